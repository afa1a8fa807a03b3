"""Canonical correlation analysis with lags."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core import Array, Signals, channel_statistics, check_count, check_memory, check_number
from .._input import (
    Channels,
    SignalTransformer,
    Trials,
    applies_projectors,
    as_trials,
    average_score,
    check_paired,
    check_signals,
    forget_fit,
    match_channels,
    resolve_sfreq,
    weigh_samples,
)
from .._lagged import Lags, check_longer_than_lags, convolve, lags_between
from ._cca_solver import Side, joint_covariance, solve_cca
from ._stretches import Stretches, check_stretches


class LaggedCCA(SignalTransformer):
    r"""Filter both the EEG and the speech, such that the results correlate as much as they can.

    ``X`` is the EEG and ``y`` the speech. Each component is a pair of filters [1]_,

    .. math::
        u(t) = \sum_{c, \tau} a_c(\tau)\, x_c(t + \tau), \qquad
        v(t) = \sum_{f, \tau} b_f(\tau)\, y_f(t - \tau + t_\mathrm{min}),

    with :math:`\tau` from ``tmin`` to ``tmax``. The pairs maximise :math:`a^\top C_{xy} b` in turn,
    and are orthonormal under :math:`(1 - s)\, C + s I`, where :math:`C` is the lagged covariance of
    the standardised channels and :math:`s` the shrinkage. The fit is exact, and never builds a
    matrix of lagged samples. Outside a trial, a channel is taken to be at its training mean.

    Parameters
    ----------
    tmin, tmax : float
        The lags of the EEG, in seconds, as in a backward TRF. The filter of the speech is as long,
        and reaches into the past.
    sfreq : float, optional
        The sampling rate in Hz. Required unless ``X`` or ``y`` is an MNE object.
    n_components : int
    shrinkage : float or (float, float)
        From 0, plain CCA, to 1, which maximises covariance. A pair is for the EEG and the speech.

    Attributes
    ----------
    x_weights_ : ndarray of shape (n_components, n_channels, n_lags)
    y_weights_ : ndarray of shape (n_components, n_features, n_lags)
        The filters. They give components of unit variance on the training data. Components beyond
        the rank of the data are zero.
    times_ : ndarray of shape (n_lags,)
        The lags of ``x_weights_`` in seconds. Those of ``y_weights_`` are ``times_ - times_[0]``.
    patterns_ : ndarray of shape (n_components, n_channels, n_lags)
        The covariance of the EEG with each of its components: where and when the brain responds.
    correlations_ : ndarray of shape (n_components,)
        Those of the pairs on the training data, which overstate those on new data.
    x_mean_, y_mean_ : ndarray
        The channels' means, which are subtracted before filtering.

    See Also
    --------
    sktrack.match_mismatch.LinearMatchMismatch : Uses the components to choose among speech streams.

    References
    ----------
    .. [1] de Cheveigné et al. (2018). Decoding the auditory brain with canonical component
       analysis.

    Examples
    --------
    >>> from sktrack import LaggedCCA
    >>> from sktrack.datasets import make_tracking
    >>> data = make_tracking(1, 4, n_channels=8, snr=0, random_state=0)
    >>> cca = LaggedCCA(0, 0.25, data.sfreq, n_components=2).fit(data.eeg[1:], data.envelope[1:])
    >>> brain, speech = cca.transform(data.eeg[:1], data.envelope[:1])
    >>> brain.shape, speech.shape
    ((1, 2, 1920), (1, 2, 1920))
    >>> cca.score(data.eeg[:1], data.envelope[:1]) > 0.8
    True
    """

    sfreq_: float
    channels_out_: Channels

    __metadata_request__fit: ClassVar = {"sample_weight": False}

    def __init__(
        self,
        tmin: float = 0.0,
        tmax: float = 0.25,
        sfreq: float | None = None,
        *,
        n_components: int = 5,
        shrinkage: float | tuple[float, float] = 0.01,
    ) -> None:
        self.tmin = tmin
        self.tmax = tmax
        self.sfreq = sfreq
        self.n_components = n_components
        self.shrinkage = shrinkage

    def fit(self, X: Signals, y: Signals, sample_weight: Any = None) -> Self:
        """Find the filters.

        Parameters
        ----------
        X, y : trials or continuous data
            The EEG and the speech, sample for sample.
        sample_weight : array, optional
            One weight per trial, or per time point of continuous data. Weight 0 equals leaving out.

        Returns
        -------
        self
        """
        forget_fit(self)
        eeg, speech, weights = weigh_samples(*check_paired(self, X, y), sample_weight)
        tmin, tmax = check_number(self.tmin, "tmin"), check_number(self.tmax, "tmax")
        x_lags = lags_between(tmin, tmax, eeg, "backward")
        y_lags = _speech_lags(len(x_lags), speech)
        n_components = self._check_sizes(eeg, speech, len(x_lags))
        shrinkage = self._check_shrinkage()
        check_stretches(eeg, x_lags)
        data = Stretches(eeg, speech, weights)
        x_side = _side(data.source, x_lags, data.weights)
        y_side = _side(data.target, y_lags, data.weights)
        xx, xy, yy = joint_covariance(x_side, y_side, len(x_lags), data.weights)
        a, b, self.correlations_ = solve_cca(xx, xy, yy, shrinkage, n_components)
        self.times_ = x_lags.values / self.sfreq_
        self.x_mean_, self.y_mean_ = x_side.mean, y_side.mean
        self.patterns_ = x_lags.to_kernels(xx @ a) * x_side.scale[:, None]
        self.y_weights_ = y_lags.to_kernels(b) / y_side.scale[:, None]
        self.x_weights_ = x_lags.to_kernels(a) / x_side.scale[:, None]
        return self

    def transform(self, X: Signals, y: Signals = None) -> Any:
        """Return the components of the EEG, or with ``y`` the pair of both signals' components.

        Parameters
        ----------
        X : trials or continuous data
        y : trials or continuous data, optional

        Returns
        -------
        ndarray, or a pair of them
            Laid out as ``X`` is, with a channel per component.
        """
        if y is None:
            eeg = check_signals(self, X, reset=False)
            return _arrange(eeg, self._eeg_components(eeg))
        eeg, speech = check_paired(self, X, y, reset=False)
        eeg, speech = eeg.alone(), speech.alone()
        return _arrange(eeg, self._eeg_components(eeg)), self.transform_target(speech)

    def transform_target(self, y: Signals) -> Array:
        """Return the components of speech alone. A 2-D array counts as continuous data here.

        Parameters
        ----------
        y : trials or continuous data

        Returns
        -------
        ndarray
            Laid out as ``y`` is, with a channel per component.
        """
        check_is_fitted(self)
        speech = as_trials(y, "y", vector=True, project=applies_projectors(self))
        resolve_sfreq(self.sfreq_, speech)
        speech = match_channels(speech, self.channels_out_, "at fit")
        return _arrange(speech, self._speech_components(speech))

    def score(self, X: Signals, y: Signals, sample_weight: Array | None = None) -> float:
        """Correlate each pair of components per trial, and average.

        Parameters
        ----------
        X, y : trials or continuous data
            As in ``fit``.
        sample_weight : array, optional
            One weight per trial, or per time point of continuous data.

        Returns
        -------
        float
            The mean r. It falls as weaker components are added, so it cannot choose their number.
        """
        eeg, speech = check_paired(self, X, y, reset=False)
        components = replace(speech, data=list(self._speech_components(speech.alone())))
        brain = self._eeg_components(eeg.alone())
        r = average_score(components, brain, "pearson", sample_weight)
        return float(r.mean())

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the components."""
        check_is_fitted(self)
        return np.array([f"laggedcca{k}" for k in range(len(self.x_weights_))], dtype=object)

    def _eeg_components(self, eeg: Trials) -> Iterator[Array]:
        lags = Lags.at_times(self.times_, self.sfreq_, eeg.n_channels, backward=True)
        return _filter(eeg, self.x_weights_, lags, self.x_mean_)

    def _speech_components(self, speech: Trials) -> Iterator[Array]:
        return _filter(
            speech, self.y_weights_, _speech_lags(len(self.times_), speech), self.y_mean_
        )

    def _check_sizes(self, eeg: Trials, speech: Trials, n_lags: int) -> int:
        check_memory(
            8.0 * 4 * (n_lags * (eeg.n_channels + speech.n_channels)) ** 2,
            f"A CCA of {eeg.n_channels} + {speech.n_channels} channels times {n_lags} lags",
            "Resample to a lower rate, narrow tmin and tmax, or use fewer channels.",
        )
        fewer = min(eeg, speech, key=lambda signal: signal.n_channels)
        if check_count(self.n_components, "n_components") > fewer.n_channels * n_lags:
            raise ValueError(
                f"n_components is {self.n_components}, but {fewer.name} has {fewer.n_channels} "
                f"feature(s) at {n_lags} lags, which allow {fewer.n_channels * n_lags}. Lower "
                "n_components, or widen tmin and tmax."
            )
        return int(self.n_components)

    def _check_shrinkage(self) -> tuple[float, float]:
        if np.shape(self.shrinkage) not in ((), (2,)):
            raise ValueError(
                "shrinkage must be a number, or a pair for the EEG and the speech, but is "
                f"{self.shrinkage!r}."
            )
        pair = np.broadcast_to(np.array(self.shrinkage, dtype=object), 2)
        of_x, of_y = (check_number(value, "shrinkage", at_least=0, at_most=1) for value in pair)
        return of_x, of_y

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "x_weights_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.target_tags.required = tags.target_tags.multi_output = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _speech_lags(n_lags: int, speech: Trials) -> Lags:
    # From 0 rather than from tmin, which would otherwise count twice in the latency.
    return Lags.spanning(0, n_lags - 1, speech.n_channels, backward=False)


def _side(trials: Trials, lags: Lags, weights: list[Array] | None) -> Side:
    mean, spread = channel_statistics(trials, weights)
    return Side(trials, lags.first, mean, np.where(spread > 0, spread, 1.0))


def _filter(trials: Trials, kernels: Array, lags: Lags, mean: Array) -> Iterator[Array]:
    check_longer_than_lags(trials, lags)
    weights, level = lags.to_columns(kernels), kernels.sum(axis=2) @ mean
    filtered = partial(convolve, weights=weights, first=lags.first, pad=mean)
    for component in trials.by_stretch(filtered, level):
        yield component - level[:, None]


def _arrange(trials: Trials, components: Iterator[Array]) -> Array:
    dtype = trials.dtype
    return trials.arrange([component.astype(dtype, copy=False) for component in components])
