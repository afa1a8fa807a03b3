"""One row of ENVneural per listening condition."""

import warnings
from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core import Array, Signals, check_option
from .._input import applies_projectors, as_trials, channel_difference, is_sequence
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
    scorer : PLVScorer
        Measures each condition. Every condition adds ``n_permutations`` draws to the null.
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

    def __init__(self, scorer: PLVScorer, *, null: Literal["pooled", "own"] = "pooled") -> None:
        self.scorer = scorer
        self.null = null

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
        _check_comparable(scorers, self.scorer_, f"condition {typical}")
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
        _check_comparable(scorers, self.scorer_, "the data at fit")
        return self._standardize(scorers)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return ``env_neural_`` and the channel's name or index, for each column."""
        check_is_fitted(self, "z_")
        channels = self.scorer_.ch_names_ or self.scorer_.picks_
        return np.array([f"env_neural_{channel}" for channel in channels], dtype=object)

    def _measure(self, X: Conditions, like: PLVScorer | None = None) -> list[PLVScorer]:
        if not isinstance(self.scorer, PLVScorer):
            raise TypeError(f"scorer must be a PLVScorer, but is {self.scorer!r}.")
        scorers = []
        for index, (eeg, envelope) in enumerate(_check_conditions(X)):
            try:
                scorers.append(self._fit_scorer(eeg, envelope, like))
                like = like or scorers[0]
            except (TypeError, ValueError) as error:
                kind = TypeError if isinstance(error, TypeError) else ValueError
                raise kind(f"Condition {index} (X is its EEG, y its envelopes): {error}") from error
        return scorers

    def _fit_scorer(self, X: Signals, y: Signals, like: PLVScorer | None) -> PLVScorer:
        """Measure one condition, with the channels in the order of an earlier one."""
        scorer = clone(self.scorer).set_params(n_bootstraps=0)
        if like is None:
            return scorer.fit(X, y)
        eeg = as_trials(X, project=applies_projectors(like)).in_order_of(like.channels_in_)
        if (
            scorer.picks is not None
            and like.ch_names_
            and eeg.channels.names == like.channels_in_.names
        ):
            scorer.set_params(picks=like.ch_names_)  # an index would count in this one's own order
        return scorer.fit(eeg, y)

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
            warnings.warn(
                f"The pooled null is for {_counts(self.scorer_)}, but {'; '.join(apart)}. Where "
                "trial counts differ, a condition is z-scored against its own null. ENVneural "
                "still grows with the number of trials: use equally many in every condition.",
                stacklevel=3,
            )
        return z

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags


def _check_conditions(X: Any) -> Any:
    layout = "X must be a list with one pair (eeg_trials, envelope_trials) per condition"
    if not is_sequence(X) and not (isinstance(X, np.ndarray) and X.ndim > 1 and X.dtype == object):
        if isinstance(X, np.ndarray) and X.ndim in (4, 5) and X.shape[1] == 2:
            return X
        raise TypeError(f"{layout}, but is of type {type(X).__name__}.")
    if not len(X):
        raise ValueError(f"{layout}, but is empty.")
    for index, item in enumerate(X):
        if not is_sequence(item) or len(item) != 2:
            raise TypeError(
                f"{layout}, but item {index} is no pair. For one condition, pass "
                "[(eeg_trials, envelope_trials)]."
            )
    return X


def _check_comparable(scorers: list[PLVScorer], reference: PLVScorer, name: str) -> None:
    for index, scorer in enumerate(scorers):
        if not np.isclose(scorer.sfreq_, reference.sfreq_, rtol=1e-6):
            raise ValueError(
                f"Condition {index} is sampled at {scorer.sfreq_:g} Hz, but {name} at "
                f"{reference.sfreq_:g} Hz. Resample them to one rate."
            )
        # A bad channel elsewhere on the head does not matter to channels picked by name.
        if not (scorer.ch_names_ and scorer.ch_names_ == reference.ch_names_):
            difference = channel_difference(scorer.channels_in_, reference.channels_in_)
            if difference or scorer.z_.shape[1] != reference.z_.shape[1]:
                raise ValueError(f"Condition {index} has other channels than {name}: {difference}")
        if not np.array_equal(scorer.bands_, reference.bands_):
            raise ValueError(
                f"Condition {index} has epochs of {scorer.n_times_} samples and {name} of "
                f"{reference.n_times_}, which resolve other bands. Set the scorer's epoch_duration."
            )


def _can_share_null(a: PLVScorer, b: PLVScorer) -> bool:
    ratios = np.array([a.n_epochs_ / b.n_epochs_, a.n_stimuli_ / b.n_stimuli_])
    return a.n_times_ == b.n_times_ and max(*ratios, *1 / ratios) <= _LARGEST_RATIO + 1e-9


def _counts(scorer: PLVScorer) -> str:
    return f"{scorer.n_epochs_} epochs of {scorer.n_times_} samples ({scorer.n_stimuli_} stimuli)"
