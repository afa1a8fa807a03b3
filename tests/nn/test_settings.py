"""skorch's settings and callbacks, in all three networks."""

import numpy as np
import pytest
import torch
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from skorch.callbacks import EarlyStopping, EpochScoring, LRScheduler, PrintLog

from sktrack import DilatedMatchMismatch, LSTMMatchMismatch, io

from ..match_mismatch import test_networks
from .test_classifier import quick, trials


@pytest.fixture(params=[None, LSTMMatchMismatch, DilatedMatchMismatch])
def job(request):
    if request.param is None:
        return quick(), trials()
    model = test_networks.small(request.param, max_epochs=2)
    return model, test_networks.trials(n_trials=6, n_times=320)


def weights(model, data, **settings):
    fitted = clone(clone(model).set_params(**settings)).fit(*data)
    return np.concatenate([value.ravel() for value in fitted.weights_.values()])


def test_optimizer_settings_reach_the_optimizer(job):
    plain = weights(*job)
    assert np.array_equal(weights(*job, optimizer__weight_decay=0.0), plain)
    assert not np.allclose(weights(*job, optimizer__weight_decay=10.0), plain)
    assert not np.allclose(weights(*job, optimizer=torch.optim.SGD, optimizer__momentum=0.9), plain)


@pytest.mark.parametrize("name", ["module__nothing", "optimizer__nothing", "callbacks__no__thing"])
def test_a_setting_that_nothing_takes_is_refused(job, name):
    with pytest.raises(ValueError, match=name):
        weights(*job, **{name: 1})


def test_a_module_setting_equals_the_parameter():
    expected = weights(quick(kernel_length=8), trials())
    assert np.array_equal(weights(quick(module__kernel_length=8), trials()), expected)
    with pytest.raises(TypeError, match="no parameter 'kernel_lenght'"):
        quick(kernel_lenght=8).fit(*trials())


def test_early_stopping_gets_a_validation_part_and_its_patience(job):
    model, data = job
    # With this threshold only the first epoch counts as an improvement.
    stopping = EarlyStopping(threshold=1e3, threshold_mode="abs")
    model.set_params(callbacks=[stopping], max_epochs=9, callbacks__EarlyStopping__patience=2)
    assert clone(model).fit(*data).n_iter_ == 3
    assert stopping.patience == 5


def test_scores_rates_and_the_log(job, capsys):
    model, data = job
    callbacks = [
        EpochScoring("accuracy", lower_is_better=False, name="held_out"),
        EpochScoring("accuracy", lower_is_better=False, name="seen", on_train=True),
        LRScheduler("StepLR", step_size=1, gamma=0.5),
        PrintLog(),
    ]
    history = model.set_params(callbacks=callbacks).fit(*data).history_
    assert list(history[:, "event_lr"]) == pytest.approx([model.lr, model.lr / 2])
    assert all(0 < score <= 1 for name in ("held_out", "seen") for score in history[:, name])
    printed = capsys.readouterr().out
    assert printed.count("held_out") == 1
    assert f"{history[-1, 'train_loss']:.4f}" in printed


def test_settings_are_searched_and_stored(tmp_path):
    X, y = trials(effect=3)
    grid = {"optimizer__eps": [1e3, 1e-8], "module__dropout": [0.1]}  # a huge eps stalls Adam
    search = GridSearchCV(quick(max_epochs=8, lr=0.01), grid, cv=2).fit(X, y)
    assert search.best_params_["optimizer__eps"] == 1e-8
    io.save_model(search.best_estimator_, tmp_path / "net.sktrack")
    loaded = io.load_model(tmp_path / "net.sktrack")
    assert loaded.get_params() == search.best_estimator_.get_params()
    assert np.array_equal(loaded.predict_proba(X), search.predict_proba(X))
