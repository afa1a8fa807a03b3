"""Marks and seams through every step."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from sktrack import BandPass, MultichannelWienerFilter, Rereference, Resample, TrialScaler
from sktrack._input import as_trials
from sktrack.preprocessing import InterpolateBads, cut_trials, make_sonck_pipeline

from .recordings import DATE, NAMES, blinking, make_raw, rms

NOISE = np.random.default_rng(0).normal(size=(4, 128 * 60))


def marked_raw(data, *rows, sfreq=128, **options):
    raw = make_raw(data.copy(), sfreq, first_samp=321, **options)
    return raw.set_annotations(mne.Annotations(*zip(*rows, strict=True)), emit_warning=False)


def usable(data):
    trials = as_trials(data)
    return np.array([trials.usable(index) for index in range(len(trials))])


@pytest.mark.parametrize("band", [(1, 8), (None, 20), (2, None)])
@pytest.mark.parametrize("meas_date", [None, DATE])
def test_band_pass_equals_raw_filter_at_seams_and_in_bad_channels(band, meas_date):
    data = NOISE + 100 * (np.arange(NOISE.shape[1]) > 2000)
    rows = (15.637, 0, "EDGE boundary"), (30.004, 5.5, "bad_acq_skip")
    raw = marked_raw(data, *rows, types=["eeg", "eeg", "mag", "misc"], meas_date=meas_date)
    raw.info["bads"] = ["1"]
    expected = raw.copy().filter(*band, verbose="error").get_data()
    assert_allclose(BandPass(*band).transform(raw).get_data(), expected, atol=1e-9)


def test_bad_channels_of_epochs_are_filtered_and_may_hold_nan():
    epochs = mne.make_fixed_length_epochs(make_raw(NOISE.copy(), 128), 20, preload=True)
    epochs.info["bads"] = ["1", "2"]
    epochs.get_data(copy=False)[:, 2] = np.nan
    expected = BandPass(1, 8, 128).transform(epochs.get_data([0, 1, 3]))
    assert_allclose(BandPass(1, 8).transform(epochs).get_data([0, 1, 3]), expected, atol=1e-12)


@pytest.mark.parametrize("method", ["fir", "butterworth"])
def test_a_marked_span_is_bridged_outside_and_filtered_inside(method):
    data, band = NOISE + 50, BandPass(1, 8, 128, method=method)
    data[:, 2560:2816] += 1000 * np.hanning(256)
    found = band.transform(marked_raw(data, (20, 2, "BAD_x"))).get_data()
    assert_allclose(found[:, 2560:2816], band.transform(data.T).T[:, 2560:2816], atol=0.2)
    data[:, 2559:2817] = np.linspace(data[:, 2559], data[:, 2816], 258).T
    outside = np.r_[:2560, 2816 : data.shape[1]]
    assert_allclose(found[:, outside], band.transform(data.T).T[:, outside], atol=1e-9)


def test_a_short_run_among_long_ones_draws_a_warning():
    raw = marked_raw(NOISE, (20, 0, "boundary"), (20.01, 0, "boundary"))
    with pytest.warns(UserWarning, match="A run between two seams of X has 2 samples"):
        assert np.isfinite(BandPass(1, 8).transform(raw).get_data()).all()


@given(
    st.lists(st.tuples(st.floats(0, 5.9), st.floats(0, 0.7)), min_size=1, max_size=5),
    st.lists(st.floats(0.1, 5.9), max_size=2),
    st.sampled_from([20, 64, 100, 200]),
)
def test_no_junk_and_no_step_leaks_through_resampling(spans, seams, rate):
    rows = [(*span, "BAD_x") for span in spans] + [(at, 0, "EDGE") for at in seams]
    raw = marked_raw(NOISE[:1, :768], *rows)
    before = as_trials(raw)
    for level, (_, start, stop) in enumerate(before.runs()):
        raw[0, start:stop] = np.where(before.usable(0)[start:stop], 10.0**level, np.nan)
    after = as_trials(Resample(sfreq_out=rate).transform(raw))
    for stretch in after.unmarked():
        assert np.ptp(stretch) == 0
    marked = np.flatnonzero(~after.usable(0)) / rate
    for time in np.flatnonzero(~before.usable(0))[::9] / 128:
        assert np.abs(marked - time).min() <= 1.5 / min(rate, 128)


def test_resampled_epochs_and_masked_arrays_keep_their_marks():
    raw = marked_raw(NOISE, (11, 1, "BAD_x"), (32.5, 0.25, "BAD_y"), meas_date=DATE)
    events = np.array([[321 + 128 * at, 0, 1] for at in (10, 30)])
    options = {"baseline": None, "reject_by_annotation": False, "verbose": "error"}
    epochs = mne.Epochs(raw, events, tmin=-0.5, tmax=4.5 - 1 / 128, **options)
    low = Resample(sfreq_out=16).transform(Resample(sfreq_out=64).transform(epochs))
    expected = np.ones((2, 80), dtype=bool)
    expected[0, 24:40] = expected[1, 48:52] = False
    assert_array_equal(usable(low), expected)
    data = epochs.get_data(verbose="error")
    data = np.ma.array(data, mask=np.broadcast_to(~usable(epochs)[:, None], data.shape))
    found = Resample(64, 16).transform(Resample(128, 64).transform(data))
    assert_array_equal(~found.mask[:, 0], expected)
    assert_allclose(found.data, low.get_data())


def test_scalers_learn_from_unmarked_samples_and_each_run_is_a_trial():
    data = np.where(np.arange(7680) < 3840, NOISE, 7 * NOISE + 3)
    data[:, 128:256] = 1e6
    raw = marked_raw(data, (1, 1, "BAD_x"), (30, 0, "EDGE"))
    first, second = np.split(TrialScaler().transform(raw).get_data(), 2, axis=1)
    for run in (np.delete(first, np.s_[128:256], axis=1), second):
        assert_allclose([run.mean(axis=1), run.std(axis=1) - 1], 0, atol=1e-12)
    scale = TrialScaler(per_trial=False).fit(raw).scale_
    assert_allclose(scale, np.delete(data, np.s_[128:256], axis=1).std(axis=1))


def blinking_raw():
    brain, blinks, _ = blinking(16, 128, 120)
    rows = [(peak - 0.25, 0.5, "BAD_blink") for peak in np.arange(2, 120, 4)]
    data = brain + blinks
    data[:, 64:192] = np.nan
    raw = marked_raw(1e-6 * data, (0.5, 1, "BAD_movement"), (5, 0, "story"), *rows, names=NAMES)
    return raw, 1e-6 * brain


def test_blinks_that_were_removed_are_no_longer_marked():
    raw, brain = blinking_raw()
    wiener = MultichannelWienerFilter(n_delays=0, rank=1)
    cleaned = wiener.fit_transform(raw)
    assert wiener.cleaned_ == ["BAD_blink"]
    assert set(cleaned.annotations.description) == {"BAD_movement", "story", "CLEANED_blink"}
    assert "BAD_blink" in raw.annotations.description
    assert as_trials(cleaned).stretches() == [(0, 0, 64), (0, 192, 15360)]
    assert rms(np.diff(cleaned.get_data() - brain)[:, 192:]) < 0.3 * rms(brain)
    assert len(cut_trials(cleaned, [np.ones(100)]).eeg) == 1
    covered = MultichannelWienerFilter(n_delays=0, rank=1).fit(raw, mask=wiener.mask_)
    assert covered.cleaned_ == ["BAD_blink"]
    assert_allclose(covered.coef_, wiener.coef_)


def test_blinks_that_hide_missing_values_stay_marked():
    raw, _ = blinking_raw()
    wiener = MultichannelWienerFilter(n_delays=0).fit(raw)
    raw[0, 256] = np.nan
    assert "BAD_blink" in wiener.transform(raw).annotations.description


def test_annotated_blinks_reach_the_wiener_filter_of_a_chain():
    raw, brain = blinking_raw()
    chain = make_sonck_pipeline(band=None).set_params(wiener__rank=1, wiener__n_delays=0)
    found = chain.fit_transform(raw)
    expected = chain.set_params(wiener="passthrough").fit_transform(make_raw(brain, 128, NAMES))
    blinks = np.abs(found.times % 4 - 2) < 0.25
    assert usable(found)[0, blinks].all()
    assert rms((found.get_data() - expected.get_data())[:, blinks]) < 0.4 * rms(expected.get_data())


def with_mastoids(offset):
    data = NOISE.copy()
    data[2:] += offset * (1 + np.linspace(0, 0.1, data.shape[1]))
    return make_raw(data, 128, ["Cz", "Fz", "M1", "M2"], ["eeg", "eeg", "misc", "misc"])


@pytest.mark.parametrize("offset", [0, 1000])
@pytest.mark.parametrize("by_mne", [False, True])
def test_a_reference_that_the_filter_passed_over_is_filtered(offset, by_mne):
    raw, steps = with_mastoids(offset), [Rereference(["M1", "M2"]), BandPass(1, 8)]
    expected = make_pipeline(*steps).fit_transform(raw).get_data("eeg")
    filtered = raw.copy().filter(1, 8, verbose="error") if by_mne else steps[1].transform(raw)
    with pytest.warns(UserWarning, match=r"reference \['M1', 'M2'\] is not.*before filtering"):
        assert_allclose(steps[0].transform(filtered).get_data("eeg"), expected, atol=1e-9)


@pytest.mark.filterwarnings("error")
def test_a_reference_that_was_filtered_too_is_left_alone():
    raw = with_mastoids(1000).filter(1, 8, picks="all", verbose="error")
    data = raw.get_data()
    found = Rereference(["M1", "M2"]).transform(raw).get_data("eeg")
    assert_allclose(found, data[:2] - data[2:].mean(axis=0))


def test_a_projector_made_without_a_bad_channel_still_reaches_it():
    raw = make_raw(1 + np.zeros((16, 100)), 128, NAMES)
    raw.info["bads"] = ["Cz"]
    raw.set_eeg_reference(projection=True, verbose="error")
    repaired = InterpolateBads(montage="biosemi16").transform(raw)
    assert_allclose(as_trials(repaired)[0], 0, atol=1e-6)
