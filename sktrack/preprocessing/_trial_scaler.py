"""Z-scoring trials."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if

from .._core import Array, Signals, channel_statistics, check_option
from .._input import (
    Channels,
    Trials,
    applies_projectors,
    as_trials,
    check_signals,
    check_stateless,
    check_unmarked,
    holds_samples,
    is_mne,
    map_samples,
    signals_to_fit,
)
from ._base import ChannelKeeper, as_mne_list, header, holds_mne, unfitted


class TrialScaler(ChannelKeeper):
    """Give every channel zero mean and unit variance. A flat channel becomes zero.

    Samples that are marked as bad are scaled, but not learned from. In MNE objects the good data
    channels are scaled, after any pending projectors.

    Parameters
    ----------
    per_trial : bool
        Scale each trial, and each side of a seam, by its own mean and deviation. That removes
        differences in gain between trials and listeners, and cannot leak between them. If False,
        one mean and deviation per channel are learned from all the training data.
    with_mean, with_std : bool
        Whether to centre, and whether to scale.

    Attributes
    ----------
    mean_, scale_ : ndarray of shape (n_channels,)
        With ``per_trial=False``, what is subtracted and what is divided by.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack import TrialScaler
    >>> TrialScaler().fit_transform(np.array([[[1.0, 3.0]], [[10.0, 50.0]]])).ravel()
    array([-1.,  1., -1.,  1.])
    """

    channels_in_: Channels

    def __init__(
        self, *, per_trial: bool = True, with_mean: bool = True, with_std: bool = True
    ) -> None:
        self.per_trial = per_trial
        self.with_mean = with_mean
        self.with_std = with_std

    def fit(self, X: Signals, y: Any = None) -> Self:
        """Note the channels and, with ``per_trial=False``, learn their means and deviations.

        Parameters
        ----------
        X : trials, continuous data, listeners or pairs
        y : ignored

        Returns
        -------
        self
        """
        self._check_options()
        X = signals_to_fit(self, X, pooled=not self.per_trial)
        if self.per_trial:
            check_signals(self, _headers(X))
            return self
        source = check_signals(self, X)
        check_unmarked(source)
        self.mean_, self.scale_ = self._statistics(list(source.unmarked()))
        return self

    def transform(self, X: Signals) -> Signals:
        """Scale the signals.

        Parameters
        ----------
        X : trials, continuous data, listeners or pairs
            Continuous data count as one trial.

        Returns
        -------
        trials or continuous data
            In the form of ``X``.
        """
        self._check_options()
        if holds_samples(X):
            if self.per_trial:
                return map_samples(X, lambda _: unfitted(self).transform)
            return map_samples(X, lambda _: self.transform, learned=True)
        if not self.per_trial:
            return self._scale(check_signals(self, X, reset=False))
        fitted = hasattr(self, "channels_in_")
        if not (is_mne(X) or holds_mne(X)):
            return self._scale(check_stateless(self, X, vector=not fitted))
        check_stateless(self, _headers(X, self.channels_in_ if fitted else None))
        project = not fitted or applies_projectors(self)
        if is_mne(X):
            return self._scale(as_trials(X, project=project))
        items = (as_trials(item, f"Item {i} of X", project=project) for i, item in enumerate(X))
        return [self._scale(item) for item in items]

    @available_if(lambda self: not self.per_trial)
    def inverse_transform(self, X: Signals) -> Signals:
        """Undo the scaling. Only with ``per_trial=False`` is it known afterwards."""
        if holds_samples(X):
            return map_samples(X, lambda _: self.inverse_transform)
        source = check_signals(self, X, reset=False)
        with np.errstate(invalid="ignore", over="ignore"):
            restored = [trial * self.scale_[:, None] + self.mean_[:, None] for trial in source]
            return source.like([trial.astype(source.dtype, copy=False) for trial in restored])

    @np.errstate(invalid="ignore", over="ignore")  # of what is marked
    def _scale(self, source: Trials) -> Signals:
        scaled = source.empty_like()
        for index, start, stop in source.runs():
            if not self.per_trial:
                mean, scale = self.mean_, self.scale_
            elif stretches := list(source.take([index]).cut([(0, start, stop)]).unmarked()):
                mean, scale = self._statistics(stretches)
            else:
                mean = np.zeros(1)
                scale = np.ones(1)
            centred = source[index][:, start:stop] - mean[:, None]
            scaled[index][:, start:stop] = centred / scale[:, None]
        return source.like(scaled)

    def _check_options(self) -> None:
        for name in ("per_trial", "with_mean", "with_std"):
            check_option(getattr(self, name), name, (True, False))

    def _statistics(self, trials: Sequence[Array]) -> tuple[Array, Array]:
        mean, spread = channel_statistics(trials)
        return mean * self.with_mean, np.where((spread > 0) & self.with_std, spread, 1.0)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = not self.per_trial
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _headers(X: Signals, fitted: Channels | None = None) -> Signals:
    """Stand in for MNE objects in the check of their channels, whichever are bad in each."""
    items = as_mne_list(X)
    if not items or not all(hasattr(item, "info") for item in items):
        return X
    unused = set.intersection(*(set(item.info["bads"]) for item in items))
    if fitted is not None and fitted.names:
        present = set().union(*(item.ch_names for item in items))
        unused = present - set(fitted.names)
        if not set(fitted.names) & set(items[0].ch_names):
            unused = set()
    return [header(item, unused) for item in items]
