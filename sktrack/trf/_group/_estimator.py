"""A TRF for each listener of a group."""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, MetaEstimatorMixin
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import WARN
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from ..._core import Array, Signals, check_count, parallel_map, warn
from ..._input import Trials, find_layer, forget_fit, layers, steps_of
from ...exceptions import ValidityWarning
from .._base import BaseTRF
from .._ridge_cv import LaggedRidgeTRFCV
from ._assembly import Assembly
from ._cells import Design
from ._channels import brain_channels, mean_of_present
from ._fitting import CellFit, check_cell, fit_cell, trf_of
from ._penalty import share_penalty, warn_unless_comparable
from ._results import GroupResults
from ._shifts import label_stories


def _is_trf(layer: Any) -> bool:
    return isinstance(layer, BaseTRF)


def _warn_of_optimism(fitted: Any) -> None:
    """Warn of parts that have learned from ``y``. The folds fit only the TRF again."""
    searches = [layer for layer in layers(fitted) if hasattr(layer, "best_params_")]
    steps = [step for step in steps_of(fitted) if not _is_trf(step)]
    supervised = [step for step in steps if get_tags(step).target_tags.required]
    for part in searches + supervised:
        warn(
            f"The {type(part).__name__} in estimator has learned from all of a listener's data, so "
            "scores_ are too high and standard_error_ too low. Pass n_folds=0, and score it with "
            "cross_val_score.",
            ValidityWarning,
        )


def _has_no_steps(group: "GroupTRF") -> bool:
    """Tell whether the mean TRF can read the data as they are. Steps are fitted per listener."""
    return group.estimator is None or isinstance(group.estimator, BaseTRF)


class GroupTRF(GroupResults, MetaEstimatorMixin, BaseEstimator):
    """Fit a TRF to each listener, and average, compare and test their responses.

    Listeners may have different bad channels, and different amounts of data. Each condition of a
    listener gets a model of its own.

    Around a ``LaggedRidgeTRFCV``, one penalty is chosen for everyone, relative to each listener's
    amount of data. All kernels then shrink alike, so that no listener outweighs the others.

    Parameters
    ----------
    estimator : TRF, optional
        A ``LaggedRidgeTRFCV``, ``LaggedRidgeTRF`` or ``BoostingTRF``, forward or backward. It may
        end a Pipeline or a ``TargetPipeline``, whose steps are fitted once to each listener. The
        default is ``LaggedRidgeTRFCV()``, which takes its sampling rate from MNE objects.
    n_folds : int
        The most folds per listener and condition, for the held-out scores and the standard errors.
        They hold whole trials if there are five or more, and otherwise pieces of trials. Each fold
        costs a fit. 0 skips them, and leaves those attributes NaN.
    n_jobs : int, optional
        The number of listeners to work on at once.
    verbose : bool
        Show progress bars.

    Attributes
    ----------
    coef_ : ndarray of shape (n_listeners, n_targets, n_features, n_lags)
        Each listener's kernels, averaged over their conditions. They are NaN in a bad channel.
    patterns_ : ndarray, as ``coef_``
        The activation patterns of backward models. For forward models, the kernels.
    standard_error_ : ndarray, as ``coef_``
        That of each listener's ``patterns_``, by the jackknife over the folds.
    scores_ : ndarray of shape (n_listeners, n_targets)
        The held-out correlation, averaged over trials and then over conditions.
    times_ : ndarray of shape (n_lags,)
        The lags in seconds.
    listeners_, conditions_ : ndarray
        The sorted labels. ``conditions_`` is None if ``fit`` was given none.
    ch_names_ : list of str, or None
        The channels that any listener has, if they are named.
    alpha_ : float, ndarray or None
        The penalty that was chosen around a ``LaggedRidgeTRFCV``: a multiple of each listener's
        ``alpha="auto"``. If you gave ``alphas``, it is the alpha of an average amount of data.
    estimators_ : list of estimators
        The fitted models, by listener and then by condition.
    estimator_ : TRF
        The mean: its ``coef_`` and ``patterns_`` are averaged over listeners.

    See Also
    --------
    sktrack.viz.TRFDisplay : Draws the mean, its band and the result of :meth:`test`.

    Examples
    --------
    >>> from sktrack import GroupTRF, LaggedRidgeTRF
    >>> from sktrack.datasets import make_tracking
    >>> data = make_tracking(6, 5, duration=20, n_channels=8, snr=-10, random_state=0)
    >>> group = GroupTRF(LaggedRidgeTRF(0, 0.3, data.sfreq))
    >>> group.fit(data.envelope, data.eeg, data.subject).coef_.shape
    (6, 8, 1, 20)
    >>> group.test(data.envelope, data.eeg, adjacency=data.info, random_state=0).pvalue < 0.05
    True
    >>> list(group.table().columns)
    ['listener', 'condition', 'feature', 'channel', 'score']
    """

    __metadata_request__fit: ClassVar = {"groups": True, "conditions": True, "sample_weight": WARN}

    def __init__(
        self,
        estimator: Any = None,
        *,
        n_folds: int = 10,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.n_folds = n_folds
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Signals,
        y: Signals,
        groups: Any = None,
        conditions: Any = None,
        sample_weight: Any = None,
    ) -> Self:
        """Fit a model to each listener in each condition.

        Parameters
        ----------
        X, y : trials
            The trials of all listeners, as the estimator takes them: for a forward model ``X`` is
            the stimulus. Pass the EEG as a list of ``Raw`` or ``Epochs`` if bad channels differ.
        groups : array-like of shape (n_trials,), optional
            The listener of each trial. Without it all data are of one listener, and may be
            continuous.
        conditions : array-like of shape (n_trials,), optional
            The condition of each trial, such as "quiet" or "noise". To compare two groups of
            listeners, label each trial with its listener's group.
        sample_weight : array, optional
            One weight per trial, or per time point of continuous data. It counts within a listener:
            in the mean, all listeners count alike. Weight 0 equals leaving out.

        Returns
        -------
        self
        """
        forget_fit(self)
        estimator = self._check_parameters()
        design = Design.read(X, groups, conditions, sample_weight)
        backward = find_layer(estimator, _is_trf).direction == "backward"
        stimuli = [check_cell(estimator, cell, backward) for cell in design.cells(X, y)]

        if self.estimator is None and stimuli[0].sfreq is None:
            raise ValueError(
                "Arrays carry no sampling rate, which the default estimator needs. Pass one that "
                "has it: GroupTRF(LaggedRidgeTRFCV(tmin, tmax, sfreq))."
            )

        shares_penalty = isinstance(trf_of(estimator), LaggedRidgeTRFCV)
        alpha = None
        estimators = [estimator] * len(stimuli)
        if shares_penalty:
            penalty = share_penalty(estimator, design, X, y, self.n_jobs, self.verbose)
            alpha = penalty.factor
            estimators = penalty.estimators

        pairs = zip(estimators, design.cells(X, y), strict=True)
        tasks = ((own, cell, self.n_folds, shares_penalty) for own, cell in pairs)
        results = parallel_map(
            fit_cell,
            tasks,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
            total=len(stimuli),
            label="Fits",
        )
        fits = list(results)
        if not shares_penalty:
            warn_unless_comparable([fit.estimator for fit in fits])
        if self.n_folds:
            _warn_of_optimism(fits[0].estimator)

        self._gather(fits, design, X, y)
        self._remember(fits, design, stimuli)
        self.alpha_ = alpha
        return self

    @available_if(_has_no_steps)
    def predict(self, X: Signals) -> Array:
        """Predict with the mean kernels, as for a new listener.

        Parameters
        ----------
        X : trials or continuous data
            The stimulus for a forward model, the brain signal for a backward one.

        Returns
        -------
        ndarray
            Laid out as ``X`` is.
        """
        check_is_fitted(self)
        return self.estimator_.predict(X)

    @available_if(_has_no_steps)
    def predict_beside(self, X: Signals, y: Signals) -> tuple[Trials, Iterator[Array]]:
        """Return ``y`` and its prediction by the mean kernels in one layout, for the scorers.

        Parameters
        ----------
        X, y : trials or continuous data
            As in ``fit``.

        Returns
        -------
        truth, predictions
            As from :meth:`LaggedRidgeTRF.predict_beside`.
        """
        check_is_fitted(self)
        return self.estimator_.predict_beside(X, y)

    @available_if(_has_no_steps)
    def score(self, X: Signals, y: Signals, sample_weight: Array | None = None) -> float:
        """Return the mean correlation of ``y`` with what the mean kernels predict.

        Parameters
        ----------
        X, y : trials or continuous data
            As in ``fit``.
        sample_weight : array, optional
            One weight per trial, or per time point of continuous data.

        Returns
        -------
        float
        """
        check_is_fitted(self)
        return float(self.estimator_.score(X, y, sample_weight))

    def _check_parameters(self) -> Any:
        if check_count(self.n_folds, "n_folds", at_least=0) == 1:
            raise ValueError("n_folds is 1, which leaves nothing to fit. Pass at least 2, or 0.")
        if self.estimator is None:
            return LaggedRidgeTRFCV()
        if find_layer(self.estimator, _is_trf) is None:
            raise TypeError(
                "estimator must be a LaggedRidgeTRFCV, LaggedRidgeTRF or BoostingTRF, or a "
                f"pipeline that ends in one, but is {self.estimator!r}."
            )
        return self.estimator

    def _gather(self, fits: list[CellFit], design: Design, X: Signals, y: Signals) -> None:
        """Set the arrays over listeners, and their mean."""
        shape = len(design.listeners), int(design.condition_of.max()) + 1
        assembly = Assembly(fits, shape, X, y)
        self._patterns = assembly.kernels([trf.patterns_ for trf in assembly.trfs])
        self._errors = assembly.kernels([fit.standard_error for fit in fits])
        self._scores = assembly.of_targets([fit.scores for fit in fits])
        self._n_folds = np.zeros(shape, dtype=int)
        for fit in fits:
            self._n_folds[fit.listener, fit.condition] = fit.n_folds

        self.coef_ = mean_of_present(assembly.kernels([trf.coef_ for trf in assembly.trfs]), axis=1)
        self.patterns_ = mean_of_present(self._patterns, axis=1)
        self.scores_ = mean_of_present(self._scores, axis=1)
        # The variance of a mean over n conditions is their mean variance over n.
        n_conditions = np.count_nonzero(~np.isnan(self._patterns), axis=1).clip(1)
        self.standard_error_ = np.sqrt(mean_of_present(self._errors**2, axis=1) / n_conditions)

        self.estimators_ = [fit.estimator for fit in fits]
        self.estimator_ = assembly.mean_trf(self.coef_, self.patterns_)
        self.times_ = self.estimator_.times_
        self.n_features_in_ = self.estimator_.n_features_in_
        self.ch_names_ = None
        names = brain_channels(self.estimator_).names
        if names:
            self.ch_names_ = list(names)

    def _remember(self, fits: list[CellFit], design: Design, stimuli: list[Trials]) -> None:
        """Keep whose each trial was and which story it played, so that test needs only X and y."""
        self.listeners_ = design.listeners
        self.conditions_ = design.conditions
        self._listener_of = design.listener_of
        self._condition_of = design.condition_of
        self._sample_weight = design.sample_weight
        self._cells = np.array([(fit.listener, fit.condition) for fit in fits])
        self._stories = label_stories(stimuli)

    def _design(self) -> Design:
        return Design(
            self.listeners_,
            self.conditions_,
            self._listener_of,
            self._condition_of,
            self._sample_weight,
        )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "alpha_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        tags.target_tags.required = True
        return tags
