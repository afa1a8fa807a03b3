"""Changing the sampling rate."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._core import Signals, check_number
from .._input import Trials, rescale_flags
from ._base import StatelessTransformer, holds_mne, unfitted
from ._polyphase import Polyphase, design_polyphase


class Resample(StatelessTransformer):
    """Polyphase resampling between any two rates, without delay.

    The anti-aliasing filter is that of MATLAB's ``resample`` and
    :func:`scipy.signal.resample_poly`: a Kaiser-windowed sinc with its cut-off at the lower
    Nyquist frequency. Ends are mirrored, and an offset passes unchanged. ``n_times`` samples
    become ``ceil(n_times * sfreq_out / sfreq)``. ``transform`` works without ``fit``.

    Seams and spans that are marked as bad count as ends, so that nothing leaks across them.
    MNE objects keep all their channels, annotations and triggers. A Raw that is not preloaded is
    read in blocks, so that it is never in memory at its original rate. In listeners and
    pairs, the speech is resampled along with the EEG.

    Parameters
    ----------
    sfreq : float or None
        The rate of the input in Hz. None takes it from an MNE object.
    sfreq_out : float
        The rate of the output in Hz.
    upsample : bool
        If false, data at a rate below ``sfreq_out`` keep their rate.

    Attributes
    ----------
    up_, down_ : int
        The ratio of the rates in lowest terms, or the nearest ratio with terms up to ``2**19``.
    sfreq_ : float
        The rate of the input.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack.preprocessing import Resample
    >>> Resample(sfreq=500, sfreq_out=64).transform(np.zeros((2, 8, 5000))).shape
    (2, 8, 640)
    """

    def __init__(
        self, sfreq: float | None = None, sfreq_out: float = 64, *, upsample: bool = True
    ) -> None:
        self.sfreq = sfreq
        self.sfreq_out = sfreq_out
        self.upsample = upsample

    def _speech_transform(self, eeg: Signals) -> Callable[[Signals], Signals]:
        first = eeg[0] if holds_mne(eeg) else eeg
        rate = first.info["sfreq"] if hasattr(first, "ch_names") else self.sfreq
        return unfitted(self).set_params(sfreq=rate).transform

    def _rate_out(self, sfreq: float) -> float:
        rate = check_number(self.sfreq_out, "sfreq_out", above=0)
        if self.upsample:
            return rate
        return min(rate, sfreq)

    def _design(self, source: Trials) -> Polyphase:
        return design_polyphase(source.rate, self._rate_out(source.rate))

    def _prepare(self, source: Trials) -> None:
        design = self._design(source)
        self.up_ = design.up
        self.down_ = design.down

    def _transform(self, source: Trials) -> Signals:
        design = self._design(source)
        if source.flags is not None:
            return _resample_flagged(source, design)
        if isinstance(source.data, np.ndarray):
            # All channels of all trials go through the filter at once.
            n_trials, n_channels, n_times = source.data.shape
            rows = design.apply(source.data.reshape(-1, n_times))
            return source.like(rows.reshape(n_trials, n_channels, -1))
        return source.like([design.apply(trial) for trial in source])

    def _transform_mne(self, inst: Any, name: str) -> Any:
        from ._resample_mne import resample_mne

        sfreq = inst.info["sfreq"] if hasattr(inst, "info") else inst.sfreq
        return resample_mne(inst, self._rate_out(sfreq), name)


def _resample_flagged(source: Trials, design: Polyphase) -> Signals:
    """Resample arrays along with their marks and seams."""
    trials = []
    flags_out = []
    for index, trial in enumerate(source):
        flags = source.flags_of(index)
        rescaled = rescale_flags(flags, design.up / design.down, design.n_outputs(trial.shape[1]))
        trials.append(design.apply(trial, flags, rescaled))
        flags_out.append(rescaled)
    return replace(source, flags=flags_out).like(trials)
