"""Comparing speech representations over listeners."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._core import Array, Signals, parallel_map
from .._input import Trials, as_pair, as_trials, check_groups
from ..stats import pairwise_wilcoxon
from ._protocol import Protocol


def compare_features(
    estimator: Any,
    features: Mapping[Hashable, Signals],
    eeg: Signals,
    groups: Any,
    *,
    cv: Any = None,
    picks: Any = None,
    scoring: Any = None,
    pairs: Sequence[tuple[Hashable, Hashable]] | None = None,
    pretrain: bool = False,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Bunch:
    """Score each representation of the speech in each listener, and test the differences.

    Every listener gets a model of their own per representation, scored on held-out data. All
    representations share the folds.

    Parameters
    ----------
    estimator : estimator
        A TRF, ``LaggedCCA``, ``LaggedMatchedFilter`` or a match-mismatch estimator, alone or in a
        Pipeline or a search. A forward TRF gets the speech as ``X``, and all others the EEG. The
        forward model of the paper [1]_ is ``LaggedRidgeTRFCV(0, 0.4, sfreq, metric="spearman")``.
    features : dict of name to trials
        Two or more representations, each with one trial per trial of ``eeg``.
    eeg : trials
    groups : array-like of shape (n_trials,)
        The listener of each trial.
    cv : int, splitter, "monesi" or None
        How a listener's trials are split. None is five contiguous folds, or one per trial if there
        are fewer. A splitter that takes groups gets the stimuli, so ``GroupKFold`` keeps repeats
        together. ``"monesi"`` splits each trial in time, with ``monesi_split``, and z-scores its
        EEG by the training parts. The features stay as they are.
    picks : str, int, slice or sequence, optional
        The EEG channels to use, by name, type, or index among the good data channels.
    scoring : callable, optional
        A scikit-learn scorer, such as ``metrics.spearman_scorer``. By default the estimator's
        ``score``.
    pairs : sequence of (name, name), optional
        The comparisons to test and correct for. By default, all.
    pretrain : bool
        Train a network, as in the paper, or a matched filter on the training parts of all
        listeners, and fine-tune it to each. Needs ``cv="monesi"``, in which the same stretch of a
        story is everyone's test.
    n_jobs : int, optional
        The number of listeners to work on at once.
    verbose : bool
        Show a progress bar.

    Returns
    -------
    Bunch
        ``scores``, a DataFrame of listeners by representations, averaged over folds; and ``tests``,
        the two-sided Wilcoxon tests under Holm's correction from ``stats.pairwise_wilcoxon``. With
        ``pretrain``, ``pretrained_scores`` and ``pretrained_tests`` are those of the shared model
        before it is fine-tuned, which the paper calls subject-independent.

    See Also
    --------
    sktrack.viz.FeatureComparisonDisplay : The box plot.

    References
    ----------
    .. [1] Jalilpour Monesi, Vanthornhout, Van hamme and Francart, "The role of vowel and
       consonant onsets in neural tracking of natural speech".

    Examples
    --------
    >>> from sktrack import LaggedRidgeTRF
    >>> from sktrack.datasets import make_tracking
    >>> data = make_tracking(6, 3, duration=10, n_channels=8, snr=-5, random_state=0)
    >>> features = {"envelope": data.envelope, "reversed": data.envelope[..., ::-1]}
    >>> trf = LaggedRidgeTRF(0, 0.4, data.sfreq, metric="spearman")
    >>> result = compare_features(trf, features, data.eeg, data.subject)
    >>> result.tests[["a", "b", "p_corrected"]]
              a         b  p_corrected
    0  envelope  reversed      0.03125
    """
    brain, speech = _check_signals(features, eeg, picks)
    members = _members(groups, len(brain))
    # A mistake in pairs should show before the fits, not after them.
    pairwise_wilcoxon(pd.DataFrame(0.0, index=[0, 1], columns=list(speech)), pairs=pairs)
    protocol = Protocol(cv, scoring, pretrain)
    protocol.check(estimator, {listener: len(own) for listener, own in members.items()})
    labels = check_groups(groups, len(brain))
    models = {name: protocol.prepare(estimator, brain, speech[name], labels) for name in speech}
    tasks = []
    for listener, own in members.items():
        own_speech = {name: trials.take(own) for name, trials in speech.items()}
        tasks.append((listener, models, brain.take(own), own_speech))
    rows = parallel_map(
        protocol.score_listener,
        tasks,
        n_jobs=n_jobs,
        verbose=verbose,
        total=len(members),
        label="Listeners",
    )
    values = np.array(list(rows))  # (n_listeners, n_representations, 1 or 2)

    scores = pd.DataFrame(values[:, :, 0], list(members), list(speech))
    result = Bunch(scores=_name_axes(scores), tests=pairwise_wilcoxon(scores, pairs=pairs))
    if pretrain:
        untuned = pd.DataFrame(values[:, :, 1], list(members), list(speech))
        result.pretrained_scores = _name_axes(untuned)
        result.pretrained_tests = pairwise_wilcoxon(untuned, pairs=pairs)
    return result


def _name_axes(scores: pd.DataFrame) -> pd.DataFrame:
    return scores.rename_axis(index="listener", columns="representation")


def _check_signals(features: Any, eeg: Signals, picks: Any) -> tuple[Trials, dict[Any, Trials]]:
    if not isinstance(features, Mapping):
        raise TypeError(
            f"features must be a dict of name to trials, but is a {type(features).__name__}. The "
            "order is compare_features(estimator, features, eeg, groups)."
        )
    if len(features) < 2:
        raise ValueError(f"features has only {list(features)}. Pass two or more to compare.")
    brain = as_trials(eeg, "eeg")
    if brain.continuous:
        raise ValueError("eeg is one continuous signal. Pass trials, at least one per listener.")
    speech = {}
    for name, trials in features.items():
        _, speech[name] = as_pair(brain, trials, ("eeg", f"features[{name!r}]"))
    if picks is not None:
        brain = _pick(brain, picks)
    return brain, speech


def _pick(eeg: Trials, picks: Any) -> Trials:
    indices = eeg.channels.pick(picks, "picks")
    has_repeats = len(indices) < np.size(picks) and np.asarray(picks).dtype != bool
    if not indices or has_repeats:
        raise ValueError(f"picks is {picks}. Name each channel once, or pass None for all.")
    return replace(eeg.pick(indices), original=None)


def _members(groups: Any, n_trials: int) -> dict[Any, Array]:
    """Return the trials of each listener."""
    codes, listeners = pd.factorize(check_groups(groups, n_trials), sort=True)
    if len(listeners) < 2:
        raise ValueError(
            "groups names one listener, but the tests are over listeners. Pass the listener of "
            "each trial; for a single listener, use cross_val_score."
        )
    return {name: np.flatnonzero(codes == code) for code, name in enumerate(listeners.tolist())}
