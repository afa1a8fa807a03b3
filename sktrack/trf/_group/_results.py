"""What a fitted group tells: its mean response, its tests and its tables."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from ..._core import Array, Seed, Signals, check_count, check_number, make_rng
from .._regions import pick_region
from ._channels import brain_channels, positions, speech_channels
from ._comparison import Comparison, Estimate, combine
from ._fitting import trf_of
from ._inference import GroupTest, Layout, uncorrected_p
from ._tables import peak_rows, score_rows


class GroupResults:
    """The methods of :class:`GroupTRF` that read its fitted state."""

    n_jobs: int | None
    verbose: bool
    estimator_: Any
    estimators_: list[Any]
    listeners_: Array
    conditions_: Array | None
    times_: Array
    # Of each cell, in the order of estimators_:
    _cells: Array  # (n_cells, 2), its listener and its condition
    # Of each listener in each condition, and NaN where there is none:
    _patterns: Array  # (n_listeners, n_conditions, n_targets, n_features, n_lags)
    _errors: Array  # as _patterns
    _scores: Array  # (n_listeners, n_conditions, n_targets)
    _n_folds: Array  # (n_listeners, n_conditions)

    def response(
        self,
        feature: int | str = 0,
        *,
        condition: Any = None,
        contrast: tuple[Any, Any] | None = None,
        confidence: float = 0.95,
    ) -> Bunch:
        """Return the mean response to one feature, with a confidence band.

        The response is the kernel of a forward model, and the pattern of a backward one. The band
        comes from the spread over listeners. For a single listener it comes from the folds.

        Parameters
        ----------
        feature : int or str
            The index or name of the stimulus feature.
        condition : label, optional
            One condition. By default each listener's conditions are averaged.
        contrast : (label, label), optional
            The first condition minus the second: within listeners, or between two groups if no
            listener has both.
        confidence : float
            The level of the band. It holds at each point, and not for all points at once.

        Returns
        -------
        Bunch
            ``mean``, ``standard_error``, ``low`` and ``high``, each (n_channels, n_lags); the
            ``times``; and ``listeners``, the labels of those who are in it. Their own responses are
            ``each``, (n_listeners, n_channels, n_lags), with NaN in a listener's bad channels.
        """
        comparison = self._comparison(condition, contrast)
        index = self._feature_index(feature)
        if not 0 < check_number(confidence, "confidence") < 1:
            raise ValueError(f"confidence must be between 0 and 1, but is {confidence:g}.")
        sides = comparison.sides(self._by_feature(self._patterns)[:, :, index])
        estimate = Estimate.over_listeners(sides[0])
        if len(sides) == 2:
            estimate = estimate.minus(Estimate.over_listeners(sides[1]))
        elif len(sides[0]) == 1:
            estimate = self._of_one_listener(comparison, index, estimate.mean)
        margin = estimate.margin(confidence)
        _, listeners = np.nonzero(comparison.members)
        return Bunch(
            mean=estimate.mean,
            standard_error=estimate.standard_error,
            low=estimate.mean - margin,
            high=estimate.mean + margin,
            times=self.times_,
            listeners=self.listeners_[listeners],
            each=np.concatenate(sides),
        )

    def test(
        self,
        X: Signals = None,
        y: Signals = None,
        *,
        feature: int | str = 0,
        condition: Any = None,
        contrast: tuple[Any, Any] | None = None,
        picks: Any = None,
        adjacency: Any = None,
        alternative: str = "two-sided",
        n_shifts: int = 499,
        n_permutations: int = 5000,
        random_state: Seed = None,
    ) -> Bunch:
        """Test the response against zero, or a contrast, at every channel and lag.

        Each point is enhanced by its cluster (TFCE), and ``p`` is corrected for all points.

        Without ``X`` and ``y``, the null permutes the listeners. But listeners who heard one story
        can agree on a response to speech that nobody heard. So pass ``X`` and ``y`` again, and the
        null shifts the speech in time. Against zero, a point must then also pass an uncorrected
        t-test over listeners, so that no single listener makes it significant. A contrast must
        pass both corrected tests.

        Parameters
        ----------
        X, y : trials, optional
            The data that ``fit`` was given. Required if listeners share a story, unless both sides
            of a contrast have the same stories.
        feature : int or str
            The index or name of the stimulus feature.
        condition : label, optional
            One condition. By default each listener's conditions are averaged.
        contrast : (label, label), optional
            The first condition minus the second: within listeners, or between two groups if no
            listener has both.
        picks : channel names or types, indices, a mask or labels, optional
            The channels or sources to test. One that most listeners lack is never tested.
        adjacency : mne.Info, mne.SourceSpaces, matrix or False, optional
            Which channels are neighbours; False for none. Not needed after a fit to MNE's sensors.
        alternative : {"two-sided", "greater", "less"}
            The sign of the response or difference to look for.
        n_shifts : int
            The number of shifts. They cost little for a forward ridge. Any other model is fitted
            again for each shift and listener.
        n_permutations : int
            The most permutations of the listeners.
        random_state : int or Generator, optional
            Fixes the shifts and the permutations.

        Returns
        -------
        Bunch
            ``t`` over listeners and ``p``, each (n_channels, n_lags); ``times``; ``pvalue``, the
            smallest p; ``t_max``, the most extreme t; and the ``feature`` (its index),
            ``condition`` and ``contrast`` that were tested. ``p_listeners`` and ``p_shifts`` are
            the corrected p under each null alone. The latter is None without ``X`` and ``y``.
        """
        comparison = self._comparison(condition, contrast)
        index = self._feature_index(feature)
        if (X is None) != (y is None):
            raise ValueError("Only one of X and y was passed. Pass both, as in fit.")
        if comparison.members.sum(axis=1).min() < 2:
            raise ValueError(
                "The test is over listeners, and needs at least 2 in each group. For one listener, "
                "see the band of response(), or stats.tracking_permutation_test."
            )
        run = GroupTest(self, comparison, index, self.n_jobs, self.verbose)  # type: ignore[arg-type]
        if X is None and run.shares_a_story():
            raise ValueError(
                "Several listeners heard the same speech, so their errors are not independent, and "
                "permuting them would give false positives. Call test(X, y) with the data of fit: "
                "it then also tests against shifted speech."
            )

        rng = make_rng(random_state)
        channels = brain_channels(self.estimator_)
        chosen = pick_region(channels, picks, "picks")
        sides = comparison.sides(self._by_feature(self._patterns)[:, :, index])
        layout = Layout.of(sides, channels, chosen, adjacency)
        options = {"adjacency": adjacency, "alternative": alternative, "n_jobs": self.n_jobs}
        result = layout.over_listeners(
            sides, n_permutations=n_permutations, random_state=rng, **options
        )
        result.update(p_listeners=result.p, p_shifts=None)
        if X is not None:
            means = run.shifted_means(X, y, check_count(n_shifts, "n_shifts"), rng)
            result.p_shifts = layout.p_of_shifts(means, **options)
            p_of_agreement = result.p_listeners
            if contrast is None:
                p_of_agreement = uncorrected_p(result.t, sides[0], alternative)
            result.p = np.maximum(p_of_agreement, result.p_shifts)
        result.update(pvalue=float(result.p.min()), times=self.times_)
        if contrast is not None:
            contrast = (contrast[0], contrast[1])
        result.update(feature=index, condition=condition, contrast=contrast)
        return result

    def table(self, peaks: Any = None, *, picks: Any = None) -> pd.DataFrame:
        """Return the held-out scores, or the peaks, as a tidy table for mixed models.

        Parameters
        ----------
        peaks : str or dict, optional
            Measure peaks, in these windows: ``{name: (start, stop, polarity)}`` in seconds, with a
            polarity of 1, -1 or 0. The presets of :class:`TRFPeaks`, such as "envelope", work too.
        picks : channel names or types, indices, a mask or labels, optional
            The channels or sources. By default all.

        Returns
        -------
        DataFrame
            The columns ``listener``, ``condition``, ``feature``, ``channel`` and ``score``.
            Where several features or channels predict together, their column says "all". With
            ``peaks`` the last columns are ``peak``, ``amplitude`` (without sign), ``latency`` and
            ``found``, as in :class:`TRFPeaks`. A listener's bad channels have no rows.
        """
        check_is_fitted(self)
        channels = brain_channels(self.estimator_)
        chosen = pick_region(channels, picks, "picks")
        conditions = ["all"]
        if self.conditions_ is not None:
            conditions = self.conditions_.tolist()

        rows = []
        for (listener, condition), fitted in zip(self._cells, self.estimators_, strict=True):
            own = np.intersect1d(chosen, positions(brain_channels(trf_of(fitted)), channels))
            if peaks is None:
                found = score_rows(self.estimator_, self._scores[listener, condition], own)
            else:
                responses = self._by_feature(self._patterns)[listener, condition]
                found = peak_rows(self.estimator_, responses, own, peaks)
            labels = {"listener": self.listeners_[listener], "condition": conditions[condition]}
            rows += [labels | row for row in found]
        return pd.DataFrame(rows)

    def to_evoked(
        self,
        feature: int | str = 0,
        info: Any = None,
        *,
        condition: Any = None,
        contrast: tuple[Any, Any] | None = None,
    ) -> Any:
        """Return the mean response to one feature, for MNE's plots.

        Each listener's own is ``to_evoked`` of their model in ``estimators_``.

        Parameters
        ----------
        feature : int or str
            The index or name of the stimulus feature.
        info : mne.Info, optional
            The sensors. Required if the group was fitted on arrays.
        condition : label, optional
            One condition. By default each listener's conditions are averaged.
        contrast : (label, label), optional
            The first condition minus the second.

        Returns
        -------
        mne.Evoked
            ``nave`` is the number of listeners. A channel that none of them has is 0, and bad.
        """
        response = self.response(feature, condition=condition, contrast=contrast)
        evoked = self.estimator_.to_evoked(feature, info)
        evoked.data = np.nan_to_num(response.mean)
        evoked.nave = len(response.listeners)
        missing = np.flatnonzero(np.isnan(response.mean[:, 0]))
        evoked.info["bads"] = [evoked.ch_names[index] for index in missing]
        return evoked

    def _comparison(self, condition: Any, contrast: Any) -> Comparison:
        check_is_fitted(self)
        present = np.zeros(self._n_folds.shape, dtype=bool)
        present[tuple(self._cells.T)] = True
        return Comparison.of(present, self.conditions_, condition, contrast)

    def _feature_index(self, feature: int | str) -> int:
        return speech_channels(self.estimator_).index(feature, "feature")

    def _by_feature(self, kernels: Array) -> Array:
        """Bring (..., n_targets, n_features, n_lags) into the order of speech, brain and lags."""
        if self.estimator_.direction == "backward":
            return kernels
        return kernels.swapaxes(-3, -2)

    def _of_one_listener(self, comparison: Comparison, feature: int, mean: Array) -> Estimate:
        """Take the error from the folds. Conditions are other data, so their variances add."""
        (listener,) = np.flatnonzero(comparison.members[0])
        weights = comparison.weights[0, listener]
        errors = self._by_feature(self._errors)[listener, :, feature]
        variance = combine(errors**2, weights**2)
        df = self._n_folds[listener, weights != 0].min() - 1
        return Estimate(mean, np.sqrt(variance), np.full(mean.shape, df))
