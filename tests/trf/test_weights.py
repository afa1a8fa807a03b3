"""A whole weight on a trial equals repeating it."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sktrack import LaggedCCA

from .plain_boosting import plain_fit
from .test_boosting import quick, simulate


@given(
    error=st.sampled_from(["l1", "l2"]),
    direction=st.sampled_from(["forward", "backward"]),
    counts=st.lists(st.integers(1, 3), min_size=5, max_size=5),
)
def test_boosting(error, direction, counts):
    X, y = simulate([130, 90, 150, 100, 120], n_targets=1)
    model = quick(error=error, direction=direction, partitions=3, basis=0.06, delta=0.06)
    model.fit(X, y, sample_weight=0.1 * np.array(counts))
    assert_allclose(model.coef_, plain_fit(model, X, y, counts)[0], atol=1e-10)


@given(counts=st.lists(st.integers(0, 3), min_size=3, max_size=3).filter(any))
def test_cca(counts):
    speech, eeg = simulate([90, 120, 100], n_targets=3)
    rows = np.repeat(np.arange(3), counts)
    weighted = LaggedCCA(0, 0.06, 50, n_components=2).fit(eeg, speech, sample_weight=counts)
    repeated = LaggedCCA(0, 0.06, 50, n_components=2)
    repeated.fit([eeg[k] for k in rows], [speech[k] for k in rows])
    assert_allclose(weighted.correlations_, repeated.correlations_)
    assert_allclose(weighted.transform(eeg)[0], repeated.transform(eeg)[0], atol=1e-8)
