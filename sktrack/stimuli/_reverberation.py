"""Speech in a room."""

from typing import Any, Self

import numpy as np
from scipy.signal import oaconvolve

from .._core import Array, Seed, Signals, check_number, make_rng
from .._input import as_floats, as_sounds
from ._shared import Stimulus, arrange, at_level, rms


class Reverberation(Stimulus):
    r"""Convolve sounds with a room's impulse response, given or synthesised.

    A synthesised response has unit energy. It is the direct sound, at time 0, followed by Gaussian
    noise under the envelope :math:`10^{-3 t / T_{60}}`, and lasts ``t60``.

    Parameters
    ----------
    sfreq : float
        The sampling rate of the sounds, and of a given response, in Hz.
    t60 : float, optional
        The seconds in which a synthesised response decays by 60 dB; 0 is no room at all. Give
        either this or ``impulse_response``.
    impulse_response : ndarray, shape (n_taps,) or (n_channels, n_taps), optional
        A measured response, used as it is. A binaural one gives two channels.
    drr : float
        For a synthesised response, the ratio of direct to reverberant energy in dB.
    tail : bool
        Keep the decay after the end of each sound. If False, the lengths do not change.
    match_level : bool
        Give the output the root mean square of the input, over the duration of the input.
    random_state : int, Generator or None
        Fixes the synthesised response, which all sounds share.

    Attributes
    ----------
    impulse_response_ : ndarray
        The response in use.

    Examples
    --------
    >>> import numpy as np
    >>> click = np.eye(1, 1600)[0]
    >>> Reverberation(16000, t60=0.5, random_state=0).transform(click).shape
    (9600,)
    """

    def __init__(
        self,
        sfreq: float | None,
        t60: float | None = None,
        *,
        impulse_response: Any = None,
        drr: float = -10.0,
        tail: bool = True,
        match_level: bool = False,
        random_state: Seed = None,
    ) -> None:
        self.sfreq = sfreq
        self.t60 = t60
        self.impulse_response = impulse_response
        self.drr = drr
        self.tail = tail
        self.match_level = match_level
        self.random_state = random_state

    def fit(self, X: Signals, y: Any = None) -> Self:
        """Set ``impulse_response_``, so that later calls share a room even without a seed."""
        self.impulse_response_ = self._response(as_sounds(X, self.sfreq).rate)
        return self

    def transform(self, X: Signals) -> Array:
        """Reverberate a list of mono sounds, or a single one, and return them in the same form."""
        sounds = as_sounds(X, self.sfreq)
        fitted = hasattr(self, "impulse_response_")
        response = np.atleast_2d(self.impulse_response_ if fitted else self._response(sounds.rate))
        outputs = []
        for (sound,) in sounds:
            wet = np.array([oaconvolve(sound.astype(float), channel) for channel in response])
            if self.match_level and (level := rms(wet[:, : len(sound)])):
                wet *= rms(sound) / level
            outputs.append(wet if self.tail else wet[:, : len(sound)])
        return arrange(sounds, outputs)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return ``["sound"]``, or a numbered name for each channel of the response."""
        count = len(np.atleast_2d(self.impulse_response))
        if count == 1:
            return np.array(["sound"], object)
        return np.array([f"sound{channel}" for channel in range(count)], object)

    def _response(self, sfreq: float) -> Array:
        if (self.t60 is None) == (self.impulse_response is None):
            found = "neither" if self.t60 is None else "both"
            raise ValueError(f"Pass either t60 or impulse_response, not {found}.")
        if self.t60 is None:
            return _check_response(self.impulse_response)
        n_taps = round(sfreq * check_number(self.t60, "t60 (in seconds)", at_least=0, at_most=30))
        if not n_taps:
            return np.ones(1)
        decay = np.logspace(0, -3, n_taps) * make_rng(self.random_state).standard_normal(n_taps)
        direct = 10 ** (check_number(self.drr, "drr") / 20)
        return np.r_[direct, at_level(decay, n_taps**-0.5)] / np.hypot(direct, 1)


def _check_response(given: Any) -> Array:
    response = as_floats(given, "impulse_response").astype(float)
    if response.ndim not in (1, 2) or not 0 < len(np.atleast_2d(response)) <= response.shape[-1]:
        raise ValueError(
            f"impulse_response has shape {response.shape}, but must be (n_taps,) or "
            "(n_channels, n_taps). Try its transpose."
        )
    if not np.isfinite(response).all() or not response.any():
        raise ValueError("impulse_response must be finite, and not all zero.")
    return response
