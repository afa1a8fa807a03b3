"""The work of NeuralTracking, in tasks of one listener, one band and one training set.

A decoder needs only the sums X'X and X'y of its training data (see ``_decoders``), and sums add up.
So each listener's share is computed once, and gives all three kinds of decoder:

    specific, tested on other recordings      the listener's share
    specific, tested on its training set      that share less one sentence (``_sentences``)
    independent                               the cohort's total less the listener's share

Everything is computed only when it is asked for, so that what the cache holds costs no filtering.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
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


class Outcome(NamedTuple):
    """What a task found for one listener. What it was not asked for is None."""

    specific: Scores | None = None
    independent: Scores | None = None
    share: NormalEquations | None = None  # the listener's part in the independent decoders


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
        self.job = job
        self.recordings = recordings
        # Not a cached_property, whose lock in Python 3.11 makes all threads wait for one.
        self._prepared: list[Prepared] | None = None

    @property
    def prepared(self) -> list[Prepared]:
        if self._prepared is None:
            self._prepared = [self.job.prepare(recording) for recording in self.recordings]
        return self._prepared

    def score(self, weights: Array) -> Scores:
        decoded = reconstruct(self.prepared, weights)
        return _score(decoded, self.prepared)

    def score_trained(self, gram: Callable[[], Gram], *key: Any) -> Scores:
        """Score the decoders of some other data, which ``key`` names."""

        def train_and_score() -> Scores:
            sizes = self.job.sizes(self.recordings[0])
            return self.score(solve_windows(gram(), self.job.alpha, sizes))

        return self.job.cached(train_and_score, *key, digests(self.recordings))


class _Training:
    """One listener's training set, and the conditions that its decoders are scored on, if any."""

    def __init__(self, job: Job, recording: CheckedRecording, tests: _Tests) -> None:
        self.job = job
        self.recording = recording
        self.tests = tests
        self.is_own_test = bool(tests.recordings) and tests.recordings[0] is recording
        self._equations: NormalEquations | None = None

    def equations(self) -> NormalEquations:
        if self._equations is None:
            if self.is_own_test:
                data = self.tests.prepared[0]
            else:
                data = self.job.prepare(self.recording)
            self._equations = equations_of(data, self.job.max_lags[-1] + 1)
        return self._equations

    def share(self) -> NormalEquations:
        """Return the equations, from the cache if they are there."""
        return self.job.cached(self.equations, "equations", self.recording.digest)

    def specific_scores(self) -> Scores:
        """Score the listener's own decoders. A set that is its own test leaves sentences out."""
        digest = self.recording.digest
        if self.is_own_test:
            return self.job.cached(self._score_by_sentence, "sentences", digest)
        return self.tests.score_trained(lambda: Gram.of(self.equations()), "specific", digest)

    def _score_by_sentence(self) -> Scores:
        sizes = self.job.sizes(self.recording)
        data = self.tests.prepared[0]
        decoded = leave_sentences_out(data, self.equations(), self.job.alpha, sizes)
        return _score([decoded], [data])


def own_work(
    job: Job, train: CheckedRecording, tests: list[CheckedRecording], pooled: bool
) -> Outcome:
    """Do all that one listener's training set needs, whoever else is in the cohort.

    That is to score the specific decoders, if there are ``tests``, and with ``pooled`` to give the
    set's share of the independent ones.
    """
    training = _Training(job, train, _Tests(job, tests))
    specific = share = None
    if tests:
        specific = training.specific_scores()
    if pooled:
        share = training.share()
    return Outcome(specific=specific, share=share)


def score_without(
    job: Job,
    total: Gram,
    own: NormalEquations,
    tests: list[CheckedRecording],
    total_digest: str | None,
    own_digest: str | None,
    with_specific: bool,
) -> Outcome:
    """Score a listener by the decoders of all others and, if asked, by those of ``own``.

    The digests stand for ``total`` and ``own`` in the cache.
    """
    conditions = _Tests(job, tests)
    specific = None
    if with_specific:
        specific = conditions.score_trained(lambda: Gram.of(own), "specific", own_digest)
    independent = conditions.score_trained(
        lambda: total.without(own), "without", total_digest, own_digest
    )
    return Outcome(specific, independent)


def score_new(
    job: Job, train: CheckedRecording | None, tests: list[CheckedRecording], weights: Array | None
) -> Outcome:
    """Score a new listener by specific decoders on ``train``, and by independent ``weights``."""
    conditions = _Tests(job, tests)
    specific = independent = None
    if train is not None:
        training = _Training(job, train, conditions)
        specific = training.specific_scores()
        if weights is not None:
            training.share()  # into the cache, for the folds in which this listener is trained on
    if weights is not None:
        independent = conditions.score(weights)
    return Outcome(specific, independent)


def _score(reconstructions: Iterable[Array], conditions: list[Prepared]) -> Scores:
    """Correlate each condition's speech with its reconstructions, and with those shifted."""
    correlations = []
    chances = []
    for reconstruction, data in zip(reconstructions, conditions, strict=True):
        # The product of two centred signals of length 1 is their correlation.
        decoded = unit_deviations(reconstruction)  # (n_features, n_windows, n_rows)
        speech = unit_deviations(data.speech[:, data.rows])  # (n_features, n_rows)
        correlations.append(np.einsum("fwt,ft->fw", decoded, speech).clip(-1, 1))

        # One FFT gives the mean over features and windows at every circular shift.
        n_rows = speech.shape[1]
        spectra = fft.rfft(decoded.mean(axis=1)) * fft.rfft(speech).conj()
        by_shift = fft.irfft(spectra.mean(axis=0), n_rows)
        chances.append(by_shift[(SHIFTS * n_rows).astype(int)])
    return Scores(np.array(correlations), np.array(chances))
