"""Faults that nobody marked draw one warning, and ordinary data draw none."""

import warnings
from dataclasses import replace

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import make_pipeline

import sktrack
from sktrack import (
    AcrossChannels,
    AveragedTrialsClassifier,
    BandPass,
    LaggedCCA,
    LaggedRidgeTRF,
    TrialScaler,
)
from sktrack._input import Blocks, LagProfile, as_pair
from sktrack.datasets import load_dtu, make_tracking
from sktrack.exceptions import DataQualityWarning

from ..faults import with_bursts, with_leak, with_loose_channel, with_padding
from ..nn.muse import load_oddball

pytestmark = pytest.mark.filterwarnings("error::sktrack.exceptions.DataQualityWarning")

DATA = make_tracking(1, 6, n_channels=16, random_state=0)
EEG, SPEECH = DATA.eeg, DATA.envelope
DECODER = LaggedRidgeTRF(0, 0.1, 64, direction="backward")
ENCODER = LaggedRidgeTRF(0, 0.1, 64)


def the_warning(call, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments)
    assert [warning.category for warning in caught] == [DataQualityWarning]
    assert caught[0].filename == __file__
    return str(caught[0].message)


@given(
    n_times=st.integers(1, 200),
    size=st.integers(1, 40),
    offset=st.sampled_from([0, 1e4]),
    dtype=st.sampled_from([np.float32, np.float64]),
)
def test_blocks_equal_plain_means_and_variances(n_times, size, offset, dtype):
    data = (offset + np.random.default_rng(0).standard_normal((3, n_times))).astype(dtype)
    blocks = Blocks.of(data, size)
    plain = np.split(data.astype(float), np.cumsum(blocks.lengths)[:-1], axis=1)
    assert_allclose(blocks.variances.T, [block.var(axis=1) for block in plain], atol=1e-4)
    assert_allclose(blocks.mean, data.mean(axis=1, dtype=float), atol=1e-4)
    assert_allclose(blocks.variance, data.var(axis=1, dtype=float), atol=1e-4)


@pytest.mark.parametrize("unit", [1, 1e6, 1e-8])
@pytest.mark.parametrize("model", [DECODER, ENCODER, LaggedCCA(0, 0.1, 64)])
def test_a_loose_electrode_is_named_at_fit_and_later(model, unit):
    loose = unit * with_loose_channel(EEG, np.random.default_rng(0), channel=3)
    order = -1 if model is ENCODER else 1
    assert "channel 3 is 2" in the_warning(clone(model).fit, *(loose, SPEECH)[::order])
    fitted = clone(model).fit(*(unit * EEG, SPEECH)[::order])
    assert "as large as at fit" in the_warning(fitted.score, *(loose, SPEECH)[::order])


def test_a_prediction_names_the_channel_and_the_trial():
    data = EEG.copy()
    data[4, 7] *= 30
    model = clone(DECODER).fit(mne.EpochsArray(EEG, DATA.info, verbose="error"), SPEECH)
    message = the_warning(model.predict, mne.EpochsArray(data, DATA.info, verbose="error"))
    assert f"trial 4 of X, channel {DATA.info.ch_names[7]!r}" in message


def test_channels_are_compared_with_their_own_kind():
    info = mne.create_info(16, 64, ["eeg"] * 3 + ["mag"] * 13)
    data = EEG * np.r_[[1] * 3, [1e-8] * 13][:, None]
    clone(DECODER).fit(mne.EpochsArray(data, info, verbose="error"), SPEECH)
    data[:, 9] *= 30
    epochs = mne.EpochsArray(data, info, verbose="error")
    assert "channel '9'" in the_warning(clone(DECODER).fit, epochs, SPEECH)


@pytest.mark.parametrize("smooth", [0, 0.05])
def test_gross_artefacts_are_named_until_they_are_marked(smooth):
    dirty = with_bursts(EEG, np.random.default_rng(0), smooth=smooth)
    assert "MarkArtifacts" in the_warning(clone(DECODER).fit, dirty, SPEECH)
    clone(DECODER).fit(np.ma.array(dirty, mask=dirty != EEG), SPEECH)


def test_gross_artefacts_in_epochs():
    X = np.random.default_rng(0).standard_normal((60, 4, 64))
    X[[7, 31], :2, 20:40] *= 40
    pytest.importorskip("torch")
    network = sktrack.EEGNetClassifier(max_epochs=1, kernel_length=8, second_kernel_length=4)
    assert "trials 7 and 31" in the_warning(network.fit, X, np.arange(60) % 2)


def test_offsets_that_differ_from_training():
    model = clone(DECODER).fit(EEG[:4], SPEECH[:4])
    shifted = EEG + 10 * EEG.std() * np.random.default_rng(0).standard_normal((16, 1))
    assert "DC offset" in the_warning(model.score, shifted[4:], SPEECH[4:])
    short = [trials.reshape(6, -1, 30, 64)[5].swapaxes(0, 1) for trials in (shifted, SPEECH)]
    assert "DC offset" in the_warning(model.score, *short)
    clone(DECODER).fit(shifted[:4], SPEECH[:4]).score(shifted[4:], SPEECH[4:])
    clone(ENCODER).fit(SPEECH[:4], EEG[:4]).score(SPEECH[4:], shifted[4:])


PADDED = {
    "zeros": lambda X, y: (X, y),
    "at the start": lambda X, y: (X[..., ::-1], y[..., ::-1]),
    "then z-scored": lambda X, y: (TrialScaler().transform(X), TrialScaler().transform(y)),
    "then filtered": lambda X, y: (BandPass(1, 8, 64).transform(X), y),
    "then joined": lambda X, y: (np.hstack(X).T, np.hstack(y).T),
}


@pytest.mark.parametrize("form", PADDED)
def test_shared_padding(form):
    pair = PADDED[form](*with_padding(EEG, SPEECH, np.random.default_rng(0)))
    assert "padded with zeros" in the_warning(clone(DECODER).fit, *pair)


def test_source_magnitudes():
    def estimates(data):
        return [mne.VolSourceEstimate(trial, [np.arange(16)], 0, 1 / 64) for trial in data]

    assert "pick_ori" in the_warning(clone(ENCODER).fit, SPEECH, estimates(np.abs(EEG)))
    clone(ENCODER).fit(SPEECH, estimates(EEG * np.geomspace(1, 1e3, 16)[:, None]))
    clone(ENCODER).fit(SPEECH, np.abs(EEG))  # an array may well hold high-gamma amplitudes


@pytest.mark.parametrize("noise", [1, 0.01])
@pytest.mark.parametrize("rate", [0.002, 0.01])
def test_sparse_features_and_pauses_are_ordinary(noise, rate):
    rng = np.random.default_rng(0)
    events = (rng.random(SPEECH.shape) < rate) * 1.0
    events[..., -300:] = 0
    eeg = np.roll(events, 5, axis=-1) * rng.normal(size=(16, 1)) + noise * rng.normal(
        size=EEG.shape
    )
    clone(ENCODER).fit(events, eeg).score(events, eeg)
    clone(DECODER).fit(eeg, events).score(eeg, events)


def test_all_of_dtu_is_ordinary(data_dir, dtu):
    for data in (load_dtu(data_dir / "dtu"), dtu):
        for listener in range(0, 80, 10):
            own = slice(listener, listener + 10)
            model = clone(DECODER).set_params(tmax=0).fit(data.eeg[own], data.envelope[own])
            model.score(data.eeg, data.envelope)
    components = make_pipeline(AcrossChannels(PCA(60)), clone(DECODER).set_params(tmax=0))
    components.fit(dtu.eeg[:10], dtu.envelope[:10])


def test_blinks_and_real_epochs_are_ordinary(data_dir):
    raw = mne.io.read_raw_eeglab(data_dir / "eeglab" / "eeglab_data.set", verbose="error")
    speech = np.random.default_rng(0).random(raw.n_times)
    LaggedRidgeTRF(0, 0, direction="backward").fit(raw, speech).score(raw, speech)
    X, y, runs = load_oddball(data_dir / "muse_oddball")
    model = AveragedTrialsClassifier(RidgeClassifier(), n_averages=10, random_state=0)
    model.fit(X[runs < 3], y[runs < 3]).predict(X[runs >= 3])


def profile(eeg, speech, sfreq=64):
    return LagProfile.of(*(replace(signal, sfreq=sfreq) for signal in as_pair(eeg, speech)))


@pytest.mark.parametrize("band", [None, (1, 8)])
def test_a_leak_stands_out_at_lag_zero_and_no_real_listener_does(dtu, band):
    step = BandPass(*band, 64).transform if band else np.asarray
    rng = np.random.default_rng(0)
    for listener in range(0, 80, 10):
        eeg, speech = dtu.eeg[listener : listener + 10], dtu.envelope[:10]
        clean = profile(step(eeg), step(speech))
        assert clean.crosstalk_z() < 4
        assert band or 0.03 <= clean.peaks(1)[0] <= 0.2
        assert profile(step(with_leak(eeg, speech, rng)), step(speech)).crosstalk_z() > 8


@pytest.mark.parametrize("method", ["butterworth", "fir"])
@pytest.mark.parametrize("band", [(2, 10), (4, 8), (4, 15)])
def test_the_edges_of_two_band_passed_signals_are_no_leak(dtu, band, method):
    step = BandPass(*band, 64, method=method)
    speech = step.transform(dtu.envelope[:3])
    for listener in range(0, 80, 10):
        eeg = step.transform(dtu.eeg[listener : listener + 3])
        assert profile(eeg, speech).crosstalk_z() < 5
        assert profile(eeg, speech[..., ::-1]).crosstalk_z() < 5


@pytest.mark.parametrize("snr", [-10, 10, 30])
def test_a_strong_response_is_no_leak(snr):
    data = make_tracking(1, 6, n_channels=16, snr=snr, random_state=0)
    assert profile(data.eeg, data.envelope).crosstalk_z() < 3


def test_the_profile_of_noise_is_standard_normal_also_in_short_trials_with_offsets():
    rng = np.random.default_rng(0)
    at_zero = []
    for _ in range(40):
        eeg = np.cumsum(rng.standard_normal((30, 8, 96)), axis=-1) + 50
        found = profile(eeg, np.cumsum(rng.random((30, 1, 96)), axis=-1))
        at_zero.append(found.z_scores()[found.lags == 0])
    assert np.mean(at_zero) == pytest.approx(0, abs=0.5)
    assert np.std(at_zero) == pytest.approx(1, abs=0.35)


def test_a_leak_is_found_at_a_high_rate():
    data = make_tracking(1, 4, n_channels=8, sfreq=512, random_state=0)
    leaky = with_leak(data.eeg, data.envelope, np.random.default_rng(0), 0.1, 1)
    assert profile(leaky, data.envelope, 512).crosstalk_z() > 5
    assert profile(data.eeg, data.envelope, 512).crosstalk_z() < 4
