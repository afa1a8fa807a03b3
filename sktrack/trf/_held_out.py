"""Scores of a prediction that is joined from held-out parts.

With p the joined prediction, y the target, and both less the target's mean over all n samples::

    r         = sum(p y) / sqrt((sum(p^2) - sum(p)^2 / n) * sum(y^2))
    explained = 1 - sum((y - p)^2) / sum(y^2) = (2 sum(p y) - sum(p^2)) / sum(y^2)

These sums add up over the parts, so no prediction is kept. Each has one value per target.
"""

from dataclasses import replace

import numpy as np

from .._core import Array, Segment
from .._input import Trials, scored_runs
from ._base import BaseTRF


def pooled_scores(sums: Array, n_rows: int) -> tuple[Array, Array]:
    """Return r and the explained variance, both 0 for a flat target.

    The rows of ``sums`` are sums of the prediction, its square, its product with the target,
    and the target's square, all after subtracting the target's mean.
    """
    total, square, product, power = sums
    norm = np.sqrt((square - total**2 / n_rows).clip(0) * power)
    r = np.divide(product, norm, out=np.zeros_like(norm), where=norm > 0).clip(-1, 1)
    explained = np.divide(2 * product - square, power, out=np.zeros_like(norm), where=power > 0)
    return r, explained


def cross_validate(
    model: BaseTRF, source: Trials, target: Trials, n_parts: int
) -> tuple[Array, Array]:
    """Predict each part from the others. Return r and the explained variance of each target."""
    pieces = _pieces(source, n_parts)
    source = replace(source.cut(pieces), form="sequence")
    target = replace(target.cut(pieces), form="sequence")
    part_of = np.arange(len(pieces)) % n_parts
    usable = target.unmarked()
    n_rows = usable.lengths.sum()
    # Going through the first sample leaves exact zeros of a flat target.
    first = usable[0][:, :1].astype(float)
    mean = first + sum((trial - first).sum(axis=1, keepdims=True) for trial in usable) / n_rows
    sums = np.zeros((4, target.n_channels))
    for part in range(n_parts):
        training = np.flatnonzero(part_of != part)
        model.fit(source.take(training), target.take(training))
        for index in np.flatnonzero(part_of == part).tolist():
            rows: slice | Array = slice(None)
            if target.marks(index) is not None:
                rows = target.usable(index)
            guess = next(model._predictions(source.take([index]).alone()))[:, rows] - mean
            actual = target[index][:, rows] - mean
            sums[0] += guess.sum(axis=1)
            sums[1] += np.einsum("ct,ct->c", guess, guess)
            sums[2] += np.einsum("ct,ct->c", guess, actual)
            sums[3] += np.einsum("ct,ct->c", actual, actual)
    return pooled_scores(sums, n_rows)


def _pieces(trials: Trials, n_parts: int) -> list[Segment]:
    """Return the runs, or if they are too few to be dealt out, one piece of each per part."""
    runs = scored_runs(trials)
    if len(runs) >= n_parts:
        return runs
    pieces = []
    for index, start, stop in runs:
        for rows in np.array_split(np.arange(start, stop), n_parts):
            if rows.size:
                pieces.append((index, int(rows[0]), int(rows[-1]) + 1))
    return pieces
