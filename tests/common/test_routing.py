"""Turning metadata routing on drops no weights without a word."""

import warnings

import numpy as np
import sklearn
from sklearn.base import clone
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.pipeline import make_pipeline
from sklearn.utils.validation import has_fit_parameter

from sktrack.io import load_model, save_model

from .running import cases, fitted


def routed_weights(estimator):
    """Return the weights that a pipeline would hand to fit, and the warnings about them."""
    router = make_pipeline(estimator).get_metadata_routing()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            routed = router.route_params(caller="fit", params={"sample_weight": np.ones(3)})
        except UnsetMetadataPassedError as error:  # scikit-learn's own way of asking
            return None, [str(error)]
    (step,) = routed.values()
    return step["fit"].get("sample_weight"), [str(w.message) for w in caught]


@cases(lambda case: has_fit_parameter(case.estimator, "sample_weight"))
def test_weights_are_used_or_refused_as_the_user_says_and_else_draw_a_warning(case, tmp_path):
    with sklearn.config_context(enable_metadata_routing=True):
        save_model(fitted(case), tmp_path / "model.sktrack")
        for silent in (clone(case.estimator), load_model(tmp_path / "model.sktrack")):
            weights, said = routed_weights(silent)
            assert weights is not None or "sample_weight" in said[0]
        for wanted in (True, False):
            asked = clone(case.estimator).set_fit_request(sample_weight=wanted)
            weights, said = routed_weights(asked)
            assert (weights is not None, said) == (wanted, [])
