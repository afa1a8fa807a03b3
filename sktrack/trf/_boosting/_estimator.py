"""The boosted temporal response function."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

from sklearn.utils.metadata_routing import WARN
from sklearn.utils.validation import check_is_fitted

from ..._core import Signals, check_count, check_memory, check_number, check_option, warn
from ..._input import check_paired, forget_fit, source_estimate, weigh_samples
from ..._lagged import LaggedMoments, Lags, haufe_patterns, lags_between
from ...exceptions import ValidityWarning
from .._base import BaseTRF
from .._stretches import Stretches, check_stretches
from ._design import Design, partition

# A window of this many seconds would smooth any response to speech away.
_WIDEST_BASIS = 2.0
# A step of this size helps only where a lagged feature correlates above 0.05 with the target.
_LARGE_DELTA = 0.1


class BoostingTRF(BaseTRF):
    r"""A sparse temporal response function, fitted by boosting.

    The predictors are smoothed with a Hamming window, and they and the targets are centred and
    scaled. From a kernel of zeros, boosting [1]_ repeats the step on one feature and lag that
    lowers the training error most,

    .. math::
        \min_{f,\, \tau,\, \pm} \sum_t \lvert e(t) \pm \delta\, x_f(t - \tau) \rvert^p,

    where :math:`e` is the residual. It stops when no step helps or the validation error rises,
    and returns to the step with the lowest validation error, which may be the kernel of zeros.
    The steps are exactly those of a search through all candidates.

    Parameters
    ----------
    tmin, tmax : float or one per feature of X
        The lags run from ``round(tmin * sfreq)`` to ``round(tmax * sfreq)``, both included.
    sfreq : float, optional
        The sampling rate in Hz. Required unless ``X`` or ``y`` is an MNE object.
    direction : {"forward", "backward"}
        Whether ``X`` is the stimulus or the brain signal.
    error : {"l1", "l2"}
        Minimise the absolute error, and scale by the mean absolute value; or the squared error,
        and scale by the standard deviation.
    basis : float
        The length of the Hamming window in seconds; 0 for none. One window is centred on each
        lag, and cut off at ``tmin`` and ``tmax``. A window that is wider than the lags draws a
        warning: shorten it for a brainstem response.
    delta : float
        The size of a step, in the scaled data.
    partitions : int
        The number k of parts. Trials, or the runs between seams, are dealt out in turn; fewer
        than k are cut into stretches of equal length.
    test : bool
        Hold out each part in turn, and validate on each of the others: k(k - 1) runs, which give
        ``r_`` and ``explained_``. Otherwise there are k runs, each validated on one part.
    selective_stopping : int
        Freeze a feature once this many of its steps in a row have raised the validation error,
        undo those steps, and go on with the other features. With 0 the whole run stops when,
        after ten steps, the validation error is above its last two values.
    n_jobs : int, optional
        The number of threads. The result does not depend on it.
    verbose : bool
        Show a progress bar.

    Attributes
    ----------
    coef_ : ndarray of shape (n_targets, n_features, n_lags)
        The mean kernel of all runs, with the basis applied, in the units of the data.
    times_ : ndarray of shape (n_lags,)
        The lags in seconds, ascending.
    intercept_ : ndarray of shape (n_targets,)
    r_ : ndarray of shape (n_targets,)
        With ``test``: Pearson's r of the held-out prediction, in which each part is predicted by
        the mean of the kernels that never saw it.
    explained_ : ndarray of shape (n_targets,)
        With ``test``: the share of the variance that this prediction explains, for either
        ``error``. It is negative where the prediction is worse than the mean.
    patterns_ : ndarray of shape (n_targets, n_features, n_lags)
        The activation patterns of a backward model, as in :class:`LaggedRidgeTRF`. A forward
        model's kernels are their own patterns.
    pad_values_ : ndarray of shape (n_features,)
        The mean of each feature, which stands for it outside a trial.

    See Also
    --------
    LaggedRidgeTRF : A dense kernel, in closed form.
    TRFPeaks : Amplitudes and latencies of the kernels.

    References
    ----------
    .. [1] David, Mesgarani and Shamma (2007). Estimating sparse spectro-temporal receptive fields
       with natural stimuli.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack import BoostingTRF
    >>> rng = np.random.default_rng(0)
    >>> sound = rng.standard_normal((8, 1, 500))
    >>> response = np.roll(sound, 10, axis=-1) + rng.standard_normal(sound.shape)
    >>> trf = BoostingTRF(0.0, 0.3, sfreq=100, basis=0).fit(sound, response)
    >>> float(trf.times_[trf.coef_.argmax()])
    0.1
    >>> trf.r_.round(1)
    array([0.7])
    """

    __metadata_request__fit: ClassVar = {"sample_weight": WARN}

    def __init__(
        self,
        tmin: float | Sequence[float] = 0.0,
        tmax: float | Sequence[float] = 0.4,
        sfreq: float | None = None,
        *,
        direction: str = "forward",
        error: str = "l1",
        basis: float = 0.05,
        delta: float = 0.005,
        partitions: int = 4,
        test: bool = True,
        selective_stopping: int = 1,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.tmin = tmin
        self.tmax = tmax
        self.sfreq = sfreq
        self.direction = direction
        self.error = error
        self.basis = basis
        self.delta = delta
        self.partitions = partitions
        self.test = test
        self.selective_stopping = selective_stopping
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Signals, y: Signals, sample_weight: Any = None) -> Self:
        """Fit the kernels.

        Parameters
        ----------
        X : trials or continuous data
            The stimulus for a forward model, the brain signal for a backward one.
        y : trials or continuous data
            The other of the two, sample for sample. Source estimates count as brain signals.
        sample_weight : array, optional
            One weight per trial, or per time point of continuous data. Weight 0 equals leaving out.

        Returns
        -------
        self
        """
        # Loading numba takes a second, which a model that only predicts should not cost.
        from ._runs import Runs, boost

        forget_fit(self)
        source, target, weights = weigh_samples(*check_paired(self, X, y), sample_weight)
        lags = lags_between(self.tmin, self.tmax, source, self.direction)
        self._check_parameters(lags)
        n_basis = max(1, round(self.basis * self.sfreq_))
        check_stretches(source, lags)
        self._check_basis(n_basis, lags)
        parts = partition(source, self.partitions)
        data = Stretches(source, target, weights)
        design = Design.of(data.source, lags, n_basis, self.error, parts, data.weights)
        runs = Runs.of(design, float(self.delta), int(self.selective_stopping), bool(self.test))
        result = boost(runs, data.target, self.n_jobs, self.verbose)
        self.coef_, self.intercept_ = result.kernels, result.intercept
        self.times_, self.pad_values_ = lags.values / self.sfreq_, design.mean
        self.patterns_ = self.coef_
        if lags.backward:
            equations = LaggedMoments.of(data.source, None, lags, None, data.weights).equations()
            patterns = haufe_patterns(equations, lags.to_columns(self.coef_))
            self.patterns_ = lags.to_kernels(patterns) * lags.used
        if self.test:
            self.r_, self.explained_ = result.r, result.explained
        if self.delta >= _LARGE_DELTA and not self.coef_.any():
            warn(
                f"No step of delta={self.delta:g} helped, so every kernel is zero. Steps this "
                "large overshoot a weak response. Try the default, delta=0.005.",
                ValidityWarning,
            )
        return self

    def to_source_estimate(self, feature: int | str = 0, *, kind: str = "kernel") -> Any:
        """Return a kernel or a score of a model that was fitted on source estimates.

        Parameters
        ----------
        feature : int or str
            The index or name of the stimulus feature whose kernel is wanted.
        kind : {"kernel", "explained", "r"}
            The kernel over the lags, or a held-out score of the whole model as one time point.

        Returns
        -------
        mne.SourceEstimate, mne.VolSourceEstimate or mne.MixedSourceEstimate
        """
        if check_option(kind, "kind", ("kernel", "explained", "r")) == "kernel":
            return super().to_source_estimate(feature)
        check_is_fitted(self)
        if self.direction == "backward" or not hasattr(self, "r_"):
            raise ValueError(
                f"kind={kind!r} needs a score per source: fit with direction='forward' and "
                "test=True."
            )
        scores = self.r_ if kind == "r" else self.explained_
        return source_estimate(scores[:, None].copy(), self.channels_out_, 0.0, 1 / self.sfreq_)

    def _check_basis(self, n_basis: int, lags: Lags) -> None:
        """Warn of a window that is wider than a feature's lags. A single lag has no shape."""
        counts = lags.used.sum(axis=1)
        blurred = counts[(counts > 1) & (counts < n_basis)]
        if blurred.size:
            span = (blurred.min() - 1) / self.sfreq_
            warn(
                f"basis={self.basis:g} s is wider than the {span:.3g} s from tmin to tmax, so the "
                "kernel is one broad bump that cannot show a peak. Pass a shorter one, such as "
                f"basis={span / 10:.2g}, or basis=0.",
                ValidityWarning,
            )

    def _check_parameters(self, lags: Lags) -> None:
        check_option(self.error, "error", ("l1", "l2"))
        check_option(self.test, "test", (True, False))
        check_number(self.delta, "delta", above=0)
        if self.selective_stopping not in (True, False):  # Eelbrain takes these too
            check_count(self.selective_stopping, "selective_stopping", at_least=0)
        if check_number(self.basis, "basis", at_least=0) >= _WIDEST_BASIS:
            raise ValueError(
                f"basis={self.basis:g} looks like milliseconds. It is in seconds: try "
                f"basis={self.basis / 1000:g}."
            )
        if check_count(self.partitions, "partitions", at_least=2) == 2 and self.test:
            raise ValueError(
                "partitions is 2, but test=True needs a part each to train, validate and test on. "
                "Use 3 or more, or test=False."
            )
        if self.error == "l2":
            check_memory(
                8.0 * (self.partitions + 3) * lags.used.size**2,
                f"An l2 model of {len(lags.used)} channels of X times {len(lags)} lags",
                "Use error='l1', resample to a lower rate, or narrow tmin and tmax.",
            )
