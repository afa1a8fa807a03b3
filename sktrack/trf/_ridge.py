"""The ridge temporal response function (Crosse et al., 2016).

With X the lag matrix, of shape (n_times, n_lags * n_features), and y the targets, a fit

1. sums ``X'X`` and ``X'y`` over the unmarked rows: the *moments*;
2. pads, centres and scales them, and adds the penalty P: the *problem*;
3. solves ``(X'X + P) w = X'y``, and sets the intercept to ``mean(y) - mean(X) w``.

The arithmetic of each step is in ``_lagged``.
"""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils.metadata_routing import WARN

from .._core import METRICS, Array, Segment, Signals, check_memory, check_option, holds_summaries
from .._input import Trials, check_paired, forget_fit, weigh_samples
from .._lagged import (
    LaggedMoments,
    Lags,
    NormalEquations,
    Penalty,
    RidgeProblem,
    auto_alpha,
    haufe_patterns,
    lags_between,
)
from ._base import BaseTRF
from ._sizes import feature_gains, warn_of_sizes
from ._stretches import Stretches, check_stretches
from ._trial_summaries._study import Study


class BaseRidgeTRF(BaseTRF):
    """The steps that the ridge TRF shares with its cross-validated form."""

    tmin: float | Sequence[float]
    tmax: float | Sequence[float]
    penalty: str
    padding: str
    fit_intercept: bool
    metric: str
    standardize: bool

    # Routed weights that only the score has asked for are no error, but are not dropped in silence.
    __metadata_request__fit: ClassVar = {"sample_weight": WARN}

    def _check_lags(self, source: Trials) -> Lags:
        """Check the parameters, and the lags against the data."""
        check_option(self.penalty, "penalty", ("ridge", "smooth"))
        check_option(self.padding, "padding", ("mean", "zero", "valid"))
        check_option(self.fit_intercept, "fit_intercept", (True, False))
        check_option(self.standardize, "standardize", (True, False))
        check_option(self.metric, "metric", METRICS)
        lags = self._model_lags(source)
        check_stretches(source, lags)
        return lags

    def _lags_to_summarize(self, source: Trials, target: Trials) -> Lags:
        """Return the span of all features' lags."""
        low, high = self._model_lags(source).values[[0, -1]]
        return Lags.spanning(low, high, source.n_channels, backward=self.direction == "backward")

    def _model_lags(self, source: Trials) -> Lags:
        lags = lags_between(self.tmin, self.tmax, source, self.direction)
        check_memory(
            # The moments and their spectra. Factoring, which needs more, checks for itself.
            8.0 * 12 * lags.used.size * source.n_channels,
            f"A model of {source.n_channels} channels of X times {len(lags)} lags",
            "Resample to a lower rate, narrow tmin and tmax, or use fewer channels.",
        )
        return lags

    def _training_rows(
        self, data: Stretches, lags: Lags, segments: Sequence[Segment] | None = None
    ) -> list[Segment]:
        """Locate segments, by default whole trials, less the rows that the padding drops."""
        rows = data.source.segments() if segments is None else data.locate(segments)
        if self.padding != "valid":
            return rows
        complete = []
        for index, start, stop in rows:
            low, high = lags.complete_rows(data.source[index].shape[1])
            if max(start, low) < min(stop, high):
                complete.append((index, max(start, low), min(stop, high)))
        return complete

    def _problem(
        self, moments: LaggedMoments, groups: Array, negligible: Array | float = 0.0
    ) -> RidgeProblem:
        """Set up a fit whose ``groups`` of features share an alpha.

        A feature whose spread is ``negligible`` counts as flat.
        """
        zero_padding = self.padding == "zero"
        equations = moments.equations(zero_padding=zero_padding, centre=self.fit_intercept)
        gains = np.ones(len(groups))
        if self.standardize or self.channels_in_.types.any():
            spread = equations.spread
            if zero_padding:
                # The step from an offset down to zero is no part of a feature's size.
                spread = moments.equations().spread
            variance = np.where(spread > negligible, spread, 0.0) / moments.n_rows
            gains = feature_gains(variance, self.channels_in_, groups, self.standardize)
        penalty = Penalty(moments.lags, smooth=self.penalty == "smooth")
        return RidgeProblem(equations, penalty, gains)

    def _solve(self, problem: RidgeProblem, lags: Lags, alphas: Array, groups: Array) -> None:
        """Set the fitted attributes, for ``alphas`` of shape (n_targets, n_features)."""
        equations = problem.equations
        if not self.standardize:
            spread = problem.scaled.spread
            warn_of_sizes(spread, alphas, groups, self.channels_in_, sensors=lags.backward)
        weights = problem.solve(alphas)
        self.coef_ = lags.to_kernels(weights)
        self.intercept_ = equations.y_mean - equations.x_mean @ weights
        self.times_ = lags.values / self.sfreq_
        self.pad_values_ = equations.pad
        if lags.backward:
            patterns = haufe_patterns(equations, weights)
            self.patterns_ = lags.to_kernels(patterns) * lags.used
        else:
            self.patterns_ = self.coef_


class LaggedRidgeTRF(BaseRidgeTRF):
    r"""A temporal response function, fitted by ridge regression.

    A forward model predicts the brain signal from the stimulus, and a backward model the reverse:

    .. math::
        \hat y(t) &= b + \sum_{f, \tau} w_f(\tau)\, x_f(t \mp \tau) \\
        w &= \arg\min \sum_t (y(t) - \hat y(t))^2 + \alpha \lVert w \rVert^2

    The lag :math:`\tau` is the brain's latency in both. The fit is exact, and never builds the
    matrix of lagged samples.

    Parameters
    ----------
    tmin, tmax : float or one per feature of X
        The lags run from ``round(tmin * sfreq)`` to ``round(tmax * sfreq)``, both included.
        A decoder of the envelope usually does best with a ``tmax`` of 0.25 to 0.4 s.
    sfreq : float, optional
        The sampling rate in Hz. Required unless ``X`` or ``y`` is an MNE object.
    direction : {"forward", "backward"}
        Whether ``X`` is the stimulus or the brain signal.
    alpha : "auto", float or array
        The penalty, on the scale of :class:`sklearn.linear_model.Ridge`. ``"auto"`` is the largest
        diagonal entry of the centred lagged covariance :math:`X^\top X`. An array has shape
        (n_targets,), or for banded ridge (1, n_features) or (n_targets, n_features).
    penalty : {"ridge", "smooth"}
        Penalise the weights, or the differences between neighbouring lags of each feature.
    padding : {"mean", "zero", "valid"}
        What stands for ``X`` outside a trial: its training mean, so that a DC offset changes
        nothing, or zero. ``"valid"`` fits complete rows only, and predicts as ``"mean"`` does.
    fit_intercept : bool
        Whether to fit :math:`b`, which is not penalised.
    metric : {"pearson", "spearman"}
        The correlation that :meth:`score` returns.
    standardize : bool
        Penalise the weights as if every feature of ``X`` had unit variance in the training data.
        Use it for features of different size, such as an envelope beside word onsets. Without it,
        only the channel types of an MNE object are brought to one scale, that of the largest.
        ``coef_`` is in the units of the data either way.

    Attributes
    ----------
    coef_ : ndarray of shape (n_targets, n_features, n_lags)
        The kernels, zero outside a feature's own lags.
    times_ : ndarray of shape (n_lags,)
        The lags in seconds, ascending.
    intercept_ : ndarray of shape (n_targets,)
    alpha_ : float or ndarray
        The penalty that was used.
    patterns_ : ndarray of shape (n_targets, n_features, n_lags)
        The activation patterns [1]_ of a backward model: unlike its weights, they show where and
        when the brain responds. A forward model's kernels are their own patterns.
    pad_values_ : ndarray of shape (n_features,)
        What stands for each feature outside a trial.

    See Also
    --------
    LaggedRidgeTRFCV : Chooses alpha by cross-validation.
    summarize_trials : Reads the data once for many fits.

    References
    ----------
    .. [1] Haufe et al. (2014). On the interpretation of weight vectors of linear models in
       multivariate neuroimaging.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack import LaggedRidgeTRF
    >>> sound = np.random.default_rng(0).standard_normal((4, 1, 500))
    >>> response = np.roll(sound, 10, axis=-1)
    >>> trf = LaggedRidgeTRF(0.0, 0.2, sfreq=100).fit(sound, response)
    >>> float(trf.times_[trf.coef_.argmax()])
    0.1
    """

    # Only partial_fit needs these, and they hold samples of the training data.
    _not_saved = ("_moments",)
    __metadata_request__partial_fit: ClassVar = {"sample_weight": WARN}

    def __init__(
        self,
        tmin: float | Sequence[float] = 0.0,
        tmax: float | Sequence[float] = 0.4,
        sfreq: float | None = None,
        *,
        direction: str = "forward",
        alpha: str | float | Sequence[float] | Array = "auto",
        penalty: str = "ridge",
        padding: str = "mean",
        fit_intercept: bool = True,
        metric: str = "pearson",
        standardize: bool = False,
    ) -> None:
        self.tmin = tmin
        self.tmax = tmax
        self.sfreq = sfreq
        self.direction = direction
        self.alpha = alpha
        self.penalty = penalty
        self.padding = padding
        self.fit_intercept = fit_intercept
        self.metric = metric
        self.standardize = standardize

    def fit(self, X: Signals, y: Signals = None, sample_weight: Any = None) -> Self:
        """Fit the kernels.

        Parameters
        ----------
        X : trials, continuous data or summaries
            The stimulus for a forward model, the brain signal for a backward one.
        y : trials or continuous data
            The other of the two, sample for sample. Leave it out if ``X`` holds the summaries of
            :func:`summarize_trials`, which include it.
        sample_weight : array, optional
            One weight per trial, or per time point of continuous data, on the squared errors.
            A sample of weight 0 is left out as a marked one is: no lag reads it either.

        Returns
        -------
        self
        """
        forget_fit(self)
        return self._fit_moments(self._sum_moments(X, y, sample_weight))

    def partial_fit(self, X: Signals, y: Signals = None, sample_weight: Any = None) -> Self:
        """Add more data, with the result that ``fit`` on all the data so far would give.

        Parameters
        ----------
        X, y : trials or continuous data
            As in ``fit``. Continuous data count as one more trial: no lag reaches across calls.
        sample_weight : array, optional
            As in ``fit``.

        Returns
        -------
        self
        """
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y, sample_weight)
        if not hasattr(self, "_moments"):
            raise ValueError(
                "This model was loaded from a model file, which holds nothing of the training "
                "data, so partial_fit cannot continue. Fit it again on all the data."
            )
        seen = self._moments
        new = self._sum_moments(X, y, sample_weight, seen)
        if new.lags.first != seen.lags.first or not np.array_equal(new.lags.used, seen.lags.used):
            raise ValueError("tmin, tmax or direction has changed since the last call. Call fit.")
        return self._fit_moments(seen + new)

    def __sktrack_rotated_scores__(self, X: Signals, y: Signals, **test: Any) -> Array | None:
        """Answer the shortcut that ``stats.tracking_permutation_test`` asks for, or decline."""
        from ._rotated import rotated_scores  # which imports this module

        # An array of alphas belongs to certain targets, and a subclass may fit in its own way.
        if np.ndim(self.alpha) > 0 or type(self) is not LaggedRidgeTRF:
            return None
        return rotated_scores(self, X, y, **test)

    def _sum_moments(
        self, X: Signals, y: Signals, sample_weight: Any, seen: LaggedMoments | None = None
    ) -> LaggedMoments:
        """Check trials or their summaries, and return the moments of the training rows.

        They can be added to those ``seen`` before. Without any, this is a new fit.
        """
        reset = seen is None
        if holds_summaries(X):
            study = Study.checked(self, X, y, self.direction, reset=reset).weighted(sample_weight)
            lags = self._check_lags(study.source)
            return study.moments(lags, complete_rows=self.padding == "valid", like=seen)
        source, target = check_paired(self, X, y, reset=reset)
        source, target, weights = weigh_samples(source, target, sample_weight)
        lags = self._check_lags(source)
        data = Stretches(source, target, weights)
        return data.moments(lags, self._training_rows(data, lags), seen)

    def _fit_moments(self, moments: LaggedMoments) -> Self:
        if np.ndim(self.alpha) == 2:  # with an alpha per feature, each is a group of its own
            groups = np.arange(self.n_features_in_)
        else:
            groups = np.zeros(self.n_features_in_, dtype=int)
        problem = self._problem(moments, groups)
        self.alpha_, alphas = resolve_alpha(self.alpha, problem.scaled)
        self._solve(problem, moments.lags, alphas, groups)
        self._moments = moments
        return self


def resolve_alpha(alpha: Any, equations: NormalEquations) -> tuple[float | Array, Array]:
    """Return alpha as a number or array, and spread over (n_targets, n_features)."""
    n_targets = len(equations.y_mean)
    n_features = len(equations.spread)
    if isinstance(alpha, str) and alpha == "auto":
        alpha = auto_alpha(equations.spread)
    values = np.array(alpha)
    if values.dtype.kind not in "iuf" or not np.all(np.isfinite(values) & (values >= 0)):
        raise ValueError(f'alpha must be "auto" or finite and not negative, but is {alpha!r}.')
    if values.shape not in ((), (1,), (n_targets,), (1, n_features), (n_targets, n_features)):
        raise ValueError(
            f"alpha has shape {values.shape}, but there are {n_targets} targets and {n_features} "
            "features. Pass a number, one per target, or a row of one per feature."
        )
    values = values.astype(float)
    if values.ndim == 0:
        return float(values), np.broadcast_to(values, (n_targets, n_features))
    return values, np.broadcast_to(values.reshape(len(values), -1), (n_targets, n_features))
