"""A simulated priming study: the same degraded speech before and after its clear form."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, sparse
from sklearn.utils import Bunch

from .._core import Array, Seed, check_count, check_number, check_option, make_rng
from ._scalp import pink_noise
from ._tracking import speech_like_envelope

_CONDITIONS = ("PRE", "CLEAN", "POST")
_FEATURES = ("envelope", "envelope_onset", "phoneme_onset", "word_onset", "surprisal")
# Per feature an early and a late wave: latency and width in seconds, and height in PRE.
_WAVES = np.array(
    [
        [(0.05, 0.015, 1.0), (0.12, 0.025, -1.0)],
        [(0.07, 0.015, 0.7), (0.13, 0.020, -0.6)],
        [(0.08, 0.020, 0.5), (0.16, 0.025, -0.4)],
        [(0.12, 0.030, 0.4), (0.43, 0.060, -0.3)],
        [(0.14, 0.030, 0.2), (0.45, 0.060, -0.2)],
    ]
)
_CLEAN_GAINS = np.array([(0.7, 1.3), (1.3, 1.3), (1.0, 1.3), (1.6, 2.4), (1.5, 2.0)])
_PRIMED_GAINS = np.array([(1.0, 1.0), (1.0, 1.0), (1.0, 1.0), (1.0, 2.0), (1.0, 1.0)])
_PRIMED_CLARITY = 1.8
_RESPONSE_SECONDS = 0.7
_ROWS, _COLUMNS = 2, 4
_AMPERE_METRES = 1e-11


def make_priming_cohort(
    n_listeners: int = 12,
    *,
    n_trials: int = 36,
    duration: float = 20.0,
    sfreq: float = 100.0,
    snr: float = -12.0,
    control: bool = False,
    random_state: Seed = None,
) -> Bunch:
    """Simulate source currents and clarity ratings in the design of Karunathilake et al.

    Each passage is heard vocoded (PRE), clear (CLEAN), and vocoded again (POST). From PRE to POST
    the late response to word onsets doubles and rated clarity rises by about 1.8 points; nothing
    else changes. CLEAN has sharper acoustic features, and other responses to all features.

    Each hemisphere is a sheet of 2 by 4 sources, temporal at one end and frontal at the other.
    Responses are strongest at the temporal end, and the late lexical ones reach into the left
    frontal half. The second row of sources points the other way, as across a sulcus.

    Parameters
    ----------
    n_listeners, n_trials : int
        The number of listeners, and of passages that each hears.
    duration : float
        The length of a passage in seconds.
    sfreq : float
        The sampling rate in Hz.
    snr : float
        The power of the typical PRE response at its strongest source over that of the noise, in dB.
    control : bool
        Plant no effect: POST differs from PRE only by chance, in responses and in ratings.
    random_state : int or Generator, optional

    Returns
    -------
    Bunch
        features : dict of ndarray of shape (n_trials, 5, n_times)
            Per condition, for all listeners. Those of PRE and POST are equal.
        responses : dict of list of list of mne.SourceEstimate
            ``responses[condition][listener]`` holds one estimate per trial, in float32.
        ratings : DataFrame
            ``listener``, ``trial``, ``condition`` (PRE or POST) and ``clarity``, from 0 to 5.
        kernels : dict of ndarray of shape (n_listeners, 16, 5, n_lags)
            The true kernels of each condition, at the lags ``times``.
        labels : dict of mne.Label
            ``"temporal-lh"``, ``"frontal-lh"``, ``"transversetemporal-lh"``, and those of ``rh``.
        adjacency : sparse array of shape (16, 16)
            The neighbouring sources. Vertices of equal number are mirror images.
        conditions, feature_names, times, sfreq
            The order of the conditions and features, the kernels' lags, and the rate.

    References
    ----------
    .. [1] Karunathilake, Kulasingham and Simon (2023). Neural tracking measures of speech
       intelligibility: manipulating intelligibility while keeping acoustics unchanged.

    Examples
    --------
    >>> from sktrack.datasets import make_priming_cohort
    >>> cohort = make_priming_cohort(2, n_trials=4, duration=5, random_state=0)
    >>> cohort.features["PRE"].shape, cohort.responses["PRE"][0][0].shape
    ((4, 5, 500), (16, 500))
    """
    check_count(n_listeners, "n_listeners")
    check_count(n_trials, "n_trials")
    check_number(sfreq, "sfreq", at_least=32)
    check_option(control, "control", (True, False))
    n_times = round(check_number(duration, "duration", at_least=2) * sfreq)
    rng = make_rng(random_state)
    times = np.arange(round(_RESPONSE_SECONDS * sfreq) + 1) / sfreq
    passages = [_passage(rng, n_times, sfreq) for _ in range(n_trials)]
    clear, vocoded = (np.array(forms) for forms in zip(*passages, strict=True))
    features = {"PRE": vocoded, "CLEAN": clear, "POST": vocoded.copy()}

    # Heights are per standard deviation of a feature, and the noise has unit variance.
    shapes = 1 / vocoded.std(axis=(0, 2))[:, None, None] * _patterns()
    typical = _respond(vocoded, _kernels(shapes, _WAVES, times))
    shapes *= (
        _AMPERE_METRES * 10 ** (check_number(snr, "snr") / 20) / typical.std(axis=(0, 2)).max()
    )
    same = np.ones_like(_PRIMED_GAINS)
    gains = {"PRE": same, "CLEAN": _CLEAN_GAINS, "POST": same if control else _PRIMED_GAINS}
    kernels: dict[str, Any] = {condition: [] for condition in _CONDITIONS}
    responses: dict[str, Any] = {condition: [] for condition in _CONDITIONS}
    for _ in range(n_listeners):
        own = (
            _WAVES
            * rng.lognormal(0, [0.05, 0.1, 0.2], _WAVES.shape)
            * [1, 1, rng.lognormal(0, 0.2)]
        )
        for condition in _CONDITIONS:
            # No two sessions are alike, with or without an effect.
            session = gains[condition] * rng.lognormal(0, 0.08, _WAVES.shape[:2])
            kernels[condition].append(_kernels(shapes * session[..., None], own, times))
            evoked = _respond(features[condition], kernels[condition][-1])
            responses[condition].append(_estimates(rng, evoked, sfreq))
    return Bunch(
        features=features,
        responses=responses,
        ratings=_ratings(rng, n_listeners, n_trials, 0.0 if control else _PRIMED_CLARITY),
        kernels={condition: np.array(values) for condition, values in kernels.items()},
        labels=_labels(),
        adjacency=_adjacency(),
        conditions=_CONDITIONS,
        feature_names=list(_FEATURES),
        times=times,
        sfreq=float(sfreq),
    )


def _passage(rng: np.random.Generator, n_times: int, sfreq: float) -> tuple[Array, Array]:
    """Return the features of the clear and the vocoded form. Words begin as the sound rises."""
    envelope = speech_like_envelope(rng, n_times, sfreq)
    vocoded = 0.8 * envelope + 0.3 * speech_like_envelope(rng, n_times, sfreq)
    onsets = [np.diff(form, prepend=form[0]).clip(0) for form in (envelope, vocoded)]
    syllables = signal.find_peaks(onsets[0], onsets[0].std(), distance=round(0.1 * sfreq))[0]
    starts = syllables[rng.random(len(syllables)) < 0.6]
    starts = np.r_[0, starts - rng.integers(0, round(0.08 * sfreq), len(starts))].clip(0)
    words = np.isin(np.arange(n_times), starts)
    linguistic = [
        words | (rng.random(n_times) < 8 / sfreq),
        words,
        words * rng.gamma(2, 3, n_times),
    ]
    return np.array([envelope, onsets[0], *linguistic]), np.array([vocoded, onsets[1], *linguistic])


def _patterns() -> Array:
    """Return where each wave is, of shape (n_features, 2, n_sources)."""
    sheet = np.outer([1.0, -0.7], np.exp(-0.5 * (np.arange(_COLUMNS) / 1.1) ** 2)).ravel()
    frontal = np.outer([1.0, -0.7], [0, 0.2, 0.7, 0.6]).ravel()
    patterns = np.tile(np.r_[sheet, sheet], (len(_FEATURES), 2, 1))
    patterns[3:, 1, : len(sheet)] += frontal
    return patterns


def _kernels(shapes: Array, waves: Array, times: Array) -> Array:
    latency, width, height = waves.transpose(2, 0, 1)[..., None]
    courses = height * np.exp(-0.5 * ((times - latency) / width) ** 2)
    return np.einsum("fws,fwl->sfl", shapes, courses)


def _respond(features: Array, kernels: Array) -> Array:
    size = features.shape[2] + kernels.shape[2]
    centred = features - features.mean(axis=(0, 2), keepdims=True)
    spectra = np.einsum("nfw,sfw->nsw", np.fft.rfft(centred, size), np.fft.rfft(kernels, size))
    return np.fft.irfft(spectra, size)[..., : features.shape[2]]


def _estimates(rng: np.random.Generator, evoked: Array, sfreq: float) -> list[Any]:
    import mne

    # An inverse solution spreads the noise to neighbouring sources.
    spread = np.eye(evoked.shape[1]) + 0.3 * _adjacency().toarray()
    spread /= np.linalg.norm(spread, axis=1, keepdims=True)
    currents = evoked + _AMPERE_METRES * spread @ pink_noise(rng, evoked.shape, sfreq)
    vertices = [np.arange(_ROWS * _COLUMNS), np.arange(_ROWS * _COLUMNS)]
    return [mne.SourceEstimate(c.astype(np.float32), vertices, 0, 1 / sfreq) for c in currents]


def _adjacency() -> sparse.csr_array:
    places = np.argwhere(np.ones((_ROWS, _COLUMNS)))
    sheet = np.abs(places[:, None] - places).sum(axis=2) == 1
    return sparse.csr_array(np.kron(np.eye(2, dtype=int), sheet))


def _labels() -> dict[str, Any]:
    import mne

    sheet = np.arange(_ROWS * _COLUMNS).reshape(_ROWS, _COLUMNS)
    areas = {"temporal": sheet[:, :2], "frontal": sheet[:, 2:], "transversetemporal": sheet[0, :2]}
    return {
        f"{name}-{hemi}": mne.Label(vertices.ravel(), hemi=hemi, name=f"{name}-{hemi}")
        for name, vertices in areas.items()
        for hemi in ("lh", "rh")
    }


def _ratings(
    rng: np.random.Generator, n_listeners: int, n_trials: int, gain: float
) -> pd.DataFrame:
    """Draw ratings from a mixed model with an intercept and a slope per listener, and round."""
    intercept, slope = rng.normal([[1.4], [gain]], [[0.5], [0.5]], (2, n_listeners))
    means = intercept[:, None, None] + slope[:, None, None] * ([0, 1] if gain else [-0.5, 0.5])
    clarity = rng.normal(means, 0.7, (n_listeners, n_trials, 2)).round().clip(0, 5).astype(int)
    levels = {
        "listener": range(n_listeners),
        "trial": range(n_trials),
        "condition": ["PRE", "POST"],
    }
    table = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    # PRE is then the level that a formula compares with.
    table["condition"] = pd.Categorical(table["condition"], ["PRE", "POST"])
    return table.assign(clarity=clarity.ravel())
