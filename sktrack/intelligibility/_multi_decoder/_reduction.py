"""How accuracy depends on the length of the recordings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from ..._core import Array, check_count, check_number, ignoring_warnings
from ..._input import Listener, Recording, export, is_raw
from ...exceptions import DataQualityWarning
from .._cohort import as_listeners, check_srt, common_channels
from .._recordings import CheckedRecording
from .._regressor import tracking_step
from ._estimator import MultiDecoderSRT, regression_of
from ._evaluate import NESTED, check_estimator, evaluate_srt, srt_scores
from ._tracking import NeuralTracking, warn_of_faults


def data_reduction_curves(
    estimator: MultiDecoderSRT,
    X: Sequence[Listener],
    y: ArrayLike,
    *,
    n_sentences: Sequence[int] | None = None,
    story_minutes: Sequence[float] | None = None,
) -> pd.DataFrame:
    """Evaluate the multi-decoder method on fewer sentences, and on a shorter story.

    Everyone's recordings are cut as if they had stopped early, before they are filtered, and
    evaluated as in :func:`evaluate_srt`. One of the two is shortened at a time.

    Parameters
    ----------
    estimator : MultiDecoderSRT
        The settings. It is not changed.
    X : list of Listener
        The listeners.
    y : array-like of shape (n_listeners,)
        The behavioural SRTs in dB.
    n_sentences : sequence of int, optional
        Sentences to keep per condition. None is 5, 10, ... and all that everyone has.
    story_minutes : sequence of float, optional
        Minutes of story to keep. None is 3, 6, ... and all that everyone has. Pass an empty list
        for either to skip its curve.

    Returns
    -------
    DataFrame
        A row for each ``reduced`` ("sentences" or "story"), ``amount`` and ``decoders``
        ("specific", "independent", "both", or "mean" for guessing the mean), with the columns of
        :func:`srt_scores`.

    Examples
    --------
    >>> from sktrack.datasets import make_srt_cohort
    >>> cohort = make_srt_cohort(4, n_channels=8, n_sentences=10, random_state=0)
    >>> model = MultiDecoderSRT(NeuralTracking(bands={"all": None}, max_lags=[0.25]))
    >>> curves = data_reduction_curves(model, cohort.listeners, cohort.srt, story_minutes=[])
    >>> curves.pivot(index="amount", columns="decoders", values="nrmse").shape
    (2, 4)
    """
    check_estimator(estimator)
    listeners = as_listeners(X, 4, NESTED)
    srt = check_srt(y, [listener.id for listener in listeners])
    tracking = tracking_step(estimator, listeners)
    regression_of(estimator, tracking.snrs, len(srt) - 1)
    cutter = _Cutter(listeners, tracking)
    counts = cutter.check_counts(n_sentences)
    minutes = cutter.check_minutes(story_minutes)
    if not counts and not minutes:
        raise ValueError("There is nothing to shorten. Pass n_sentences or story_minutes.")
    warn_of_faults(listeners, cutter.cohort, cutter.grid)
    rows = []
    # Faults have been named once, and tracking is expected to sink to chance as data shrink.
    with ignoring_warnings(category=DataQualityWarning):
        for reduced, amount, table, columns in _tables(cutter, tracking, counts, minutes):
            for decoders, scores in _score_decoders(estimator, table, columns, srt).items():
                rows.append({"reduced": reduced, "amount": amount, "decoders": decoders, **scores})
    return pd.DataFrame(rows).astype({"n_failed": int})


def _tables(
    cutter: "_Cutter", tracking: NeuralTracking, counts: list[int], minutes: list[float]
) -> Iterator[tuple[str, float, Array, pd.DataFrame]]:
    """Yield what was reduced and to how much, with the table of tracking and its columns."""
    for count in counts:
        tracking.fit(cutter.first_sentences(count))
        yield "sentences", count, tracking.table_, tracking.columns_
    if minutes:
        # Matrix decoders do not depend on the story, so they are computed once at most.
        if not counts or not cutter.keeps_everything(counts[-1]):
            tracking.fit(cutter.listeners)
        table, columns = tracking.table_, tracking.columns_
        on_story = clone(tracking).set_params(training=("story",))
        for length in minutes:
            table[:, columns["training"] == "story"] = on_story.fit(cutter.opening(length)).table_
            yield "story", length, table, columns


def _score_decoders(
    estimator: MultiDecoderSRT, table: Array, columns: pd.DataFrame, srt: Array
) -> dict[str, Any]:
    masks = {name: (columns["decoder"] == name).to_numpy() for name in columns["decoder"].unique()}
    if len(masks) > 1:
        masks["both"] = np.ones(len(columns), dtype=bool)
    found = {
        name: evaluate_srt(estimator, table[:, m], srt, columns=columns[m], n_permutations=0)
        for name, m in masks.items()
    }
    scores = srt_scores(srt, {name: result.predicted for name, result in found.items()})
    return scores.to_dict("index")


class _Cutter:
    """Cuts the recordings of a cohort short, as views of them."""

    def __init__(self, listeners: list[Listener], tracking: NeuralTracking) -> None:
        runner, self.cohort = tracking._plan(listeners)
        common_channels(self.cohort)
        self.grid = runner.grid
        self.listeners = listeners
        self.conditions = list(chain.from_iterable(checked.conditions for checked in self.cohort))

    def check_counts(self, given: Sequence[int] | None) -> list[int]:
        poorest = min(self.conditions, key=lambda recording: len(recording.segments))
        most = len(poorest.segments)
        if given is None:
            if most == 1:
                return []
            return [*range(5, most, 5), most]
        counts = sorted({check_count(count, "n_sentences", at_least=2) for count in given})
        if counts and counts[-1] > most:
            raise ValueError(f"n_sentences reaches {counts[-1]}, but {poorest.name} has {most}.")
        return counts

    def check_minutes(self, given: Sequence[float] | None) -> list[float]:
        stories = [listener.story for listener in self.cohort if listener.story]
        if not stories:
            if given is not None and len(given):
                raise ValueError("story_minutes is given, but no decoder is trained on the story.")
            return []
        shortest = min(stories, key=lambda story: story.speech.shape[1])
        most = shortest.speech.shape[1] / self.grid.sfreq / 60
        if given is None:
            return [*np.arange(3, most - 1, 3.0).tolist(), most]
        minutes = sorted({check_number(length, "story_minutes", above=0) for length in given})
        if minutes and minutes[-1] > most + 1 / 60:
            raise ValueError(
                f"story_minutes reaches {minutes[-1]:g}, but {shortest.name} lasts {most:.3g}."
            )
        return minutes

    def keeps_everything(self, count: int) -> bool:
        return all(len(recording.segments) == count for recording in self.conditions)

    def first_sentences(self, count: int) -> list[Listener]:
        """Return the listeners with each condition cut where the next sentence would begin."""
        shortened = []
        for listener, checked in zip(self.listeners, self.cohort, strict=True):
            conditions = {}
            for snr, recording in zip(self.grid.snrs, checked.conditions, strict=True):
                starts = [*recording.segments[:, 0], recording.speech.shape[1]]
                conditions[snr] = self._until(recording, starts[count])
            shortened.append(replace(listener, conditions=conditions))
        return shortened

    def opening(self, minutes: float) -> list[Listener]:
        """Return the listeners with only the first minutes of their story."""
        stop = round(minutes * 60 * self.grid.sfreq)
        shortened = []
        for listener, checked in zip(self.listeners, self.cohort, strict=True):
            story = None
            if checked.story is not None:
                story = self._until(checked.story, stop)
            shortened.append(replace(listener, story=story))
        return shortened

    def _until(self, recording: CheckedRecording, stop: int) -> Recording:
        segments = recording.segments[recording.segments[:, 0] < stop].clip(max=stop)
        speech = dict(zip(self.grid.features, recording.speech[:, :stop], strict=True))
        opening = recording.read().cut([(0, 0, stop)])
        eeg = opening[0]
        if opening.flags:
            eeg = export(opening)  # a Raw, which alone can hold seams, or a masked array
            if not is_raw(eeg):
                eeg = eeg.T
        return Recording(eeg, speech, segments / self.grid.sfreq)
