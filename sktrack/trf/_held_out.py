"""Scores of a prediction that is joined from held-out parts."""

import numpy as np

from .._core import Array
from .._input import Channels, Trials
from ._base import BaseTRF


def pooled_scores(sums: Array, n_rows: int) -> tuple[Array, Array]:
    """Return r and the explained variance, both 0 for a flat target.

    The rows of ``sums`` are sums of the prediction, its square, its product with the target,
    and the target's square, all after subtracting the target's mean.
    """
    total, square, product, power = sums
    norm = np.sqrt((square - total**2 / n_rows).clip(0) * power)
    r = np.divide(product, norm, out=np.zeros_like(norm), where=norm > 0).clip(-1, 1)
    return r, np.divide(2 * product - square, power, out=np.zeros_like(norm), where=power > 0)


def cross_validate(
    model: BaseTRF, source: Trials, target: Trials, n_parts: int
) -> tuple[Array, Array]:
    """Predict each part from the others. Return r and the explained variance of each target."""
    source, target = _pieces(source, n_parts), _pieces(target, n_parts)
    n_rows, part_of = target.lengths.sum(), np.arange(len(source)) % n_parts
    # Going through the first sample leaves exact zeros of a flat target.
    first = target[0][:, :1].astype(float)
    mean = first + sum((trial - first).sum(axis=1, keepdims=True) for trial in target) / n_rows
    sums = np.zeros((4, target.n_channels))
    for part in range(n_parts):
        training = np.flatnonzero(part_of != part)
        model.fit(source.take(training), target.take(training))
        for index in np.flatnonzero(part_of == part).tolist():
            guess, actual = model.predict(source.take([index]))[0] - mean, target[index] - mean
            products = (guess, guess), (guess, actual), (actual, actual)
            sums += [guess.sum(axis=1), *(np.einsum("ct,ct->c", *pair) for pair in products)]
    return pooled_scores(sums, n_rows)


def _pieces(trials: Trials, n_parts: int) -> Trials:
    """Cut trials that are too few to be dealt out into one stretch per part."""
    cuts = 1 if len(trials) >= n_parts else n_parts
    data = [piece for trial in trials for piece in np.array_split(trial, cuts, axis=1)]
    return Trials(data, "sequence", Channels(trials.n_channels), trials.name, trials.sfreq)
