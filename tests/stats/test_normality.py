import numpy as np
import pytest
from scipy import stats

from sktrack.stats import normality_test


def test_agrees_with_scipy():
    scores = np.random.default_rng(0).gamma(3, size=(22, 3))
    table = normality_test(scores, random_state=0)
    for column, row in zip(scores.T, table.itertuples(), strict=True):
        peer = stats.goodness_of_fit(stats.norm, column, statistic="ks", random_state=1)
        assert row.distance == pytest.approx(peer.statistic)
        assert row.p == pytest.approx(peer.pvalue, abs=0.02)


def test_keeps_its_level_in_any_unit_and_finds_skew():
    normal = np.random.default_rng(0).standard_normal((22, 2000))
    p = normality_test(3e-6 + 1e-6 * normal, n_simulations=1999, random_state=1)["p"]
    assert 0.03 < np.mean(p <= 0.05) < 0.07
    p = normality_test(np.exp(normal), n_simulations=1999, random_state=1)["p"]
    assert np.mean(p <= 0.05) > 0.7


@pytest.mark.parametrize(
    ("values", "message"),
    [([1, 2, 3], "at least 4"), ([2, 2, 2, 2], "the same for every"), ([1, 2, 3, np.nan], "nan")],
)
def test_refuses_what_cannot_be_tested(values, message):
    with pytest.raises(ValueError, match=message):
        normality_test(values)
