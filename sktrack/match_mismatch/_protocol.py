"""How ``compare_features`` splits, fits and scores the data of one listener."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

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

#: The training pair, further arguments of ``fit``, and the test pair. The EEG comes first.
Fold = tuple[tuple[Signals, Signals], dict[str, Signals], tuple[Signals, Signals]]


@dataclass(frozen=True)
class Protocol:
    """The arguments of ``compare_features`` that are the same for every listener."""

    cv: Any
    scoring: Any
    pretrain: bool

    def check(self, estimator: Any, n_trials: dict[Any, int]) -> None:
        """Refuse what cannot work, before anything is fitted."""
        check_scoring(estimator, self.scoring)
        if check_option(self.pretrain, "pretrain", (False, True)) and not (
            self.cv == "monesi" and hasattr(estimator, "fine_tune")
        ):
            raise ValueError(
                "pretrain=True needs an estimator with fine_tune, such as a network or a matched "
                "filter, and cv='monesi', so that no listener trains on the speech that "
                "another is tested on."
            )
        if isinstance(self.cv, str):
            check_option(self.cv, "cv, if a string,", ("monesi",))
        elif not hasattr(self.cv, "split"):
            needed = 2 if self.cv is None else check_count(self.cv, "cv", at_least=2)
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
        training, validation, _ = _split_in_time(eeg, speech)
        if has_fit_parameter(estimator, "X_val"):
            return clone(estimator).fit(*training, **validation)
        # Each trial has two training parts.
        return clone(estimator).fit(*training, **group_arguments(estimator, listeners.repeat(2)))

    def score_listener(
        self, listener: Any, models: dict[Any, Any], eeg: Trials, features: dict[Any, Trials]
    ) -> list[Array]:
        """Return each representation's mean held-out score, and with ``pretrain`` that untuned."""
        where, scores = f"This is listener {listener!r}", []
        try:
            # Drawn once, so that a splitter which shuffles is fair to every representation.
            splits = None if self.cv == "monesi" else self._split(features)
            for name, speech in features.items():
                where = f"This is listener {listener!r} with features[{name!r}]"
                folds = _folds(eeg, speech, splits)
                scores.append(np.mean([self._score(models[name], *fold) for fold in folds], axis=0))
        except ValueError as error:
            parts = "the 40/10/10/40 parts" if self.cv == "monesi" else "those of one fold"
            error.add_note(f"{where}. The trials meant are {parts}.")
            raise
        return scores

    def _split(self, features: dict[Any, Trials]) -> list[tuple[Array, Array]]:
        speech = next(iter(features.values()))
        cv = min(_N_FOLDS, len(speech)) if self.cv is None else self.cv
        splitter: Any = KFold(cv) if isinstance(cv, Integral) else cv
        wanted = get_routing_for_object(splitter).consumes("split", ["groups"])
        stimuli = label_repeats(speech) if wanted else None
        return list(splitter.split(np.arange(len(speech)), None, stimuli))

    def _score(
        self, model: Any, training: Any, validation: dict[str, Signals], test: Any
    ) -> list[float]:
        order = slice(None, None, -1 if predicts_brain(model) else 1)
        extras = validation if has_fit_parameter(model, "X_val") else {}
        fit = model.fine_tune if self.pretrain else clone(model).fit
        fitted = [fit(*training[order], **extras), *[model] * self.pretrain]
        return [check_scoring(model, self.scoring)(each, *test[order]) for each in fitted]


def _folds(eeg: Trials, speech: Trials, splits: list[tuple[Array, Array]] | None) -> Iterator[Fold]:
    if splits is None:
        yield _split_in_time(eeg, speech)
    for split in splits or ():
        training, test = ((as_input(eeg.take(k)), as_input(speech.take(k))) for k in split)
        yield training, {}, test


def _split_in_time(eeg: Trials, speech: Trials) -> Fold:
    parts = monesi_split(eeg, speech, scale="X")
    validation = {"X_val": parts.validation.X, "y_val": parts.validation.y}
    return (parts.train.X, parts.train.y), validation, (parts.test.X, parts.test.y)
