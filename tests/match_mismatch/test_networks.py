import copy
import pickle
import pickletools

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn.exceptions import NotFittedError

from sktrack import DilatedMatchMismatch, LSTMMatchMismatch
from sktrack._input import as_trials
from sktrack.match_mismatch._validation import split_for_validation

networks = pytest.mark.parametrize("network", [LSTMMatchMismatch, DilatedMatchMismatch])


def trials(seed=0, n_trials=12, n_times=640, pattern=(1.0, -0.7, 0.4)):
    rng = np.random.default_rng(seed)
    speech = rng.standard_normal((n_trials, 1, n_times))
    response = np.array(pattern)[:, None] * np.roll(speech, 2, axis=-1)
    return response + 0.5 * rng.standard_normal(response.shape), speech


def small(network, **params):
    defaults = {"window": 1.25, "max_epochs": 1, "lr": 0.01, "random_state": 0}
    return network(32, **defaults | params)


@pytest.fixture(scope="module", params=[LSTMMatchMismatch, DilatedMatchMismatch])
def trained(request):
    return small(request.param, max_epochs=8).fit(*trials())


def test_learns_and_is_at_chance_on_noise(trained):
    X, y = trials(1, 40)
    assert trained.score(X, y) > 0.9
    assert trained.score(trials(2, 40)[0], y) == pytest.approx(0.5, abs=0.06)
    curve = trained.accuracy_by_window(X[:8], y[:8], [1, 4])
    assert 0.7 < curve.accuracy[0] <= curve.accuracy[1]


def test_score_counts_both_orders_of_the_right_windows(trained):
    X, y = trials(1, 3, pattern=(0.1, 0, 0))
    (x_mean, x_gain), (y_mean, y_gain) = trained.eeg_scaling_, trained.speech_scaling_
    eeg, speech = (torch.tensor(v).float() for v in ((X - x_mean) * x_gain, (y - y_mean) * y_gain))
    module, hits = trained.module_, []
    for start in range(0, 640 - 112 + 1, 32):
        match, mismatch = speech[..., start : start + 40], speech[..., start + 72 : start + 112]
        for order, sign in (([match, mismatch], 1), ([mismatch, match], -1)):
            log_odds = module(eeg[..., start : start + 40], torch.stack(order, 1))[:, 0, 1]
            hits.append((sign * log_odds > 0).numpy())
    assert 0.5 < np.mean(hits) < 0.9
    assert trained.score(X, y) == pytest.approx(np.mean(hits))
    assert trained.score(X, 0 * y) == 0.5


def test_attention_decoding(trained):
    X, y = trials(1, 4)
    streams = [trials(2, 4)[1], trials(3, 4)[1], y]
    evidence = trained.decision_function(X, streams)
    assert evidence.shape == (4, 19, 3)
    assert np.mean(trained.predict(X, streams) == 2) > 0.8
    np.testing.assert_allclose(evidence.mean(axis=-1), 0.5)
    reverse = trained.decision_function(X[:1], [stream[:1] for stream in streams[::-1]])
    np.testing.assert_allclose(reverse[..., ::-1], evidence[:1], atol=1e-5)
    assert not trained.predict(X, [y, y, y]).any()


def test_fine_tuning_adapts_a_copy(trained):
    other = {"pattern": (-0.7, -1.0, 0.1)}
    (X, y), (X_test, y_test) = trials(1, **other), trials(2, **other)
    before = pickle.dumps(trained)
    tuned = trained.fine_tune(1e-6 * X + 1, y)
    assert pickle.dumps(trained) == before
    assert trained.score(X_test, y_test) < 0.8
    assert tuned.score(1e-6 * X_test + 1, y_test) > 0.9
    again = trained.fine_tune(*trials(3, 3))
    assert again.history_[0, "train_loss"] < 0.8 * trained.history_[0, "train_loss"]


def test_a_pickle_holds_nothing_of_torch_and_no_trials(trained):
    data = pickle.dumps(trained)
    words = [arg for _, arg, _ in pickletools.genops(data) if isinstance(arg, str)]
    assert not any(word.startswith(("torch", "skorch")) for word in words)
    assert len(data) < sum(w.nbytes for w in trained.weights_.values()) + 10_000


@networks
def test_seeded_without_touching_the_global_generator(network):
    X, y = trials(n_trials=3)
    state = torch.get_rng_state()
    fits = [small(network, random_state=seed).fit(X, y) for seed in (0, 0, 1)]
    a, b, c = (fit.decision_function(X, [y, y[::-1]]) for fit in fits)
    assert torch.equal(state, torch.get_rng_state())
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)


def test_a_feature_that_never_occurred_is_ignored():
    X, y = trials(n_trials=3)
    never, now = np.concatenate([y, 0 * y], axis=1), np.concatenate([y, y], axis=1)
    model = small(LSTMMatchMismatch).fit(X, never)
    np.testing.assert_allclose(model.decision_function(X, [never, now]), 0.5, atol=1e-6)


@pytest.mark.parametrize("n_trials", [1, 6])
def test_the_validation_part_does_not_reach_the_weights(n_trials):
    X, y = trials(n_trials=n_trials)
    model = small(DilatedMatchMismatch).fit(X, y)
    weights, loss = model.weights_, model.history_[0, "valid_loss"]
    for trial, start, stop in model.validation_segments_:
        X[trial, :, start:stop] += 5
        y[trial, :, start:stop] *= -1
    assert model.fit(X, y).history_[0, "valid_loss"] != loss
    np.testing.assert_equal(model.weights_, weights)


def test_early_stopping_on_a_given_part_and_training_without_one():
    X, y = trials(n_trials=4)
    model = small(DilatedMatchMismatch, max_epochs=30, patience=2)
    model.fit(X, y, X_val=-X[:1], y_val=y[:1])
    assert model.n_iter_ == np.argmin(model.history_[:, "valid_loss"]) + 3 < 30
    assert not model.validation_segments_.size
    model.set_params(patience=None, max_epochs=2).fit(X, y)
    assert model.n_iter_ == 2
    assert "valid_loss" not in model.history_[0]


def split(speech, groups=None, span=100, fraction=0.1):
    groups = np.zeros(len(speech)) if groups is None else groups
    return split_for_validation(as_trials(speech), groups, fraction, span, np.random.default_rng(0))


@given(st.lists(st.integers(100, 900), min_size=2, max_size=7), st.floats(0.01, 0.99))
def test_the_parts_cover_each_sample_once(lengths, fraction):
    rng = np.random.default_rng(0)
    training, validation = split([rng.random(n) for n in lengths], fraction=fraction)
    assert training
    assert validation
    used = [np.zeros(n) for n in lengths]
    for trial, start, stop in training + validation:
        assert stop - start >= 100
        used[trial][start:stop] += 1
    assert (np.concatenate(used) == 1).all()


def test_what_is_held_out():
    speech = np.tile(trials(n_trials=6)[1], (2, 1, 1))
    held_out = [trial for trial, _, _ in split(speech, np.repeat(["a", "b", "c"], 4))[1]]
    assert held_out in ([0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10, 11])
    first, repeat = split(speech)[1]
    assert repeat == (first[0] + 6, 0, 640)
    assert split(speech[::6])[1] == [(0, 540, 640), (1, 540, 640)]
    assert split(speech[::6], span=300)[1] in ([(0, 0, 640)], [(1, 0, 640)])
    with pytest.raises(ValueError, match="one trial has 640 samples.*patience=None"):
        split(speech[:1], span=400)


@networks
@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"window": 0.3}, "10 samples, too few for the kernels"),
        ({"window": 15}, "Trial 0 of X lasts 20 s"),
        ({"validation_fraction": 1}, "must be below 1"),
        ({"patience": 0}, "patience must be at least 1"),
        ({"kernel_length": 0}, "kernel_length must be at least 1"),
    ],
)
def test_bad_parameters(network, params, message):
    with pytest.raises(ValueError, match=message):
        small(network, **params).fit(*trials(n_trials=2))


def test_bad_input():
    X, y = trials(n_trials=2)
    model = small(DilatedMatchMismatch)
    with pytest.raises(NotFittedError):
        model.fine_tune(X, y)
    with pytest.raises(ValueError, match="Pass both, or neither"):
        model.fit(X, y, X_val=X)
    with pytest.raises(ValueError, match="X_val has other channels"):
        model.fit(X, y, X_val=X[:, :2], y_val=y)
    with pytest.raises(ValueError, match="Trial 0 of X_val lasts 2 s"):
        model.fit(X, y, X_val=X[..., :64], y_val=y[..., :64])


def test_rounding_does_not_make_one_order_the_favourite(trained):
    assert trained.weights_["output.bias"] == 0


def test_without_eeg_the_mirrored_task_is_exactly_at_chance(trained):
    X, y = trials(1, 3)
    assert copy.copy(trained).set_params(mismatch="both").score(0 * X, y) == 0.5
