"""Canonical correlation analysis with lags."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils.metadata_routing import WARN

from .._core import (
    Array,
    Signals,
    blas_for,
    check_count,
    check_memory,
    check_number,
    holds_summaries,
)
from .._input import (
    Trials,
    check_paired,
    forget_fit,
    weigh_samples,
)
from .._lagged import Lags, lags_between
from ._cca_solver import Covariances, covariances_of_moments, covariances_of_samples, solve_cca
from ._paired import PairedFilters
from ._stretches import Stretches, check_stretches
from ._trial_summaries._study import Study


class LaggedCCA(PairedFilters):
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

    __metadata_request__fit: ClassVar = {"sample_weight": WARN}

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

    def fit(self, X: Signals, y: Signals = None, sample_weight: Any = None) -> Self:
        """Find the filters.

        Parameters
        ----------
        X, y : trials or continuous data
            The EEG and the speech, sample for sample. ``X`` may instead hold the summaries of
            :func:`summarize_trials`, without ``y``.
        sample_weight : array, optional
            One weight per trial, or per time point of continuous data. Weight 0 equals leaving out.

        Returns
        -------
        self
        """
        forget_fit(self)
        shrinkage = self._check_shrinkage()
        if holds_summaries(X):
            study = Study.checked(self, X, y, "paired").weighted(sample_weight)
            x_lags, y_lags = self._check_lags(study.source, study.target)
            check_stretches(study.source, x_lags)
            study.check_covers(x_lags, y_lags)
            covariances = covariances_of_moments(study.pooled(), x_lags, y_lags)
        else:
            eeg, speech, weights = weigh_samples(*check_paired(self, X, y), sample_weight)
            x_lags, y_lags = self._check_lags(eeg, speech)
            check_stretches(eeg, x_lags)
            covariances = covariances_of_samples(Stretches(eeg, speech, weights), x_lags, y_lags)
        return self._solve(covariances, x_lags, y_lags, shrinkage)

    def score(self, X: Signals, y: Signals = None, sample_weight: Array | None = None) -> float:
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
        return float(self._correlate(X, y, sample_weight).mean())

    def _solve(
        self, covariances: Covariances, x_lags: Lags, y_lags: Lags, shrinkage: tuple[float, float]
    ) -> Self:
        xx, xy, yy = covariances.xx, covariances.xy, covariances.yy
        with blas_for(max(len(xx), len(yy))):
            a, b, self.correlations_ = solve_cca(xx, xy, yy, shrinkage, int(self.n_components))
            patterns = xx @ a
        self.times_ = x_lags.values / self.sfreq_
        self.x_mean_ = covariances.x_mean
        self.y_mean_ = covariances.y_mean
        # Go back from standardised channels to the units of the data.
        self.patterns_ = x_lags.to_kernels(patterns) * covariances.x_scale[:, None]
        self.y_weights_ = y_lags.to_kernels(b) / covariances.y_scale[:, None]
        self.x_weights_ = x_lags.to_kernels(a) / covariances.x_scale[:, None]
        return self

    def _lags_to_summarize(self, eeg: Trials, speech: Trials) -> Lags:
        x_lags, y_lags = self._check_lags(eeg, speech)
        first = min(x_lags.first, y_lags.first)
        last = max(x_lags.last, y_lags.last)
        return Lags.spanning(first, last, eeg.n_channels + speech.n_channels, backward=True)

    def _check_lags(self, eeg: Trials, speech: Trials) -> tuple[Lags, Lags]:
        tmin = check_number(self.tmin, "tmin")
        tmax = check_number(self.tmax, "tmax")
        x_lags = lags_between(tmin, tmax, eeg, "backward")
        self._check_sizes(eeg, speech, len(x_lags))
        return x_lags, _speech_lags(len(x_lags), speech.n_channels)

    def _lags(self) -> tuple[Lags, Lags]:
        return (
            Lags.at_times(self.times_, self.sfreq_, len(self.x_mean_), backward=True),
            _speech_lags(len(self.times_), len(self.y_mean_)),
        )

    def _check_sizes(self, eeg: Trials, speech: Trials, n_lags: int) -> None:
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

    def _check_shrinkage(self) -> tuple[float, float]:
        if np.shape(self.shrinkage) not in ((), (2,)):
            raise ValueError(
                "shrinkage must be a number, or a pair for the EEG and the speech, but is "
                f"{self.shrinkage!r}."
            )
        pair = np.broadcast_to(np.array(self.shrinkage, dtype=object), 2)
        of_x = check_number(pair[0], "shrinkage", at_least=0, at_most=1)
        of_y = check_number(pair[1], "shrinkage", at_least=0, at_most=1)
        return of_x, of_y


def _speech_lags(n_lags: int, n_features: int) -> Lags:
    # From 0 rather than from tmin, which would otherwise count twice in the latency.
    return Lags.spanning(0, n_lags - 1, n_features, backward=False)
