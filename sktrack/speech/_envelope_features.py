"""A few channels from one envelope: its level and its rises, as the cortex follows them."""

from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core import Array, Signals, channel_statistics
from .._input import (
    SignalTransformer,
    channel_names_out,
    check_signals,
    check_unmarked,
    forget_fit,
)

_NAMES = ("envelope", "log", "onsets", "log_onsets", "adapted_onsets")
#: Below this level, in SDs of the envelope, nothing is compressed. It keeps pauses quiet.
_KNEE = 0.3
#: The seconds of the past to which the response adapts, about a syllable.
_ADAPTATION = 0.3
#: The percentage of a centred envelope that is taken to be silence.
_SILENT_PERCENT = 1.0


class EnvelopeFeatures(SignalTransformer):
    r"""Expand a speech envelope into five channels that together predict the EEG better.

    The cortex compresses loud sounds, responds to rises, and adapts to what it has just heard. A
    linear model can do none of that, so it is given a channel for each. With :math:`e` the
    envelope over its standard deviation, and :math:`\bar e` its mean over the last 0.3 s:

    ================== ====================================
    ``envelope``       :math:`e`
    ``log``            :math:`\log(e + 0.3)`
    ``onsets``         the rise of :math:`e`
    ``log_onsets``     the rise of :math:`\log(e + 0.3)`
    ``adapted_onsets`` the rise of :math:`e / (\bar e + 0.3)`
    ================== ====================================

    A rise is the first difference where that is positive, and otherwise 0. The standard deviation
    is learned at ``fit``. So the unit does not matter, and a quieter sentence stays quieter.

    Parameters
    ----------
    sfreq : float, optional
        The rate of the envelopes in Hz. Required unless they are MNE objects.

    Attributes
    ----------
    scale_ : ndarray of shape (n_envelopes,)
        The standard deviation of each input channel. Each is expanded by itself.
    silence_ : ndarray of shape (n_envelopes,)
        The value that stands for silence, to which anything lower is raised. It is 0 unless the
        envelopes were centred, as by z-scoring. Then it is their first percentile.

    See Also
    --------
    GammatoneEnvelope : Makes the envelope of a sound.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack import Recording
    >>> envelope, eeg = np.random.default_rng(0).random(640), np.zeros((8, 640))
    >>> features = EnvelopeFeatures(64).fit(envelope)
    >>> features.transform(envelope).shape
    (640, 5)
    >>> speech = dict(zip(features.get_feature_names_out(), features.transform(envelope).T))
    >>> list(Recording(eeg, speech).speech)
    ['envelope', 'log', 'onsets', 'log_onsets', 'adapted_onsets']
    """

    sfreq_: float
    n_features_in_: int

    def __init__(self, sfreq: float | None = None) -> None:
        self.sfreq = sfreq

    def fit(self, X: Signals, y: Any = None) -> Self:
        """Learn the scale of the envelopes, from all their unmarked samples together.

        Parameters
        ----------
        X : trials or continuous data
            Envelopes. One envelope may be a 1-D array.
        y : ignored

        Returns
        -------
        self
        """
        forget_fit(self)
        envelopes = check_signals(self, X, vector=True)
        check_unmarked(envelopes)
        stretches = list(envelopes.unmarked())
        _, spread = channel_statistics(stretches)
        lowest = np.percentile(np.hstack(stretches), _SILENT_PERCENT, axis=1)
        self.silence_ = np.minimum(lowest, 0.0)
        self.scale_ = np.where(spread > 0, spread, 1.0)
        return self

    def transform(self, X: Signals) -> Array:
        """Expand envelopes.

        Parameters
        ----------
        X : trials or continuous data
            Envelopes in the unit that they had at ``fit``.

        Returns
        -------
        trials or continuous data
            Arrays laid out as ``X`` is, with five channels for each of its own.
        """
        check_is_fitted(self)
        envelopes = check_signals(self, X, reset=False, vector=self.n_features_in_ == 1)
        expand = partial(
            _expand,
            silence=self.silence_,
            scale=self.scale_,
            n_past=max(1, round(_ADAPTATION * self.sfreq_)),
        )
        at_marks = np.zeros(len(_NAMES) * envelopes.n_channels, envelopes.dtype)
        return envelopes.arrange(list(envelopes.by_stretch(expand, at_marks)))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the five names. With several envelopes, each has its envelope's name in front."""
        envelopes = channel_names_out(self, input_features)
        if len(envelopes) == 1:
            return np.array(_NAMES, dtype=object)
        names = []
        for envelope in envelopes:
            names += [f"{envelope}_{name}" for name in _NAMES]
        return np.array(names, dtype=object)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "scale_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _expand(envelopes: Array, silence: Array, scale: Array, n_past: int) -> Array:
    """Turn (n_envelopes, n_times) into (5 * n_envelopes, n_times), in the order of ``_NAMES``."""
    level = (envelopes.astype(np.float64) - silence[:, None]) / scale[:, None]
    level = level.clip(min=0)
    compressed = np.log(level + _KNEE)
    adapted = level / (_running_mean(level, n_past) + _KNEE)
    channels = np.stack([level, compressed, _rise(level), _rise(compressed), _rise(adapted)], 1)
    return channels.reshape(-1, level.shape[1]).astype(envelopes.dtype)


def _running_mean(signals: Array, n_past: int) -> Array:
    """Average the last ``n_past`` samples, the present included. At the start there are fewer."""
    sums = np.cumsum(signals, axis=1)
    sums[:, n_past:] = sums[:, n_past:] - sums[:, :-n_past]
    counts = np.arange(1, signals.shape[1] + 1).clip(max=n_past)
    return sums / counts


def _rise(signals: Array) -> Array:
    return np.diff(signals, prepend=signals[:, :1]).clip(min=0)
