"""skorch's settings and callbacks, in all three networks."""

import numpy as np
import pytest
import torch
from sklearn.base import clone
from sklearn.metrics import get_scorer, make_scorer, recall_score
from sklearn.model_selection import GridSearchCV
from skorch.callbacks import (
    BatchScoring,
    Callback,
    EarlyStopping,
    EpochScoring,
    LRScheduler,
    PrintLog,
)

from sktrack import DilatedMatchMismatch, LSTMMatchMismatch, io
from sktrack.exceptions import SktrackWarning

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


@pytest.mark.parametrize("labels", [(1, 2), (2, -1), (True, False), (3.0, 7.0), ("std", "dev")])
@pytest.mark.parametrize("weighted", [False, True])
def test_callbacks_score_the_users_labels(labels, weighted):
    X, names = trials(effect=0.3)
    y = np.where(names == "ka", *labels)
    scorers = {
        "recall": make_scorer(recall_score, pos_label=labels[0]),
        "auc": get_scorer("roc_auc"),
        "log_loss": get_scorer("neg_log_loss"),
    }
    callbacks = [EpochScoring(scorer, name=name) for name, scorer in scorers.items()]
    callbacks.append(EpochScoring(scorers["recall"], name="uncached", use_caching=False))
    callbacks.append(BatchScoring("accuracy", name="by_batch"))
    model = quick(callbacks=callbacks).fit(X, y, sample_weight=np.ones(60) if weighted else None)
    held_out = X[model.validation_indices_], y[model.validation_indices_]
    last = model.history_[-1]
    for name, scorer in scorers.items():
        assert last[name] == pytest.approx(scorer(model, *held_out), rel=1e-5)
    assert last["uncached"] == last["recall"]
    assert last["valid_acc"] == last["by_batch"] == pytest.approx(model.score(*held_out))


def test_a_callback_of_ones_own_finds_the_labels_in_the_data_set():
    class Agreement(Callback):
        def on_epoch_end(self, net, dataset_train, **kwargs):
            net.history.record("labels", sorted(set(dataset_train.y)))
            net.history.record("agreement", np.mean(net.predict(dataset_train) == dataset_train.y))

    X, y = trials()
    model = quick(callbacks=[Agreement()]).fit(X, y.astype(object))
    assert model.history_[-1, "labels"] == ["border", "ga", "ka"]
    assert model.history_[-1, "agreement"] == model.score(X, y)


def test_a_callback_can_watch_the_validation_accuracy(job):
    model, data = job
    stopping = EarlyStopping("valid_acc", 2, 1e3, "abs", lower_is_better=False)
    own = "valid_acc", EpochScoring("accuracy", lower_is_better=False, name="own")
    model.set_params(callbacks=[own, stopping], max_epochs=9, patience=None).fit(*data)
    assert model.n_iter_ == 3
    assert model.history_[:, "valid_acc"] == model.history_[:, "own"]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"kernel_length": 2, "module__kernel_length": 3}, "kernel_length is ignored"),
        ({"lr": 0.5, "optimizer__lr": 0.01}, "lr=0.5 and optimizer__lr=0.01"),
        ({"lr": 0.5, "callbacks": [LRScheduler()]}, "lr is ignored.*WarmRestartLR"),
        ({"patience": 3, "callbacks": [EarlyStopping(patience=2)]}, "patience=3.*patience=2"),
    ],
)
def test_a_contradiction_draws_a_warning(job, params, message):
    with pytest.warns(SktrackWarning, match=message):
        weights(*job, max_epochs=1, **params)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"dropout": 0.5, "module__dropout": 0.1}, "dropout is ignored"),
        ({"pooling": "max", "module__pooling": "average"}, "pooling is ignored"),
        ({"second_kernel_length": 4, "module__second_kernel_length": 8}, "length is ignored"),
        ({"early_stopping": True, "callbacks": [EarlyStopping(patience=20)]}, "early_stopping=F"),
        ({"early_stopping": True, "callbacks": [EarlyStopping("train_loss")]}, "'train_loss'"),
    ],
)
def test_a_contradiction_in_eegnet_draws_a_warning(params, message):
    with pytest.warns(SktrackWarning, match=message):
        quick(max_epochs=1, **params).fit(*trials())


@pytest.mark.filterwarnings("error::sktrack.exceptions.SktrackWarning")
@pytest.mark.parametrize(
    ("params", "same"),
    [
        ({"optimizer__lr": 0.1}, {"lr": 0.1}),
        ({"dropout": 0.5, "module__dropout": 0.5}, {"dropout": 0.5}),
        ({"lr": 0.1, "callbacks": [LRScheduler("StepLR", step_size=9)]}, {"lr": 0.1}),
        ({"early_stopping": True, "callbacks": [EarlyStopping()]}, {"early_stopping": True}),
    ],
)
def test_a_setting_that_contradicts_nothing_is_used_without_a_word(params, same):
    assert np.array_equal(weights(quick(**params), trials()), weights(quick(**same), trials()))
