"""The matched filter withstands faults, and says when its gain cannot be trusted."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from sktrack import LaggedMatchedFilter, LinearMatchMismatch
from sktrack._input import as_trials
from sktrack.datasets import make_tracking
from sktrack.exceptions import DataQualityWarning, ValidityWarning
from sktrack.trf._matched._robust import Steadied

from ..faults import with_bursts, with_leak, with_loose_channel

pytestmark = pytest.mark.filterwarnings("error::sktrack.exceptions.SktrackWarning")

DATA = make_tracking(1, 10, n_channels=16, snr=-18, random_state=0)
EEG, SPEECH = DATA.eeg, DATA.envelope


@pytest.fixture(scope="module")
def model():
    return LaggedMatchedFilter(sfreq=64).fit(EEG[:6], SPEECH[:6])


def test_the_weights_equal_a_loop_over_windows():
    eeg = with_bursts(EEG[:1], np.random.default_rng(0), share=0.1)[0]
    powers = np.array([eeg[:, k : k + 16].var(axis=1) for k in range(0, 1905, 8)])
    loudness = (powers / np.median(powers, axis=0)).max(axis=1)
    expected = np.ones(1920)
    for window, own in enumerate(loudness):
        samples = slice(8 * window, 8 * window + 16)
        expected[samples] = np.minimum(expected[samples], 4 * np.median(loudness) / own)
    assert expected.min() < 0.01
    assert_allclose(Steadied(as_trials(eeg[None]), 64).weights(across_runs=False)[0], expected)


def dead(eeg, rng):
    return eeg * (np.arange(16) != 5)[:, None]


FAULTS = {
    "bursts": with_bursts,
    "loose": with_loose_channel,
    "two loose": lambda eeg, rng: with_loose_channel(with_loose_channel(eeg, rng, 0), rng, 1),
    "dead": dead,
    "offsets": lambda eeg, rng: eeg + 1e3 * eeg.std() * rng.normal(size=(len(eeg), 16, 1)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_gain_score_and_match_mismatch_withstand_a_fault(model, fault):
    dirty = FAULTS[fault](EEG[6:], np.random.default_rng(0))
    clean, found = model.gain(EEG[6:], SPEECH[6:]), model.gain(dirty, SPEECH[6:])
    assert found.z > 0.85 * clean.z
    assert found.gain == pytest.approx(clean.gain, rel=0.15)
    assert model.score(dirty, SPEECH[6:]) > 0.85 * model.score(EEG[6:], SPEECH[6:])
    task = LinearMatchMismatch(model).fit(EEG[:6], SPEECH[:6])
    assert task.score(dirty, SPEECH[6:]) > task.score(EEG[6:], SPEECH[6:]) - 0.05


@pytest.mark.parametrize("fault", ["bursts", "offsets"])
def test_a_fit_withstands_a_fault(model, fault):
    dirty = FAULTS[fault](EEG[:6], np.random.default_rng(0))
    found = clone(model).fit(dirty, SPEECH[:6]).gain(EEG[6:], SPEECH[6:])
    assert found.z > 0.9 * model.gain(EEG[6:], SPEECH[6:]).z


def test_a_trial_that_is_loud_throughout_hardly_counts(model):
    dirty = EEG[6:].copy()
    dirty[0] = 20 * dirty[0, :, ::-1]
    expected = model.gain(EEG[7:], SPEECH[7:]).z
    assert model.gain(dirty, SPEECH[6:]).z == pytest.approx(expected, rel=0.1)


def test_a_plain_filter_is_linear_and_warns_of_what_it_does_not_withstand():
    plain = LaggedMatchedFilter(sfreq=64, robust=False).fit(EEG[:6], SPEECH[:6])
    loose = with_loose_channel(EEG[6:], np.random.default_rng(0))
    with pytest.warns(DataQualityWarning, match="as large as at fit"):
        assert plain.gain(loose, SPEECH[6:]).z < 0.8 * plain.gain(EEG[6:], SPEECH[6:]).z
    halfway = plain.transform((EEG[6:8] + EEG[8:]) / 2)
    assert_allclose(halfway, (plain.transform(EEG[6:8]) + plain.transform(EEG[8:])) / 2, atol=1e-9)


def test_a_trial_gives_the_same_components_in_any_company(model):
    dirty = with_bursts(
        with_loose_channel(EEG[6:], np.random.default_rng(0)), np.random.default_rng(1)
    )
    assert_allclose(model.transform(dirty[:1])[0], model.transform(dirty)[0])


def test_p_keeps_its_level_on_real_eeg_with_faults(dtu):
    rng = np.random.default_rng(0)
    eeg, story = dtu.eeg[:10, ::4], dtu.envelope[0, 0]
    model = LaggedMatchedFilter(sfreq=64).fit(eeg[..., :1600], [story[:1600]] * 10)
    results = []
    for _ in range(120):
        X = with_loose_channel(with_bursts(eeg[rng.choice(10, 3, False), :, 1600:], rng), rng)
        unheard = story[(rng.integers(3200, size=(3, 1)) - np.arange(1600)) % 3200]
        results.append(model.gain(X, unheard))
    assert np.std([result.z for result in results]) == pytest.approx(1, abs=0.2)
    assert np.mean([result.p < 0.05 for result in results]) <= 0.1


SEEN = {
    "one among others": (lambda s: s[5:], "trial 0 of X"),
    "excerpts": (lambda s: s[2:4, :, 333:999], "trials 0 and 1 of X"),
    "single precision": (lambda s: s[:1].astype(np.float32), "trial 0 of X"),
    "joined": (lambda s: np.hstack(s[4:8]).T, "EEG in X"),
}


@pytest.mark.parametrize("form", SEEN)
def test_gain_recognises_what_fit_has_seen(model, form):
    choose, where = SEEN[form]
    with pytest.warns(ValidityWarning, match=where):
        model.gain(choose(EEG), choose(SPEECH))


def test_gain_recognises_a_cohort_and_a_calibration_but_not_what_was_left_out(model):
    tuned = model.fine_tune(EEG[6:8], SPEECH[6:8])
    with pytest.warns(ValidityWarning, match="trials 0, 1 and 2 of X"):
        tuned.gain(mne.EpochsArray(EEG[5:], DATA.info, verbose="error"), SPEECH[5:])
    weighted = clone(model).fit(EEG, SPEECH, sample_weight=np.arange(10) < 5)
    weighted.gain(EEG[5:], SPEECH[5:])
    coarse = np.round(EEG / EEG.std() * 8)  # values repeat, but recordings do not
    clone(model).fit(coarse[..., :960], SPEECH[..., :960]).gain(
        coarse[..., 960:], SPEECH[..., 960:]
    )


def test_crosstalk_is_named_at_fit_and_in_gain(model):
    leaky = with_leak(EEG, SPEECH, np.random.default_rng(0), 0.1, 1)
    with pytest.warns(DataQualityWarning, match="X follows the speech without any delay"):
        model.gain(leaky[6:], SPEECH[6:])
    with pytest.warns(DataQualityWarning, match="listener 'b' follows") as caught:
        clone(model).fit(np.r_[EEG[:5], leaky[5:]], SPEECH, ["a"] * 5 + ["b"] * 5)
    assert len(caught) == 1
