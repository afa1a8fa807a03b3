"""What is set aside for early stopping."""

import numpy as np

from sktrack._input import as_trials
from sktrack.match_mismatch._validation import split_for_validation


def test_trimmed_repeats_are_cut_at_the_same_place_of_the_story():
    story = np.random.default_rng(0).random(2000)
    starts, stops = [0, 100, 30], [2000, 1900, 1700]
    speech = as_trials([story[a:b] for a, b in zip(starts, stops, strict=True)])
    training, validation = split_for_validation(speech, np.zeros(3), 0.1, 100, None)
    assert {starts[trial] + stop for trial, _, stop in training} == {1533}
    assert {starts[trial] + start for trial, start, _ in validation} == {1533}
