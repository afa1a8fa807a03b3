import tracemalloc

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, ndimage

from sktrack.preprocessing import BandPass, MultichannelWienerFilter, _wiener_solver

from .recordings import DATE, blinking, make_raw, rms

BRAIN, BLINKS, MASK = blinking()
EEG = BRAIN + BLINKS
PEAKS = np.arange(2.0, 60, 4)


def plain_wiener(trials, masks, n_delays, rank=None):
    """The formula, on the whole stack of delayed channels."""
    mean = np.hstack(trials).mean(axis=1, keepdims=True)
    stacks = []
    for x in trials:
        padded = np.pad(x - mean, ((0, 0), (n_delays, n_delays)), "reflect", reflect_type="odd")
        stacks.append(np.vstack([padded[:, k : k + x.shape[1]] for k in range(2 * n_delays + 1)]))
    y, mask = np.hstack(stacks), np.hstack(masks)
    values, vectors = linalg.eigh(np.cov(y[:, mask == 1]), np.cov(y[:, mask == 0]))
    gains = np.where(values > 1, (values - 1) / values, 0)
    gains[: -(rank or len(gains))] = 0
    artefact = linalg.inv(vectors).T @ np.diag(gains) @ vectors.T @ y
    n = len(mean)
    return np.hstack(trials) - artefact[n_delays * n : (n_delays + 1) * n], values[::-1]


def clean(eeg, mask=None, **params):
    return MultichannelWienerFilter(64, **params).fit_transform(eeg.T, mask=mask).T


@given(st.integers(0, 4), st.integers(100, 3000), st.sampled_from([None, 1, 3]))
def test_equals_the_formula(n_delays, cut, rank):
    mask = MASK.astype(float)
    mask[::7] = np.nan
    trials, masks = np.split(EEG + 3, [cut], axis=1), np.split(mask, [cut])
    expected, eigenvalues = plain_wiener(trials, masks, n_delays, rank)
    wiener = MultichannelWienerFilter(64, n_delays=n_delays, rank=rank or "positive")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_wiener_solver, "_BLOCK_VALUES", 1)
        assert_allclose(np.hstack(wiener.fit_transform(trials, mask=masks)), expected, atol=1e-8)
    assert_allclose(wiener.eigenvalues_, eigenvalues, rtol=1e-7)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_dependent_and_flat_channels_change_nothing(dtype):
    mixing = np.vstack([np.eye(6), -np.ones(6), np.zeros(6)])
    wiener = MultichannelWienerFilter(64)
    found = wiener.fit_transform((mixing @ EEG + 0.1).T.astype(dtype), mask=MASK).T
    assert found.dtype == dtype
    assert len(wiener.eigenvalues_) == 42
    assert_allclose(found, mixing @ clean(EEG, MASK) + 0.1, atol=1e-4)


def test_units_and_offsets_do_not_matter():
    units = np.array([1e-6, 1e-6, 1e-13, 1e-13, 1e-11, 1e-11])[:, None]
    assert_allclose(clean((EEG + 1e4) * units) / units - 1e4, clean(EEG), atol=1e-6)


def test_blinks_are_found_in_an_array():
    wiener = MultichannelWienerFilter(64).fit(EEG[::-1].T)
    assert wiener.blink_channels_ == [5]
    assert wiener.mask_[MASK].all()
    assert ndimage.label(wiener.mask_)[1] == len(PEAKS)
    assert rms((clean(EEG) - BRAIN)[:, MASK]) < 0.15 * rms(BLINKS[:, MASK])


def test_without_blinks_nothing_is_removed():
    with pytest.warns(UserWarning, match="No blink was found"):
        assert_array_equal(clean(BRAIN), BRAIN)
    with pytest.warns(UserWarning, match="marks no sample"):
        assert_array_equal(clean(EEG, np.zeros_like(MASK)), EEG)


@pytest.mark.parametrize(
    ("name", "kind"), [("Fp1", "eeg"), ("EEG FP2-REF", "eeg"), ("Fz", "eeg"), ("eye", "eog")]
)
def test_blinks_are_sought_at_the_eyes_not_in_the_largest_channel(name, kind):
    data = EEG.copy()
    data[5, 10::256] += 1000
    raw = make_raw(data, 64, [name, "C3", "C4", "P3", "P4", "Oz"], [kind] + 5 * ["eeg"])
    wiener = MultichannelWienerFilter().fit(raw)
    assert wiener.blink_channels_ == [name]
    assert wiener.mask_[MASK].all()
    assert not wiener.mask_[10::256].any()
    assert MultichannelWienerFilter(blink_channels="Oz").fit(raw).mask_[10::256].all()


def test_epochs_with_an_eog_channel():
    raw = make_raw(EEG, 64, types=["eog"] + 5 * ["eeg"])
    epochs = mne.make_fixed_length_epochs(raw, 4, verbose="error")
    wiener = MultichannelWienerFilter().fit(epochs)
    assert wiener.mask_.shape == (15, 256)
    cleaned = np.hstack(wiener.transform(epochs).get_data())
    assert_array_equal(cleaned[0], EEG[0])
    assert rms((cleaned - BRAIN)[1:, MASK]) < 0.15 * rms(BLINKS[1:, MASK])


@pytest.mark.parametrize("meas_date", [None, DATE])
@pytest.mark.parametrize("first_samp", [0, 1000])
def test_annotations_mark_the_same_samples_however_they_arrive(meas_date, first_samp):
    raw = make_raw(EEG, 64, first_samp=first_samp, meas_date=meas_date)
    spans = mne.Annotations(PEAKS - 0.25, 33 / 64, "BAD_blink")
    annotated = raw.copy().set_annotations(spans)
    for X, mask in [
        (raw, spans),
        (EEG.T, spans),
        (raw, annotated.annotations),
        (annotated, annotated.annotations),
        (annotated, annotated.annotations[:-1] + annotated.annotations[-1:]),
        (annotated, "bad_blink"),
        (annotated, ["muscle", "BAD"]),
        (annotated, None),
    ]:
        if X is raw and mask is not spans and meas_date is None and first_samp:
            continue  # undated onsets taken from another Raw have no known origin
        assert_array_equal(MultichannelWienerFilter(64).fit(X, mask=mask).mask_, MASK)
    points = MultichannelWienerFilter().fit(raw, mask=mne.Annotations(PEAKS, 0, "blink"))
    assert points.mask_.sum() == 32 * len(PEAKS)


def test_bad_spans_do_not_shape_the_filter():
    data = EEG.copy()
    data[:, 20:40] *= 1000
    raw = make_raw(data, 64).set_annotations(mne.Annotations(0, 1, "BAD_movement"))
    found = MultichannelWienerFilter().fit(raw, mask=MASK).coef_
    cropped = MultichannelWienerFilter(64).fit(EEG.T[64:], mask=MASK[64:])
    assert_allclose(found, cropped.coef_, atol=1e-8)


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (MASK[1:], "3839 values, but X has 3840"),
        (2 * MASK, "holds 2"),
        (np.ones_like(MASK), "Only 0 samples are clean"),
        ("blink", "no annotation"),
    ],
)
def test_bad_masks(mask, message):
    with pytest.raises(ValueError, match=message):
        clean(EEG, mask)


def test_too_few_artefact_samples_are_reported():
    with pytest.warns(UserWarning, match="Only 33 samples.*42 delayed"):
        clean(EEG, MASK & (np.arange(len(MASK)) < 256))


def test_memory_does_not_grow_with_delays_times_length(monkeypatch):
    monkeypatch.setattr(_wiener_solver, "_BLOCK_VALUES", 2**16)
    brain, blinks, mask = blinking(duration=2000)
    eeg = brain + blinks
    tracemalloc.start()
    clean(eeg, mask, n_delays=10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * eeg.nbytes  # the stack would take 21 times


@pytest.mark.parametrize("finds_blinks", [False, True])
def test_reference_values_on_real_blinks(data_dir, finds_blinks):
    raw = mne.io.read_raw(data_dir / "eeglab" / "eeglab_data.set", verbose="error")
    raw = BandPass(0.5, None).transform(raw)
    before = raw.get_data(units="uV")
    mask = ndimage.maximum_filter1d(np.abs(before[0]) > 120, 65)
    cleaned = MultichannelWienerFilter().fit_transform(raw, mask=None if finds_blinks else mask)
    after = cleaned.get_data(units="uV")
    ratio = np.mean(before[:, ~mask] ** 2, 1) / np.mean((before - after)[:, ~mask] ** 2, 1)
    found = before[0, mask].std(), after[0, mask].std(), np.median(10 * np.log10(ratio))
    assert found[:2] == pytest.approx((99, 12), abs=1.0 if finds_blinks else 0.2)
    assert found[2] == pytest.approx(10.3, abs=0.4 if finds_blinks else 0.05)
