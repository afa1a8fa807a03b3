import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import entropy

from sktrack.exceptions import ValidityWarning
from sktrack.io import load_model, read_textgrid, save_model
from sktrack.speech import CohortFeatures, PhoneticFeatures, WordFeatures

from .transcripts import table

pytestmark = pytest.mark.filterwarnings("error")


def lexicon(*rows):
    return pd.DataFrame(rows, columns=["word", "phones", "frequency"])


# Of 16 words heard, 8 begin with K, and 4 of those with K AE T.
WORDS = lexicon(
    ("cat", "K AE1 T", 2), ("cats", "K AE1 T S", 2), ("cap", "K AE1 P", 4), ("dog", "D AO1 G", 8)
)


def cohorts(words, phones, **options):
    return CohortFeatures(10, **options).transform([table(words=words, phones=phones)])[0]


def test_a_case_worked_out_by_hand():
    surprisal, uncertainty = cohorts("cats*4 sil dog*3", "K AE1 T S sil d ao g", lexicon=WORDS)
    assert_allclose(surprisal, [1, 0, 1, 1, 0, 1, 0, 0])
    assert_allclose(uncertainty, [1.5, 1.5, 1, 0, 0, 0, 0, 0])
    later = cohorts("cats*4", "K AE T S", lexicon=WORDS, first_phone=False)
    assert_allclose(later, [[0, 0, 1, 1], [0, 1.5, 1, 0]])


def test_variants_share_a_word_and_homophones_are_two():
    words = lexicon(("de", "d ə", 4), ("de", "d ˈeː", 4), ("dee", "d eː", 4))
    # After "d" the two words are equally likely; the long vowel leaves 2 of "de" and 4 of "dee".
    found = cohorts("de*2", "d eː", lexicon=words)
    assert_allclose(found, [[0, np.log2(8 / 6)], [1, entropy([2, 4], base=2)]])


def test_a_missing_word_is_as_rare_as_the_rarest():
    surprisal, _ = cohorts("cod*3 <unk>", "K AO D spn", lexicon=WORDS)
    assert_allclose(surprisal, [np.log2(18 / 10), np.log2(10 / 2), 0, 0])
    # A known word that is said in a new way keeps its frequency.
    assert cohorts("cap*3", "K AO P", lexicon=WORDS)[0, 1] == pytest.approx(np.log2(12 / 4))


@given(st.dictionaries(st.text("ptk", min_size=1, max_size=4), st.integers(1, 99), min_size=1))
def test_against_the_plain_formula(counts):
    words = lexicon(*[(word, " ".join(word), count) for word, count in counts.items()])
    word = next(iter(counts))
    sizes = [[n for w, n in counts.items() if w.startswith(word[:k])] for k in range(len(word) + 1)]
    found = cohorts(f"{word}*{len(word)}", " ".join(word), lexicon=words)
    assert_allclose(found[0], -np.diff(np.log2([sum(own) for own in sizes])), atol=1e-12)
    assert_allclose(found[1], [entropy(own, base=2) for own in sizes[1:]], atol=1e-12)


def test_on_real_alignments(data_dir):
    tables = [read_textgrid(path) for path in sorted(data_dir.glob("ljspeech/*.TextGrid"))]
    values = np.hstack(CohortFeatures(1000).fit_transform(tables))
    phones = np.hstack(PhoneticFeatures(1000, "phone", vad=False).transform(tables))[0] > 0
    firsts = np.hstack(WordFeatures(1000, "frequency").transform(tables))[0] > 0
    assert values.min() >= 0
    assert not values[:, ~phones].any()
    # Both fall as a word unfolds.
    assert np.all(values[:, firsts].mean(axis=1) > 2 * values[:, phones & ~firsts].mean(axis=1))


def test_a_lexicon_without_frequencies_takes_those_of_its_language(tmp_path):
    dutch = pd.DataFrame({"word": ["het", "hek"], "phones": ["h E t", "h E k"]})
    save_model(CohortFeatures(10, lexicon=dutch, language="nl"), tmp_path / "a.sktrack")
    found = load_model(tmp_path / "a.sktrack").transform(
        table(words="het*3 hek*3", phones="h E t h E k")
    )
    assert found[2, 0] < 0.01
    assert found[5, 0] > 8


def test_words_that_the_lexicon_cannot_describe_are_named():
    with pytest.warns(ValidityWarning, match="4 of the 4 words"):
        cohorts("a b c d", "T S P G", lexicon=WORDS)
    with pytest.warns(UserWarning, match="spell_out=True"):
        cohorts("42*2", "T T", lexicon=WORDS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lexicon": WORDS.iloc[3:]}, r"\['AE', 'K', 'T'\], first in row 1"),
        ({"lexicon": WORDS.assign(frequency=-1.5)}, "Row 0 of lexicon has -1.5"),
        ({"lexicon": WORDS.assign(word=np.nan)}, "Row 0 of lexicon has nan"),
        ({"lexicon": WORDS[["word"]]}, "columns word, phones and frequency"),
        ({"language": "nl"}, "only English"),
        ({"lexicon": WORDS, "word_tier": "ort"}, "no tier 'ort'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        cohorts("cat*3", "K AE T", **options)
