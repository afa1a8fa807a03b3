from itertools import product

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, sparse, stats

from sktrack.stats import lateralization_test, paired_tfce_test
from sktrack.stats._enhance import enhance
from sktrack.stats._t_maps import _over_time

CHAIN = np.eye(10, k=1)


@pytest.fixture(scope="module")
def maps():
    a, b = np.random.default_rng(0).standard_normal((2, 8, 10))
    a[:, 2:5] += 3
    a[:, 8] -= 5
    return a, b


def enhanced(t, step):
    """TFCE of a two-sided map on a chain or a grid."""
    score = np.zeros(t.shape)
    for height, sign in product(np.arange(0, np.abs(t).max(), step), (1, -1)):
        labels, _ = ndimage.label(sign * t > height)
        score += (labels > 0) * np.bincount(labels.ravel())[labels] ** 0.5 * height**2 * step
    return score


def test_against_all_sign_flips(maps):
    difference = maps[0] - maps[1]
    flips = np.array([(1, *signs) for signs in product((1, -1), repeat=7)])
    t = stats.ttest_1samp(flips[:, :, None] * difference, 0, axis=1).statistic
    scores = np.array([enhanced(values, 0.5) for values in t])
    result = paired_tfce_test(*maps, adjacency=CHAIN, step=0.5)
    assert_allclose(result.t, t[0])
    assert result.t_max == pytest.approx(t[0, np.abs(t[0]).argmax()])
    expected = (scores.max(axis=1)[:, None] >= scores[0] - 1e-9).mean(axis=0)
    assert_allclose(result.p, expected)
    assert np.flatnonzero(result.p < 0.05).tolist() == [2, 3, 4, 8]
    assert result.pvalue == result.p.min()


@given(seed=st.integers(0, 1000), step=st.sampled_from([0.1, 0.5, 1]), whole=st.booleans())
def test_enhancement_over_channels_and_time_equals_labelling_each_height(seed, step, whole):
    t = 3 * np.random.default_rng(seed).standard_normal((10, 6))
    t = t.round() if whole else t  # values that tie, and lie on a height
    graph = _over_time(sparse.csr_array(CHAIN + CHAIN.T), 6)
    found = sum(enhance(sign * t.ravel(), graph, step) for sign in (1, -1))
    assert_allclose(found, enhanced(t, step).ravel(), atol=1e-9)


@pytest.mark.parametrize(("alternative", "p"), [("greater", 1 / 32), ("two-sided", 1 / 16)])
def test_the_exact_p_of_five_listeners(alternative, p):
    values = 5 + 0.5 * np.random.default_rng(0).standard_normal((5, 4))
    assert paired_tfce_test(values, adjacency=False, alternative=alternative).pvalue == p


def test_one_sided_alternatives(maps):
    options = {"adjacency": CHAIN, "step": 0.5, "n_permutations": 100, "random_state": 0}
    greater = paired_tfce_test(*maps, alternative="greater", **options)
    less = paired_tfce_test(1e-13 * (maps[0] - maps[1]), alternative="less", **options)
    assert np.flatnonzero(greater.p < 0.05).tolist() == [2, 3, 4]
    assert np.flatnonzero(less.p < 0.05).tolist() == [8]
    assert (greater.t_max, less.t_max) == pytest.approx((greater.t.max(), greater.t.min()))
    assert_array_equal(greater.p, paired_tfce_test(*maps[::-1], alternative="less", **options).p)


def test_false_positives_are_controlled():
    noise = np.random.default_rng(0).standard_normal((40, 10, 10))
    options = {"adjacency": CHAIN, "step": 1, "n_permutations": 12, "random_state": 0}
    p = np.array([paired_tfce_test(values, **options).pvalue for values in noise])
    assert 0.1 <= np.mean(p <= 0.25) <= 0.4


def test_sources_without_variance(maps):
    values = maps[1].copy()
    values[:, 0], values[:, 5] = 0, 0.25
    result = paired_tfce_test(values, adjacency=CHAIN, step=1)
    assert (result.t[0], result.p[0], result.t_max) == (0, 1, np.inf)
    assert result.p[5] < 0.05
    for nothing in (np.zeros((8, 10)), -np.abs(maps[1])):
        options = {"alternative": "greater", "step": 1, "n_permutations": 20}
        assert paired_tfce_test(nothing, adjacency=CHAIN, **options).pvalue == 1


def test_sensors_over_time():
    montage = mne.channels.make_standard_montage("biosemi16")
    info = mne.create_info(montage.ch_names, 100, "eeg").set_montage(montage)
    info["bads"] = ["Fp1"]
    values = np.random.default_rng(0).standard_normal((9, 16, 4))
    planted = np.isin(info.ch_names, ["Fz", "Cz"])[:, None] & (np.arange(4) >= 2)
    values += 5 * planted
    evokeds = [mne.EvokedArray(v, info, tmin=0.1) for v in values]
    options = {"step": 1, "n_permutations": 100, "random_state": 0}
    result = paired_tfce_test(evokeds, **options)
    assert_array_equal(result.p < 0.05, planted[1:])
    assert result.t_map.ch_names == info.ch_names[1:]
    assert_allclose(result.t_map.times, evokeds[0].times)
    assert_array_equal(paired_tfce_test(values[:, 1:], adjacency=info, **options).p, result.p)
    with pytest.raises(ValueError, match="different times"):
        paired_tfce_test(evokeds, [mne.EvokedArray(v, info) for v in values])


def test_meg_templates_are_cut_to_the_good_channels(data_dir):
    from sktrack._input import as_trials
    from sktrack.stats._adjacency import adjacency_of

    raw = mne.io.read_raw(data_dir / "formats" / "test_umd-raw.sqd", verbose="error")
    whole = adjacency_of(None, as_trials(raw).channels).toarray()
    raw.info["bads"] = raw.ch_names[:1]
    assert_array_equal(adjacency_of(None, as_trials(raw).channels).toarray(), whole[1:, 1:])


def test_lateralization_pairs_vertices_by_number(maps):
    left, right = maps
    vertices = [np.arange(10), np.arange(1, 11)]
    estimates = [mne.SourceEstimate(v[:, None], vertices, 0, 1) for v in np.c_[left, right]]
    options = {"step": 1, "n_permutations": 30, "random_state": 0}
    result = lateralization_test(estimates, adjacency=np.kron(np.eye(2), CHAIN), **options)
    expected = paired_tfce_test(left[:, 1:], right[:, :-1], adjacency=CHAIN[1:, 1:], **options)
    assert_allclose([result.t, result.p], [expected.t, expected.p])
    assert [v.tolist() for v in result.t_map.vertices] == [list(range(1, 10)), []]
    with pytest.raises(TypeError, match="list of mne.SourceEstimate"):
        lateralization_test(left, adjacency=False)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"adjacency": None}, "do not say which channels are neighbours"),
        ({"adjacency": np.eye(8)}, "Listeners come first"),
        ({"b": np.ones((7, 10))}, "same listeners"),
        ({"b": np.full((8, 10), np.nan)}, "NaN"),
        ({"a": np.ones(8)}, r"Pass \(n_listeners, n_channels\)"),
        ({"a": np.ones((1, 10))}, "at least 2"),
        ({"alternative": "two"}, "alternative must be one of"),
    ],
)
def test_bad_input(maps, change, message):
    with pytest.raises(ValueError, match=message):
        paired_tfce_test(**{"a": maps[0], "b": maps[1], "adjacency": CHAIN, **change})
