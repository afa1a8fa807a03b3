"""A simulated experiment on voice onset time in quiet and in noise."""

import numpy as np
import pandas as pd
from scipy.special import ndtr
from sklearn.utils import Bunch

from .._core import Array, Seed, check_count, check_memory, check_number, make_rng
from ._scalp import (
    NOISE_VOLTS,
    eeg_info,
    noise_mixing,
    pink_noise,
    scalp_patterns,
    sensor_directions,
)

_SYLLABLES = ("ga", "boundary", "ka")
_CONDITIONS = ("quiet", "noise")
_STEPS = np.array([-1, 0, 1])
_BOUNDARY, _VOT_STEP = 0.045, 0.01
_N_QUESTIONS = 120

# P1, N1 and P2: seconds, volts at the strongest sensor, and directions (right, front, up).
_LATENCIES = np.array([0.05, 0.115, 0.185])
_WIDTHS = np.array([0.014, 0.022, 0.03])
_HEIGHTS = np.array([1.0e-6, -4.0e-6, 3.5e-6])
_CENTRES = np.array([[0.0, 0.6, 1.0], [0.0, 0.45, 1.0], [0.0, 0.2, 1.0]])


def make_vot_cohort(
    n_listeners: int = 22,
    n_trials: int = 160,
    *,
    n_channels: int = 32,
    sfreq: float = 300.0,
    tmin: float = -0.1,
    tmax: float = 1.0,
    effect: float = 1.0,
    noise_effect: float = 1.0,
    coupling: float = 1.0,
    background: float = 1.0,
    random_state: Seed = None,
) -> Bunch:
    """Simulate listeners who hear /ga/, /ka/ and a syllable between, in quiet and in noise.

    The voice onset times are 35, 45 and 55 ms. The burst and the onset of voicing each evoke a
    fronto-central P1-N1-P2, the second one larger after a short VOT. Noise makes the response
    smaller, later and less alike from trial to trial, and the syllables more alike, all the more
    in a listener of low ``robustness``. Listeners also differ in ``acuity`` for VOT, in latency,
    gain and scalp pattern, and in the level of their 1/f background EEG. The defaults have the
    sizes of Sameti et al., and take 0.9 GB.

    Parameters
    ----------
    n_listeners : int
    n_trials : int
        Per listener, condition and syllable.
    n_channels : int
    sfreq : float
    tmin, tmax : float
        A trial runs from ``tmin`` up to ``tmax``, in seconds from the burst.
    effect : float
        Scales how much the responses to the syllables differ. With 0 they are equal.
    noise_effect : float
        Scales what noise does to responses and behaviour. With 0 the conditions are equal.
    coupling : float
        From 0 to 1: the correlation between the traits behind the EEG and those behind behaviour.
        With 0 the EEG says nothing about behaviour.
    background : float
        Scales the background EEG, which has 10 uV rms in an average listener.
    random_state : int or Generator, optional

    Returns
    -------
    Bunch
        ``eeg`` (n, n_channels, n_times), float32 in volts, for n = 6 * n_listeners * n_trials, with
        the labels (n,) ``subject``, ``condition``, ``syllable`` and ``vot`` (seconds).
        ``evoked`` (n_listeners, 2, 3, n_channels, n_times) holds the averages, in the order of
        ``conditions`` and ``syllables``. ``pairs`` holds each listener's (quiet, noise), two dicts
        from syllables to views of their trials. ``behaviour`` is a DataFrame of the share of 120
        syllables that each listener named correctly in "quiet" and "noise". Also ``times``,
        ``tmin``, ``sfreq``, ``info``, and the planted ``robustness`` (0 to 1) and ``acuity``.

    Examples
    --------
    >>> from sktrack.datasets import make_vot_cohort
    >>> data = make_vot_cohort(2, 10, n_channels=8, random_state=0)
    >>> data.eeg.shape, data.behaviour.shape
    ((120, 8, 330), (2, 2))
    """
    shape = (check_count(n_listeners, "n_listeners"), 2, check_count(n_trials, "n_trials"), 3)
    times = _time_axis(tmin, tmax, check_number(sfreq, "sfreq", at_least=32))
    scales = {"effect": effect, "noise_effect": noise_effect, "background": background}
    for name, value in scales.items():
        check_number(value, name, at_least=0)
    check_number(coupling, "coupling", at_least=0, at_most=1)
    rng = make_rng(random_state)
    info = eeg_info(n_channels, sfreq)
    directions = sensor_directions(info)
    n_bytes = 4.0 * np.prod(shape) * n_channels * len(times)
    check_memory(n_bytes, "This cohort", "Ask for fewer listeners or trials.")

    traits, others = rng.standard_normal((2, 2, n_listeners))
    robustness, acuity, damage = _from_traits(traits, noise_effect)
    eeg = np.empty((*shape, n_channels, len(times)), dtype=np.float32)
    for listener in range(n_listeners):
        centres = _CENTRES + rng.normal(0, 0.1, 3)
        patterns = scalp_patterns(directions, centres) * _HEIGHTS * rng.lognormal(0, 0.2)
        level = background * NOISE_VOLTS * rng.lognormal(0, 0.2)
        mixing = level * noise_mixing(rng, directions)
        delay = rng.normal(0, 0.004)
        for part, harm in enumerate(damage[listener]):
            waves = _waves(rng, times - delay, n_trials, effect * acuity[listener], harm)
            noise = mixing @ pink_noise(rng, eeg.shape[2:], sfreq)
            eeg[listener, part] = patterns @ waves + noise
    behaving = coupling * traits + np.sqrt(1 - coupling**2) * others
    subject, condition, _, syllable = np.indices(shape).reshape(4, -1)
    return Bunch(
        eeg=eeg.reshape(-1, *eeg.shape[-2:]),
        subject=subject,
        condition=np.array(_CONDITIONS)[condition],
        syllable=np.array(_SYLLABLES)[syllable],
        vot=np.round(_BOUNDARY + _VOT_STEP * _STEPS, 3)[syllable],
        conditions=list(_CONDITIONS),
        syllables=list(_SYLLABLES),
        evoked=eeg.mean(axis=2, dtype=np.float64),
        pairs=[
            tuple(dict(zip(_SYLLABLES, one.swapaxes(0, 1), strict=True)) for one in both)
            for both in eeg
        ],
        behaviour=_identify(rng, *_from_traits(behaving, noise_effect)[1:]),
        robustness=robustness,
        acuity=acuity,
        times=times,
        tmin=float(times[0]),
        sfreq=float(sfreq),
        info=info,
    )


def _time_axis(tmin: float, tmax: float, sfreq: float) -> Array:
    start = check_number(tmin, "tmin")
    stop = check_number(tmax, "tmax")
    if not -10 < start <= 0 < 0.05 <= stop < 10:
        raise ValueError(
            f"tmin={start:g} and tmax={stop:g} must be seconds around the burst: tmin from -10 to "
            "0, and tmax from 0.05 to 10."
        )
    return np.arange(round(start * sfreq), round(stop * sfreq)) / sfreq


def _from_traits(traits: Array, noise_effect: float) -> tuple[Array, Array, Array]:
    """Turn two normal traits into robustness, acuity, and the damage in each condition."""
    robustness = ndtr(traits[0])
    return robustness, np.exp(0.25 * traits[1]), np.outer(1 - robustness, [0, noise_effect])


def _waves(
    rng: np.random.Generator, times: Array, n_trials: int, contrast: float, damage: float
) -> Array:
    """Return the time courses (n_trials, 3 syllables, 3 components, n_times) of one condition."""
    steps = (contrast * np.exp(-damage) * _STEPS)[:, None, None]
    jitter = rng.normal(0, 0.005 + 0.015 * damage, (n_trials, 3, 1, 1))
    lags = times - _LATENCIES[:, None] - 0.03 * damage - jitter
    burst, voicing = (
        np.exp(-0.5 * ((lags - onset) / _WIDTHS[:, None]) ** 2)
        for onset in (0.0, _BOUNDARY + _VOT_STEP * steps)
    )
    return np.exp(-0.6 * damage) * (burst + np.exp(-0.25 * steps) * voicing)


def _identify(rng: np.random.Generator, acuity: Array, damage: Array) -> pd.DataFrame:
    """Score listeners who hear each VOT with a normal error, and name the nearest syllable."""
    error = 0.0053 / acuity[:, None] * np.exp(damage)
    # The middle syllable can be mistaken in two directions, the outer ones in one each.
    correct = 1 - 4 / 3 * ndtr(-_VOT_STEP / 2 / error)
    scores = rng.binomial(_N_QUESTIONS, correct) / _N_QUESTIONS
    return pd.DataFrame(scores, columns=list(_CONDITIONS)).rename_axis("subject")
