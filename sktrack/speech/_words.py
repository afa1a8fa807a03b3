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
from ._frequency import check_language, zipf_frequencies


class WordFeatures(AnnotationTransformer):
    """Impulses at word onsets, of height 1 or scaled by columns of the table.

    These are the lexical predictors of Karunathilake et al. [1]_. A word that starts at time
    ``t`` adds its value to sample ``round(t * sfreq)``. Pauses are not words, but ``<unk>`` is.

    Parameters
    ----------
    sfreq : float
        The rate of the output, in Hz.
    columns : str or list of str, optional
        Numeric columns, such as surprisal. Each gives one channel. If the tables have no column
        ``"frequency"``, that name gives each word's frequency on the Zipf scale: log10 of its count
        in a billion words, from 1 for the rarest to near 8 for "the". It needs the extra
        ``lexicon``.
    onsets : bool
        Put a channel of unit impulses first, named ``word_onset``. Without it, a model credits
        the scaled impulses with the response that every word evokes.
    tier : str
        The tier of the words.
    skip_bracketed : bool
        Take noises in any brackets, such as ``{pause}`` or ``<vocnoise>``, for pauses.
    language : str
        The code of the language whose word frequencies are used, such as ``"en"`` or ``"nl"``.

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
        language: str = "en",
    ) -> None:
        self.sfreq = sfreq
        self.columns = columns
        self.onsets = onsets
        self.tier = tier
        self.skip_bracketed = skip_bracketed
        self.language = language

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
        sfreq = check_number(self.sfreq, "sfreq", above=0)
        columns = self._columns()
        tables = as_annotations(X)
        # A user's own frequencies may be on any scale, so they are never mixed with ours.
        looks_up = not any("frequency" in table.rows for table in tables)
        return arrange(X, [self._encode(table, columns, sfreq, looks_up) for table in tables])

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

    def _encode(
        self, table: Annotations, columns: list[str], sfreq: float, looks_up_frequency: bool
    ) -> Array:
        words = table.words(self.tier, self.skip_bracketed)
        check_durations(words, table.name, longest=60)
        heights: list[Any] = [1.0] * bool(self.onsets)
        for column in columns:
            if column == "frequency" and looks_up_frequency:
                language = check_language(self.language)
                heights.append(zipf_frequencies(words["label"].tolist(), language, table.name))
            else:
                table.require([column], "columns")
                heights.append(numbers(words, column, table.name))
        trial = table.zeros(len(heights), sfreq)
        for channel, height in zip(trial, heights, strict=True):
            add_impulses(channel, words, sfreq, height)
        return trial
