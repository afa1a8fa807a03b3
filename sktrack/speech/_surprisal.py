"""Word surprisal, for lists of words and for annotation tables."""

import os
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
import pandas as pd

from .._core import Array, warn
from .._input import AnnotationTransformer, is_sequence
from ._annotations import Annotations, as_annotations, describe
from ._language_model import LanguageModel
from ._tokens import UNIDENTIFIED, bracketed


def word_surprisal(
    words: Iterable[str] | str,
    model: str | os.PathLike[str],
    *,
    context: int | None = None,
    stride: int | None = None,
    device: str = "cpu",
    keep_start: bool = True,
    normalize: bool = True,
) -> Array:
    r"""Return the surprisal of each word of a text under a causal language model.

    The surprisal of a word is the sum over its tokens :math:`t_k` of
    :math:`-\log_2 P(t_k \mid t_{<k})`. The first word follows the model's start token. This needs
    the extra ``language``.

    Parameters
    ----------
    words : sequence of str, or str
        The words in order. A string is split at white space.
    model : str or Path
        A name on the Hugging Face hub, or a folder with a model and its tokenizer.
    context : int, optional
        The most tokens that a prediction rests on. By default the model's limit, up to 1024.
    stride : int, optional
        The step of the window in longer texts, by default ``context // 8``. Each token is then
        predicted from more than ``context - stride`` tokens, the start token included.
    device : str
        Where torch runs the model.
    keep_start : bool
        Begin every window with the start token, as many models need. It counts in ``context``.
    normalize : bool
        Make the result independent of how the words are spelled. A text in capitals is read in
        lower case. The punctuation around a word is context for later words, and no part of its
        own surprisal. With False, every character is read and scored as it stands.

    Returns
    -------
    surprisal : array of shape (n_words,)
        In bits.

    See Also
    --------
    WordSurprisal : The same for annotation tables.

    Examples
    --------
    >>> from sktrack.speech import word_surprisal
    >>> bits = word_surprisal("the cat sat on the mat", "gpt2")  # doctest: +SKIP
    """
    checked = _check_words(words.split() if isinstance(words, str) else words, "words")
    return LanguageModel(model, context, stride, device, keep_start).surprisal(checked, normalize)


def _check_words(words: Iterable[Any], name: str) -> list[str]:
    words = list(words)
    for index, word in enumerate(words):
        if not isinstance(word, str) or not word.strip():
            raise ValueError(f"Word {index} of {name} is {word!r}. Give each word as text.")
    return [word.strip() for word in words]


class WordSurprisal(AnnotationTransformer):
    """Add a column ``surprisal``, in bits, to annotation tables.

    Each table is one text, which :func:`word_surprisal` scores. Rows that are not words get NaN.
    Words that the aligner wrote as ``<unk>`` are hidden from the model, and get the median of
    their table with a warning. This needs the extra ``language``.

    Parameters
    ----------
    model : str or Path
        A name on the Hugging Face hub, or a folder with a model and its tokenizer.
        Karunathilake et al. used ``"gpt2-large"``.
    tier : str
        The tier of the words.
    text : str
        The column that the model reads, should you have one with capitals and punctuation.
    context : int, optional
        The most tokens that a prediction rests on. By default the model's limit, up to 1024.
    stride : int, optional
        The step of the window in longer texts, by default ``context // 8``.
    device : str
        Where torch runs the model.
    keep_start : bool
        Begin every window with the start token, as many models need.
    skip_bracketed : bool
        Take noises in any brackets, such as ``{pause}`` or ``<vocnoise>``, for pauses.
    normalize : bool
        Make the result independent of how the words are spelled. A text in capitals is read in
        lower case. The punctuation around a word is context for later words, and no part of its
        own surprisal. With False, every character is read and scored as it stands.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sktrack.speech import WordFeatures, WordSurprisal
    >>> lexical = make_pipeline(WordSurprisal("gpt2"), WordFeatures(64, "surprisal"))
    >>> trials = lexical.fit_transform(tables)  # doctest: +SKIP
    """

    def __init__(
        self,
        model: str | os.PathLike[str],
        *,
        tier: str = "words",
        text: str = "label",
        context: int | None = None,
        stride: int | None = None,
        device: str = "cpu",
        keep_start: bool = True,
        skip_bracketed: bool = True,
        normalize: bool = True,
    ) -> None:
        self.model = model
        self.tier = tier
        self.skip_bracketed = skip_bracketed
        self.text = text
        self.context = context
        self.stride = stride
        self.device = device
        self.keep_start = keep_start
        self.normalize = normalize

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the tables. Nothing is learned."""
        for table in as_annotations(X):
            self._words(table)
        return self

    def transform(self, X: Any) -> list[pd.DataFrame] | pd.DataFrame:
        """Return copies of a list of tables, or of one table, with the column added."""
        tables = as_annotations(X)
        words = [self._words(table) for table in tables]
        model = LanguageModel(self.model, self.context, self.stride, self.device, self.keep_start)
        columns = [self._score(model, *pair) for pair in zip(tables, words, strict=True)]
        if not is_sequence(X):
            return X.assign(surprisal=columns[0])
        return [table.assign(surprisal=bits) for table, bits in zip(X, columns, strict=True)]

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the name of the column that is added."""
        return np.array(["surprisal"], dtype=object)

    def _words(self, table: Annotations) -> pd.DataFrame:
        table.require([self.text], "text")
        words = table.words(self.tier, self.skip_bracketed)
        _check_words(words[self.text], table.name)
        return words

    def _is_unknown(self, word: str) -> bool:
        return word.casefold() in UNIDENTIFIED or (
            self.skip_bracketed and bracketed(word) == "speech"
        )

    def _score(self, model: LanguageModel, table: Annotations, words: pd.DataFrame) -> Array:
        hidden = np.array([self._is_unknown(word.strip()) for word in words[self.text]], bool)
        known = [word.strip() for word in words.loc[~hidden, self.text]]
        scores = model.surprisal(known, self.normalize)
        bits = np.full(len(table.rows), np.nan)
        bits[words.index[~hidden]] = scores
        if hidden.any():
            problem = f"{table.name} does not say which word is in {describe(words[hidden])}."
            if hidden.all():
                raise ValueError(f"{problem} Write the words into the table.")
            warn(
                f"{problem} {hidden.sum()} such word(s) get the median surprisal. Write the words "
                "into the table to score them."
            )
            bits[words.index[hidden]] = np.median(scores)
        return bits
