"""Phase locking of true, mismatched and resampled pairs, from one transform of each epoch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._core import Array, check_memory, parallel_map
from ._pairing import Pairing
from ._phasors import Analysis

# The phasors of one block of channels, and the part of them that should stay in the cache.
_BLOCK_BYTES = 2**29
_CACHE_BYTES = 2**21


@dataclass(frozen=True)
class Locking:
    """The PLV spectrum, (n_channels, n_freqs), and PLVs of ([n_draws,] 2, n_channels, n_bands)."""

    spectrum: Array
    observed: Array
    null: Array
    resampled: Array

    @property
    def null_mean(self) -> Array:
        """The mean over the mismatched pairings."""
        return self.null.mean(axis=0)

    @property
    def null_std(self) -> Array:
        """Their standard deviation."""
        return self.null.std(axis=0, ddof=1)


def measure_locking(
    eeg: list[Array],
    envelopes: list[Array],
    picks: Array,
    analysis: Analysis,
    pairing: Pairing,
    n_jobs: int | None = None,
    verbose: bool | int = False,
) -> Locking:
    """Measure the channels ``picks`` of some epochs, a block of channels at a time.

    The PLVs of an epoch's several envelopes are averaged.
    """
    n_permutations, n_stimuli = pairing.mismatches.shape
    n_rows = n_stimuli + 2 * max(n_permutations, len(pairing.resamples))
    per_channel = 16 * (analysis.n_terms * n_rows + 4 * analysis.tapers.size)
    check_memory(2 * per_channel, "One channel", "Lower fmax, n_permutations or epoch_duration.")
    n_blocks = -(-len(picks) // max(1, _BLOCK_BYTES // per_channel))
    tasks = (
        (_select(eeg, block), envelopes, analysis, pairing)
        for block in np.array_split(picks, n_blocks)
    )
    parts = list(
        parallel_map(
            _measure_block,
            tasks,
            n_jobs=n_jobs,
            prefer="threads",
            verbose=verbose,
            total=n_blocks,
            label="Blocks of channels",
        )
    )
    return Locking(*(np.concatenate(arrays, axis=-2) for arrays in zip(*parts, strict=True)))


def _select(epochs: list[Array], channels: Array) -> list[Array]:
    # Neighbouring channels need no copy.
    rows = slice(channels[0], channels[-1] + 1) if np.all(np.diff(channels) == 1) else channels
    return [epoch[rows] for epoch in epochs]


def _measure_block(
    eeg: list[Array], envelopes: list[Array], analysis: Analysis, pairing: Pairing
) -> list[Array]:
    bands = zip(*envelopes, strict=True)
    results = (_measure_band(eeg, band, analysis, pairing) for band in bands)
    return [np.mean(arrays, axis=0) for arrays in zip(*results, strict=True)]


def _measure_band(
    eeg: list[Array], envelopes: Sequence[Array], analysis: Analysis, pairing: Pairing
) -> tuple[Array, Array, Array, Array]:
    n_channels = len(eeg[0])
    n_stimuli = pairing.mismatches.shape[1]
    spectra = np.zeros((n_channels, len(analysis.tapers), len(analysis.freqs)), complex)
    observed = np.zeros((n_channels, analysis.n_terms), complex)
    # All repeats get the same wrong stimulus, so their EEG phasors can be summed beforehand.
    responses = np.zeros((n_stimuli, n_channels, analysis.n_terms), complex)
    stimuli = np.empty((n_stimuli, analysis.n_terms), complex)
    firsts = np.unique(pairing.labels, return_index=True)[1]
    for index, (label, weight) in enumerate(zip(pairing.labels, pairing.weights, strict=True)):
        whole, terms = analysis.phasors(np.vstack([envelopes[index], eeg[index]]))
        whole[1:] *= weight * whole[0].conj()
        spectra += whole[1:]
        terms[1:] *= weight
        observed += terms[1:] * terms[0].conj()
        responses[label] += terms[1:]
        if index == firsts[label]:
            stimuli[label] = terms[0].conj()
    return (
        np.abs(spectra).mean(axis=1),
        analysis.band_plv(observed[None])[0],
        analysis.band_plv(_mismatched_sums(responses, stimuli, pairing.mismatches)),
        analysis.band_plv(_resampled_sums(responses, stimuli, pairing.resamples)),
    )


def _chunks(n_terms: int, values_per_term: int) -> Iterator[slice]:
    step = max(1, _CACHE_BYTES // (16 * values_per_term))
    return (slice(start, start + step) for start in range(0, n_terms, step))


def _mismatched_sums(responses: Array, stimuli: Array, mismatches: Array) -> Array:
    """Sum ``responses[s] * stimuli[row[s]]`` over s, for each row: one matrix product per term."""
    sums = np.empty((stimuli.shape[1], len(mismatches), responses.shape[1]), complex)
    for outer in _chunks(len(sums), responses[..., 0].size):
        left = np.ascontiguousarray(stimuli[:, outer].T)
        right = np.ascontiguousarray(responses[..., outer].transpose(2, 0, 1))
        for inner in _chunks(len(left), mismatches.size):
            np.matmul(left[inner].take(mismatches, axis=1), right[inner], out=sums[outer][inner])
    return sums.transpose(1, 2, 0)


def _resampled_sums(responses: Array, stimuli: Array, shares: Array) -> Array:
    """Sum ``row[s] * responses[s] * stimuli[s]`` over s, for each row. Overwrites ``responses``."""
    responses *= stimuli[:, None]
    # The shares are real, so real and imaginary parts go through one real product.
    sums = shares @ responses.reshape(len(responses), -1).view(float)
    return sums.view(complex).reshape(len(shares), *responses.shape[1:])
