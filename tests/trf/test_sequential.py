"""SequentialTrackingTest: its level however often one looks, its power, and what it keeps."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.frozen import FrozenEstimator

from sktrack import LaggedMatchedFilter, SequentialTrackingTest, io
from sktrack.datasets import make_tracking
from sktrack.exceptions import DataQualityWarning, ValidityWarning
from sktrack.trf._matched._gain import ShiftedSums
from sktrack.trf._sequential import _estimator
from sktrack.trf._sequential._evidence import Evidence
from sktrack.trf._sequential._stimuli import Stimuli

DATA = make_tracking(4, 8, 10, n_channels=6, snr=-12, random_state=0)
EEG, SPEECH = DATA.eeg[:8], DATA.envelope[:8]
FILTER = LaggedMatchedFilter(0, 0.25, 64)
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def cohort():
    others = DATA.eeg[8:], DATA.envelope[8:], DATA.subject[8:]
    return LaggedMatchedFilter(0, 0.25, 64).fit(*others)


def run(estimator, eeg, speech):
    test = SequentialTrackingTest(estimator)
    for block in zip(eeg, speech, strict=True):
        test.partial_fit(*([trial] for trial in block))
    return test


def test_the_e_value_is_an_average_of_likelihood_ratios():
    rng, evidence, z = np.random.default_rng(0), Evidence(), []
    for expected in (1.0, 2.0):
        v = rng.normal(size=(1, 640))
        sums = ShiftedSums.of([(0.1 * v + rng.normal(size=v.shape), v, np.ones(640))], 64)
        evidence = evidence.after(sums, expected, 64)
        z.append(stats.norm.isf(sums.test(64).p))
    means = np.outer([0.25, 0.5, 1, 2], [1, 2])
    ratios = np.prod(stats.norm.pdf(z, means) / stats.norm.pdf(z), axis=1)
    independent = Evidence(evidence.total, evidence.variance)
    assert np.exp(independent.log_e) == pytest.approx(np.average(ratios, weights=[1, 2, 2, 1]))
    assert evidence.log_e <= independent.log_e


def test_the_level_holds_when_half_of_the_noise_repeats_with_the_stimulus():
    rng, p = np.random.default_rng(0), []
    for _ in range(40):
        evidence, (v, repeated) = Evidence(), rng.normal(size=(2, 1, 160))
        for _ in range(20):
            sums = ShiftedSums.of([(repeated + rng.normal(size=v.shape), v, np.ones(160))], 16)
            evidence = evidence.after(sums, 1.0, 16)
        p.append(evidence.p)
    assert np.mean(np.array(p) <= 0.05) <= 0.05


def test_a_listener_is_detected_and_sooner_with_a_cohort(cohort):
    alone, helped = (run(model, EEG, SPEECH) for model in (FILTER, FrozenEstimator(cohort)))
    assert alone.detected_
    assert alone.history_["p"][0] == 1  # there was no filter yet
    assert (helped.history_["p"] <= 0.01).argmax() < (alone.history_["p"] <= 0.01).argmax()
    assert helped.history_["p"].is_monotonic_decreasing
    assert run(cohort, EEG[:, :4], SPEECH).detected_  # another cap
    assert SequentialTrackingTest(FILTER).fit(EEG, SPEECH).p_ == pytest.approx(alone.p_)


@pytest.mark.parametrize("with_cohort", [False, True])
def test_a_chance_likeness_is_not_learned_from_repeats(cohort, with_cohort):
    """The EEG repeats a strong response to other speech, and the blocks cut it anywhere."""
    strong = make_tracking(1, 2, 25, n_channels=6, snr=10, random_state=1)
    noise = make_tracking(1, 1, 150, n_channels=6, effect=0, random_state=2).eeg[0]
    eeg = np.split(np.tile(strong.eeg[0], 6) + noise, 15, axis=1)
    unheard = np.split(np.tile(strong.envelope[1], 6), 15, axis=1)
    assert run(cohort if with_cohort else FILTER, eeg, unheard).p_ > 0.05


@given(start=st.integers(0, 900), length=st.integers(100, 370), gain=st.floats(0.1, 10))
def test_a_repeat_is_found_wherever_it_lies(start, length, gain):
    traces = np.diff(SPEECH[:3, 0].astype(float))
    stimuli = Stimuli().extended(traces[0]).extended(traces[1])
    excerpt = gain * stimuli.trace[start : start + length]
    assert stimuli.look_up(excerpt, 64) == (start // 639, (start + length - 1) // 639)
    assert stimuli.look_up(traces[2], 64) == (2, 2)
    assert stimuli.look_up(np.r_[excerpt, traces[2]], 64)[0] <= (start + 96) // 639


def test_one_stimulus_without_a_cohort_is_said_to_be_untestable():
    with pytest.warns(ValidityWarning, match="nothing could be tested") as caught:
        assert run(FILTER, EEG, SPEECH[[0] * 8]).p_ == 1
    assert len(caught) == 1


def test_the_state_stops_growing_and_survives_a_file(cohort, monkeypatch, tmp_path):
    monkeypatch.setattr(_estimator, "_LEARNING_SECONDS", 25)
    test, sizes = SequentialTrackingTest(cohort), []
    for eeg, speech in zip(EEG, SPEECH, strict=True):
        io.save_model(test.partial_fit([eeg], [speech]), tmp_path / "test.sktrack")
        test = io.load_model(tmp_path / "test.sktrack")
        sizes.append(len(test._progress.running.stimuli))
    assert sizes == [1, 2, 3, 3, 3, 3, 3, 3]
    assert_allclose(test.history_, run(cohort, EEG, SPEECH).history_)


def test_leaks_and_bad_blocks_are_named(cohort):
    with pytest.warns(ValidityWarning, match="fitted to EEG in X|of X"):
        run(cohort, DATA.eeg[8:9], DATA.envelope[8:9])
    with pytest.warns(DataQualityWarning, match="crosstalk") as caught:
        run(FILTER, EEG[:3] + [[1], [0], [0], [0], [0], [0]] * SPEECH[:3] * EEG.std(), SPEECH[:3])
    assert len(caught) == 1
    test = run(FILTER, EEG[:2], SPEECH[:2])
    before = test.history_.copy()
    with pytest.raises(ValueError, match="expecting 6 features"):
        test.partial_fit(EEG[2:3, :5], SPEECH[2:3])
    pd.testing.assert_frame_equal(test.history_, before)
    with pytest.raises(ValueError, match="alpha must be below 1"):
        SequentialTrackingTest(FILTER, alpha=5).fit(EEG, SPEECH)
    with pytest.raises(TypeError, match="must be a LaggedMatchedFilter"):
        SequentialTrackingTest("ridge").fit(EEG, SPEECH)
