"""The test of a group's response over channels and lags.

There are two tests, each by the largest TFCE value of a map.

Do the listeners agree?
    The map is t over listeners. The null flips their signs, or exchanges them between two groups.
Is it more than a coincidence of the story?
    Listeners who heard one story share an error: whatever in it happens to resemble the tested
    speech. So they can agree on a response to speech that they never heard. Here the map is the
    mean over listeners, and the null fits every model again with the speech out of step. All these
    maps are divided by their root mean square over the shifts, which makes them z.

Against zero, the shifts correct for all points. One listener alone could carry the mean, so a point
must also pass a plain t-test over listeners. A contrast has to pass both TFCE tests. Its null
allows real responses, whose differences vary between listeners in a way that no shift shows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import stats
from sklearn.utils import Bunch

from ..._core import Array, Signals, check_memory, parallel_map
from ..._input import Channels, Trials
from ...stats import paired_tfce_test, tfce_test, two_sample_tfce_test
from ._channels import brain_channels, positions, speech_channels
from ._comparison import Comparison, combine
from ._fitting import prepare, trf_of
from ._shifts import draw_shifts, shifted_responses

if TYPE_CHECKING:
    from ._estimator import GroupTRF


@dataclass(frozen=True)
class GroupTest:
    """One comparison of one feature's responses, in a fitted group."""

    group: "GroupTRF"
    comparison: Comparison
    feature: int
    n_jobs: int | None
    verbose: bool

    def shares_a_story(self) -> bool:
        """Tell whether two listeners heard the same speech, and that does not cancel."""
        group, weights = self.group, self.comparison.weights
        # exposure[side, listener, story]: with what weight a story is in a listener's value
        n_stories = 1 + max(stories.max() for stories in group._stories)
        exposure = np.zeros((*weights.shape[:2], n_stories))
        for (listener, condition), stories in zip(group._cells, group._stories, strict=True):
            shares = np.bincount(stories, minlength=n_stories) / len(stories)
            exposure[:, listener] += np.outer(weights[:, listener, condition], shares)
        rows = exposure[self.comparison.members]
        if len(weights) == 2 and np.allclose(rows, rows[0]):
            return False  # both groups heard the same
        n_listeners_of_story = np.count_nonzero(~np.isclose(rows, 0), axis=0)
        return bool(n_listeners_of_story.max() > 1)

    def shifted_means(
        self, X: Signals, y: Signals, n_shifts: int, rng: np.random.Generator
    ) -> Array:
        """Return the mean response, first unshifted: (1 + n_shifts, n_channels, n_lags)."""
        n_values = n_shifts * brain_channels(self.group.estimator_).count * len(self.group.times_)
        check_memory(
            8.0 * 8 * n_values,
            f"A null of {n_shifts} shifts",
            "Lower n_shifts, or fit fewer channels or lags.",
        )
        weights = self.comparison.weights
        # Listeners are added one at a time, so that only one is in memory.
        totals: list[Any] = [0.0] * len(weights)
        counts: list[Any] = [0] * len(weights)
        for listener, responses in self._shifted_listeners(X, y, n_shifts, rng):
            for side, own in enumerate(weights[:, listener]):
                if own.any():
                    values = combine(responses, own)
                    counts[side] += ~np.isnan(values[0])
                    totals[side] += np.nan_to_num(values)

        means = totals[0] / counts[0].clip(1)
        if len(weights) == 2:
            means -= totals[1] / counts[1].clip(1)
        return means

    def _shifted_listeners(
        self, X: Signals, y: Signals, n_shifts: int, rng: np.random.Generator
    ) -> Iterator[tuple[int, dict[int, Array]]]:
        """Yield each listener's shifted responses, by condition, on the channels of the group."""
        group = self.group
        mean_trf = group.estimator_
        channels = brain_channels(mean_trf)
        stories = np.concatenate(group._stories)
        lengths = []
        for cell, fitted in zip(group._design().cells(X, y), group.estimators_, strict=True):
            with cell.named_in_errors():
                _, source, _ = prepare(fitted, cell)
            lengths += source.lengths.tolist()
        shifts = draw_shifts(stories, np.array(lengths), mean_trf, n_shifts, rng)
        needed: Any = self.comparison.weights.any(axis=0)  # (n_listeners, n_conditions)

        def tasks() -> Iterator[tuple[Any, ...]]:
            cells = group._design().cells(X, y)
            for cell, fitted, own in zip(cells, group.estimators_, group._stories, strict=True):
                if needed[cell.listener, cell.condition]:
                    features = positions(speech_channels(trf_of(fitted)), speech_channels(mean_trf))
                    yield fitted, cell, shifts[:, own], features.tolist().index(self.feature)

        results = parallel_map(
            shifted_responses,
            tasks(),
            n_jobs=self.n_jobs,
            verbose=self.verbose,
            total=int(needed.sum()),
            label="Shifts",
        )
        indices = np.flatnonzero(needed[tuple(group._cells.T)])
        responses = {}
        for index, found in zip(indices, results, strict=True):
            listener, condition = group._cells[index]
            own_channels = brain_channels(trf_of(group.estimators_[index]))
            responses[condition] = np.full((len(shifts), channels.count, len(group.times_)), np.nan)
            responses[condition][:, positions(own_channels, channels)] = found
            if len(responses) == needed[listener].sum():
                yield listener, responses
                responses = {}


def uncorrected_p(t: Array, maps: Array, alternative: str) -> Array:
    """Return the p of each point's one-sample t, given the listeners' maps."""
    df = (np.count_nonzero(~np.isnan(maps), axis=0) - 1).clip(1)
    if alternative == "greater":
        return stats.t.sf(t, df)
    if alternative == "less":
        return stats.t.sf(-t, df)
    return 2 * stats.t.sf(np.abs(t), df)


@dataclass(frozen=True)
class Layout:
    """Which channels of the group are tested. The others get a t of 0 and a p of 1."""

    tested: Array  # (n_channels,), bool
    kept: Array  # the indices of the channels that the adjacency covers
    channels: Channels  # those

    @classmethod
    def of(cls, sides: list[Array], channels: Channels, picks: Array, adjacency: Any) -> Self:
        """Choose among ``picks`` the channels that enough listeners have."""
        # With few listeners t has long tails, and such a channel would decide the largest value.
        tested = np.isin(np.arange(channels.count), picks)
        for side in sides:
            n_present = np.count_nonzero(~np.isnan(side[:, :, 0]), axis=0)
            tested &= n_present >= max(2, len(side) / 2)
        # Named sensors can be left out, as those of another type must be. Any other channel keeps
        # its place in the adjacency.
        if channels.info is not None and not hasattr(adjacency, "shape"):
            kept = np.sort(picks)
            return cls(tested, kept, channels.take(kept.tolist()))
        return cls(tested, np.arange(channels.count), channels)

    def over_listeners(self, sides: list[Array], **options: Any) -> Bunch:
        """Test whether the listeners agree."""
        maps = [self._maps(side, np.nan) for side in sides]
        if len(maps) == 1:
            found = paired_tfce_test(maps[0], nan_policy="omit", **options)
        else:
            found = two_sample_tfce_test(maps[0], maps[1], nan_policy="omit", **options)
        return Bunch(t=self._in_full(found.t, 0), p=self._in_full(found.p, 1), t_max=found.t_max)

    def p_of_shifts(self, means: Array, **options: Any) -> Array:
        """Test the first of the mean responses against the others, those to shifted speech."""
        spread = np.sqrt(np.mean(means**2, axis=0))
        z = means / np.where(spread > 0, spread, np.inf)
        return self._in_full(tfce_test(self._maps(z, 0), **options).p, 1)

    def _maps(self, values: Array, untested: float) -> Trials:
        values = np.where(self.tested[:, None], values, untested)[:, self.kept]
        # The tests only ask which lags are neighbours, so any rate does.
        return Trials(values, "stacked", self.channels, "the responses", sfreq=1.0, tmin=0.0)

    def _in_full(self, values: Array, elsewhere: float) -> Array:
        values = values.reshape(len(self.kept), -1)
        full = np.full((len(self.tested), values.shape[1]), elsewhere, dtype=float)
        full[self.kept] = values
        return full
