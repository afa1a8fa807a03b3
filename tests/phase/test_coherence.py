"""CoherenceScorer against SciPy, a plain null and real EEG."""

import ast
import inspect

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal, stats
from sklearn.pipeline import make_pipeline

from sktrack import CoherenceScorer, Rereference
from sktrack.base import draw_mismatches

RNG = np.random.default_rng(0)
SPEECH = RNG.random((24, 1, 128))
EEG = RNG.standard_normal((24, 3, 128)) + [[2], [1], [0]] * SPEECH


def of_scipy(eeg, speech, size, window="hann"):
    return signal.coherence(np.hstack(eeg), np.hstack(speech), 64, window, size, noverlap=0)


@given(size=st.sampled_from([32, 64, 128]), window=st.sampled_from(["hann", ("tukey", 0.5)]))
def test_it_equals_scipy(size, window):
    scorer = CoherenceScorer(64, epoch_duration=size / 64, window=window, n_permutations=2)
    freqs, expected = of_scipy(EEG, SPEECH, size, window)
    assert_allclose(scorer.fit(EEG, SPEECH).freqs_, freqs)
    assert_allclose(scorer.coherence_, expected, atol=1e-12)


def test_the_null_equals_a_loop_in_which_repeats_move_together():
    speech = SPEECH[np.arange(24) % 11]
    scorer = CoherenceScorer(64, n_permutations=20, random_state=0).fit(EEG, speech)
    labels, mismatches = draw_mismatches(speech, 20, 0)
    assert list(labels) == list(np.arange(24) % 11)
    null = np.array([of_scipy(EEG, speech[wrong[labels]], 128)[1] for wrong in mismatches])
    assert_allclose(scorer.z_, (scorer.coherence_ - null.mean(0)) / null.std(0, ddof=1), atol=1e-8)
    assert_allclose(scorer.p_, (1 + (null >= scorer.coherence_).sum(0)) / 21)


def test_it_finds_tracking_in_real_eeg_and_none_of_reversed_speech(dtu):
    scorer = CoherenceScorer(64, epoch_duration=2, n_permutations=50, random_state=0)
    heard, unheard = [], []
    for listener in range(0, 80, 10):
        eeg, speech = dtu.eeg[listener : listener + 10, ::2], dtu.envelope[:10]
        heard.append(scorer.fit(eeg, speech).score(eeg, speech))
        unheard.append(scorer.score(eeg, speech[..., ::-1]))
    assert stats.ttest_rel(heard, unheard, alternative="greater").pvalue < 0.001
    assert abs(np.mean(unheard)) < 0.3


def test_a_row_for_each_pair_behind_a_step():
    pairs = [(EEG, SPEECH), (EEG, SPEECH[::-1])]
    scorer = CoherenceScorer(64, picks=[0], random_state=0)
    table = (
        make_pipeline(Rereference(2), scorer).set_output(transform="pandas").fit_transform(pairs)
    )
    alone = [scorer.fit(EEG - EEG[:, 2:], y).z_[0, 2:17].mean() for _, y in pairs]
    assert_allclose(table["coherence_z_0"], alone)
    assert alone[0] > 3 > 1 > alone[1]


@pytest.mark.parametrize(
    ("options", "speech", "message"),
    [
        ({}, SPEECH.repeat(2, axis=1), "one envelope"),
        ({}, SPEECH[[0] * 24], "same stimulus"),
        ({"fmin": 40, "fmax": 50}, SPEECH, "No frequency"),
        ({"picks": []}, SPEECH, "no channel"),
    ],
)
def test_bad_input(options, speech, message):
    with pytest.raises(ValueError, match=message):
        CoherenceScorer(64, **options).fit(EEG, speech).score(EEG, speech)


def test_it_is_written_from_public_names_alone():
    tree = ast.parse(inspect.getsource(inspect.getmodule(CoherenceScorer)))
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            parts = [*node.module.split("."), *(alias.name for alias in node.names)]
            assert node.level == 0
            assert not any(part.startswith("_") for part in parts)
        elif isinstance(node, ast.Attribute) and node.attr.startswith("_"):
            assert ast.unparse(node.value) in ("self", "super()")
