"""Z-scoring trials."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags

from .._core import Array, Signals, channel_statistics, check_option
from .._input import check_signals, check_stateless


class TrialScaler(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Give every channel zero mean and unit variance. A flat channel becomes zero.

    Parameters
    ----------
    per_trial : bool
        Scale each trial by its own mean and deviation, which removes differences in gain between
        trials and listeners and cannot leak between them. If False, one mean and deviation per
        channel are learned from all the training data.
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
        X : trials or continuous data
        y : ignored

        Returns
        -------
        self
        """
        self._check_options()
        source = check_signals(self, X)
        if not self.per_trial:
            self.mean_, self.scale_ = self._statistics(list(source))
        return self

    def transform(self, X: Signals) -> Signals:
        """Scale the signals.

        Parameters
        ----------
        X : trials or continuous data
            Continuous data count as one trial.

        Returns
        -------
        trials or continuous data
            In the form of ``X``.
        """
        self._check_options()
        if self.per_trial:
            source = check_stateless(self, X, vector=not hasattr(self, "channels_in_"))
        else:
            source = check_signals(self, X, reset=False)
        scaled = source.empty_like()
        for trial, out in zip(source, scaled, strict=True):
            mean, scale = self._statistics([trial]) if self.per_trial else (self.mean_, self.scale_)
            out[:] = (trial - mean[:, None]) / scale[:, None]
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
