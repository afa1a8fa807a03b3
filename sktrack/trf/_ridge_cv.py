"""The ridge temporal response function that chooses its own penalty."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.utils.metadata_routing import get_routing_for_object

from .._core import Array, Signals, holds_summaries
from .._input import check_paired, forget_fit, weigh_samples
from ._alpha_search import alpha_grid, group_features, search_bands, warn_at_edge
from ._fold_scores import FoldScorer, make_folds
from ._ridge import BaseRidgeTRF
from ._trial_summaries._folds import SummaryFoldScorer
from ._trial_summaries._study import Study


class LaggedRidgeTRFCV(BaseRidgeTRF):
    """A ridge temporal response function whose alpha is chosen by cross-validation.

    On trials the scores equal those of ``GridSearchCV(LaggedRidgeTRF(), {"alpha": alphas})``, but
    the data are read only a few times: folds come by subtraction and share factorisations.

    Parameters
    ----------
    tmin, tmax, sfreq, direction
        As in :class:`LaggedRidgeTRF`.
    alphas : array of shape (n_alphas,), optional
        The candidates. By default nine, from 1e-4 to 1e4 times ``LaggedRidgeTRF``'s ``"auto"``,
        which for banded ridge is each group's own. For banded ridge, an array of shape
        (n_alphas, n_groups) lists the combinations to try.
    cv : int, splitter or iterable of splits, optional
        By default five folds: of whole ``groups`` if they are given, else of consecutive trials
        or of the runs between a recording's seams, else contiguous blocks.
    alpha_per_target : bool
        Choose an alpha for each channel of ``y``.
    feature_groups : array of shape (n_features,), optional
        A label for each channel of ``X``. Each label gets its own alpha (banded ridge). Up to 100
        combinations are all tried. With more, the search repeatedly makes the best change to any
        one group, so the result does not depend on their order.
    penalty, padding, fit_intercept, metric
        As in :class:`LaggedRidgeTRF`.
    standardize : bool
        Penalise the weights as if every feature of ``X`` had unit variance in the training data.
        Use it for features of different size, such as an envelope beside word onsets. Without it,
        only the channel types of an MNE object are brought to one scale, that of the largest.
        ``coef_`` is in the units of the data either way.
    verbose : bool
        Show a progress bar.

    Attributes
    ----------
    alpha_ : float or ndarray of shape (n_targets,), (n_groups,) or (n_targets, n_groups)
        The choice.
    alphas_ : ndarray of shape (n_alphas,) or (n_alphas, n_groups)
        What was tried.
    cv_scores_ : ndarray of shape (n_splits, n_alphas)
        The held-out score, averaged over trials and targets.
    target_scores_ : ndarray of shape (n_alphas, n_targets)
        The held-out score, averaged over splits.
    best_score_ : float
        The score of the choice. It is optimistic: report a nested one.
    feature_groups_ : ndarray of shape (n_groups,)
        With ``feature_groups``, the sorted labels, in the order of ``alpha_``.
    coef_, times_, intercept_, patterns_, pad_values_
        As in :class:`LaggedRidgeTRF`, refitted on all the data.

    Examples
    --------
    >>> from sktrack import LaggedRidgeTRFCV
    >>> from sktrack.datasets import make_tracking
    >>> data = make_tracking(n_listeners=3, n_trials=2, n_channels=16, random_state=0)
    >>> decoder = LaggedRidgeTRFCV(0, 0.25, data.sfreq, direction="backward")
    >>> decoder.fit(data.eeg, data.envelope, groups=data.subject).cv_scores_.shape
    (3, 9)
    """

    def __init__(
        self,
        tmin: float | Sequence[float] = 0.0,
        tmax: float | Sequence[float] = 0.4,
        sfreq: float | None = None,
        *,
        direction: str = "forward",
        alphas: Sequence[float] | Array | None = None,
        cv: Any = None,
        alpha_per_target: bool = False,
        feature_groups: Sequence[Any] | Array | None = None,
        penalty: str = "ridge",
        padding: str = "mean",
        fit_intercept: bool = True,
        metric: str = "pearson",
        standardize: bool = False,
        verbose: bool = False,
    ) -> None:
        self.tmin = tmin
        self.tmax = tmax
        self.sfreq = sfreq
        self.direction = direction
        self.alphas = alphas
        self.cv = cv
        self.alpha_per_target = alpha_per_target
        self.feature_groups = feature_groups
        self.penalty = penalty
        self.padding = padding
        self.fit_intercept = fit_intercept
        self.metric = metric
        self.standardize = standardize
        self.verbose = verbose

    def fit(
        self, X: Signals, y: Signals = None, groups: Array | None = None, sample_weight: Any = None
    ) -> Self:
        """Choose alpha, then fit on all the data.

        Parameters
        ----------
        X, y : trials or continuous data
            As in :meth:`LaggedRidgeTRF.fit`. ``X`` may instead hold the summaries of
            :func:`summarize_trials`, without ``y``.
        groups : array, optional
            A label per trial, or per time point of continuous data, for the splitter.
        sample_weight : array, optional
            One weight per trial, or per time point of continuous data, in the fits and in the
            held-out scores. Samples of weight 0 are left out before the folds are made.

        Returns
        -------
        self
        """
        forget_fit(self)
        scorer = self._fold_scorer(X, y, groups, sample_weight)
        labels, group_of = group_features(self.feature_groups, self.n_features_in_)
        banded = self.feature_groups is not None
        grid = alpha_grid(self.alphas, scorer.whole.scaled.spread, group_of, banded)

        def evaluate(alphas: Array) -> Array:
            return scorer(alphas[:, group_of])

        # tried is (n_alphas, n_groups), and scores (n_splits, n_alphas, n_targets).
        if banded and np.asarray(self.alphas).ndim < 2:
            tried, scores = search_bands(grid, evaluate, self.alpha_per_target)
        else:
            tried = grid
            scores = evaluate(grid)
        self.cv_scores_ = scores.mean(axis=2)
        self.target_scores_ = scores.mean(axis=0)

        criterion = scores.mean(axis=(0, 2))
        if self.alpha_per_target:
            criterion = self.target_scores_
        best = criterion.argmax(axis=0)
        self.best_score_ = float(criterion.max(axis=0).mean())
        chosen = np.atleast_2d(tried[best])  # (1 or n_targets, n_groups)
        if banded:
            self.feature_groups_ = labels
            self.alphas_ = tried
            warn_at_edge(chosen, grid, labels)
        else:
            self.alphas_ = tried[:, 0]
            warn_at_edge(chosen, grid, None)
        self.alpha_ = self.alphas_[best]
        if not self.alpha_.ndim:
            self.alpha_ = float(self.alpha_)

        shape = self.channels_out_.count, self.n_features_in_
        alphas = np.broadcast_to(chosen[:, group_of], shape)
        self._solve(scorer.whole, scorer.lags, alphas, group_of)
        return self

    def _fold_scorer(self, X: Signals, y: Signals, groups: Any, sample_weight: Any) -> FoldScorer:
        """Check the data, and return what gives the held-out scores of any alphas on them."""
        if holds_summaries(X):
            study = Study.checked(self, X, y, self.direction).weighted(sample_weight)
            lags = self._check_lags(study.source)
            _, group_of = group_features(self.feature_groups, study.source.n_channels)
            return SummaryFoldScorer(self, study, lags, self.cv, groups, group_of)
        source, target = check_paired(self, X, y)
        source, target, weights = weigh_samples(source, target, sample_weight)
        lags = self._check_lags(source)
        _, group_of = group_features(self.feature_groups, source.n_channels)
        folds = make_folds(self.cv, source, target, groups)
        return FoldScorer(self, source, target, weights, lags, folds, group_of)

    def get_metadata_routing(self) -> Any:
        """Request ``groups`` whenever the splitter uses them.

        Returns
        -------
        sklearn.utils.metadata_routing.MetadataRequest
        """
        request = super().get_metadata_routing()
        uses_groups = not hasattr(self.cv, "split") or get_routing_for_object(self.cv).consumes(
            "split", ["groups"]
        )
        if request.fit.requests["groups"] is None:
            request.fit.add_request(param="groups", alias=bool(uses_groups))
        return request
