"""Weights of training samples."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core import Array, check_weights
from ._flags import MARKED
from ._trials import Trials


def weigh_samples(
    source: Trials, target: Trials, sample_weight: Any
) -> tuple[Trials, Trials, list[Array] | None]:
    """Return a pair in which samples of weight 0 are marked, and a weight per sample of each trial.

    ``sample_weight`` is per trial, or per time point of continuous data.
    """
    if sample_weight is None:
        return source, target, None
    if source.continuous:
        weights: Any = [check_weights(sample_weight, source.lengths[0], "time point")]
    else:
        per_trial: Any = check_weights(sample_weight, len(source))
        weights = [np.broadcast_to(w, n) for w, n in zip(per_trial, source.lengths, strict=True)]
    absent = [None if own.all() else np.uint8(MARKED) * (own == 0) for own in weights]
    source, target = (replace(s, flags=s.flags_with(absent)) for s in (source, target))
    if not target.stretches():
        raise ValueError("sample_weight is zero in every sample that is not marked as bad.")
    return source, target, weights
