"""Recognising data by their content."""

from collections.abc import Iterable

import numpy as np

from .._core import Array, unit_deviations

_N_PROBES = 256


def label_repeats(stimuli: Iterable[Array], threshold: float = 0.99, slack: int = 2) -> Array:
    """Label stimuli so that the repeats of one share a label, counting up from 0.

    Two stimuli of shape (n_features, n_times) or (n_times,) are repeats if their lengths differ
    by at most ``slack`` samples and they correlate above ``threshold``, on average over the
    features that vary. Gain, offset and rounding therefore do not hide a repeat.
    """
    labels: list[int] = []
    firsts: list[Array] = []
    lengths = np.empty(0, dtype=int)
    probes = np.empty((0, _N_PROBES))
    for stimulus in map(np.atleast_2d, stimuli):
        probe = _probe(stimulus)
        # The probes rule out most pairs; a sparse or flat opening says nothing either way.
        alike = (probes @ probe > threshold - 0.3) | ~probes.any(axis=1) | (not probe.any())
        candidates = np.flatnonzero(alike & (np.abs(lengths - stimulus.shape[1]) <= slack)).tolist()
        label = next((k for k in candidates if _similarity(firsts[k], stimulus) > threshold), None)
        if label is None:
            label = len(firsts)
            firsts.append(stimulus)
            lengths = np.append(lengths, stimulus.shape[1])
            probes = np.vstack([probes, probe])
        labels.append(int(label))
    return np.array(labels, dtype=int)


def _probe(stimulus: Array) -> Array:
    """Fold the first feature into a few bins, in a way that a sample more or less hardly moves."""
    signal = unit_deviations(stimulus[0])
    # Without random signs, all smooth signals would fold onto the same few dimensions.
    signal[np.random.default_rng(0).random(len(signal)) < 0.5] *= -1
    return unit_deviations(np.bincount(np.arange(len(signal)) % _N_PROBES, signal, _N_PROBES))


def _similarity(a: Array, b: Array) -> float:
    n_times = min(a.shape[1], b.shape[1])
    a, b = unit_deviations(a[:, :n_times]), unit_deviations(b[:, :n_times])
    n_varying = np.count_nonzero(a.any(axis=1) | b.any(axis=1))
    return float(np.vdot(a, b) / n_varying) if n_varying else 1.0
