import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from sktrack import BoostingTRF, LaggedRidgeTRF, TRFPeaks
from sktrack.trf import fit_mismatched, predicted_power, principal_component

TIMES = np.arange(-20, 81) / 100


def wave(latency, width=0.015):
    return np.exp(-0.5 * ((TIMES - latency) / width) ** 2)


def peaks(kernels, windows="envelope", **options):
    return TRFPeaks(windows, sfreq=100, tmin=-0.2, **options).table([np.atleast_2d(kernels)])


def test_polarity_decides_between_peaks_in_one_window():
    table = peaks(wave(0.04, 0.01) - 3 * wave(0.12, 0.01) + 5 * wave(0.19, 0.01))
    assert_allclose(table.amplitude, [1, 3], rtol=1e-6)
    assert_allclose(table.latency, [0.04, 0.12])
    assert_allclose(peaks(-3 * wave(0.12), {"any": (0, 0.3, 0)}).amplitude, 3)


def test_without_a_peak_of_that_polarity_the_minimum_stands_in():
    kernel = 0.5 + wave(0.11)
    first, second = peaks(kernel).itertuples()
    assert first.found
    assert not second.found
    assert second.amplitude == pytest.approx(kernel[TIMES == 0.2][0])
    assert np.isnan(second.latency)
    # The end of a window that cuts a slope is no peak either, and a kernel of zeros has none.
    assert not peaks(wave(0.17)).found[0]
    assert peaks(0 * TIMES).amplitude.tolist() == [0, 0]


def test_sources_are_summed_without_sign_and_the_reference_gives_the_polarity():
    kernels = np.outer([1, -2, 0.5], wave(0.05) - 2 * wave(0.17))
    assert_allclose(peaks(kernels, reference=0).amplitude, [3.5, 7], rtol=1e-6)
    assert not peaks(kernels).found.any()
    table = peaks(kernels, region=[False, True, True], reference=[0, 2])
    assert_allclose(table.amplitude, [2.5, 5], rtol=1e-6)


@pytest.mark.parametrize(
    ("preset", "windows"),
    [
        ("envelope", [(30, 140), (90, 200)]),
        ("envelope_onset", [(30, 140), (90, 200)]),
        ("phoneme_onset", [(30, 140), (90, 240)]),
        ("word_onset", [(50, 300), (330, 650)]),
        ("surprisal", [(50, 300), (330, 650)]),
    ],
)
def test_presets_are_the_papers_windows_with_both_ends(preset, windows):
    for name, sign, (start, stop) in zip(("P1", "N1"), (1, -1), windows, strict=True):
        table = TRFPeaks(preset, sfreq=100, tmin=-0.2).table(sign * np.eye(101)[:, None])
        found = table[table.found & (table.peak == name)]
        assert_allclose(found.latency * 1000, np.arange(start, stop + 1, 10))


@given(st.integers(0, 999), st.sampled_from([1, -1]), st.sampled_from([1, 1e-13]))
def test_against_the_plain_rule(seed, polarity, unit):
    kernels = unit * np.random.default_rng(seed).standard_normal((3, 101))
    size = np.abs(kernels).sum(axis=0)
    candidates = [
        (size[i], TIMES[i])
        for i in range(30, 36)
        if size[i - 1] < size[i] > size[i + 1] and polarity * kernels[:2, i].mean() > 0
    ]
    row = peaks(kernels, {"w": (0.1, 0.15, polarity)}, reference=[0, 1]).iloc[0]
    assert_allclose(
        [row.amplitude, row.latency], max(candidates, default=(size[30:36].min(), np.nan))
    )


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((6000, 2)), columns=["envelope", "word_onset"])
    response = signal.lfilter((wave(0.1) - 2 * wave(0.4))[20:], 1, X.word_onset)
    y = np.outer([1, -0.5], response) + rng.standard_normal((2, 6000))
    return X, mne.io.RawArray(y, mne.create_info(["Cz", "Oz"], 100, "eeg"), verbose="error")


@pytest.mark.parametrize("model", [LaggedRidgeTRF(0, 0.7, alpha=1), BoostingTRF(0, 0.7)])
def test_fitted_models_and_their_noise_floor(data, model):
    picker = TRFPeaks("word_onset").set_output(transform="pandas")
    found = picker.fit_transform([model.fit(*data)])
    assert list(found) == ["P1_amplitude", "N1_amplitude", "P1_latency", "N1_latency"]
    assert_allclose(found.iloc[0], [1.5, 3, 0.1, 0.4], rtol=0.1)
    assert_allclose(picker.transform([model.to_evoked("word_onset")]), found)
    occipital = TRFPeaks("word_onset", region="Oz", reference="Cz").table(model)
    assert_allclose(occipital.amplitude, [0.5, 1], rtol=0.15)
    with pytest.raises(ValueError, match="2 features. Say which one"):
        TRFPeaks("surprisal").transform([model])

    noise = [fit_mismatched(model, *data, shift=shift) for shift in (0.3, 0.6)]
    floor = picker.noise_floor(noise)
    assert_allclose(floor, picker.transform(noise).iloc[:, :2].mean())
    assert list(floor.index) == ["P1", "N1"]
    assert floor.max() < 0.3


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_a_repeated_stimulus_is_mismatched_too(direction):
    rng = np.random.default_rng(0)
    sound = np.tile(rng.standard_normal(400), (4, 1, 4))
    brain = np.roll(sound, 3, axis=-1) + rng.standard_normal(sound.shape)
    pair = (sound, brain) if direction == "forward" else (brain, sound)
    model = BoostingTRF(0, 0.1, 100, direction=direction, error="l2")
    assert fit_mismatched(model, *pair).r_ < 0.15 < 0.4 < model.fit(*pair).r_
    with pytest.raises(ValueError, match="no more than the 10 samples"):
        fit_mismatched(model, *pair, shift=0.999)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"windows": "words"}, "windows must be one of"),
        ({"windows": {"N1": (0.1, 0.2)}}, "start, stop, polarity"),
        ({"windows": {"N1": (90, 200, -1)}}, "lags run from -0.2 to 0.8 s"),
        ({"windows": {"N1": (0.2, 0.1, -1)}}, "must be at least 0.2"),
        ({"windows": {"N1": (0.1, 0.2, "-")}}, "polarity of window 'N1'"),
        ({"region": "Cz"}, "no channel named 'Cz'"),
        ({"region": [True, False]}, "mask of 2 values"),
        ({"reference": "lh"}, "reference lies on the cortical surface"),
    ],
)
def test_bad_parameters(options, message):
    with pytest.raises(ValueError, match=message):
        peaks(wave(0.1), **options)


def test_arrays_need_their_times_and_a_sample_axis():
    with pytest.raises(ValueError, match="tmin is None"):
        TRFPeaks(sfreq=100).transform(np.ones((1, 2, 50)))
    with pytest.raises(ValueError, match="n_samples, n_channels, n_lags"):
        TRFPeaks(sfreq=100, tmin=0).transform(np.ones((2, 50)))


def test_principal_component_keeps_the_sign_of_the_reference():
    course, weights = wave(0.05) - 2 * wave(0.15), np.array([0.6, -0.8, 0])
    kernels = np.outer(weights, course) + np.outer([0, 0, 1], wave(0.6))
    estimate = mne.SourceEstimate(kernels, [[0, 1], [4]], -0.2, 0.01)
    found = principal_component(estimate, reference=0)
    assert_allclose(found.time_course, course, atol=1e-9)
    assert_allclose(found.weights, weights, atol=1e-9)
    assert_allclose(found.times, TIMES, atol=1e-9)
    assert found.explained == pytest.approx(course @ course / (kernels**2).sum())
    assert_allclose(principal_component(estimate).time_course, -course, atol=1e-9)
    assert_allclose(principal_component(estimate, region="rh").time_course, wave(0.6))
    assert principal_component(estimate * 0).explained == 0


def test_predicted_power_is_that_of_one_features_response(data):
    X, raw = data
    model = LaggedRidgeTRF(-0.1, 0.7).fit(X, raw)
    trials = [X.to_numpy()[:2000].T, X.to_numpy()[2000:].T]
    silenced = [np.array([0 * trial[0] + model.pad_values_[0], trial[1]]) for trial in trials]
    spectra = [signal.welch(p, 100, nperseg=400)[1] for p in model.predict(silenced)]
    expected = [
        np.mean(spectra, axis=0)[:, band].mean(axis=1) for band in (slice(4, 16), slice(16, 32))
    ]
    found = predicted_power(model, trials, "word_onset")
    assert (list(found.index), list(found)) == (["Cz", "Oz"], ["delta", "theta"])
    assert_allclose(found.T, expected)
    assert_allclose(predicted_power(model, trials, 1, region="Oz"), found.loc[["Oz"]])
    assert (predicted_power(model, X, "envelope") < 0.05 * found).all(axis=None)


def test_predicted_power_separates_the_bands():
    rng, times = np.random.default_rng(0), np.arange(4000) / 100
    X = np.c_[np.sin(2 * np.pi * 2 * times), np.sin(2 * np.pi * 6 * times)]
    model = BoostingTRF(0, 0.1, 100).fit(X, X.sum(axis=1) + 0.1 * rng.standard_normal(4000))
    # A sine has power 1/2, here spread over 3 or 4 Hz.
    assert_allclose(predicted_power(model, X, 0), [[0.5 / 3, 0]], atol=0.01)
    assert_allclose(predicted_power(model, X, 1), [[0, 0.5 / 4]], atol=0.01)
    with pytest.raises(ValueError, match="band 'gamma' must be at most 50"):
        predicted_power(model, X, 0, bands={"gamma": (30, 80)})
    with pytest.raises(ValueError, match="backward model"):
        predicted_power(LaggedRidgeTRF(0, 0.1, 100, direction="backward").fit(X, X), X, 0)


def test_a_region_of_several_channel_types_draws_a_warning():
    info = mne.create_info(2, 100, ["eeg", "mag"])
    evoked = mne.EvokedArray(np.ones((2, 50)), info, verbose="error")
    with pytest.warns(UserWarning, match="mixes channel types"):
        TRFPeaks({"early": (0.05, 0.1, 1)}).transform([evoked])
