"""What the packages above ``trf`` need to know of the summaries that it makes of trials."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ._types import Array


class Summary(ABC):
    """The moments of one trial, which stand in for its samples in both ``X`` and ``y``."""

    @staticmethod
    @abstractmethod
    def score_targets(model: Any, X: Any, y: Any, metric: str, sample_weight: Any) -> Array:
        """Return a fitted model's score for each of its targets, on the summaries ``X``."""


def holds_summaries(data: Any) -> bool:
    """Tell whether some data are a list or an object array of summaries."""
    if isinstance(data, np.ndarray):
        return data.ndim == 1 and len(data) > 0 and isinstance(data[0], Summary)
    return isinstance(data, list | tuple) and len(data) > 0 and isinstance(data[0], Summary)


def refuse_summaries(data: Any, name: str) -> None:
    """Say that the caller needs samples, if it was given summaries."""
    if isinstance(data, Summary):
        raise TypeError(f"{name} is a single summary. Pass a list of them, such as summaries[:1].")
    if holds_summaries(data):
        raise TypeError(
            f"{name} holds summaries of trials, but this needs their samples. Summaries serve only "
            "for fit and score of the estimators that summarize_trials takes. Pass the trials."
        )
