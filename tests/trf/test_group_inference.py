"""The test of a group's response, and its null of shifted speech."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sktrack import GroupTRF, LaggedRidgeTRF, LaggedRidgeTRFCV
from sktrack.datasets import make_tracking
from sktrack.stats import paired_tfce_test, two_sample_tfce_test
from sktrack.trf._group._cells import Cell
from sktrack.trf._group._shifts import shifted_responses

from ..common.recordings import to_masked, with_junk
from .test_group import LISTENERS, NAMES, RIDGE, X, Y, raws

OPTIONS = {"duration": 20, "n_channels": 6, "sfreq": 32}


def fitted(*data, trf=RIDGE):
    return GroupTRF(trf, n_folds=0).fit(*data)


class SlowRidge(LaggedRidgeTRF):
    """A subclass is fitted again for each shift."""


@pytest.mark.parametrize(
    "options", [{}, {"alpha": [[10.0, 300.0]], "penalty": "smooth"}, {"standardize": True}]
)
def test_the_fast_shifts_are_close_to_new_fits(options):
    data = make_tracking(1, 3, duration=120, n_channels=4, sfreq=32, random_state=0)
    x = [np.vstack([e, e**2])[:, : 3840 - 7 * k] for k, e in enumerate(data.envelope)]
    y = [trial[:, : 3840 - 7 * k] + 1 for k, trial in enumerate(data.eeg)]
    cell = Cell(0, 0, "", x, y, np.array([1, 0.3, 2]))
    shifts = np.array([[0, 0, 0], [500, 77, 3000], [1234, 2000, 99]])
    fast, slow = (
        shifted_responses(
            ridge(-0.1, 0.3, 32, **options).fit(x, y, cell.sample_weight), cell, shifts, 1
        )
        for ridge in (LaggedRidgeTRF, SlowRidge)
    )
    # They differ in the few rows at the edges of a trial, which the FFT wraps around.
    assert np.linalg.norm(fast - slow) < 0.08 * np.linalg.norm(slow)


def test_a_shared_story_breaks_sign_flips_but_not_the_shifts():
    data = make_tracking(8, 1, snr=5, random_state=0, **OPTIONS)
    unheard = make_tracking(1, 20, random_state=1, **OPTIONS).envelope
    by_flips, by_both = [], []
    for story in unheard:
        x = np.stack([story] * 8)
        test = fitted(x, data.eeg, data.subject).test(
            x, data.eeg, adjacency=False, n_shifts=39, random_state=0
        )
        by_flips.append(test.p_listeners.min() < 0.05)
        by_both.append(test.pvalue <= 0.051)
    assert np.mean(by_flips) > 0.5
    assert np.mean(by_both) <= 0.15

    # Recordings that end at different points are still one story.
    x, y = ([s[k, :, : 640 - 20 * k] for k in range(8)] for s in (data.envelope, data.eeg))
    with pytest.raises(ValueError, match="heard the same speech"):
        fitted(x, y, data.subject).test(adjacency=False)


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_a_response_is_found_where_it_was_planted(direction):
    data = make_tracking(6, 2, snr=-8, random_state=0, **OPTIONS)
    pair = (data.envelope, data.eeg) if direction == "forward" else (data.eeg, data.envelope)
    group = fitted(*pair, data.subject, trf=clone(RIDGE).set_params(direction=direction))
    options = {"adjacency": data.info, "n_shifts": 24, "random_state": 0}
    channel, lag = np.unravel_index(data.kernels.mean(axis=0).argmax(), data.kernels.shape[1:])
    test = group.test(*pair, **options)
    assert test.p[channel, lag] < 0.05
    assert test.t[channel, lag] > 0
    if direction == "forward":
        assert group.test(*pair, alternative="less", **options).p[channel, lag] == 1
        with pytest.raises(ValueError, match="Pass the data that fit was given"):
            group.test(pair[0], pair[1][::-1], **options)


def test_one_listener_does_not_make_a_group_response():
    data = make_tracking(6, 2, effect=0, random_state=0, **OPTIONS)
    data.eeg[:2] += 1e-3 * np.roll(data.envelope[:2], 3, axis=-1)
    group = fitted(data.envelope, data.eeg, data.subject)
    test = group.test(data.envelope, data.eeg, adjacency=False, n_shifts=99, random_state=0)
    assert test.p_shifts[:, 3].max() < 0.05 < test.p[:, 3].min()


def test_without_shared_speech_it_is_the_tfce_of_the_kernels():
    data = make_tracking(6, 2, n_stimuli=12, snr=-8, random_state=0, **OPTIONS)
    pair, info = (data.envelope, data.eeg), data.info
    group = fitted(*pair, data.subject, np.tile([0, 1], 6))
    first, second = (group.response(condition=k).each for k in (0, 1))
    expected = paired_tfce_test(first, second, adjacency=info)
    assert_allclose(group.test(contrast=(0, 1), adjacency=info).p, expected.p)
    assert_allclose(
        group.test(condition=1, adjacency=info).p, paired_tfce_test(second, adjacency=info).p
    )
    group = fitted(*pair, data.subject, data.subject < 2)
    expected = two_sample_tfce_test(group.coef_[:2, :, 0], group.coef_[2:, :, 0], adjacency=info)
    assert_allclose(group.test(contrast=(True, False), adjacency=info).p, expected.p)


@pytest.mark.parametrize("between", [False, True])
def test_a_contrast_is_found_and_needs_the_shifts_only_if_its_stories_differ(between):
    data = make_tracking(12, 2, snr=0, n_stimuli=1, variability=0.3, random_state=0, **OPTIONS)
    weak = data.subject < 6 if between else np.arange(24) % 2 == 0
    eeg = np.where(weak[:, None, None], 0.2, 1) * data.eeg
    options = {"contrast": (False, True), "adjacency": data.info, "random_state": 0}
    group = fitted(data.envelope, eeg, data.subject, weak)
    assert group.test(**options).pvalue < 0.01
    test = group.test(data.envelope, eeg, n_shifts=99, **options)
    assert test.pvalue < 0.05
    assert_array_equal(test.p, np.maximum(test.p_listeners, test.p_shifts))
    other = np.where(weak[:, None, None], data.envelope[..., ::-1], data.envelope)
    with pytest.raises(ValueError, match="heard the same speech"):
        fitted(other, eeg, data.subject, weak).test(**options)


def test_bad_channels_picks_and_marks():
    eeg = raws({0: NAMES[:2], 1: NAMES[:1], 2: NAMES[:1]})
    group = fitted(list(X), eeg, LISTENERS)
    test = group.test(list(X), eeg, picks=NAMES[:5], n_shifts=19, random_state=0)
    assert not test.t[[0, 5]].any()  # most listeners lack the one, and the other was not picked
    assert_array_equal(test.p[[0, 5]], 1)
    response = group.response()
    assert_allclose(test.t[1:5], (response.mean / response.standard_error)[1:5])

    marks = np.zeros(Y[:, 0].shape, dtype=bool)
    marks[::3, 50:90] = True
    found = []
    for junk in (np.nan, 1e9):
        y = to_masked(with_junk(Y, marks, junk), marks)
        test = fitted(X, y, LISTENERS).test(X, y, adjacency=False, n_shifts=19, random_state=0)
        found.append(test.p_shifts)
    assert_array_equal(*found)
    assert found[0].min() == pytest.approx(0.05)


@pytest.mark.filterwarnings("error")
def test_dtu(dtu):
    fcz = dtu.info["ch_names"].index("FCz")
    options = {"adjacency": dtu.info, "n_shifts": 99, "random_state": 0}
    group = fitted(dtu.envelope, dtu.eeg, dtu.subject, trf=LaggedRidgeTRFCV(-0.1, 0.4, 64))
    peaks = np.abs(group.coef_[:, fcz, 0]).max(axis=1)
    assert peaks.max() / peaks.min() < 8
    p2 = np.abs(group.times_ - 0.14).argmin()
    assert group.test(dtu.envelope, dtu.eeg, **options).p[fcz, p2] < 0.05
    backwards = dtu.envelope[..., ::-1]
    group = fitted(backwards, dtu.eeg, dtu.subject, trf=LaggedRidgeTRF(-0.1, 0.4, 64))
    assert group.test(backwards, dtu.eeg, **options).pvalue > 0.05
