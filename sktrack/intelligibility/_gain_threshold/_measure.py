"""One listener's gain at each SNR, from a matched filter that has not seen those recordings."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import Bunch

from ..._core import Array, parallel_map
from ..._input import MARKED, Listener, Trials, as_trials, warn_of_listeners
from ...trf import LaggedMatchedFilter
from .._cohort import check_listener, common_channels, usual_features, usual_order
from .._recordings import CheckedRecording


@dataclass(frozen=True, eq=False)
class Block:
    """A recording as the filter takes it: EEG and speech are each one continuous trial."""

    eeg: Trials
    speech: Trials
    sentences: Array  # (n_sentences, 2), start and stop in samples

    @classmethod
    def of(cls, recording: CheckedRecording) -> Self:
        """Read a recording. Both signals get the marks of both."""
        # The filter need not look for crosstalk: warn_of_listeners does, and names the listener.
        eeg = replace(recording.read(), vetted=True)
        speech = replace(as_trials(recording.speech.T, "y"), flags=eeg.flags)
        return cls(eeg, speech, recording.segments)


@dataclass(frozen=True, eq=False)
class Measured:
    """The measurements of some listeners. Each list has an item per listener."""

    ids: list[Hashable]
    tables: list[pd.DataFrame]  # as from measure_gains
    z: list[float]  # as from tracking_z
    crosstalk: list[bool]

    def as_one_table(self) -> pd.DataFrame:
        """Join the tables, with a first column that names the listener."""
        names = []
        for name, table in zip(self.ids, self.tables, strict=True):
            names += [name] * len(table)
        joined = pd.concat(self.tables, ignore_index=True).drop(columns="scale_error")
        joined.insert(0, "listener", names)
        return joined


def measure_listeners(
    cohort: list[Listener], estimator: LaggedMatchedFilter, n_jobs: int | None, verbose: bool
) -> Measured:
    """Measure each listener in a task of their own, and warn of faults in their recordings."""
    tasks = ((listener, estimator) for listener in cohort)
    results = parallel_map(
        measure_gains, tasks, total=len(cohort), label="Listeners", n_jobs=n_jobs, verbose=verbose
    )
    tables = list(results)
    z = []
    crosstalk = []
    for listener, table in zip(cohort, tables, strict=True):
        z.append(tracking_z(table, has_story=listener.story is not None))
        crosstalk.append(check_faults(listener, estimator))
    return Measured([listener.id for listener in cohort], tables, z, crosstalk)


def check_faults(listener: Listener, estimator: LaggedMatchedFilter) -> bool:
    """Warn of the faults that the filter does not withstand, and tell whether one is crosstalk."""
    assert estimator.sfreq is not None
    return bool(warn_of_listeners([listener], estimator.sfreq, estimator.withstands))


def measure_gains(listener: Listener, estimator: LaggedMatchedFilter) -> pd.DataFrame:
    """Return ``snr``, ``gain``, ``se`` and ``scale_error``, with a row per SNR in their order."""
    snrs = sorted(map(float, listener.conditions))
    has_story = listener.story is not None
    if len(snrs) < 2 and not has_story:
        raise ValueError(
            f"Listener {listener.id!r} has one condition and no story, so nothing can train the "
            "filter. Add a story or more conditions."
        )
    checked = check_listener(
        listener,
        snrs,
        story=has_story,
        features=usual_features([listener]),
        order=usual_order([listener]),
        sfreq=estimator.sfreq,
        n_lags=2,
        hashed=False,
    )
    common_channels([checked])
    blocks = [Block.of(recording) for recording in checked.conditions]

    rows = []
    try:
        if checked.story is not None:
            model, scale_error = train_filter(estimator, [Block.of(checked.story)])
        for index, block in enumerate(blocks):
            if checked.story is None:
                model, scale_error = train_filter(estimator, blocks[:index] + blocks[index + 1 :])
            result = measure_block(model, block)
            rows.append([snrs[index], result.gain, result.se, scale_error])
    except ValueError as error:
        raise ValueError(f"Listener {listener.id!r}: {error}") from error
    return pd.DataFrame(rows, columns=["snr", "gain", "se", "scale_error"])


def tracking_z(table: pd.DataFrame, *, has_story: bool) -> float:
    """Test a listener's gains at the upper half of their SNRs against zero."""
    upper = table.sort_values("snr", kind="stable").iloc[len(table) // 2 :]
    precisions = upper["se"].to_numpy() ** -2
    variance = precisions.sum()
    if not has_story:
        # Conditions that train each other's filters share errors in pairs: a sum counts each twice.
        variance *= 2
    return float(precisions @ upper["gain"] / (np.sqrt(variance) or 1))


def train_filter(
    estimator: LaggedMatchedFilter, blocks: Sequence[Block]
) -> tuple[LaggedMatchedFilter, float]:
    """Fit a copy of the filter to the sentences of some blocks, and return it and its scale error.

    A filter knows the size of the response that it was trained on only to one part in z, the z of
    that response. All gains that it measures share this relative error.
    """
    eeg = _join([_cut_sentences(block.eeg, block.sentences) for block in blocks])
    speech = _join([_cut_sentences(block.speech, block.sentences) for block in blocks])
    model = clone(estimator).fit(eeg, speech)
    z = np.sqrt(eeg.unmarked().lengths.sum() * np.sum(model.correlations_**2))
    return model, float(1 / max(z, 1))


def measure_block(model: LaggedMatchedFilter, block: Block) -> Bunch:
    """Return the gain. The EEG of a sentence counts until its response has ended, and no longer."""
    tail = max(0, round(model.times_[-1] * model.sfreq_))
    pauses = np.full(block.eeg.lengths[0], MARKED, np.uint8)
    for start, stop in block.sentences:
        pauses[start : stop + tail] = 0
    eeg = replace(block.eeg, flags=block.eeg.flags_with([pauses]))
    return model.gain(eeg, block.speech)


def _cut_sentences(signal: Trials, sentences: Array) -> Trials:
    return signal.cut([(0, start, stop) for start, stop in sentences.tolist()])


def _join(parts: list[Trials]) -> Trials:
    data = []
    flags = []
    for part in parts:
        data += list(part)
        flags += [part.flags_of(index) for index in range(len(part))]
    return replace(parts[0], data=data, flags=flags, form="sequence")
