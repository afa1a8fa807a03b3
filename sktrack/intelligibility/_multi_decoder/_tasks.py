"""The work of NeuralTracking, in tasks of one listener, one band and one training set."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import fft

from ..._core import Array, code_digest, unit_deviations
from ..._lagged import Gram, NormalEquations, solve_windows
from .._prepared import Band, Prepared
from .._recordings import CheckedRecording
from ._decoders import equations_of, reconstruct
from ._sentences import leave_sentences_out

T = TypeVar("T")

# Read on import, so that it stands for the code that runs, not for a later edit.
_CODE = code_digest("_core", "_input", "_lagged", "preprocessing", "intelligibility")

# Shifts of the speech, as shares of its length. Uneven steps avoid the rhythm of the sentences.
SHIFTS = 0.05 + 0.9 * (np.arange(1, 129) * (np.sqrt(5) - 1) / 2 % 1)


class Scores(NamedTuple):
    """The correlations of one decoder type, and their mean when the speech is shifted."""

    r: Array  # (n_conditions, n_features, n_windows)
    chance: Array  # (n_conditions, n_shifts)


@dataclass(frozen=True)
class Job:
    """What the tasks of one band share. ``alpha`` is None for "auto"."""

    sfreq: float
    band: Band
    max_lags: tuple[int, ...]
    alpha: float | None
    memory: Any

    def sizes(self, recording: CheckedRecording) -> Array:
        """Return the number of weights in each window."""
        return (np.array(self.max_lags) + 1) * recording.channels.count

    def prepare(self, recording: CheckedRecording) -> Prepared:
        """Filter and z-score a recording."""
        return recording.prepare(self.band, self.sfreq, self.max_lags[-1] + 1)

    def cached(self, compute: Callable[[], T], *inputs: Any) -> T:
        """Return ``compute()``, from the cache if it has run on the same ``inputs`` before."""
        if self.memory is None:
            return compute()
        key = repr((_CODE, self.sfreq, self.band, self.max_lags, self.alpha, *inputs))
        return self.memory.cache(_stored, ignore=["compute"])(key, compute)


def _stored(key: str, compute: Callable[[], T]) -> T:
    return compute()


def digests(recordings: list[CheckedRecording]) -> list[str | None]:
    """Return what stands for some recordings in the cache."""
    return [recording.digest for recording in recordings]


def own_work(
    job: Job, train: CheckedRecording, tests: list[CheckedRecording] | None, pooled: bool
) -> tuple[Scores | None, NormalEquations | None]:
    """Do all that one listener's training set needs, whoever else is in the cohort.

    Returns the scores of the specific decoders, unless ``tests`` is None, and with ``pooled`` the
    set's share of the independent ones. A set that is its own test leaves sentences out.
    """
    data = cache(lambda: job.prepare(train))

    @cache
    def equations() -> NormalEquations:
        return equations_of(data(), job.max_lags[-1] + 1)

    def specific(tests: list[CheckedRecording]) -> Scores:
        sizes = job.sizes(train)
        if tests[0] is train:
            decoded = leave_sentences_out(data(), equations(), job.alpha, sizes)
            return _join([_score(decoded, data())])
        return _apply(job, solve_windows(Gram.of(equations()), job.alpha, sizes), tests)

    scores = None
    if tests:
        inputs = "specific", train.digest, digests(tests), tests[0] is train
        scores = job.cached(lambda: specific(tests), *inputs)
    return scores, job.cached(equations, "equations", train.digest) if pooled else None


def score_without(
    job: Job, total: Gram, own: NormalEquations, tests: list[CheckedRecording], key: Any
) -> Scores:
    """Score a listener by the decoders of all others; ``key`` names ``total`` and ``own``."""

    def compute() -> Scores:
        weights = solve_windows(total.without(own), job.alpha, job.sizes(tests[0]))
        return _apply(job, weights, tests)

    return job.cached(compute, "without", key, digests(tests))


def score_new(
    job: Job, train: CheckedRecording | None, tests: list[CheckedRecording], weights: Array | None
) -> tuple[Scores | None, Scores | None]:
    """Score a new listener by specific decoders on ``train``, and by independent ``weights``."""
    # The share is cached too, for the folds in which this listener is trained on.
    specific = None if train is None else own_work(job, train, tests, weights is not None)[0]
    return specific, None if weights is None else _apply(job, weights, tests)


def _apply(job: Job, weights: Array, tests: list[CheckedRecording]) -> Scores:
    return _join([_score(reconstruct(data, weights), data) for data in map(job.prepare, tests)])


def _score(decoded: Array, data: Prepared) -> tuple[Array, Array]:
    decoded, speech = unit_deviations(decoded), unit_deviations(data.speech[:, data.rows])
    n_rows = speech.shape[1]
    spectra = fft.rfft(decoded.mean(axis=1)) * fft.rfft(speech).conj()
    shifted = fft.irfft(spectra.mean(axis=0), n_rows)
    r = np.einsum("fwt,ft->fw", decoded, speech).clip(-1, 1)
    return r, shifted[(SHIFTS * n_rows).astype(int)]


def _join(scores: list[tuple[Array, Array]]) -> Scores:
    return Scores(*map(np.array, zip(*scores, strict=True)))
