"""Running the tasks of a cohort, and collecting their scores."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import joblib
import numpy as np
from tqdm.auto import tqdm

from ..._core import Array, parallel_map
from ..._lagged import Gram, solve_windows
from .._cohort import CheckedListener
from ._grid import Grid, TrainingSet
from ._tasks import SHIFTS, Job, Outcome, digests, own_work, score_new, score_without

# joblib keeps larger arrays in shared memory until the last task ends. That suits the cohort's
# covariance, but would copy every recording. A limit that varied would restart the workers.
_SHARED_ABOVE = "31M"


class Results:
    """The table of a cohort as it fills: (n_listeners, *grid.shape), with its chance levels."""

    def __init__(self, grid: Grid, n_listeners: int) -> None:
        self.grid = grid
        self.r = np.zeros((n_listeners, *grid.shape))
        self._chance = np.zeros((n_listeners, len(grid.snrs), len(SHIFTS)))

    def put(self, row: int, source: TrainingSet, outcome: Outcome) -> None:
        """Enter the scores of one listener's decoders from one training set."""
        by_decoder = {"specific": outcome.specific, "independent": outcome.independent}
        for decoder, scores in by_decoder.items():
            if scores is None:
                continue
            # A view of shape (n_features, n_windows, n_snrs).
            block = self.r[row, source.training, self.grid.decoders.index(decoder), :, source.band]
            block[..., source.tested] = scores.r.transpose(1, 2, 0)
            self._chance[row, source.tested] += scores.chance

    def z_scores(self) -> Array:
        """Compare each listener's mean tracking at the upper half of the SNRs with chance."""
        grid = self.grid
        upper_half = slice(len(grid.snrs) // 2, None)
        observed = self.r[..., upper_half].mean(axis=tuple(range(1, self.r.ndim)))
        n_added = len(grid.training) * len(grid.decoders) * len(grid.bands)
        chance = self._chance[:, upper_half].mean(axis=1) / n_added  # (n_listeners, n_shifts)
        excess = observed - chance.mean(axis=1)
        spread = chance.std(axis=1)
        return np.divide(excess, spread, out=np.zeros(len(spread)), where=spread > 0)


@dataclass(frozen=True)
class Runner:
    """Measures tracking on a grid. ``alpha`` is None for "auto", ``memory`` None for no cache."""

    grid: Grid
    alpha: float | None
    memory: Any
    n_jobs: int | None
    verbose: bool | int

    def fit(self, cohort: list[CheckedListener]) -> tuple[Results, Array | None]:
        """Score a cohort, each listener by the others. Also return the decoders of all together.

        Training sets are taken one by one, so only one covariance is ever held in full.
        """
        results = Results(self.grid, len(cohort))
        decoders = []
        sources = list(self.grid.training_sets())
        tasks_per_set = len(cohort)
        if "independent" in self.grid.decoders:
            tasks_per_set *= 2
        with self._bar(len(sources) * tasks_per_set) as bar:
            for n_done, source in enumerate(sources, 1):
                data = [digests([source.train(x), *x.conditions[source.tested]]) for x in cohort]
                key = ("cohort", self.grid.decoders, source.snr is None, data)
                compute = partial(self._fit_set, cohort, source, bar)
                outcomes, weights = self._job(source).cached(compute, *key)
                for row, outcome in enumerate(outcomes):
                    results.put(row, source, outcome)
                decoders.append(weights)
                bar.update(n_done * tasks_per_set - bar.n)  # the tasks that the cache has spared
        if "independent" not in self.grid.decoders:
            return results, None
        return results, np.array(decoders)

    def _fit_set(
        self, cohort: list[CheckedListener], source: TrainingSet, bar: tqdm
    ) -> tuple[list[Outcome], Array | None]:
        """Return each listener's scores, and the packed decoders of all, for one training set."""
        job = self._job(source)
        trains = [source.train(listener) for listener in cohort]
        tests = [listener.conditions[source.tested] for listener in cohort]
        specific = "specific" in self.grid.decoders
        pooled = "independent" in self.grid.decoders
        # A story's two kinds of decoder are scored in one task, which filters the conditions once.
        specific_later = specific and pooled and source.snr is None

        # First, what each listener gives alone.
        first_tests = tests
        if specific_later or not specific:
            first_tests = [[] for _ in cohort]
        pairs = zip(trains, first_tests, strict=True)
        alone = self._run(own_work, ((job, train, test, pooled) for train, test in pairs), bar)
        if not pooled:
            return alone, None

        # Then each listener is scored by the total less their own share.
        shares: list[Any] = [outcome.share for outcome in alone]
        total = Gram.of(*shares)
        total_digest = joblib.hash(sorted(map(str, digests(trains))))
        tasks = (
            (job, total, share, test, total_digest, train.digest, specific_later)
            for share, train, test in zip(shares, trains, tests, strict=True)
        )
        outcomes = []
        for first, second in zip(alone, self._run(score_without, tasks, bar), strict=True):
            outcomes.append(Outcome(first.specific or second.specific, second.independent))

        weights = solve_windows(total, self.alpha, job.sizes(trains[0]))
        return outcomes, weights[self.grid.inside_windows(trains[0].channels.count)]

    def apply(self, cohort: list[CheckedListener], decoders: Array | None) -> Results:
        """Score new listeners by their own decoders, and by those that :meth:`fit` returned."""
        sources = list(self.grid.training_sets())
        places = list(product(range(len(sources)), range(len(cohort))))

        def tasks() -> Iterator[tuple[Any, ...]]:
            for index, row in places:
                source = sources[index]
                tests = cohort[row].conditions[source.tested]
                train = weights = None
                if "specific" in self.grid.decoders:
                    train = source.train(cohort[row])
                if decoders is not None:
                    weights = self._unpack(decoders[index], tests[0].channels.count)
                yield self._job(source), train, tests, weights

        if self.memory is not None:
            # Workers that start an empty cache at the same moment would each clear it.
            self._job(sources[0]).cached(bool, "start")
        with self._bar(len(places)) as bar:
            outcomes = self._run(score_new, tasks(), bar)
        results = Results(self.grid, len(cohort))
        for (index, row), outcome in zip(places, outcomes, strict=True):
            results.put(row, sources[index], outcome)
        return results

    def _unpack(self, packed: Array, n_channels: int) -> Array:
        """Put back the zeros past each window, which a fitted model does not keep."""
        inside = self.grid.inside_windows(n_channels)
        weights = np.zeros(inside.shape)
        weights[inside] = packed
        return weights

    def _job(self, source: TrainingSet) -> Job:
        band = list(self.grid.bands.values())[source.band]
        return Job(self.grid.sfreq, band, self.grid.max_lags, self.alpha, self.memory)

    def _bar(self, total: int) -> tqdm:
        return tqdm(total=total, desc="Neural tracking", disable=not self.verbose)

    def _run(self, function: Any, tasks: Any, bar: tqdm) -> list[Any]:
        results = []
        with joblib.parallel_config(max_nbytes=_SHARED_ABOVE):
            for result in parallel_map(function, tasks, n_jobs=self.n_jobs):
                results.append(result)
                bar.update()
        return results
