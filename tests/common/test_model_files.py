"""Every estimator survives a model file."""

import warnings

from sklearn.exceptions import InconsistentVersionWarning

from sktrack.io import load_model, save_model

from ..io.stored import stored_files
from .running import CASES, assert_same, cases, fitted, output


@cases()
def test_a_loaded_model_gives_identical_results(case, tmp_path):
    X, y = case.data()
    model = fitted(case)
    save_model(model, tmp_path / "model.sktrack")
    loaded = load_model(tmp_path / "model.sktrack")
    assert type(loaded) is type(model)
    assert set(loaded.__getstate__()) == set(model.__getstate__()) - {"_moments"}
    assert_same(output(loaded, X, y), output(model, X, y))
    if case is next(other for other in CASES if other.name == case.name):  # the one that is stored
        assert_old_files_have(set(vars(loaded)), case.name)


def assert_old_files_have(attributes, name):
    """What fit sets today must reach old models too, so that no code has to ask for their age."""
    for path in stored_files(name):
        with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
            lacking = attributes - set(vars(load_model(path)))
        assert not lacking, f"{path} lacks {lacking}: add a line to io/_model/_migrations.py"
