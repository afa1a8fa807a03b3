import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.ndimage import gaussian_filter1d

from sktrack._input import _repeats, as_trials, find_repeats, label_repeats


def envelopes(count, n_times, seed=0):
    return np.abs(gaussian_filter1d(np.random.default_rng(seed).normal(size=(count, n_times)), 2))


KINDS = {
    "envelope": envelopes(4, 1500),
    "sound": np.random.default_rng(1).normal(size=(4, 1500)),
    "onsets": 1.0 * (np.random.default_rng(2).random((4, 1500)) < 0.05),
}
TRIM = st.sampled_from([0, 1, 5, 64, 250])


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.sampled_from(list(KINDS)),
    st.lists(st.tuples(st.integers(0, 3), TRIM, TRIM), min_size=2, max_size=8),
)
def test_trimmed_repeats_are_found_and_lined_up(kind, cuts):
    trials = [
        ((1 + i) * KINDS[kind][story, start : 1500 - end] + i).astype(np.float32)
        for i, (story, start, end) in enumerate(cuts)
    ]
    table = pd.DataFrame(cuts, columns=["story", "start", "end"])
    found = find_repeats(trials)
    assert_array_equal(found.labels, pd.factorize(table.story)[0])
    assert_array_equal(found.starts, table.start - table.groupby("story").start.transform("min"))


def test_noise_marks_and_a_silent_first_feature_hide_no_trimmed_repeat():
    rng = np.random.default_rng(0)
    stories = KINDS["envelope"]
    trials = []
    for story, start, stop in [(0, 0, 1500), (1, 0, 1400), (0, 200, 1450), (1, 0, 900)]:
        trial = np.ma.zeros((2, stop - start))
        trial[1] = stories[story, start:stop] + 0.05 * stories.std() * rng.normal(size=stop - start)
        trial[:, 300:400] = 1e6
        trial[:, 300:400] = np.ma.masked
        trials.append(trial)
    found = find_repeats(as_trials(trials))
    assert_array_equal(found.labels, [0, 1, 0, 1])
    assert_array_equal(found.starts, [0, 0, 200, 0])
    assert_array_equal(found.whole_lengths, [1500, 1400, 1500, 1400])


@pytest.mark.parametrize("kind", ["carrier phrase", "click", "syllable", "ramp", "next part"])
def test_stimuli_that_only_resemble_each_other_stay_apart(kind):
    stories = envelopes(5, 1000)
    times = np.arange(1000)
    stimuli = {
        "carrier phrase": [np.r_[stories[4, :600], stories[k, : 300 + 50 * k]] for k in range(4)],
        "click": [1.0 * (times == 300 + 90 * k) for k in range(4)],
        "syllable": [np.exp(-(((times - 400 - 50 * k) / 40) ** 2)) for k in range(4)],
        "ramp": [1.0 * times[: 1000 - 200 * k] for k in range(4)],
        "next part": [stories[0, 200 * k : 200 * k + 300] for k in range(4)],
    }
    assert_array_equal(label_repeats(stimuli[kind]), range(4))


@pytest.mark.parametrize("marked", [False, True])
def test_the_comparisons_grow_with_the_trials_and_not_with_their_pairs(monkeypatch, marked):
    calls = []
    compare = _repeats._is_repeat
    monkeypatch.setattr(_repeats, "_is_repeat", lambda *a: calls.append(1) or compare(*a))
    trials = [np.ma.masked_array(row[: 1000 - k]) for k, row in enumerate(envelopes(200, 1000))]
    for k, trial in enumerate(trials):
        trial[k : k + 50 * marked] = np.ma.masked
    assert_array_equal(label_repeats(as_trials(trials)), range(200))
    assert len(calls) < 10 * 200
