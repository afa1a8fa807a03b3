"""Lexical predictors from forced alignments."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from .._core import Array, check_number, check_option
from .._input import AnnotationTransformer, is_sequence
from ._annotations import (
    Annotations,
    add_impulses,
    arrange,
    as_annotations,
    check_durations,
    numbers,
)


class WordFeatures(AnnotationTransformer):
    """Impulses at word onsets, of height 1 or scaled by columns of the table.

    These are the lexical predictors of Karunathilake et al. [1]_. A word that starts at time
    ``t`` adds its value to sample ``round(t * sfreq)``. Pauses are not words, but ``<unk>`` is.

    Parameters
    ----------
    sfreq : float
        The rate of the output, in Hz.
    columns : str or list of str, optional
        Numeric columns, such as surprisal or word frequency. Each gives one channel.
    onsets : bool
        Put a channel of unit impulses first, named ``word_onset``. Without it, a model credits
        the scaled impulses with the response that every word evokes.
    tier : str
        The tier of the words.
    skip_bracketed : bool
        Take noises in any brackets, such as ``{pause}`` or ``<vocnoise>``, for pauses.

    See Also
    --------
    WordSurprisal : Adds a column of surprisal to the tables.

    References
    ----------
    .. [1] Karunathilake, Kulasingham and Simon (2023), "Neural tracking measures of speech
       intelligibility: Manipulating intelligibility while keeping acoustics unchanged".

    Examples
    --------
    >>> import pandas as pd
    >>> from sktrack.speech import WordFeatures
    >>> table = pd.DataFrame(
    ...     {"tier": "words", "label": ["the", "", "cat"], "start": [0.0, 0.2, 0.3],
    ...      "stop": [0.2, 0.3, 0.5], "surprisal": [2.5, None, 9.0]}
    ... )
    >>> WordFeatures(sfreq=10, columns="surprisal").transform([table])[0]
    array([[1. , 0. , 0. , 1. , 0. ],
           [2.5, 0. , 0. , 9. , 0. ]])
    """

    def __init__(
        self,
        sfreq: float,
        columns: str | Sequence[str] | None = None,
        *,
        onsets: bool = True,
        tier: str = "words",
        skip_bracketed: bool = True,
    ) -> None:
        self.sfreq = sfreq
        self.columns = columns
        self.onsets = onsets
        self.tier = tier
        self.skip_bracketed = skip_bracketed

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters and the tables. Nothing is learned."""
        self.transform(X)
        return self

    def transform(self, X: Any) -> Array:
        """Turn annotation tables into trials.

        Parameters
        ----------
        X : list of DataFrame, or DataFrame
            Tables with columns ``tier``, ``label``, ``start``, ``stop`` and ``columns``.

        Returns
        -------
        features : object array of (n_features, n_times_i)
            Each trial runs from time 0 to the end of its table. A single table gives
            continuous data, (n_times, n_features).
        """
        sfreq, columns = check_number(self.sfreq, "sfreq", above=0), self._columns()
        return arrange(X, [self._encode(table, columns, sfreq) for table in as_annotations(X)])

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the names of the channels."""
        return np.array(["word_onset"] * bool(self.onsets) + self._columns(), dtype=object)

    def _columns(self) -> list[str]:
        given: Any = () if self.columns is None else self.columns
        columns = list(given) if is_sequence(given) else [given]
        if not all(isinstance(column, str) for column in columns):
            raise TypeError(f"columns must be a name or a list of names, but is {self.columns!r}.")
        if not check_option(self.onsets, "onsets", (True, False)) and not columns:
            raise ValueError("With onsets=False there is no feature. Name some columns.")
        return columns

    def _encode(self, table: Annotations, columns: list[str], sfreq: float) -> Array:
        table.require(columns, "columns")
        words = table.words(self.tier, self.skip_bracketed)
        check_durations(words, table.name, longest=60)
        heights = [1.0] * bool(self.onsets) + [numbers(words, c, table.name) for c in columns]
        trial = table.zeros(len(heights), sfreq)
        for channel, height in zip(trial, heights, strict=True):
            add_impulses(channel, words, sfreq, height)
        return trial
