"""Running the tasks of a cohort, and collecting their scores."""

from dataclasses import dataclass
from functools import partial
from itertools import product, starmap
from typing import Any

import joblib
import numpy as np
from tqdm.auto import tqdm

from ..._core import Array, parallel_map
from ..._lagged import Gram, solve_windows
from .._cohort import CheckedListener
from ._grid import Grid, TrainingSet
from ._tasks import SHIFTS, Job, Scores, digests, own_work, score_new, score_without

# joblib keeps larger arrays in shared memory until the last task ends. That suits the cohort's
# covariance, but would copy every recording. A limit that varied would restart the workers.
_SHARED_ABOVE = "31M"


class Results:
    """The table of a cohort as it fills: (n_listeners, *grid.shape), with its chance levels."""

    def __init__(self, grid: Grid, n_listeners: int) -> None:
        self.grid = grid
        self.r = np.zeros((n_listeners, *grid.shape))
        self._chance = np.zeros((n_listeners, len(grid.snrs), len(SHIFTS)))

    def put(self, row: int, source: TrainingSet, decoder: str, scores: Scores | None) -> None:
        """Enter the scores, if there are any, of one listener's decoders."""
        if scores is not None:
            block = self.r[row, source.training, self.grid.decoders.index(decoder), :, source.band]
            block[..., source.tested] = scores.r.transpose(1, 2, 0)
            self._chance[row, source.tested] += scores.chance

    def z_scores(self) -> Array:
        """Compare each listener's mean tracking at the upper half of the SNRs with chance."""
        upper, grid = len(self.grid.snrs) // 2, self.grid
        n_added = len(grid.training) * len(grid.decoders) * len(grid.bands)
        chance = self._chance[:, upper:].mean(axis=1) / n_added
        excess = self.r[..., upper:].mean(axis=tuple(range(1, self.r.ndim))) - chance.mean(axis=1)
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
        results, decoders = Results(self.grid, len(cohort)), []
        sources = list(self.grid.training_sets())
        steps = len(cohort) * (1 + ("independent" in self.grid.decoders))
        with self._bar(len(sources) * steps) as bar:
            for done, source in enumerate(sources, 1):
                key = [digests([source.train(x), *x.conditions[source.tested]]) for x in cohort]
                scores, weights = self._job(source).cached(
                    partial(self._fit_set, cohort, source, bar),
                    *("cohort", self.grid.decoders, source.snr is None, key),
                )
                for (row, decoder), found in scores.items():
                    results.put(row, source, decoder, found)
                decoders.append(weights)
                bar.update(done * steps - bar.n)
        return results, None if decoders[0] is None else np.array(decoders)

    def _fit_set(
        self, cohort: list[CheckedListener], source: TrainingSet, bar: tqdm
    ) -> tuple[dict[tuple[int, str], Scores | None], Array | None]:
        job, pooled = self._job(source), "independent" in self.grid.decoders
        trains = [source.train(listener) for listener in cohort]
        tests = [listener.conditions[source.tested] for listener in cohort]
        specific = "specific" in self.grid.decoders
        # A story's two kinds of decoder are scored in one task, which filters the conditions once.
        later = specific and pooled and source.snr is None
        tasks = (
            (job, train, test if specific and not later else None, pooled)
            for train, test in zip(trains, tests, strict=True)
        )
        own, shares = zip(*self._run(own_work, tasks, bar), strict=True)
        scores = {(row, "specific"): found for row, found in enumerate(own)}
        if not pooled:
            return scores, None
        total = Gram.of(*shares)
        everyone = joblib.hash(sorted(map(str, digests(trains))))
        others = (
            (job, total, share, test, (everyone, train.digest), later)
            for share, train, test in zip(shares, trains, tests, strict=True)
        )
        for row, (alone, found) in enumerate(self._run(score_without, others, bar)):
            scores[row, "independent"] = found
            if later:
                scores[row, "specific"] = alone
        weights = solve_windows(total, self.alpha, job.sizes(trains[0]))
        return scores, weights[self.grid.inside_windows(trains[0].channels.count)]

    def apply(self, cohort: list[CheckedListener], decoders: Array | None) -> Results:
        """Score new listeners by their own decoders, and by those that :meth:`fit` returned."""
        results, sources = Results(self.grid, len(cohort)), list(self.grid.training_sets())
        places = list(product(range(len(sources)), range(len(cohort))))

        def task(index: int, row: int) -> tuple[Any, ...]:
            source, listener, weights = sources[index], cohort[row], None
            if decoders is not None:
                inside = self.grid.inside_windows(listener.conditions[0].channels.count)
                weights = np.zeros(inside.shape)
                weights[inside] = decoders[index]
            train = source.train(listener) if "specific" in self.grid.decoders else None
            return self._job(source), train, listener.conditions[source.tested], weights

        if self.memory is not None:
            # Workers that start an empty cache at the same moment would each clear it.
            self._job(sources[0]).cached(bool, "start")
        with self._bar(len(places)) as bar:
            scores = self._run(score_new, starmap(task, places), bar)
        for (index, row), (specific, independent) in zip(places, scores, strict=True):
            results.put(row, sources[index], "specific", specific)
            results.put(row, sources[index], "independent", independent)
        return results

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
