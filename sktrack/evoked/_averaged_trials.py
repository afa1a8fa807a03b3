"""Classifying averages of trials, and testing the accuracy."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, clone
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import WARN
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, validate_data

from .._core import (
    Array,
    Seed,
    Signals,
    channel_statistics,
    check_count,
    check_option,
    check_weights,
    make_rng,
    parallel_map,
    warn,
)
from .._input import (
    Channels,
    check_epochs,
    check_groups,
    check_labels,
    encode_classes,
    group_arguments,
    holds_trials,
    intact_epochs,
    is_mne,
    needs_table,
    type_gains,
)
from ..exceptions import ValidityWarning
from ..stats import adjust_pvalues, binomial_test
from ._averages import Draws, carried_groups, draw_averages, shuffled_accuracies


def _inner_has(method: str) -> Any:
    return available_if(lambda self: hasattr(getattr(self, "estimator_", self.estimator), method))


def _type_gains(data: Array, intact: Array, channels: Channels) -> Array | None:
    if not (channels.types.any() and intact.any()):
        return None
    spread = channel_statistics(data[index] for index in np.flatnonzero(intact))[1]
    return type_gains(spread**2, channels.types)


class AveragedTrialsClassifier(ClassifierMixin, MetaEstimatorMixin, BaseEstimator):
    """Train and score any classifier on averages of trials.

    Each average is of ``n_trials`` trials, drawn with replacement inside one listener and one
    class. ``fit`` draws from the trials that it is given and ``score`` from its own, so in
    cross-validation no trial reaches both. ``predict`` has no labels to average by, and classifies
    each trial or average as it comes; so do scorers such as ``scoring="accuracy"``. No trial that
    touches a span marked as bad is drawn.

    The listeners are the ``groups`` of ``fit`` and ``score``, which metadata routing delivers
    without a request. Without routing, ``params={"groups": groups}`` reaches ``fit`` only, which is
    enough when one listener is left out; ``group_by`` reaches both.

    Parameters
    ----------
    estimator : classifier
        It is cloned, and gets arrays. If it takes ``groups``, for early stopping or an inner
        search, it gets those of the averages.
    n_trials : int
        The number of trials in an average.
    n_averages : int
        The number of averages per listener and class.
    group_by : str or None
        Where no ``groups`` are passed, read them from the index of this name in a pandas ``y``, or
        from this column of the Epochs' metadata. With neither, all trials are one listener's.
    flatten : bool or "auto"
        Hand over each average as one row of a table. "auto" does so for scikit-learn's own
        estimators, and pipelines that start with one other than a ``FunctionTransformer``.
    random_state : int, Generator or None
        Fixes the draws. The wrapped classifier keeps its own, or if that is None gets one from it.

    Attributes
    ----------
    estimator_ : classifier
        The fitted clone.
    classes_ : ndarray of shape (n_classes,)
    type_gains_ : ndarray of shape (n_channels,) or None
        For an MNE object with several channel types, the factors that bring them to one scale.

    References
    ----------
    Sameti, Rouhbakhsh, Jafari and Shirzhiyan. Investigating central compensation for voice onset
    time in noise using deep learning.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.linear_model import RidgeClassifier
    >>> y, listener = np.tile([0, 1], 200), np.repeat([0, 1, 2, 3], 100)
    >>> X = np.random.default_rng(0).standard_normal((400, 2, 10)) + 0.5 * y[:, None, None]
    >>> model = AveragedTrialsClassifier(RidgeClassifier(), random_state=0)
    >>> model.fit(X[:300], y[:300], listener[:300]).score(X[300:], y[300:])
    1.0
    >>> model.permutation_test(X[300:], y[300:], n_permutations=99)["p"].item()
    0.01
    """

    channels_in_: Channels

    __metadata_request__fit: ClassVar = {"groups": True, "sample_weight": WARN}
    __metadata_request__score: ClassVar = {"groups": True}

    def __init__(
        self,
        estimator: Any,
        *,
        n_trials: int = 20,
        n_averages: int = 70,
        group_by: str | None = None,
        flatten: bool | str = "auto",
        random_state: Seed = None,
    ) -> None:
        self.estimator = estimator
        self.n_trials = n_trials
        self.n_averages = n_averages
        self.group_by = group_by
        self.flatten = flatten
        self.random_state = random_state

    def fit(self, X: Signals, y: Any, groups: Any = None, sample_weight: Any = None) -> Self:
        """Fit the classifier on averages of these trials.

        Parameters
        ----------
        X : trials, or a table with a row per trial
        y : array-like of shape (n_trials,)
            The classes.
        groups : array-like of shape (n_trials,) or None
            The listener of each trial.
        sample_weight : array-like of shape (n_trials,) or None
            How likely each trial is to be drawn, within its listener and class.

        Returns
        -------
        self
        """
        flatten = check_option(self.flatten, "flatten", ("auto", True, False))
        self.flatten_ = needs_table(self.estimator) if flatten == "auto" else bool(flatten)
        data, labels, groups, weights = self._check_labelled(
            X, y, groups, sample_weight, reset=True
        )
        self.classes_, _ = encode_classes(labels)
        sizes = np.unique(groups, return_counts=True)[1]
        self.largest_group_ = int(sizes.max()) if len(sizes) > 1 else None
        rng = make_rng(self.random_state)
        self.test_seed_ = int(rng.integers(2**31))
        draws = self._draw(labels, groups, rng, weights)
        arguments = group_arguments(self.estimator, draws.groups) if len(sizes) > 1 else {}
        estimator = clone(self.estimator)
        unseeded = [k for k, v in estimator.get_params().items() if v is None]
        unseeded = [key for key in unseeded if key.split("__")[-1] == "random_state"]
        estimator.set_params(**{key: int(rng.integers(2**31)) for key in unseeded})
        self.estimator_ = estimator.fit(draws.average(data), draws.labels, **arguments)
        return self

    def predict(self, X: Signals) -> Array:
        """Return the class of each trial or average in ``X``, without averaging."""
        data, _ = self._check(X)
        return self.estimator_.predict(data)

    @_inner_has("predict_proba")
    def predict_proba(self, X: Signals) -> Array:
        """Return the probabilities of each trial or average in ``X``, without averaging."""
        data, _ = self._check(X)
        return self.estimator_.predict_proba(data)

    @_inner_has("decision_function")
    def decision_function(self, X: Signals) -> Array:
        """Return the decision values of each trial or average in ``X``, without averaging."""
        data, _ = self._check(X)
        return self.estimator_.decision_function(data)

    def score(self, X: Signals, y: Any, sample_weight: Any = None, groups: Any = None) -> float:
        """Return the accuracy on averages of these trials; every listener and class counts alike.

        ``sample_weight`` sets how likely each trial is to be drawn.
        """
        table = self.predict_averages(X, y, groups, sample_weight=sample_weight)
        return float(np.mean(table["true"] == table["predicted"]))

    def predict_averages(
        self, X: Signals, y: Any, groups: Any = None, *, sample_weight: Any = None
    ) -> pd.DataFrame:
        """Classify the averages that ``score`` draws.

        Returns a row per average, with its ``listener``, ``true`` and ``predicted`` class.
        """
        data, labels, groups, weights = self._check_labelled(X, y, groups, sample_weight)
        draws = self._draw(labels, groups, make_rng(self.test_seed_), weights)
        predicted = self.estimator_.predict(draws.average(data))
        return pd.DataFrame(
            {"listener": draws.groups, "true": draws.labels, "predicted": predicted}
        )

    def binomial_test(self, X: Signals, y: Any, groups: Any = None) -> pd.DataFrame:
        """Test each held-out listener's accuracy as the paper does, which is too generous.

        It takes the averages as independent, though they share trials: prefer
        :meth:`permutation_test`. Returns the table of :func:`sktrack.stats.binomial_test`.
        """
        table = self.predict_averages(X, y, groups)
        if (n_classes := table.groupby("listener")["true"].nunique()).min() < len(self.classes_):
            raise ValueError(
                f"Listener {n_classes.idxmin()} has only {n_classes.min()} of the "
                f"{len(self.classes_)} classes, so chance is not known. Use permutation_test."
            )
        correct = (table["true"] == table["predicted"]).groupby(table["listener"])
        return binomial_test(correct.sum(), correct.size(), chance=1 / len(self.classes_))

    def permutation_test(
        self,
        X: Signals,
        y: Any,
        groups: Any = None,
        *,
        n_permutations: int = 999,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> pd.DataFrame:
        """Test each held-out listener's accuracy by shuffling the labels of the single trials.

        The averages are formed anew after each shuffle, so they share trials under the null
        hypothesis just as in the data. The classifier is not refitted.

        Parameters
        ----------
        X, y, groups
            As in :meth:`fit`, of trials that the classifier has not seen.
        n_permutations : int
            The smallest possible ``p`` is ``1 / (n_permutations + 1)``.
        n_jobs : int or None
            The number of listeners to test in parallel.
        verbose : bool
            Show a progress bar.

        Returns
        -------
        DataFrame
            A row per listener: ``listener``, ``accuracy``, ``chance`` (the mean over shuffles),
            ``p``, and ``p_corrected`` for the false discovery rate over these listeners.
        """
        count = check_count(n_permutations, "n_permutations")
        data, labels, groups, _ = self._check_labelled(X, y, groups)
        rng = make_rng(self.test_seed_)
        listeners = np.unique(groups)

        # One listener after the other, these are the draws of score.
        def task(index: int, listener: Any) -> tuple[Any, ...]:
            own = groups == listener
            draws = self._draw(labels[own], groups[own], rng)
            return self.estimator_, data[own], draws, count, (self.test_seed_, index, 1)

        tasks = (task(index, listener) for index, listener in enumerate(listeners))
        options: dict[str, Any] = {"n_jobs": n_jobs, "verbose": verbose, "total": len(listeners)}
        accuracies = np.array(list(parallel_map(shuffled_accuracies, tasks, **options)))
        observed = accuracies[:, 0]
        p = np.mean(accuracies >= accuracies[:, :1], axis=1)
        table = {"listener": listeners, "accuracy": observed, "chance": accuracies[:, 1:].mean(1)}
        return pd.DataFrame(table | {"p": p, "p_corrected": adjust_pvalues(p, "fdr")})

    def _draw(
        self, labels: Array, groups: Array, rng: np.random.Generator, weights: Array | None = None
    ) -> Draws:
        n_trials = check_count(self.n_trials, "n_trials")
        n_averages = check_count(self.n_averages, "n_averages")
        return draw_averages(labels, groups, n_trials, n_averages, rng, weights)

    def _check(self, X: Signals, reset: bool = False) -> tuple[Array, Array]:
        """Return the data as the classifier gets them, and which trials are intact."""
        if reset:
            self.takes_trials_ = is_mne(X) or holds_trials(X)
        else:
            check_is_fitted(self, "estimator_")
        if not self.takes_trials_:
            intact: Any = ~np.ma.getmaskarray(X).any(axis=-1) if np.ma.is_masked(X) else None
            table = X if intact is None else X.filled(0)
            data = validate_data(self, table, reset=reset, dtype=[np.float64, np.float32])
            return data, np.ones(len(data), dtype=bool) if intact is None else intact
        data, intact = check_epochs(self, X, reset=reset)
        if reset:
            self.type_gains_ = _type_gains(data, intact, self.channels_in_)
        if self.type_gains_ is not None:
            data = data * self.type_gains_[:, None].astype(data.dtype)
        return data.reshape(len(data), -1) if self.flatten_ else data, intact

    def _check_labelled(
        self, X: Signals, y: Any, groups: Any, sample_weight: Any = None, reset: bool = False
    ) -> tuple[Array, Array, Array, Array | None]:
        """Return the intact trials, with their labels, groups and weights."""
        data, intact = self._check(X, reset)
        labels = check_labels(y, len(data))
        if not reset and (unseen := set(labels.tolist()) - set(self.classes_.tolist())):
            raise ValueError(
                f"y has the labels {sorted(unseen)}, but the classes at fit were "
                f"{self.classes_.tolist()}. Split so that every class is trained on."
            )
        if groups is None and self.group_by is not None:
            groups = carried_groups(X, y, self.group_by)
        if groups is None and not reset and len(data) > 1.5 * (self.largest_group_ or np.inf):
            warn(
                f"These {len(data)} trials came without groups and are averaged as one listener's, "
                f"but no listener at fit had over {self.largest_group_}. Pass groups, enable "
                "metadata routing, or set group_by.",
                ValidityWarning,
            )
        weights = check_weights(sample_weight, len(data))
        kept = intact_epochs(intact, weights)
        groups = check_groups(groups, len(data))
        return data[kept], labels[kept], groups[kept], None if weights is None else weights[kept]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags
