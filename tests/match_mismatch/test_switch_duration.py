"""The switch duration, against the Markov chain that it describes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sktrack.match_mismatch import minimal_expected_switch_duration


def transitions(p, n_states):
    matrix = p * np.eye(n_states, k=1) + (1 - p) * np.eye(n_states, k=-1)
    matrix[0, 0], matrix[-1, -1] = 1 - p, p
    return matrix


def steady_state(p, n_states):
    return np.linalg.matrix_power(transitions(p, n_states), 2**20)[0]


@given(
    p=st.floats(0.55, 0.97),
    confidence=st.sampled_from([0.8, 0.613, 0.947]),
    comfort=st.sampled_from([0.65, 0.513]),
)
def test_equals_linear_algebra_on_the_chain(p, confidence, comfort):
    for n_states in range(5, 100):
        comfortable = np.linspace(0, 1, n_states) >= comfort - 1e-12
        if steady_state(p, n_states)[comfortable].sum() >= confidence:
            break
    n_below = np.count_nonzero(~comfortable)
    among_them = transitions(p, n_states)[:n_below, :n_below]
    steps = np.linalg.solve(np.eye(n_below) - among_them, np.ones(n_below))
    expected = 3 * np.average(steps, weights=steady_state(1 - p, n_states)[:n_below])
    found = minimal_expected_switch_duration([3], [p], confidence=confidence, comfort=comfort)
    assert found.n_states == n_states
    assert found.duration == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("p", [0.6, 0.7, 0.9])
def test_equals_a_simulated_chain(p):
    found = minimal_expected_switch_duration([2], [p])
    rng, top = np.random.default_rng(0), found.n_states - 1

    def step(states, up):
        return np.clip(states + np.where(rng.random(len(states)) < up, 1, -1), 0, top)

    states = np.zeros(20_000, dtype=int)
    for _ in range(300):  # attention is on the other talker
        states = step(states, 1 - p)
    assert np.mean(1 - states / top >= 0.65) >= 0.8
    states = states[states / top < 0.65]
    n_switches, n_decisions = len(states), 0
    while len(states):
        n_decisions += len(states)
        states = step(states, p)
        states = states[states / top < 0.65]
    assert found.duration == pytest.approx(2 * n_decisions / n_switches, rel=0.02)


def test_the_best_point_of_the_interpolated_curve_wins():
    windows, accuracy = [10, 1, 5, 2], [0.8, 0.5, 0.72, 0.6]
    best = minimal_expected_switch_duration(windows, accuracy)
    lengths = np.linspace(1, 10, 181)
    curve = np.interp(lengths, sorted(windows), sorted(accuracy))
    each = [
        minimal_expected_switch_duration(*point).duration
        for point in zip(lengths, curve, strict=True)
    ]
    assert best.duration == pytest.approx(min(each), rel=0.02)
    assert not best.at_edge


def test_perfect_and_useless_decoders():
    perfect = minimal_expected_switch_duration([1, 2], [1, 1])
    assert (perfect.duration, perfect.at_edge) == (3, True)  # from state 1 to state 4 of 5
    assert minimal_expected_switch_duration([1, 2], [0.5, 0.4]).duration == np.inf


@pytest.mark.parametrize(
    ("windows", "accuracy", "message"),
    [
        ([1, 2], [60, 70], "not percentages"),
        ([1, 1], [0.6, 0.7], "one listener at a time"),
        ([1, 2], [0.6], "one accuracy per length"),
        ([0, 2], [0.6, 0.7], "above 0"),
    ],
)
def test_bad_curves(windows, accuracy, message):
    with pytest.raises(ValueError, match=message):
        minimal_expected_switch_duration(windows, accuracy)
