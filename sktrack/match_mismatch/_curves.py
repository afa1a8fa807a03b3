"""Cross-validated accuracy against the length of the window, for each listener."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.metadata_routing import get_routing_for_object

from .._core import Array, Signals, parallel_map
from .._input import Trials, as_input, as_pair, check_groups, descend, find_layer, split_samples
from ._chance import Tally, label_shared_speech, plan_shifts, summarize
from ._talkers import check_roles, split_talkers
from ._task import MatchMismatchTask, check_lengths

# Each fold's test trials train the models of the others, so chance helps or harms the folds
# together. That at most doubles the variance of the match's evidence, and leaves the variance of
# the competitor's as it is. Shifting the test trials alone does not show this.
_WIDENING = np.sqrt((2 + 1) / (1 + 1))


def cross_val_by_window(
    estimator: Any,
    X: Signals,
    y: Signals,
    groups: Any = None,
    *,
    windows: Sequence[float] = (1.0, 2.0, 5.0, 10.0),
    cv: Any = None,
    n_shifts: int | str = "auto",
    n_jobs: int | None = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Cross-validate a model within each listener, and score it with windows of several lengths.

    Whole trials are left out, and each fold is fitted once for all lengths.

    Parameters
    ----------
    estimator : match-mismatch estimator
        It may end a Pipeline, a ``TargetPipeline`` or a search. With ``n_talkers=2`` the accuracy
        is that of attention decoding.
    X, y : trials
        The EEG and the speech, as in the estimator's ``fit``.
    groups : array-like of shape (n_trials,), optional
        The listener of each trial. By default all trials are of one listener.
    windows : sequence of float
        The lengths in seconds.
    cv : int or splitter, optional
        How a listener's trials are split; by default into five folds. Trials that share speech stay
        in one fold, if there are enough distinct stimuli. A splitter that takes groups gets them.
    n_shifts : int or "auto"
        How often each stimulus is decided with the EEG shifted in time, for the test against
        chance. ``"auto"`` is 100 for a few stimuli and 20 for many. 0 skips the test.
    n_jobs : int, optional
        The number of listeners to work on at once.
    verbose : bool
        Show a progress bar.

    Returns
    -------
    DataFrame
        A row per listener and length: ``listener``, ``window``, ``accuracy`` and ``n_windows`` over
        all folds; ``chance``, the accuracy of guessing; ``threshold``, which chance exceeds at most
        one time in twenty; and the one-sided ``p``.

    See Also
    --------
    sktrack.viz.WindowAccuracyDisplay : Draws the table.
    minimal_expected_switch_duration : Reduces a listener's curve to one number.

    Examples
    --------
    >>> from sktrack import LaggedRidgeTRF, LinearMatchMismatch
    >>> from sktrack.datasets import make_tracking
    >>> from sktrack.match_mismatch import cross_val_by_window
    >>> data = make_tracking(2, 5, n_channels=8, snr=-10, n_talkers=2, random_state=0)
    >>> decoder = LaggedRidgeTRF(0, 0.25, data.sfreq, direction="backward")
    >>> model = LinearMatchMismatch(decoder, n_talkers=2)
    >>> curves = cross_val_by_window(model, data.eeg, data.envelope, data.subject, windows=[2, 5])
    >>> (curves["accuracy"] > curves["threshold"]).tolist()
    [True, True, True, True]
    """
    task = find_layer(estimator, lambda layer: isinstance(layer, MatchMismatchTask))
    if task is None:
        raise TypeError(
            f"estimator must be a match-mismatch estimator or end in one, but is {estimator!r}. "
            "Wrap a linear model in LinearMatchMismatch."
        )
    eeg, speech = as_pair(X, y)
    if eeg.continuous:
        raise ValueError("X is one continuous signal. Pass trials, so that some can be left out.")
    check_roles(y, speech.channels, task.n_talkers)
    codes, listeners = pd.factorize(check_groups(groups, len(eeg)), sort=True)
    job = _Job(estimator, task.n_talkers, check_lengths(windows), cv, n_shifts)

    tasks = []
    for code, listener in enumerate(listeners.tolist()):
        own = np.flatnonzero(codes == code)
        tasks.append((listener, eeg.take(own), speech.take(own)))
    curves = parallel_map(
        job.run, tasks, n_jobs=n_jobs, verbose=verbose, total=len(tasks), label="Listeners"
    )
    return pd.concat(list(curves), ignore_index=True)


@dataclass(frozen=True)
class _Job:
    """What is done with each listener."""

    estimator: Any
    n_talkers: int
    lengths: list[float]
    cv: Any
    n_shifts: int | str

    def run(self, listener: Any, eeg: Trials, speech: Trials) -> pd.DataFrame:
        """Return one listener's rows."""
        stimuli = label_shared_speech(split_talkers(speech, self.n_talkers))
        try:
            splits = self._split(eeg, speech, stimuli)
            by_fold = [self._score_fold(eeg, speech, stimuli, *split) for split in splits]
        except ValueError as error:
            error.add_note(f"This is listener {listener!r}. The trials meant are those of a fold.")
            raise

        tested = np.concatenate([test for _, test in splits])
        rows = []
        for index, length in enumerate(self.lengths):
            joined = Tally.join([fold[index] for fold in by_fold])
            summary = summarize(joined, stimuli[tested], _WIDENING)
            rows.append({"listener": listener, "window": length, **summary})
        return pd.DataFrame(rows)

    def _split(self, eeg: Trials, speech: Trials, stimuli: Array) -> list[tuple[Array, Array]]:
        n_stimuli = stimuli.max() + 1
        if self.cv is None:
            by_stimulus = 1 < n_stimuli < len(eeg)
        elif isinstance(self.cv, Integral):
            by_stimulus = int(self.cv) <= n_stimuli < len(eeg)
        else:
            by_stimulus = get_routing_for_object(self.cv).consumes("split", ["groups"])
        if by_stimulus:
            return split_samples(self.cv, eeg, speech, stimuli, by_time=False)
        return split_samples(self.cv, eeg, speech, None, by_time=False)

    def _score_fold(
        self, eeg: Trials, speech: Trials, stimuli: Array, train: Array, test: Array
    ) -> list[Tally]:
        """Fit on the training trials, and return a tally of the test trials for each length."""
        fitted = clone(self.estimator).fit(as_input(eeg.take(train)), as_input(speech.take(train)))
        model, X, y = descend(fitted, as_input(eeg.take(test)), as_input(speech.take(test)))
        if not isinstance(model, MatchMismatchTask):
            raise TypeError(
                f"The {type(model).__name__} in estimator does not give its fitted model. Use a "
                "Pipeline, a TargetPipeline, or a search with refit=True."
            )
        test_eeg, talkers = model._check_talkers(X, y)
        # The shifts are planned over all trials, so that they agree between folds. Steps of a
        # pipeline may have changed the rate.
        resampling = test_eeg.lengths.sum() / eeg.lengths[test].sum()
        lengths = np.round(eeg.lengths * resampling).astype(int)
        shifts = plan_shifts(lengths, stimuli, self.n_shifts)[test]
        return [model._tally(test_eeg, talkers, length, shifts) for length in self.lengths]
