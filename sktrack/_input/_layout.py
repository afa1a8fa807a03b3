"""The layout of a call, which ``X`` decides."""

from typing import Any

import numpy as np

from .._core import Signals, warn
from ..exceptions import ValidityWarning
from ._convert import TRIAL_LAYOUT, as_trials
from ._trials import Trials


def as_target(y: Signals, on_trials: bool, name: str = "y", *, project: bool = True) -> Trials:
    """Convert the signal beside ``X``. Beside trials, a 2-D array has a trial in each row."""
    return as_trials(y, name, rows=on_trials, vector=True, project=project)


def warn_of_layout(source: Trials, *others: Trials) -> None:
    """Warn of continuous arrays and tables whose rows may not be consecutive time points."""
    if not source.continuous or source.original is None:
        return
    of_mne = source.channels.info is not None or source.channels.space is not None
    if not of_mne and source.n_channels > source.lengths[0]:
        warn(
            f"{source.name} has more columns than rows, {source.n_channels} against "
            f"{source.lengths[0]}, and is read as continuous data: (n_times, n_features). If it is "
            f"transposed, pass {source.name}.T. {TRIAL_LAYOUT}: if each row is one, pass "
            f"{source.name}[:, np.newaxis]."
        )
    for signal in (source, *others):
        if _is_shuffled(signal.original):
            warn(
                f"The index of {signal.name} is shuffled, but its rows are read as consecutive "
                "time points. Split into contiguous blocks, as KFold does without shuffle.",
                ValidityWarning,
            )
            return


def _is_shuffled(table: Any) -> bool:
    index = table.index if hasattr(table, "iloc") else None
    if index is None or index.dtype.kind not in "iufmM" or index.is_monotonic_increasing:
        return False
    # Tables that were joined end to end step back only a few times.
    return bool(np.mean(index[1:] < index[:-1]) > 0.1)
