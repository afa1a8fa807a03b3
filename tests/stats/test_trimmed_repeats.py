import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d

from sktrack import LaggedRidgeTRF, PLVScorer
from sktrack._input import as_trials, find_repeats
from sktrack.exceptions import ValidityWarning
from sktrack.model_selection import StimulusDisjointSplit, cut_into_blocks, monesi_split
from sktrack.stats import tracking_permutation_test
from sktrack.stats._stories import Stories

RNG = np.random.default_rng(0)
STORIES = np.abs(gaussian_filter1d(RNG.normal(size=(12, 1000)), 2))
CUTS = [slice(0, 900), slice(100, 1000), slice(5, 995), slice(0, 700)]
DECODER = LaggedRidgeTRF(0, 0.1, 64, direction="backward")


def test_each_trial_is_cut_from_the_permuted_story_at_its_own_gain():
    cuts = CUTS[:2]
    sounds = as_trials([(1 + k) * STORIES[0, cut] + k for k, cut in enumerate(cuts)])
    stories = Stories.of(sounds, find_repeats(sounds))
    for shift in (0, 333):
        rotated = np.roll(STORIES[0], shift)
        found = stories.rearranged(np.array([[0, shift], [1, shift]]))
        for k, cut in enumerate(cuts):
            assert_allclose(found[k], (1 + k) * rotated[cut] + k, atol=1e-12)


def test_the_null_holds_its_level_with_trimmed_repeats():
    pvalues = []
    for seed in range(10):
        # It comes back with the story, but does not follow it.
        shared = gaussian_filter1d(np.random.default_rng(seed + 1).normal(size=(4, 1000)), 2)
        eeg = [(shared + 0.1 * RNG.normal(size=shared.shape))[:, cut] for cut in CUTS]
        speech = [STORIES[seed, cut] for cut in CUTS]
        options = {"cv": 2, "n_permutations": 19, "random_state": seed}
        pvalues.append(tracking_permutation_test(DECODER, eeg, speech, **options).pvalue)
    assert np.count_nonzero(np.array(pvalues) <= 0.05) <= 2


def test_a_mismatch_that_cannot_work_says_so():
    eeg = RNG.normal(size=(4, 2, 1000))
    options = {"null": "mismatch", "cv": 2, "n_permutations": 3}
    with pytest.warns(ValidityWarning, match="2 different stimuli"):
        tracking_permutation_test(DECODER, eeg, STORIES[[0, 1, 0, 1]], **options)
    with pytest.warns(UserWarning, match="min_shift=1 has no effect"):
        tracking_permutation_test(DECODER, eeg, STORIES[:4], min_shift=1, **options)


def test_trimmed_repeats_do_not_leak_through_the_splitter():
    listeners, heard = np.divmod(np.arange(16), 4)
    speech = [STORIES[k, CUTS[listener]] for listener, k in zip(listeners, heard, strict=True)]
    eeg = [RNG.normal(size=(2, len(sound))) for sound in speech]
    folds = list(StimulusDisjointSplit(2, crossed=True).split(eeg, speech, listeners))
    assert len(folds) == 4
    for train, test in folds:
        assert not set(heard[train]) & set(heard[test])


def clocks_and_speech():
    """Return EEG whose first channel counts the samples of the story, and the speech."""
    clocks = [np.vstack([np.arange(1000), RNG.normal(size=1000)])[:, cut] for cut in CUTS]
    return clocks, [STORIES[0, cut] for cut in CUTS]


def test_blocks_of_trimmed_repeats_hold_the_same_part_of_the_story():
    blocks = cut_into_blocks(*clocks_and_speech(), 5)
    assert len(blocks.X) == 19
    for piece, stimulus in zip(blocks.X, blocks.stimulus, strict=True):
        assert_array_equal(piece[0] // 200, stimulus)


def test_no_part_of_a_story_is_both_trained_and_tested_on():
    parts = monesi_split(*clocks_and_speech(), scale=False)
    seen = {name: np.unique(np.hstack(list(part.X))[0]) for name, part in parts.items()}
    assert_array_equal(seen["validation"], range(400, 500))
    assert_array_equal(seen["test"], range(500, 600))
    assert_array_equal(seen["train"], np.r_[:400, 600:1000])


def test_a_part_that_was_trimmed_away_is_left_out_with_a_warning():
    speech = [STORIES[0], STORIES[0, :610]]
    eeg = [RNG.normal(size=(2, len(sound))) for sound in speech]
    with pytest.warns(UserWarning, match=r"Trials \[1\] hold so much less"):
        assert_array_equal(monesi_split(eeg, speech).train.trial, [0, 0, 1])


def test_plv_warns_of_repeats_that_start_at_different_points():
    speech = np.vstack([STORIES[:, :640], STORIES[3, 20:660]])
    with pytest.warns(ValidityWarning, match="Epoch 12 repeats .* epoch 3, but starts 20 samples"):
        PLVScorer(sfreq=64, n_permutations=5).fit(RNG.normal(size=(13, 1, 640)), speech)
