"""Where an envelope or a spectrogram rises."""

from functools import partial
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.utils import Tags

from .._core import Array, Signals, check_number
from .._input import (
    SignalTransformer,
    channel_names_out,
    check_signals,
    check_stateless,
    resolve_sfreq,
)


class _BandTransformer(SignalTransformer):
    """A stateless transformer that treats each channel on its own."""

    def fit(self, X: Signals, y: Any = None) -> Self:
        """Note the channels of ``X``, for the names of the output. Nothing is learned."""
        check_signals(self, X, vector=True)
        return self

    def _names(self, input_features: Any, suffix: str) -> Array:
        unnamed = input_features is None and not hasattr(self, "feature_names_in_")
        if unnamed and getattr(self, "n_features_in_", 1) == 1:
            return np.array([suffix], dtype=object)
        names = channel_names_out(self, input_features)
        return np.array([f"{name}_{suffix}" for name in names], dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        tags.requires_fit = False
        return tags


class AcousticOnsets(_BandTransformer):
    r"""The half-wave rectified first difference of an envelope, or of each band.

    .. math:: o[t] = \max(e[t] - e[t - 1], 0), \qquad o[0] = 0

    The length and the form of the input are kept. The values are per sample, not per second.

    See Also
    --------
    AuditoryEdges : A neural model of onset detection.

    Examples
    --------
    >>> import numpy as np
    >>> AcousticOnsets().transform([np.array([1.0, 3.0, 2.0, 2.5])])[0]
    array([0. , 2. , 0. , 0.5])
    """

    def transform(self, X: Signals) -> Array:
        """Return the onsets of trials or of continuous data, as arrays of the same shapes."""
        trials = check_stateless(self, X, vector=True)
        onsets = trials.by_stretch(_rises, np.zeros(trials.n_channels, trials.dtype))
        return trials.arrange(list(onsets), squeeze=trials.channels.squeezed)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Append ``_onsets`` to the name of each channel."""
        return self._names(input_features, "onsets")


class AuditoryEdges(_BandTransformer):
    r"""The auditory edge detector of Fishbach et al. [1]_, applied to each band of a spectrogram.

    Ten neurons see a band :math:`s` through kernels :math:`h_i(t) = t e^{-t/\tau_i} / \tau_i^2`,
    with :math:`\tau_i` from 3 to 5 ms, and saturate. An edge neuron weighs them by the derivative
    of a Gaussian, :math:`w_i`, so that the early ones excite it and the late ones inhibit it:

    .. math:: \mathrm{edge} = \Big[\sum_i w_i \tanh \frac{[h_i * s]_+}{2c}\Big]_+

    Parameters
    ----------
    sfreq : float
        The sampling rate of the spectrogram. The model is defined at 1000 Hz. At other rates, from
        500 Hz up, the same kernels are sampled at that rate.
    saturation : float or None
        The constant :math:`c`, in the units of the spectrogram. The default suits
        ``GammatoneSpectrogram(compression="log")``. None leaves the neurons linear.
    average : bool
        Return the mean over the bands, the onset predictor of Karunathilake et al.
    offsets : bool
        Detect falling edges instead.

    References
    ----------
    .. [1] Fishbach, Nelken and Yeshurun (2001). Auditory edge detection: a neural model for
       physiological and psychoacoustical responses to amplitude transients.

    Examples
    --------
    >>> import numpy as np
    >>> band = np.repeat([0.0, 5.0, 0.0], 100)  # on from 100 to 200 ms
    >>> int(AuditoryEdges(1000).transform([band])[0].argmax())
    107
    """

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        saturation: float | None = 30.0,
        average: bool = False,
        offsets: bool = False,
    ) -> None:
        self.sfreq = sfreq
        self.saturation = saturation
        self.average = average
        self.offsets = offsets

    def transform(self, X: Signals) -> Array:
        """Return the edges of trials or of continuous data, in their form and at their rate."""
        trials = check_stateless(self, X, vector=True)
        sfreq = resolve_sfreq(self.sfreq, trials) or trials.rate
        if sfreq < 500:
            raise ValueError(
                f"sfreq is {sfreq:g} Hz, too coarse for time constants of 3 to 5 ms. Compute the "
                "spectrogram with sfreq_out=1000, and resample its edges."
            )
        c = self.saturation
        c = None if c is None else check_number(c, "saturation", above=0)
        weights = np.diff(np.exp(-(np.arange(-5, 6) ** 2) / 8)) * (-1 if self.offsets else 1)
        detect = partial(
            _edges, kernels=_delay_kernels(sfreq), weights=weights, c=c, average=self.average
        )
        edges = trials.by_stretch(
            detect, np.zeros(1 if self.average else trials.n_channels, trials.dtype)
        )
        return trials.arrange(list(edges), squeeze=trials.channels.squeezed)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Append ``_edges`` or ``_offsets`` to each band's name; the average has that name."""
        suffix = "offsets" if self.offsets else "edges"
        names = self._names(input_features, suffix)
        return np.array([suffix], dtype=object) if self.average else names


def _rises(bands: Array) -> Array:
    return np.diff(bands, prepend=bands[:, :1]).clip(min=0)


def _delay_kernels(sfreq: float) -> Array:
    """Return the first 40 ms of the ten kernels, shape (10, n_lags)."""
    step = 1000 / sfreq
    lags = np.arange(round(40 / step)) * step
    taus = np.linspace(3, 5, 10)[:, None]
    return lags * np.exp(-lags / taus) / taus**2 * step


def _edges(bands: Array, kernels: Array, weights: Array, c: float | None, average: bool) -> Array:
    n_bands, n_times = bands.shape
    n_lags, block = kernels.shape[1], 2048
    # Reversed, so that a product with windows of the past convolves.
    kernels = kernels[:, ::-1] / (2 * c if c else 1)
    out = np.zeros((1 if average else n_bands, n_times), bands.dtype)
    for index, band in enumerate(bands):
        past = sliding_window_view(np.concatenate([np.zeros(n_lags - 1), band]), n_times)
        for start in range(0, n_times, block):
            neurons = kernels @ np.ascontiguousarray(past[:, start : start + block])
            np.maximum(neurons, 0, out=neurons)
            edge = weights @ (np.tanh(neurons, out=neurons) if c else neurons)
            out[0 if average else index, start : start + block] += edge.clip(min=0)
    return out / n_bands if average else out
