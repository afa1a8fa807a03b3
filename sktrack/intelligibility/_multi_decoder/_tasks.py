"""The work of NeuralTracking, in tasks of one listener, one band and one training set."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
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


class _Tests:
    """The conditions that a task scores decoders on. They are filtered once, and only if needed."""

    def __init__(self, job: Job, recordings: list[CheckedRecording]) -> None:
        self.job, self.recordings = job, recordings
        self.sizes, self.digests = job.sizes(recordings[0]), digests(recordings)

    @cached_property
    def prepared(self) -> list[Prepared]:
        return [self.job.prepare(recording) for recording in self.recordings]

    def score(self, weights: Array) -> Scores:
        return _join(list(map(_score, reconstruct(self.prepared, weights), self.prepared)))

    def score_trained(self, gram: Callable[[], Gram], *key: Any) -> Scores:
        """Score the decoders of some other data, which ``key`` names."""
        return self.job.cached(
            lambda: self.score(solve_windows(gram(), self.job.alpha, self.sizes)),
            *key,
            self.digests,
        )


def own_work(
    job: Job, train: CheckedRecording, tests: list[CheckedRecording] | None, pooled: bool
) -> tuple[Scores | None, NormalEquations | None]:
    """Do all that one listener's training set needs, whoever else is in the cohort.

    Returns the scores of the specific decoders, unless ``tests`` is None, and with ``pooled`` the
    set's share of the independent ones. A set that is its own test leaves sentences out.
    """
    return _own_work(job, train, _Tests(job, tests) if tests else None, pooled)


def _own_work(
    job: Job, train: CheckedRecording, tests: _Tests | None, pooled: bool
) -> tuple[Scores | None, NormalEquations | None]:
    itself = tests is not None and tests.recordings[0] is train
    data = cache(lambda: tests.prepared[0] if tests and itself else job.prepare(train))
    equations = cache(lambda: equations_of(data(), job.max_lags[-1] + 1))

    def by_sentence() -> Scores:
        decoded = leave_sentences_out(data(), equations(), job.alpha, job.sizes(train))
        return _join([_score(decoded, data())])

    scores = None
    if itself:
        scores = job.cached(by_sentence, "sentences", train.digest)
    elif tests:
        scores = tests.score_trained(lambda: Gram.of(equations()), "specific", train.digest)
    return scores, job.cached(equations, "equations", train.digest) if pooled else None


def score_without(
    job: Job,
    total: Gram,
    own: NormalEquations,
    tests: list[CheckedRecording],
    names: tuple[str | None, str | None],
    specific: bool,
) -> tuple[Scores | None, Scores]:
    """Score a listener by the decoders of ``own``, if ``specific``, and by those of all others.

    ``names`` stand for ``total`` and ``own`` in the cache.
    """
    shared = _Tests(job, tests)
    scores = shared.score_trained(lambda: Gram.of(own), "specific", names[1]) if specific else None
    return scores, shared.score_trained(lambda: total.without(own), "without", names)


def score_new(
    job: Job, train: CheckedRecording | None, tests: list[CheckedRecording], weights: Array | None
) -> tuple[Scores | None, Scores | None]:
    """Score a new listener by specific decoders on ``train``, and by independent ``weights``."""
    shared = _Tests(job, tests)
    # The share is cached too, for the folds in which this listener is trained on.
    specific = None if train is None else _own_work(job, train, shared, weights is not None)[0]
    return specific, None if weights is None else shared.score(weights)


def _score(decoded: Array, data: Prepared) -> tuple[Array, Array]:
    decoded, speech = unit_deviations(decoded), unit_deviations(data.speech[:, data.rows])
    n_rows = speech.shape[1]
    spectra = fft.rfft(decoded.mean(axis=1)) * fft.rfft(speech).conj()
    shifted = fft.irfft(spectra.mean(axis=0), n_rows)
    r = np.einsum("fwt,ft->fw", decoded, speech).clip(-1, 1)
    return r, shifted[(SHIFTS * n_rows).astype(int)]


def _join(scores: list[tuple[Array, Array]]) -> Scores:
    return Scores(*map(np.array, zip(*scores, strict=True)))
