"""TFCE of two groups, of maps with missing channels, and against a given null."""

from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sktrack.stats import paired_tfce_test, paired_ttest, tfce_test, two_sample_tfce_test

CHAIN = np.eye(4, k=1)
MAPS = np.random.default_rng(0).standard_normal((8, 4, 3)) + np.arange(8)[:, None, None] // 4


def plain_p(maps):
    """Corrected two-sided p without neighbours or lags, where TFCE only grows with abs(t)."""
    steps = np.ceil(np.abs(maps) / 0.1).clip(1)
    return np.mean(steps.max(axis=1)[:, None] >= steps[0], axis=0)


def test_a_given_null():
    maps = MAPS[::-1, :, 0] * 2
    assert_allclose(tfce_test(maps, adjacency=False).p, plain_p(maps))


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_two_groups_equal_welch_over_all_assignments(alternative):
    maps = MAPS + 1e6
    maps[5, 2] = np.nan
    null = []
    for first in combinations(range(8), 3):
        groups = maps[list(first)], np.delete(maps, first, axis=0)
        null.append(stats.ttest_ind(*groups, equal_var=False, nan_policy="omit").statistic)
    options = {"adjacency": CHAIN, "alternative": alternative}
    found = two_sample_tfce_test(maps[:3], maps[3:], nan_policy="omit", **options)
    assert_allclose(found.t, null[0], rtol=1e-6)
    assert_allclose(found.p, tfce_test(np.array(null), **options).p)


def test_random_assignments_come_close_to_all():
    exact = two_sample_tfce_test(MAPS[:4], MAPS[4:], adjacency=CHAIN)
    some = two_sample_tfce_test(
        MAPS[:4], MAPS[4:], adjacency=CHAIN, n_permutations=69, random_state=0
    )
    assert_allclose(some.t, exact.t)
    assert_allclose(some.p, exact.p, atol=0.2)


def test_missing_channels_are_omitted_from_sign_flips():
    maps = MAPS[3:].copy()
    maps[0, 1] = maps[1:, 3] = np.nan
    null = np.zeros((32, 4, 3))
    for row, signs in enumerate(product([1, -1], repeat=5)):
        flipped = np.array(signs)[:, None, None] * maps[:, :3]
        null[row, :3] = stats.ttest_1samp(flipped, 0, nan_policy="omit").statistic
    found = paired_tfce_test(maps, adjacency=CHAIN, nan_policy="omit")
    assert_allclose(found.t, null[0])
    assert_allclose(found.p, tfce_test(null, adjacency=CHAIN).p)
    with pytest.raises(ValueError, match="NaN"):
        paired_tfce_test(maps, adjacency=CHAIN)


@pytest.mark.parametrize("against", [None, 0.5])
def test_the_t_test_of_one_sample(against):
    found = paired_ttest(MAPS[:, :, 0], against, alternative="greater")
    expected = stats.ttest_1samp(MAPS[:, :, 0], against or 0, alternative="greater")
    assert_allclose(found[["t", "p"]].T, [expected.statistic, expected.pvalue])
