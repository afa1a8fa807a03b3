"""Held-out scores of a ridge TRF on summaries, for many folds and alphas."""

from typing import Any

import numpy as np

from ..._core import Array
from ..._input import split_samples
from ..._lagged import Lags, RidgeProblem
from .._fold_scores import Fold, FoldScorer
from .._ridge import BaseRidgeTRF
from .._stretches import check_stretches
from ._scoring import check_metric, score_weights
from ._study import Study


class SummaryFoldScorer(FoldScorer):
    """Does as its parent, but each fold pools the moments of its trials and reads no sample."""

    def __init__(
        self, model: BaseRidgeTRF, study: Study, lags: Lags, cv: Any, labels: Any, groups: Array
    ) -> None:
        """``labels`` go to the splitter ``cv``. Each of the ``groups`` of features has an alpha."""
        check_metric(model.metric)
        if len(study.summaries) == 1:
            raise ValueError(
                "X holds the summary of one trial, and folds within a trial need its samples. "
                "Pass the trial, or cut it into several before you summarise them."
            )
        self.model = model
        self.study = study
        self.lags = lags
        self.groups = groups
        trials = study.source.segments()
        self.folds = []
        for train, test in split_samples(cv, study.source, study.target, labels, by_time=False):
            training_rows = [trials[index] for index in train]
            test_rows = [trials[index] for index in test]
            self.folds.append(Fold(training_rows, [], [test_rows]))
        self.moments = study.moments(lags, complete_rows=model.padding == "valid")
        self.whole = model._problem(self.moments, groups)

    def _problem(self, fold: Fold) -> RidgeProblem:
        training = self.study.take([trial for trial, _, _ in fold.train])
        complete_rows = self.model.padding == "valid"
        if complete_rows:
            check_stretches(training.source, self.lags)
        moments = training.moments(self.lags, complete_rows=complete_rows)
        return self.model._problem(moments, self.groups)

    def _score(self, fold: Fold, pad: Array, coefs: Array) -> Array:
        testing = self.study.take([trial for trial, _, _ in fold.test[0]])
        side_by_side = np.hstack(list(coefs))  # (n_columns, n_candidates * n_targets)
        scores = score_weights(testing, self.lags, side_by_side, pad, "pearson", testing.weights)
        return scores.reshape(len(coefs), -1)
