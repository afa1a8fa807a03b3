"""Boosting as it is defined: a lag matrix, and a search through every candidate."""

from itertools import permutations

import numpy as np

TIE = 1e-10


def norm(values, error):
    return (np.abs(values) if error == "l1" else values**2).sum(axis=0)


def search(train, validate, owners, *, error, delta, selective_stopping):
    """One run on (columns, target) pairs. Returns the weights, and how many steps it tried."""

    def validation_error(weights):
        return norm(validate[1] - validate[0] @ weights, error)

    best = weights = np.zeros(len(owners))
    history = [(None, weights, validation_error(weights))]
    frozen, n_steps = [], 0
    while True:
        residual = (train[1] - train[0] @ weights)[:, None]
        errors = np.array([norm(residual - s * delta * train[0], error) for s in (1, -1)]).T
        errors[np.isin(owners, frozen)] = np.inf
        column, side = np.argwhere(errors <= errors.min() + TIE)[0]
        if errors[column, side] >= norm(residual, error)[0] - TIE:
            return best, n_steps
        weights, n_steps = weights.copy(), n_steps + 1
        weights[column] += (delta, -delta)[side]
        history.append((owners[column], weights, validation_error(weights)))
        trace = [entry[2] for entry in history]
        if trace[-1] < validation_error(best) - TIE:
            best = weights
        if len(history) < 3 or trace[-1] <= trace[-2] + TIE:
            continue
        if not selective_stopping:
            if len(history) > 11 and trace[-1] > trace[-3]:
                return best, n_steps
            continue
        own = [i for i, entry in enumerate(history) if entry[0] == owners[column]]
        own = own[-selective_stopping:]
        all_bad = len(own) == selective_stopping and all(trace[i] > trace[i - 1] + TIE for i in own)
        if all_bad and max(trace[own[0] :]) == trace[-1]:
            frozen.append(owners[column])
            history = history[: own[0]]
            weights = history[-1][1]


def lag_matrix(trial, lags, backward):
    """(n_times, n_features, n_lags), with zeros outside the trial."""
    margin, n_times = np.abs(lags).max(), trial.shape[1]
    padded = np.pad(trial, ((0, 0), (margin, margin)))
    starts = margin + (lags if backward else -lags)
    return np.stack([padded[:, s : s + n_times].T for s in starts], axis=-1)


def plain_fit(model, X, y, counts=None):
    """Fit lists of trials with the parameters of a BoostingTRF: coef, held-out y, step count.

    ``counts`` repeats each trial within its own part.
    """
    owner = np.repeat(np.arange(len(X)), 1 if counts is None else counts)
    X, y = [X[i] for i in owner], [y[i] for i in owner]
    n_features, k = len(X[0]), model.partitions
    low, high = (
        np.round(np.broadcast_to(bound, n_features) * model.sfreq).astype(int)
        for bound in (model.tmin, model.tmax)
    )
    lags = np.arange(low.min(), high.max() + 1)
    window = np.hamming(max(1, round(model.basis * model.sfreq)))
    window /= window.sum()

    def scale_of(centred):
        return np.abs(centred).mean(axis=1) if model.error == "l1" else centred.std(axis=1)

    X = [trial - np.hstack(X).mean(axis=1, keepdims=True) for trial in X]
    smoothed = np.hstack([[np.convolve(x, window, "same") for x in trial] for trial in X])
    x_scale = scale_of(smoothed) if model.error == "l1" else np.sqrt((smoothed**2).mean(axis=1))
    y_mean = np.hstack(y).mean(axis=1, keepdims=True)
    y_scale = scale_of(np.hstack(y) - y_mean)

    basis, owners = [], []
    for feature in range(n_features):
        for centre in range(low[feature], high[feature] + 1):
            kernel = np.zeros((n_features, len(lags)))
            for lag, tap in enumerate(window, centre - (len(window) - 1) // 2):
                if low[feature] <= lag <= high[feature]:
                    kernel[feature, lag - lags[0]] = tap / x_scale[feature]
            basis.append(kernel)
            owners.append(feature)
    lagged = np.concatenate([lag_matrix(t, lags, model.direction == "backward") for t in X])
    columns = np.einsum("tfl,jfl->tj", lagged, basis)

    if len(X) >= k:
        part = np.concatenate([np.full(t.shape[1], i % k) for i, t in zip(owner, X, strict=True)])
    else:
        cuts = np.linspace(0, len(columns), k + 1).round().astype(int)
        part = np.repeat(np.arange(k), np.diff(cuts))
    runs = list(permutations(range(k), 2)) if model.test else [(None, v) for v in range(k)]
    settings = {name: getattr(model, name) for name in ("error", "delta", "selective_stopping")}
    coef, held_out, n_steps = [], [], 0
    for target, scale in zip((np.hstack(y) - y_mean) / y_scale[:, None], y_scale, strict=True):
        weights, prediction = [], np.zeros(len(target))
        for test, validate in runs:
            rows = (part != test) & (part != validate), part == validate
            found, count = search(*[(columns[r], target[r]) for r in rows], owners, **settings)
            prediction[part == test] += columns[part == test] @ found / (k - 1)
            weights.append(found)
            n_steps += count
        coef.append(scale * np.tensordot(np.mean(weights, axis=0), basis, 1))
        held_out.append(scale * prediction)
    return np.array(coef), np.array(held_out) + y_mean, n_steps
