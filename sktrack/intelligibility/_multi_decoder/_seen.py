"""The listeners whom the independent decoders were trained on."""

from dataclasses import dataclass

import numpy as np

from ..._core import Array, warn
from ...exceptions import ValidityWarning
from .._cohort import CheckedListener
from .._fingerprint import same_content, same_opening


def fingerprints(listener: CheckedListener) -> Array:
    """Return the fingerprints of the conditions, then that of the story if it is in use."""
    return np.array([recording.fingerprint for recording in listener.recordings])


def refuse_twins(cohort: list[CheckedListener]) -> None:
    """Refuse two listeners with the same data, who would train each other's decoders."""
    n_conditions = len(cohort[0].conditions)
    prints = np.array([fingerprints(listener)[:n_conditions] for listener in cohort])
    for index, listener in enumerate(cohort):
        twins = np.flatnonzero(same_content(prints[:index], prints[index]).all(axis=1))
        if twins.size:
            raise ValueError(
                f"Listeners {cohort[twins[0]].id!r} and {listener.id!r} have the same recordings, "
                "so neither can be left out of the other's decoders. Pass each listener once."
            )


@dataclass(frozen=True, eq=False)
class SeenListeners:
    """All that is kept of the listeners in ``fit``: their rows, and how to recognise them."""

    ids: list[str]
    fingerprints: Array  # (n_listeners, n_recordings, ...)
    r: Array  # (n_listeners, *grid.shape)
    z_scores: Array

    def find(self, listener: CheckedListener) -> int | None:
        """Return the row of a listener whose recordings in use are all as they were in ``fit``."""
        prints = fingerprints(listener)
        same = same_content(self.fingerprints[:, : len(prints)], prints)  # (n_seen, n_recordings)
        rows = np.flatnonzero(same.all(axis=1))
        if not rows.size:
            return None
        return int(rows[0])

    def exclude(self, listener: CheckedListener, r: Array, decoder: int) -> None:
        """Put into ``r`` the kept scores of the independent decoders for conditions seen in fit.

        Those depend on nothing else of the listener, so they hold with another story too.
        """
        prints = fingerprints(listener)
        n_conditions = len(listener.conditions)
        # Which conditions are those of which listener of fit: (n_seen, n_conditions).
        known = same_content(self.fingerprints[:, :n_conditions], prints[:n_conditions])
        for row, snr in np.argwhere(known):
            r[:, decoder, ..., snr] = self.r[row, :, decoder, ..., snr]
        shared = same_opening(self.fingerprints[:, :, None], prints).any(axis=(1, 2))
        if shared.any() and not known.all(axis=1).any():
            warn(
                f"Listener {listener.id!r} shares EEG with listener {self.ids[shared.argmax()]!r} "
                "of fit, but some conditions differ. The independent decoders were trained on that "
                "EEG, so they flatter these conditions. Fit again without the listener.",
                ValidityWarning,
            )
