"""A test of one listener that chooses its own SNRs, and stops when it knows the SRT."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd

from ..._core import ABOVE_CHANCE, Array, check_number
from ..._input import Channels, Listener, Recording, channel_difference
from ...trf import LaggedMatchedFilter
from .._cohort import condition_name, usual_features, usual_order
from .._recordings import CheckedRecording, check_recording
from .._scoring import check_confidence
from ._calibration import Calibration
from ._curves import Gains, Posterior
from ._doubts import beyond_snrs, leaning, warn_of_doubts, warn_of_silence
from ._measure import Block, check_faults, measure_block, tracking_z, train_filter
from ._next_snr import expected_shrinkage

_COLUMNS = ["snr", "gain", "se", "minutes", "srt", "low", "high"]
#: Every test begins by leaning on its prior. Until then, that is no reason to warn.
_WARMING_UP_MINUTES = 3.0


@dataclass(eq=False, repr=False)
class AdaptiveTest:
    """A running measurement of one listener's SRT, made by :meth:`GainThresholdSRT.start_test`.

    Ask :meth:`next_snr`, play a block of sentences at that SNR, and hand the recording to
    :meth:`update`, until the test is :attr:`done`. Between blocks it can be stored by
    :func:`~sktrack.io.save_model`, and goes on where it was. It holds no EEG.

    Attributes
    ----------
    name : str or int
        What messages call the listener.
    snrs : ndarray
        The SNRs in dB that :meth:`next_snr` chooses from.
    width, confidence, max_minutes : float
        The test is done when the interval of this confidence is at most ``width`` dB wide, or after
        so many minutes. Change them to go on for longer.
    track : DataFrame
        A row per block: its ``snr``, ``gain`` and ``se``; the ``minutes`` recorded by its end; and
        the ``srt`` at that time, with its interval from ``low`` to ``high``.

    See Also
    --------
    sktrack.viz.AdaptiveTrackDisplay : Draws the track.
    sktrack.datasets.SimulatedListener : Someone to try a test on.

    Examples
    --------
    >>> from sktrack import GainThresholdSRT
    >>> from sktrack.datasets import SimulatedListener, make_srt_cohort
    >>> cohort = make_srt_cohort(6, n_channels=4, n_sentences=10, gain=5, random_state=0)
    >>> model = GainThresholdSRT().fit(cohort.listeners, cohort.srt)
    >>> listener = SimulatedListener(-8, n_channels=4, gain=5, random_state=0)
    >>> test = model.start_test(listener.story)
    >>> while not test.done:
    ...     snr = test.next_snr()
    ...     test = test.update(snr, listener.play(snr))
    >>> test.stop_reason
    'width'
    """

    name: Hashable
    snrs: Array
    width: float
    confidence: float
    max_minutes: float
    track: pd.DataFrame
    _calibration: Calibration
    _filter: LaggedMatchedFilter
    _scale_error: float
    _features: tuple[str, ...]
    _channels: Channels
    _found: Posterior
    _crosstalk: bool  # whether it has been warned of

    def next_snr(self) -> float:
        """Return the SNR in dB at which a block should shrink the threshold's variance most."""
        shrinkage = expected_shrinkage(
            self._calibration, Gains.of_one(self._table(self.track)), self.snrs
        )
        return float(self.snrs[shrinkage.argmax()])

    def update(self, snr: float, recording: Recording) -> Self:
        """Take in one block. If that raises an error, the test stays as it was.

        Parameters
        ----------
        snr : float
            The SNR in dB that was played, which need not be the one asked for. Quiet is
            ``numpy.inf``.
        recording : Recording
            The block, of about 30 s. It has the story's channels and features, on the story's
            scale: do not z-score it by itself.

        Returns
        -------
        self
        """
        if not (isinstance(snr, float | np.floating) and snr == np.inf):
            snr = check_number(snr, "snr")
        what = f"listener {self.name!r}, block {len(self.track) + 1} at {condition_name(snr)}"
        checked = _check(recording, what, self._features, self._filter.sfreq_, self._channels)
        difference = channel_difference(checked.channels, self._channels, of_sensors=True)
        if difference:
            raise ValueError(f"The EEG of {what} has other channels than the story: {difference}")
        block = Block.of(checked)
        result = measure_block(self._filter, block)
        same = (self.track["gain"] == result.gain) & (self.track["se"] == result.se)
        if np.isfinite(result.se) and same.any():
            raise ValueError(
                f"The recording of {what} is that of block {same.argmax() + 1} again. Pass each "
                "block once."
            )
        if not self._crosstalk:
            self._crosstalk = check_faults(
                Listener(self.name, None, {snr: recording}), self._filter
            )

        minutes = self.minutes + block.eeg.lengths[0] / self._filter.sfreq_ / 60
        track = self.track.copy()
        track.loc[len(track)] = [snr, result.gain, result.se, minutes, np.nan, np.nan, np.nan]
        found = self._calibration.infer(Gains.of_one(self._table(track)))
        link = self._calibration.link
        estimates = [*link.predict(found), *link.interval(found, self.confidence)[0]]
        track.loc[len(track) - 1, ["srt", "low", "high"]] = estimates
        self.track = track
        self._found = found
        return self

    @property
    def srt(self) -> float:
        """The SRT in dB so far; the neural threshold if the model was fitted without SRTs."""
        self._warn()
        return float(self._calibration.link.predict(self._found)[0])

    def interval(self, confidence: float | None = None) -> tuple[float, float]:
        """Return an interval around :attr:`srt`.

        Parameters
        ----------
        confidence : float, optional
            The share of listeners that it should cover. By default that of the test.

        Returns
        -------
        low, high : float
            In dB.
        """
        if confidence is None:
            confidence = self.confidence
        confidence = check_confidence(confidence)
        self._warn()
        low, high = self._calibration.link.interval(self._found, confidence)[0]
        return float(low), float(high)

    @property
    def minutes(self) -> float:
        """The length of all blocks so far, without the story."""
        if self.track.empty:
            return 0.0
        return float(self.track["minutes"].iloc[-1])

    @property
    def done(self) -> bool:
        """Whether to stop. :attr:`stop_reason` says why."""
        return self.stop_reason is not None

    @property
    def stop_reason(self) -> Literal["width", "time"] | None:
        """``"width"`` if the interval is narrow enough, ``"time"`` if time is up, or else None."""
        if self._is_precise():
            return "width"
        # Blocks that add up to the limit must reach it, in spite of rounding.
        if self.minutes >= self.max_minutes - 1e-9:
            return "time"
        return None

    def _is_precise(self) -> bool:
        """Tell whether the interval is narrow, and the listener's own gains have made it so."""
        if self.track.empty or self._crosstalk:
            return False
        low, high = self._calibration.link.interval(self._found, self.confidence)[0]
        if high - low > self.width or tracking_z(self.track, has_story=True) < ABOVE_CHANCE:
            return False
        threshold = self._found.mean[0]
        if beyond_snrs(self.track, threshold, self._calibration):
            return False
        return not leaning(self._table(self.track), threshold, self._calibration)

    def _table(self, track: pd.DataFrame) -> pd.DataFrame:
        """Return a track as a listener's table of gains."""
        return track.assign(scale_error=self._scale_error)

    def _warn(self) -> None:
        warming_up = self.minutes < _WARMING_UP_MINUTES and not self.done
        if warming_up or self._crosstalk:
            return
        z = tracking_z(self.track, has_story=True)
        if z < ABOVE_CHANCE:
            warn_of_silence(self.name, z)
        else:
            table = self._table(self.track)
            warn_of_doubts(self.name, table, self._found.mean[0], self._calibration)

    def __repr__(self) -> str:
        return (
            f"AdaptiveTest({self.name!r}, blocks={len(self.track)}, minutes={self.minutes:.1f}, "
            f"stop_reason={self.stop_reason!r})"
        )


def begin_test(
    story: Recording,
    estimator: LaggedMatchedFilter,
    calibration: Calibration,
    *,
    name: Hashable,
    snrs: Array,
    width: float,
    confidence: float,
    max_minutes: float,
) -> AdaptiveTest:
    """Train the listener's filter on their story, and return a test without blocks."""
    width = check_number(width, "width", at_least=0)
    confidence = check_confidence(confidence)
    max_minutes = check_number(max_minutes, "max_minutes", above=0)
    listener = Listener(name, None, {np.inf: story})
    features = tuple(usual_features([listener]))
    what = f"listener {name!r}, story"
    checked = _check(story, what, features, estimator.sfreq, usual_order([listener]))
    model, scale_error = train_filter(estimator, [Block.of(checked)])
    track = pd.DataFrame(columns=_COLUMNS, dtype=float)
    return AdaptiveTest(
        name=name,
        snrs=snrs,
        width=width,
        confidence=confidence,
        max_minutes=max_minutes,
        track=track,
        _calibration=calibration,
        _filter=model,
        _scale_error=scale_error,
        _features=features,
        _channels=checked.channels,
        _found=calibration.infer(Gains.of_one(track)),
        _crosstalk=check_faults(Listener(name, story, {}), estimator),
    )


def _check(
    recording: Recording, what: str, features: tuple[str, ...], sfreq: float | None, order: Channels
) -> CheckedRecording:
    assert sfreq is not None
    return check_recording(
        recording, what, features=features, sfreq=sfreq, n_lags=2, order=order, hashed=False
    )
