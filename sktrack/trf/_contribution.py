"""What each feature adds to the held-out prediction of a model.

    unique = score(the full model) - score(the model fitted again without the feature)

Both scores are of held-out predictions, with one value per target. A model is a list of *terms*,
each a feature over a range of lags, so that a window of lags can be left out as a feature is.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._core import Array, Signals, check_count, check_number, check_option, parallel_map
from .._input import Channels, Trials, check_paired, source_estimate
from .._lagged import Lags, lags_between
from ._base import BaseTRF
from ._boosting._estimator import BoostingTRF
from ._held_out import cross_validate
from ._ridge import LaggedRidgeTRF


@dataclass(frozen=True, eq=False)
class Contribution:
    """The result of :func:`unique_contribution`. Indexing by a feature gives its row of ``unique``.

    Attributes
    ----------
    features : tuple
        The names or indices of the tested features.
    full, reduced : ndarray of shape (n_tested, n_targets)
        The held-out scores with and without each. The rows of ``full`` differ only with a window.
    """

    features: tuple[int | str, ...]
    full: Array
    reduced: Array
    channels: Channels = field(repr=False)

    @property
    def unique(self) -> Array:
        """``full - reduced``, of shape (n_tested, n_targets)."""
        return self.full - self.reduced

    def __getitem__(self, feature: int | str) -> Array:
        return self.unique[self._row(feature)]

    def to_source_estimate(self, feature: int | str | None = None, *, kind: str = "unique") -> Any:
        """Return scores as a source estimate of one time point.

        Parameters
        ----------
        feature : int or str, optional
            One of ``features``, by default the first.
        kind : {"unique", "full", "reduced"}
            Which score.

        Returns
        -------
        mne.SourceEstimate, mne.VolSourceEstimate or mne.MixedSourceEstimate
        """
        scores = getattr(self, check_option(kind, "kind", ("unique", "full", "reduced")))
        row = 0 if feature is None else self._row(feature)
        return source_estimate(scores[row, :, None].copy(), self.channels, 0.0, 1.0)

    def _row(self, feature: int | str) -> int:
        return self.features.index(check_option(feature, "feature", self.features))


def unique_contribution(
    estimator: BaseTRF,
    X: Signals,
    y: Signals,
    *,
    features: Any = None,
    window: tuple[float, float] | None = None,
    metric: str = "explained",
    partitions: int | None = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Contribution:
    """Measure, per target, how much held-out prediction is lost without each feature.

    The reduced model is fitted anew, so whatever the other features can predict in its place does
    not count. Both models are scored on the same parts of the data.

    Parameters
    ----------
    estimator : BoostingTRF, LaggedRidgeTRF or LaggedRidgeTRFCV
        The full model. It is cloned. ``alpha="auto"`` is taken from the full model for both.
    X, y : trials or continuous data
        As in the estimator's ``fit``.
    features : int, str, list or dict, optional
        The features to test, by index or name; by default each one. A dict names groups that are
        left out together, as in ``{"spectrogram": range(8), "words": 8}``.
    window : (float, float), optional
        Leave out only the lags from the first to the second time, in seconds, both included.
    metric : {"explained", "r"}
        The share of variance explained, or Pearson's r, over all held-out parts together.
    partitions : int, optional
        The number of parts. By default the estimator's own, or 4.
    n_jobs : int, optional
        How many models are fitted at a time.
    verbose : bool
        Show a progress bar.

    Returns
    -------
    Contribution
        ``unique``, ``full`` and ``reduced``, each of shape (n_tested, n_targets).

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack import LaggedRidgeTRF
    >>> from sktrack.trf import unique_contribution
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((8, 2, 1000))
    >>> y = np.roll(X[:, 0], 5, axis=-1) + rng.standard_normal((8, 1000))
    >>> result = unique_contribution(LaggedRidgeTRF(0, 0.1, 100, alpha=1), X, y)
    >>> print(f"{result[0][0]:.1f}, {abs(result[1][0]):.1f}")
    0.5, 0.0
    """
    check_trf(estimator)
    check_option(metric, "metric", ("explained", "r"))
    n_parts = getattr(estimator, "partitions", 4) if partitions is None else partitions
    check_count(n_parts, "partitions", at_least=2)
    model = clone(estimator)
    source, target = check_paired(model, X, y)
    lags = lags_between(model.tmin, model.tmax, source, model.direction)
    groups = _feature_groups(features, source.channels)
    if isinstance(model, LaggedRidgeTRF) and isinstance(model.alpha, str):
        # "auto" follows the largest feature, so without it the penalty would change as well.
        first = replace(target, data=[trial[:1] for trial in target], channels=Channels(1))
        model.alpha = clone(model).fit(source, first).alpha_ * (n_parts - 1) / n_parts

    full_models = []
    reduced_models = []
    for group in groups.values():
        terms = _terms_without(lags, group, window, source.rate)
        reduced_models.append(terms)
        full_models.append(tuple(Term(term.feature, term.low, term.high) for term in terms))
    # Without a window, all features share one full model.
    distinct = list(dict.fromkeys(full_models + reduced_models))
    tasks = ((model, source, target, terms, n_parts) for terms in distinct)
    results = parallel_map(
        _held_out, tasks, n_jobs=n_jobs, prefer="threads", verbose=verbose, total=len(distinct)
    )
    scores = {}
    for terms, (r, explained) in zip(distinct, results, strict=True):
        scores[terms] = r if metric == "r" else explained
    full = np.array([scores[terms] for terms in full_models])
    reduced = np.array([scores[terms] for terms in reduced_models])
    return Contribution(tuple(groups), full, reduced, target.channels)


def check_trf(estimator: Any, name: str = "estimator") -> None:
    """Refuse anything but a ridge or boosted TRF."""
    if not isinstance(estimator, BaseTRF):
        raise TypeError(
            f"{name} must be a BoostingTRF, LaggedRidgeTRF or LaggedRidgeTRFCV, not "
            f"{type(estimator).__name__}. Of a pipeline, apply the other steps first."
        )


def _feature_groups(features: Any, channels: Channels) -> dict[int | str, set[int]]:
    def listed(value: Any) -> list[Any]:
        return list(value) if np.iterable(value) and not isinstance(value, str) else [value]

    if features is None:
        features = channels.names or range(channels.count)
    if not isinstance(features, Mapping):
        if any(np.ndim(feature) for feature in listed(features)):
            raise TypeError("features holds lists. Name the groups in a dict: {name: features}.")
        features = {feature: feature for feature in listed(features)}
    groups = {}
    for name, members in features.items():
        groups[name] = {channels.index(feature, "feature") for feature in listed(members)}
    if not groups or not all(groups.values()):
        raise ValueError(f"features must name at least one feature per group, but is {features}.")
    return groups


class Term(NamedTuple):
    """A feature at the lags from ``low`` to ``high`` samples, both included."""

    feature: int
    low: int
    high: int
    present: bool = True


Terms = tuple[Term, ...]


def _terms_without(lags: Lags, group: set[int], window: Any, sfreq: float) -> Terms:
    """Return the terms of the reduced model. With all present, they are the full model.

    A window splits a feature into terms before, within and after it. The full model is split too,
    since boosting stops each term by itself: the two then differ in nothing else.
    """
    if window is None:
        start, stop = lags.values[[0, -1]].tolist()
    else:
        start, stop = _in_samples(window, sfreq)
    terms = []
    for feature, used in enumerate(lags.used):
        low, high = lags.values[used][[0, -1]].tolist()
        if feature not in group:
            terms.append(Term(feature, low, high))
            continue
        if start > high or stop < low:
            raise ValueError(
                f"window={window} holds none of the lags of feature {feature}, which run from "
                f"{low / sfreq:g} to {high / sfreq:g} s. It is in seconds."
            )
        before = Term(feature, low, start - 1)
        within = Term(feature, max(low, start), min(high, stop), present=False)
        after = Term(feature, stop + 1, high)
        terms += [term for term in (before, within, after) if term.low <= term.high]
    return tuple(terms)


def _in_samples(window: Any, sfreq: float) -> tuple[int, int]:
    if np.shape(window) != (2,):
        raise ValueError(f"window must be (start, stop) in seconds, but is {window!r}.")
    start = check_number(window[0], "The start of window")
    stop = check_number(window[1], "The stop of window", at_least=start)
    return round(start * sfreq), round(stop * sfreq)


def _term_channels(channels: Channels, origin: Array) -> Channels:
    """Describe the terms of a model, which keep the types of the channels that they come from."""
    if not channels.types.any():
        return Channels(len(origin))
    import mne

    types = np.array(channels.info.get_channel_types())[origin].tolist()
    return Channels(len(origin), info=mne.create_info(len(origin), channels.info["sfreq"], types))


def _held_out(
    model: Any, source: Trials, target: Trials, terms: Terms, n_parts: int
) -> tuple[Array, Array]:
    """Return r and the explained variance of a model with these terms."""
    origin = np.array([term.feature for term in terms])
    low = np.array([term.low for term in terms])
    high = np.array([term.high for term in terms])
    present = np.array([term.present for term in terms])
    # An absent term is all zeros, which every model ignores, so the other parameters still fit.
    data = [np.where(present[:, None], trial[origin], 0) for trial in source]
    source = replace(source, data=data, channels=_term_channels(source.channels, origin))
    model = clone(model).set_params(tmin=low / source.rate, tmax=high / source.rate)
    if isinstance(model, BoostingTRF):
        model.set_params(test=True, partitions=n_parts).fit(source, target)
        return model.r_, model.explained_
    if np.ndim(getattr(model, "alpha", 0)) == 2:
        model.alpha = np.asarray(model.alpha)[:, origin]
    if getattr(model, "feature_groups", None) is not None:
        model.feature_groups = np.asarray(model.feature_groups)[origin]
    return cross_validate(model, source, target, n_parts)
