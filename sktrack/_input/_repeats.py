"""Recognising data by their content."""

from collections.abc import Iterable

import numpy as np

from .._core import Array, unit_deviations
from ._trials import Trials

_N_PROBES = 256


def label_repeats(stimuli: Iterable[Array], threshold: float = 0.99, slack: int = 2) -> Array:
    """Label stimuli so that the repeats of one share a label, counting up from 0.

    Two stimuli of shape (n_features, n_times) or (n_times,) are repeats if their lengths differ
    by at most ``slack`` samples and they correlate above ``threshold``, on average over the
    features that vary. Gain, offset and rounding therefore do not hide a repeat. Of
    :class:`Trials`, only the samples that are marked in neither of the two are compared.
    """
    labels: list[int] = []
    firsts: list[tuple[Array, Array | None]] = []
    lengths = np.empty(0, dtype=int)
    probes = np.empty((0, _N_PROBES))
    own = stimuli.alone() if isinstance(stimuli, Trials) else None
    for index, stimulus in enumerate(map(np.atleast_2d, stimuli)):
        marked = stimulus, None if own is None else own.marks(index)
        probe = _probe(stimulus) if marked[1] is None else np.zeros(_N_PROBES)
        # The probes rule out most pairs; a sparse, flat or marked stimulus has none.
        alike = (probes @ probe > threshold - 0.3) | ~probes.any(axis=1) | (not probe.any())
        candidates = np.flatnonzero(alike & (np.abs(lengths - stimulus.shape[1]) <= slack)).tolist()
        label = next((k for k in candidates if _are_alike(firsts[k], marked, threshold)), None)
        if label is None:
            label = len(firsts)
            firsts.append(marked)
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


def _are_alike(
    one: tuple[Array, Array | None], other: tuple[Array, Array | None], threshold: float
) -> bool:
    a, b = one[0], other[0]
    n_times = min(a.shape[1], b.shape[1])
    marks = [own[:n_times] for _, own in (one, other) if own is not None]
    if not marks:
        return _similarity(a[:, :n_times], b[:, :n_times]) > threshold
    rows = np.flatnonzero(~np.any(marks, axis=0))
    # The first feature stands in for the probe. A few samples could agree by chance.
    if len(rows) < min(n_times, 8) or _similarity(a[:1, rows], b[:1, rows]) <= threshold - 0.3:
        return False
    return _similarity(a[:, rows], b[:, rows]) > threshold


def _similarity(a: Array, b: Array) -> float:
    a, b = unit_deviations(a), unit_deviations(b)
    n_varying = np.count_nonzero(a.any(axis=1) | b.any(axis=1))
    return float(np.vdot(a, b) / n_varying) if n_varying else 1.0
