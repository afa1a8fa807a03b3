"""Pauses and noises in brackets, and Praat's trigraphs."""

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sktrack import PhoneticFeatures, WordFeatures


def table(*labels):
    starts = range(len(labels))
    return pd.DataFrame({"label": labels, "start": starts, "stop": [t + 1 for t in starts]})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("brackets", ["<{}>", "[{}]", "{{{}}}", "({})", "++{}++", "*{}*"])
def test_noises_in_any_brackets_are_not_words(brackets):
    labels = [brackets.format(word) for word in ("pause", "VOCNOISE", "laughs", "UNK")]
    assert WordFeatures(1).transform(table(*labels, "pause")).ravel().tolist() == [0, 0, 0, 1, 1]
    phones = PhoneticFeatures(1, "vad").fit_transform(table(*labels, "AH1"))
    assert phones.ravel().tolist() == [0, 0, 0, 1, 1]


def test_other_bracketed_labels_are_named():
    with pytest.warns(UserWarning, match=r"\['\[door\]'\] in brackets"):
        assert WordFeatures(1).transform(table("[door]", "(the)")).ravel().tolist() == [0, 1]
    assert WordFeatures(1, skip_bracketed=False).transform(table("[door]", "{pause}")).sum() == 2


def test_trigraphs_are_the_phones_that_praat_shows():
    written = table(r"\sw", r"\ct\:f", r"t\sh", r"n\|v", r"a\ic", r"\s.", r"\ng", "m")
    shown = table("ə", "ɔː", "tʃ", "n̩", "aɪ", "ʂ", "ŋ", "m")
    for level in ("broad", "narrow", "syllable"):
        features = PhoneticFeatures(1, level)
        assert_array_equal(features.fit_transform(written), features.fit_transform(shown))


def test_with_plain_labels_only_the_others_count_as_speech():
    features = PhoneticFeatures(1, unknown="warn").fit(table("a", "m"))
    features._plain_labels_only = True
    assert features.transform(table(r"\sw", "{pause}")).tolist() == [[1, 0, 0]] * 2
