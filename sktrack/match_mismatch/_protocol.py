"""How ``compare_features`` splits, fits and scores the data of one listener."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.metrics import check_scoring
from sklearn.model_selection import KFold
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from .._core import Array, Signals, check_count, check_option
from .._input import Trials, as_input, group_arguments, label_repeats, predicts_brain
from ..model_selection import monesi_split

_N_FOLDS = 5


class Pair(NamedTuple):
    """EEG and the speech that goes with it."""

    eeg: Signals
    speech: Signals

    def arguments_of(self, model: Any) -> tuple[Signals, Signals]:
        """Return ``X`` and ``y`` in the order that a model takes them."""
        if predicts_brain(model):
            return self.speech, self.eeg
        return self.eeg, self.speech


class Fold(NamedTuple):
    """One split of a listener's data. ``validation`` holds ``X_val`` and ``y_val``, or nothing."""

    training: Pair
    validation: dict[str, Signals]
    test: Pair


@dataclass(frozen=True)
class Protocol:
    """The arguments of ``compare_features`` that are the same for every listener."""

    cv: Any
    scoring: Any
    pretrain: bool

    def check(self, estimator: Any, n_trials: dict[Any, int]) -> None:
        """Refuse what cannot work, before anything is fitted."""
        check_scoring(estimator, self.scoring)
        check_option(self.pretrain, "pretrain", (False, True))
        can_pretrain = self.cv == "monesi" and hasattr(estimator, "fine_tune")
        if self.pretrain and not can_pretrain:
            raise ValueError(
                "pretrain=True needs an estimator with fine_tune, such as a network or a matched "
                "filter, and cv='monesi', so that no listener trains on the speech that "
                "another is tested on."
            )
        if isinstance(self.cv, str):
            check_option(self.cv, "cv, if a string,", ("monesi",))
        elif not hasattr(self.cv, "split"):
            needed = 2
            if self.cv is not None:
                needed = check_count(self.cv, "cv", at_least=2)
            listener = min(n_trials, key=lambda name: n_trials[name])
            if n_trials[listener] < needed:
                raise ValueError(
                    f"Listener {listener!r} has {n_trials[listener]} trial(s), too few for "
                    f"{needed} folds. Lower cv, or pass cv='monesi' to split each trial in time."
                )

    def prepare(self, estimator: Any, eeg: Trials, speech: Trials, listeners: Array) -> Any:
        """Return the model that each listener starts from."""
        if not self.pretrain:
            return clone(estimator)
        fold = _split_in_time(eeg, speech)
        if has_fit_parameter(estimator, "X_val"):
            params = fold.validation
        else:
            # Each trial has two training parts.
            params = group_arguments(estimator, listeners.repeat(2))
        return clone(estimator).fit(fold.training.eeg, fold.training.speech, **params)

    def score_listener(
        self, listener: Any, models: dict[Any, Any], eeg: Trials, features: dict[Any, Trials]
    ) -> list[Array]:
        """Return each representation's mean held-out score, and with ``pretrain`` that untuned."""
        where = f"This is listener {listener!r}"
        scores = []
        try:
            # Drawn once, so that a splitter which shuffles is fair to every representation.
            splits = self._split(features)
            for name, speech in features.items():
                where = f"This is listener {listener!r} with features[{name!r}]"
                by_fold = [self._score(models[name], fold) for fold in _folds(eeg, speech, splits)]
                scores.append(np.mean(by_fold, axis=0))
        except ValueError as error:
            parts = "those of one fold"
            if self.cv == "monesi":
                parts = "the 40/10/10/40 parts"
            error.add_note(f"{where}. The trials meant are {parts}.")
            raise
        return scores

    def _split(self, features: dict[Any, Trials]) -> list[tuple[Array, Array]] | None:
        """Return the training and test trials of each fold, or None for a split in time."""
        if self.cv == "monesi":
            return None
        speech = next(iter(features.values()))
        splitter = self.cv
        if splitter is None:
            splitter = min(_N_FOLDS, len(speech))
        if isinstance(splitter, Integral):
            splitter = KFold(splitter)
        stimuli = None
        if get_routing_for_object(splitter).consumes("split", ["groups"]):
            stimuli = label_repeats(speech)
        return list(splitter.split(np.arange(len(speech)), None, stimuli))

    def _score(self, model: Any, fold: Fold) -> list[float]:
        """Return the score of the listener's own model, and then that of a pretrained one."""
        training = fold.training.arguments_of(model)
        params = {}
        if has_fit_parameter(model, "X_val"):
            params = fold.validation
        if self.pretrain:
            fitted = [model.fine_tune(*training, **params), model]
        else:
            fitted = [clone(model).fit(*training, **params)]
        scorer = check_scoring(model, self.scoring)
        test = fold.test.arguments_of(model)
        return [scorer(each, *test) for each in fitted]


def _folds(eeg: Trials, speech: Trials, splits: list[tuple[Array, Array]] | None) -> Iterator[Fold]:
    if splits is None:
        yield _split_in_time(eeg, speech)
        return
    for train, test in splits:
        yield Fold(_take(eeg, speech, train), {}, _take(eeg, speech, test))


def _take(eeg: Trials, speech: Trials, indices: Array) -> Pair:
    return Pair(as_input(eeg.take(indices)), as_input(speech.take(indices)))


def _split_in_time(eeg: Trials, speech: Trials) -> Fold:
    parts = monesi_split(eeg, speech, scale="X")
    return Fold(
        training=Pair(parts.train.X, parts.train.y),
        validation={"X_val": parts.validation.X, "y_val": parts.validation.y},
        test=Pair(parts.test.X, parts.test.y),
    )
