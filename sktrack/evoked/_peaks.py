"""The N1-P2 complex of an auditory evoked response."""

from typing import Any, Self

import numpy as np
import pandas as pd

from .._core import Array, Signals, check_number, check_option, warn
from .._input import MARKED, Trials, check_signals, check_stateless, is_mne, is_raw
from ..exceptions import DataQualityWarning
from ._base import ChannelMeasure

_Window = tuple[float, float]


class N1P2Amplitude(ChannelMeasure):
    r"""The peak-to-peak amplitude of the N1-P2 complex, per response and channel.

    The N1 is the minimum within ``n1_window``, and the P2 the maximum after it within
    ``p2_window``. The amplitude is :math:`x(t_{P2}) - x(t_{N1})`, in the units of the data. An
    extreme is a *true peak* only if the waveform turns there, rather than running on past the edge
    of the window; :meth:`peaks` gives that flag, and the latencies. Nothing is learned, so ``fit``
    is optional.

    Parameters
    ----------
    sfreq : float or None
        The sampling rate in Hz. None takes it from MNE objects.
    tmin : float or None
        The time of the first sample, in seconds from the sound's onset. None takes it from MNE
        objects.
    n1_window, p2_window : (float, float)
        Where to search, in seconds, both ends included.
    no_peak : {"extreme", "nan", "zero"}
        The amplitude where the N1 or the P2 is no true peak: the difference of the extremes all
        the same, NaN, or 0.

    References
    ----------
    Sameti, Rouhbakhsh, Jafari and Shirzhiyan. Investigating central compensation for voice onset
    time in noise using deep learning.

    Examples
    --------
    >>> import numpy as np
    >>> evoked = np.zeros((1, 2, 50))
    >>> evoked[0, 0, [22, 30]] = -3, 2
    >>> measure = N1P2Amplitude(sfreq=100, tmin=-0.1)
    >>> measure.transform(evoked)
    array([[5., 0.]])
    >>> measure.peaks(evoked)[["channel", "n1_latency", "p2_latency", "true_peak"]]
       channel  n1_latency  p2_latency  true_peak
    0        0        0.12        0.20       True
    1        1        0.08        0.09      False
    """

    def __init__(
        self,
        sfreq: float | None = None,
        tmin: float | None = None,
        *,
        n1_window: _Window = (0.08, 0.18),
        p2_window: _Window = (0.08, 0.3),
        no_peak: str = "extreme",
    ) -> None:
        self.sfreq = sfreq
        self.tmin = tmin
        self.n1_window = n1_window
        self.p2_window = p2_window
        self.no_peak = no_peak

    def fit(self, X: Signals, y: Any = None) -> Self:
        """Check the windows, and note the channels and rate of ``X``."""
        trials = check_signals(self, _as_responses(X))
        self._windows(trials, self._times(trials)[0])
        return self

    def transform(self, X: Signals) -> Array:
        """Return the amplitudes, of shape (n_trials, n_channels).

        ``X`` holds trials, which are usually averages: an array, Epochs or a list of Evoked.
        """
        return self._measure(check_stateless(self, _as_responses(X)))["amplitude"]

    def peaks(self, X: Signals) -> pd.DataFrame:
        """Return a table with a row per trial and channel.

        The columns are ``trial``, ``channel``, ``amplitude``, ``true_peak`` (both peaks are true),
        and for "n1" and "p2" the ``_latency`` in seconds, the ``_amplitude`` and ``_true_peak``.
        """
        trials = check_stateless(self, _as_responses(X))
        channels = trials.channels.names or range(trials.n_channels)
        index = pd.MultiIndex.from_product(
            [range(len(trials)), channels], names=["trial", "channel"]
        )
        columns = {name: values.ravel() for name, values in self._measure(trials).items()}
        return pd.DataFrame(columns, index=index).reset_index()

    def _measure(self, trials: Trials) -> dict[str, Array]:
        axes = self._times(trials)
        found = []
        for index, (trial, times) in enumerate(zip(trials.bridged(), axes, strict=True)):
            windows = self._windows(trials, times)
            found.append(find_complex(trial, times, *windows))
            if (flags := trials.flags_of(index)) is not None:
                _doubt_marked(found[-1], flags, *windows)
        measures = {name: np.array([one[name] for one in found]) for name in found[0]}
        if self.no_peak != "extreme":
            measures["amplitude"][~measures["true_peak"]] = np.nan if self.no_peak == "nan" else 0
        return measures

    def _times(self, trials: Trials) -> list[Array]:
        """Return the time axis of each trial."""
        tmin: Any = None if self.tmin is None else check_number(self.tmin, "tmin")
        starts: list[Any] = [trials.tmin] * len(trials)
        if trials.origins is not None:
            starts = [origin.tmin for origin in trials.origins]
        axes = []
        for start, length in zip(starts, trials.lengths, strict=True):
            if start is None and tmin is None:
                raise ValueError(
                    "tmin is None, and X is not an MNE object that carries times. Pass tmin, the "
                    "time of the first sample in seconds from the sound's onset."
                )
            if start is not None and tmin is not None and abs(start - tmin) * trials.rate > 0.501:
                raise ValueError(
                    f"tmin is {tmin:g} s, but X starts at {start:g} s. Leave tmin None."
                )
            axes.append((tmin if start is None else start) + np.arange(length) / trials.rate)
        return axes

    def _windows(self, trials: Trials, times: Array) -> tuple[Array, Array]:
        check_option(self.no_peak, "no_peak", ("extreme", "nan", "zero"))
        n1 = _window_samples(self.n1_window, "n1_window", times, trials.rate)
        p2 = _window_samples(self.p2_window, "p2_window", times, trials.rate)
        if p2[-1] <= n1[-1]:
            raise ValueError(
                f"p2_window {self.p2_window} must end at least a sample after n1_window "
                f"{self.n1_window}, because the P2 follows the N1."
            )
        return n1, p2


def find_complex(response: Array, times: Array, n1: Array, p2: Array) -> dict[str, Array]:
    """Measure each channel of (n_channels, n_times), searching the samples ``n1`` and ``p2``."""
    rows = np.arange(len(response))
    trough = n1[response[:, n1].argmin(axis=1)]
    crest = p2[np.where(p2 > trough[:, None], response[:, p2], -np.inf).argmax(axis=1)]
    n1_true = _is_local_maximum(-response, trough)
    p2_true = _is_local_maximum(response, crest)
    return {
        "amplitude": response[rows, crest] - response[rows, trough],
        "true_peak": n1_true & p2_true,
        "n1_latency": times[trough],
        "n1_amplitude": response[rows, trough],
        "n1_true_peak": n1_true,
        "p2_latency": times[crest],
        "p2_amplitude": response[rows, crest],
        "p2_true_peak": p2_true,
    }


def _doubt_marked(found: dict[str, Array], flags: Array, n1: Array, p2: Array) -> None:
    """Note that a peak may lie under a mark, and is unknown if all of its window is marked."""
    for peak, window in (("n1", n1), ("p2", p2)):
        if flags[window].any():
            found[f"{peak}_true_peak"][:] = found["true_peak"][:] = False
            warn(
                f"A span marked as bad, or a seam, lies in the {peak}_window of a trial, so its "
                "amplitude may be too small. See true_peak in peaks(), and no_peak.",
                DataQualityWarning,
            )
        if np.all(flags[window] & MARKED):
            for name in ("amplitude", f"{peak}_amplitude", f"{peak}_latency"):
                found[name][:] = np.nan


def _is_local_maximum(response: Array, at: Array) -> Array:
    """Tell whether the nearest other value on each side is lower, so that a plateau counts."""
    rows = np.arange(len(response))
    samples = np.arange(response.shape[1])
    height = response[rows, at]
    differs = response != height[:, None]
    before = np.where(differs & (samples < at[:, None]), samples, 0).max(axis=1)
    after = np.where(differs & (samples > at[:, None]), samples, samples[-1]).min(axis=1)
    return (response[rows, before] < height) & (response[rows, after] < height)


def _window_samples(window: Any, name: str, times: Array, sfreq: float) -> Array:
    if np.shape(window) != (2,):
        raise ValueError(f"{name} must be (start, stop) in seconds, but is {window!r}.")
    start, stop = (check_number(bound, f"Each end of {name}") for bound in window)
    if start <= times[0] - 0.999 / sfreq or stop >= times[-1] + 1.001 / sfreq:
        raise ValueError(
            f"{name} is {start:g} to {stop:g} s, but a trial runs from {times[0]:g} to "
            f"{times[-1]:g} s. Windows and tmin are in seconds, not milliseconds, and trials are "
            "(n_channels, n_times)."
        )
    # FIF files keep times in float32.
    slack = 1e-3 / sfreq
    samples = np.flatnonzero((times >= start - slack) & (times <= stop + slack))
    if not samples.size:
        raise ValueError(f"{name} is {start:g} to {stop:g} s, which holds no sample. Widen it.")
    return samples


def _as_responses(X: Signals) -> Signals:
    if is_raw(X):
        raise TypeError("X is a Raw, but peaks are found in responses. Pass Epochs or Evoked.")
    if not is_mne(X) and getattr(X, "ndim", None) == 2:
        raise ValueError(
            f"X has shape {X.shape}, but trials are (n_trials, n_channels, n_times). For one "
            "response pass X[np.newaxis], for one channel X[:, np.newaxis]."
        )
    return X
