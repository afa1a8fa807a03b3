"""The peaks of temporal response functions."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.signal import find_peaks
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags

from .._core import Array, check_number, check_option, one_of
from ._kernels import Kernels, read_kernels

_MEASURES = ("amplitude", "latency")
_ACOUSTIC = {"P1": (0.03, 0.14, 1), "N1": (0.09, 0.2, -1)}
_LEXICAL = {"P1": (0.05, 0.3, 1), "N1": (0.33, 0.65, -1)}
_PRESETS = {
    "envelope": _ACOUSTIC,
    "envelope_onset": _ACOUSTIC,
    "phoneme_onset": {"P1": (0.03, 0.14, 1), "N1": (0.09, 0.24, -1)},
    "word_onset": _LEXICAL,
    "surprisal": _LEXICAL,
}


class TRFPeaks(TransformerMixin, BaseEstimator):
    r"""The amplitude and latency of a response's peaks, within windows of lags.

    As in [1]_, the kernels of a region are summed without their signs,
    :math:`a(\tau) = \sum_c \lvert h_c(\tau) \rvert`. The peak of a window is the highest local
    maximum of :math:`a` at which the signed response has the window's polarity. If there is none,
    the amplitude is the window's minimum of :math:`a`, and the latency is NaN.

    A sample is one listener in one condition: a fitted TRF, an :class:`mne.Evoked`, a source
    estimate, or an array of shape (n_channels, n_lags). Nothing is learned, so ``fit`` is optional.

    Parameters
    ----------
    windows : str or dict
        ``{name: (start, stop, polarity)}``, in seconds with both ends included, and a polarity of
        1, -1, or 0 for either. Or a preset from [1]_, with a positive P1 and a negative N1:

        =================================== ============ ============
        preset                              P1           N1
        =================================== ============ ============
        envelope, envelope_onset            0.03 to 0.14 0.09 to 0.20
        phoneme_onset                       0.03 to 0.14 0.09 to 0.24
        word_onset, surprisal               0.05 to 0.30 0.33 to 0.65
        =================================== ============ ============
    feature : int or str, optional
        Which feature of a fitted TRF. By default its only one, or the one named as the preset.
    picks, region : labels, "lh", "rh", channel names or types, indices or a mask, optional
        The sources or sensors to sum. By default all. The two names mean the same.
    reference : as ``picks``, optional
        The sources or sensors whose mean response gives the polarity; in [1]_, the transverse
        temporal gyrus. By default the one with the strongest kernel in the region.
    sfreq, tmin : float, optional
        The sampling rate, and the first lag in seconds. Only arrays need them.

    See Also
    --------
    fit_mismatched : The models for :meth:`noise_floor`.

    References
    ----------
    .. [1] Karunathilake, Kulasingham and Simon (2023). Neural tracking measures of speech
       intelligibility: manipulating intelligibility while keeping acoustics unchanged.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack import TRFPeaks
    >>> kernels = np.zeros((1, 2, 30))
    >>> kernels[..., 5], kernels[..., 12] = 1.0, -2.0
    >>> TRFPeaks("envelope", sfreq=100, tmin=0).table(kernels)
       sample peak  amplitude  latency  found
    0       0   P1        2.0     0.05   True
    1       0   N1        4.0     0.12   True
    """

    #: Whether the pending projectors of MNE objects are applied.
    _projects = True

    def __init__(
        self,
        windows: str | Mapping[str, tuple[float, float, int]] = "envelope",
        *,
        feature: int | str | None = None,
        picks: Any = None,
        region: Any = None,
        reference: Any = None,
        sfreq: float | None = None,
        tmin: float | None = None,
    ) -> None:
        self.windows = windows
        self.feature = feature
        self.picks = picks
        self.region = region
        self.reference = reference
        self.sfreq = sfreq
        self.tmin = tmin

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters against some responses.

        Parameters
        ----------
        X : list of fitted TRFs or MNE objects, or array of shape (n_samples, n_channels, n_lags)
            The responses.
        y : ignored
            Present for pipelines.

        Returns
        -------
        self
        """
        self.table(X)
        return self

    def transform(self, X: Any) -> Array:
        """Measure the peaks.

        Parameters
        ----------
        X : list of fitted TRFs or MNE objects, or array of shape (n_samples, n_channels, n_lags)
            The responses.

        Returns
        -------
        ndarray of shape (n_samples, 2 * n_windows)
            The amplitude of each window, then the latency of each.
        """
        table = self.table(X)
        n_windows = len(self._windows())
        return np.hstack([table[m].to_numpy().reshape(-1, n_windows) for m in _MEASURES])

    def table(self, X: Any) -> pd.DataFrame:
        """Measure the peaks, as a table for statistics.

        Parameters
        ----------
        X : list of fitted TRFs or MNE objects, or array of shape (n_samples, n_channels, n_lags)
            The responses.

        Returns
        -------
        DataFrame
            A row per sample and window: ``sample``, ``peak``, ``amplitude``, ``latency``, and
            ``found``, which is False where no peak had the polarity.
        """
        windows = self._windows()
        rows = []
        region = one_of(picks=self.picks, region=self.region)
        samples = read_kernels(
            X, self.feature, self.sfreq, self.tmin, hint=self.windows, project=self._projects
        )
        for sample, kernels in enumerate(samples):
            size = np.abs(kernels.region(region)).sum(axis=0)
            direction = kernels.direction(region, self.reference)
            for name, (start, stop, polarity) in windows.items():
                inside = _lags_within(kernels, name, start, stop)
                aligned = (direction * polarity > 0) | (polarity == 0)
                rows.append((sample, name, *_pick(size, kernels.times, inside, aligned)))
        return pd.DataFrame(rows, columns=["sample", "peak", *_MEASURES, "found"])

    def noise_floor(self, mismatched: Any) -> pd.Series:
        """Return the amplitude that each window has without a response.

        Parameters
        ----------
        mismatched : list of fitted TRFs
            One result of :func:`fit_mismatched` per listener.

        Returns
        -------
        Series
            The mean amplitude over listeners, by the name of the peak.
        """
        return self.table(mismatched).groupby("peak", sort=False)["amplitude"].mean()

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns of :meth:`transform`.

        Parameters
        ----------
        input_features : ignored
            Present for pipelines.

        Returns
        -------
        ndarray of str
        """
        names = []
        for measure in _MEASURES:
            names += [f"{window}_{measure}" for window in self._windows()]
        return np.array(names, dtype=object)

    def _windows(self) -> Mapping[str, tuple[float, float, int]]:
        if not isinstance(self.windows, Mapping):
            return _PRESETS[check_option(self.windows, "windows", _PRESETS)]
        if not self.windows or any(np.shape(window) != (3,) for window in self.windows.values()):
            raise ValueError(
                f"windows must be {{name: (start, stop, polarity)}}, but is {self.windows!r}."
            )
        for name, (start, stop, polarity) in self.windows.items():
            check_number(start, f"The start of window {name!r}")
            check_number(stop, f"The stop of window {name!r}", at_least=start)
            check_option(polarity, f"The polarity of window {name!r}", (1, -1, 0))
        return self.windows

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags


def peaks_of_channels(
    kernels: Kernels, picks: Array, windows: Any
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each channel's peak in each window, as :class:`TRFPeaks` finds it in that alone."""
    checked = TRFPeaks(windows)._windows()
    for channel in picks:
        values = kernels.values[channel]
        for name, (start, stop, polarity) in checked.items():
            inside = _lags_within(kernels, name, start, stop)
            aligned = (values * polarity > 0) | (polarity == 0)
            amplitude, latency, found = _pick(np.abs(values), kernels.times, inside, aligned)
            yield (
                channel,
                {"peak": name, "amplitude": amplitude, "latency": latency, "found": found},
            )


def _lags_within(kernels: Kernels, name: str, start: float, stop: float) -> Array:
    times, step = kernels.times, 1 / kernels.sfreq
    inside = (times >= start - 1e-6 * step) & (times <= stop + 1e-6 * step)
    if start < times[0] - 0.999 * step or stop > times[-1] + 0.999 * step or not inside.any():
        advice = "Fit more lags, or change the window"
        if len(kernels.values) > len(times) and not (
            kernels.channels.info or kernels.channels.space
        ):
            advice += "; if an array has its channels last, try X.transpose(0, 2, 1)"
        raise ValueError(
            f"Window {name!r} runs from {start:g} to {stop:g} s, but the lags run from "
            f"{times[0]:g} to {times[-1]:g} s in steps of {step:g}. {advice}."
        )
    return inside


def _pick(size: Array, times: Array, inside: Array, aligned: Array) -> tuple[float, float, bool]:
    peaks = find_peaks(size)[0]
    peaks = peaks[inside[peaks] & aligned[peaks]]
    if not peaks.size:
        return size[inside].min(), np.nan, False
    best = peaks[size[peaks].argmax()]
    return size[best], times[best], True
