"""Running any estimator on its case, and comparing what comes out."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from .cases import all_cases

CASES = all_cases()
_TRANSFORM_PAIRS = {type(case.estimator) for case in CASES if case.transforms_pairs}


def cases(condition=lambda case: True):
    chosen = [case for case in CASES if condition(case)]
    return pytest.mark.parametrize("case", chosen, ids=[case.name for case in chosen])


def fitted(case, X=None, y=None):
    data = case.data()
    return clone(case.estimator).fit(data[0] if X is None else X, data[1] if y is None else y)


def output(estimator, X, y):
    """What a user would take from a fitted estimator."""
    if hasattr(estimator, "predict_proba"):
        return estimator.predict_proba(X)
    takes_pairs = type(estimator) in _TRANSFORM_PAIRS
    if hasattr(estimator, "transform") and (not takes_pairs or y is None):
        return estimator.transform(X)
    if predicts(estimator):
        return estimator.predict(X)
    return estimator.score(X, y)


def predicts(estimator):
    """Whether ``predict`` takes X alone."""
    method = getattr(estimator, "predict", None)
    return method is not None and "candidates" not in method.__code__.co_varnames


def assert_same(a, b, tolerance=0.0):
    if isinstance(a, pd.DataFrame):
        pd.testing.assert_frame_equal(a, b)
    elif isinstance(a, list | tuple) or getattr(a, "dtype", None) == np.dtype(object):
        assert len(a) == len(b)
        for one, other in zip(a, b, strict=True):
            assert_same(one, other, tolerance)
    elif np.asarray(a).dtype.kind == "f":
        scale = np.nanmax(np.abs(a), initial=0)
        np.testing.assert_allclose(a, b, rtol=0, atol=tolerance * scale)
    else:
        np.testing.assert_array_equal(a, b)


def freeze(data):
    """Make every array inside some data read-only."""
    if isinstance(data, np.ndarray):
        data.flags.writeable = False
    if isinstance(data, list | tuple) or getattr(data, "dtype", None) == np.dtype(object):
        for item in data:
            freeze(item)
    elif isinstance(data, dict):
        freeze(list(data.values()))
    elif hasattr(data, "__dataclass_fields__"):
        freeze([getattr(data, name) for name in data.__dataclass_fields__])
    return data
