"""Changing the sampling rate."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._core import Signals, check_number
from .._input import Trials, rescale_flags
from ._base import StatelessTransformer, holds_mne, unfitted
from ._polyphase import design_polyphase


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
        return rate if self.upsample else min(rate, sfreq)

    def _prepare(self, source: Trials) -> None:
        design = design_polyphase(source.rate, self._rate_out(source.rate))
        self.up_, self.down_ = design.up, design.down

    def _transform(self, source: Trials) -> Signals:
        design = design_polyphase(source.rate, self._rate_out(source.rate))
        if source.flags is not None:
            ratio, lengths = design.up / design.down, source.lengths.tolist()
            flags = [
                rescale_flags(own, ratio, design.n_outputs(n))
                for own, n in zip(source.flags, lengths, strict=True)
            ]
            trials = list(map(design.apply, source, source.flags, flags))
            return replace(source, flags=flags).like(trials)
        if isinstance(source.data, np.ndarray):
            rows = design.apply(source.data.reshape(-1, source.data.shape[-1]))
            return source.like(np.reshape(rows, (len(source), source.n_channels, -1)))
        return source.like([design.apply(trial) for trial in source])

    def _transform_mne(self, inst: Any, name: str) -> Any:
        from ._resample_mne import resample_mne

        sfreq = inst.info["sfreq"] if hasattr(inst, "info") else inst.sfreq
        return resample_mne(inst, self._rate_out(sfreq), name)
