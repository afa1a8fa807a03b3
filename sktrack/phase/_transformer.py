"""One row of ENVneural per listening condition."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core import Array, Signals, check_option, one_of, warn
from ..exceptions import ValidityWarning
from ._conditions import check_comparable, measure_conditions
from ._scorer import PLVScorer
from ._statistics import env_neural, pool_moments, z_scores

Conditions = Sequence[tuple[Signals, Signals]]

# How far counts may differ and still share a null: z itself then differs by under 5%.
_LARGEST_RATIO = 1.1


class ENVNeuralTransformer(TransformerMixin, BaseEstimator):
    """Turn each listening condition into its ENVneural, against a null common to the conditions.

    A sample is one condition's pair ``(eeg_trials, envelope_trials)``. ``fit`` pools the nulls of
    its conditions, and ``transform`` z-scores any condition against that null, so that a row does
    not depend on the others that are transformed with it.

    The floor of a PLV falls with the square root of the number of epochs. Conditions therefore
    share a null only if their epochs are equally long and their numbers of epochs and of stimuli
    agree within 10%; the null is rescaled for what difference remains. Any other condition is
    z-scored against its own null, with a warning.

    Parameters
    ----------
    scorer, estimator : PLVScorer
        Measures each condition. Every condition adds ``n_permutations`` draws to the null. The two
        names mean the same: pass one, and search it by that name.
    null : {"pooled", "own"}, default="pooled"
        "own" gives every condition its own null, as :class:`PLVScorer` does.

    Attributes
    ----------
    scorer_ : PLVScorer
        Fitted on the condition whose counts most others agree with. The pooled null is scaled to
        its number of epochs.
    bands_ : ndarray of shape (n_bands,)
        The centres of the bands in Hz.
    null_mean_, null_std_ : ndarray of shape (2, n_channels, n_bands)
        The pooled null.
    pooled_ : ndarray of shape (n_conditions,)
        Whether each condition of ``fit`` is z-scored against the pooled null.
    z_ : ndarray of shape (n_conditions, 2, n_channels, n_bands)
        The long-term and multi-resolution z-scores of the conditions of ``fit``.

    References
    ----------
    Viswanathan, Bharadwaj, Shinn-Cunningham and Heinz (2021). Modulation masking and fine
    structure shape neural envelope coding to predict speech intelligibility across diverse
    listening conditions.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> envelopes = rng.random((40, 1, 160))
    >>> conditions = [
    ...     (gain * envelopes + rng.standard_normal((40, 1, 160)), envelopes) for gain in (2, 0, 1)
    ... ]
    >>> table = ENVNeuralTransformer(PLVScorer(64, random_state=0)).fit_transform(conditions)
    >>> table.shape, table[:, 0].argsort()
    ((3, 1), array([1, 2, 0]))
    """

    def __init__(
        self,
        scorer: PLVScorer | None = None,
        *,
        null: Literal["pooled", "own"] = "pooled",
        estimator: PLVScorer | None = None,
    ) -> None:
        self.scorer = scorer
        self.null = null
        self.estimator = estimator

    def fit(self, X: Conditions, y: Any = None) -> Self:
        """Pool the nulls of some conditions.

        Parameters
        ----------
        X : sequence of (eeg_trials, envelope_trials)
            The conditions, with the same channels and rate.
        y : ignored

        Returns
        -------
        self
        """
        null = check_option(self.null, "null", ("pooled", "own"))
        scorers = self._measure(X)
        agree = np.array([[_can_share_null(a, b) for b in scorers] for a in scorers])
        typical = int(agree.sum(axis=1).argmax())
        self.scorer_, self.bands_ = scorers[typical], scorers[typical].bands_
        check_comparable(scorers, self.scorer_, f"condition {typical}")
        pool = [scorers[index] for index in np.flatnonzero(agree[typical])]
        self.null_mean_, self.null_std_ = pool_moments(
            np.array([scorer.null_mean_ * self._scale(scorer) for scorer in pool]),
            np.array([scorer.null_std_ * self._scale(scorer) for scorer in pool]),
            np.array([scorer.n_permutations_ for scorer in pool]),
        )
        self.pooled_ = agree[typical] & (null == "pooled")
        self.z_ = self._standardize(scorers)
        return self

    def fit_transform(self, X: Conditions, y: Any = None) -> Array:
        """Do as ``fit(X).transform(X)``, measuring each condition only once."""
        return env_neural(self.fit(X).z_, self.bands_)

    def transform(self, X: Conditions) -> Array:
        """Return ENVneural.

        Parameters
        ----------
        X : sequence of (eeg_trials, envelope_trials)
            The conditions, with the channels and the rate seen at ``fit``.

        Returns
        -------
        ndarray of shape (n_conditions, n_channels)
        """
        return env_neural(self.z_scores(X), self.bands_)

    def z_scores(self, X: Conditions) -> Array:
        """Return the z-scores that :meth:`transform` sums up.

        Parameters
        ----------
        X : sequence of (eeg_trials, envelope_trials)
            The conditions, with the channels and the rate seen at ``fit``.

        Returns
        -------
        ndarray of shape (n_conditions, 2, n_channels, n_bands)
        """
        check_is_fitted(self, "z_")
        scorers = self._measure(X, self.scorer_)
        check_comparable(scorers, self.scorer_, "the data at fit")
        return self._standardize(scorers)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return ``env_neural_`` and the channel's name or index, for each column."""
        check_is_fitted(self, "z_")
        channels = self.scorer_.ch_names_ or self.scorer_.picks_
        return np.array([f"env_neural_{channel}" for channel in channels], dtype=object)

    def _measure(self, X: Conditions, like: PLVScorer | None = None) -> list[PLVScorer]:
        scorer = one_of(estimator=self.estimator, scorer=self.scorer)
        if not isinstance(scorer, PLVScorer):
            raise TypeError(f"The estimator or scorer must be a PLVScorer, but is {scorer!r}.")
        return measure_conditions(scorer, X, like)

    def _scale(self, scorer: PLVScorer) -> float:
        return np.sqrt(scorer.n_epochs_ / self.scorer_.n_epochs_)

    def _standardize(self, scorers: list[PLVScorer]) -> Array:
        z = np.array([scorer.z_ for scorer in scorers])
        if self.null == "own":
            return z
        apart = []
        for index, scorer in enumerate(scorers):
            if _can_share_null(scorer, self.scorer_):
                plv = scorer.band_plv_ * self._scale(scorer)
                z[index] = z_scores(plv, self.null_mean_, self.null_std_)
            else:
                apart.append(f"condition {index} has {_counts(scorer)}")
        if apart:
            warn(
                f"The pooled null is for {_counts(self.scorer_)}, but {'; '.join(apart)}. Where "
                "trial counts differ, a condition is z-scored against its own null. ENVneural "
                "still grows with the number of trials: use equally many in every condition.",
                ValidityWarning,
            )
        return z

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags


def _can_share_null(a: PLVScorer, b: PLVScorer) -> bool:
    ratios = np.array([a.n_epochs_ / b.n_epochs_, a.n_stimuli_ / b.n_stimuli_])
    return a.n_times_ == b.n_times_ and max(*ratios, *1 / ratios) <= _LARGEST_RATIO + 1e-9


def _counts(scorer: PLVScorer) -> str:
    return f"{scorer.n_epochs_} epochs of {scorer.n_times_} samples ({scorer.n_stimuli_} stimuli)"
