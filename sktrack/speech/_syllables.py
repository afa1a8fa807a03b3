"""Syllables by the principle of the maximal onset."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from .._core import Array
from ._phones import Phone

# The clusters that can begin a syllable, in IPA. Any single consonant can, except ŋ.
_CLUSTERS = {
    "english": (
        "pl bl kl ɡl fl sl pr br tr dr kr ɡr fr θr ʃr tw dw kw ɡw sw θw hw pj bj kj ɡj fj vj mj "
        "hj sp st sk sf sm sn spl skl spr str skr skw spj skj"
    ),
    "dutch": (
        "pl bl kl ɡl fl vl sl xl pr br tr dr kr ɡr fr vr xr wr tw dw kw zw kn xn fn sm sn sp st "
        "sk sf sx sj tj spl skl spr str skr sxr"
    ),
}
# Variants of one phoneme combine alike.
_PHONEMES = str.maketrans("ɹɻʀʁɾɫʎʋɣχçcɟɲ", "rrrrrllwxxhkɡn")
_SONORITY = {"plosive": 1, "fricative": 1, "nasal_approximant": 2}


def syllables(
    rows: pd.DataFrame, phones: Sequence[Phone], word_starts: Array, language: str
) -> pd.DataFrame:
    """Return the start and stop of each syllable. None reaches across a pause or a word's edge.

    ``rows`` are the intervals of ``phones``, in order of time.
    """
    start = rows["start"].to_numpy()
    stop = rows["stop"].to_numpy()
    word = np.searchsorted(word_starts, (start + stop) / 2, side="right")
    runs: list[list[int]] = []
    for i, phone in enumerate(phones):
        if phone.kind in ("silence", "speech"):
            continue
        # Some tables mark a pause only by leaving a gap. Points have nothing but gaps.
        gap = i > 0 and stop[i - 1] > start[i - 1] and start[i] - stop[i - 1] > 0.02
        if not runs or runs[-1][-1] != i - 1 or word[i] != word[i - 1] or gap:
            runs.append([])
        runs[-1].append(i)
    spans = []
    for run in runs:
        edges = [*_first_phones([phones[i] for i in run], language), len(run)]
        spans += [(start[run[first]], stop[run[end - 1]]) for first, end in pairwise(edges)]
    return pd.DataFrame(spans, columns=["start", "stop"], dtype=float)


def _first_phones(word: Sequence[Phone], language: str) -> list[int]:
    nuclei = [i for i, phone in enumerate(word) if phone.syllabic]
    firsts = [0] if nuclei else []
    for previous, nucleus in pairwise(nuclei):
        candidates = range(previous + 1, nucleus + 1)
        firsts.append(next(i for i in candidates if _is_onset(word[i:nucleus], language)))
    return firsts


def _is_onset(cluster: Sequence[Phone], language: str) -> bool:
    if len(cluster) < 2:
        return all(phone.ipa != "ŋ" for phone in cluster)
    if all(phone.ipa for phone in cluster):
        phonemes = "".join(phone.ipa for phone in cluster).translate(_PHONEMES)
        return phonemes in _CLUSTERS[language].split()
    # Of a user's own labels only the class is known: an obstruent may precede a sonorant.
    return [_SONORITY.get(phone.kind) for phone in cluster] == [1, 2]
