import warnings
from itertools import chain

import numpy as np
import pytest
import torch
import wordfreq
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from sktrack.exceptions import ValidityWarning
from sktrack.io import load_model
from sktrack.speech import WordFeatures, WordSurprisal, word_surprisal

from ..io.stored import FOLDER
from .transcripts import TEXT, save_tiny_model, table

WORDS = table(words="sp silence <unk> SIL null").assign(bits=[np.nan, 2, -3, np.nan, 5])


def test_onsets_and_scaled_impulses():
    features = WordFeatures(10, ["bits", "stop"])
    assert features.get_feature_names_out().tolist() == ["word_onset", "bits", "stop"]
    expected = [[0, 1, 1, 0, 1], [0, 2, -3, 0, 5], [0, 0.2, 0.3, 0, 0.5]]
    assert_allclose(features.transform([WORDS])[0], expected)
    assert_allclose(features.transform([WORDS[::-1]])[0], expected)


def test_words_in_one_sample_add_up():
    assert_array_equal(WordFeatures(1, "bits").transform([WORDS])[0], [[3], [4]])
    assert_array_equal(WordFeatures(1, "bits", onsets=False).transform([WORDS])[0], [[4]])


@pytest.mark.parametrize(
    ("features", "message"),
    [
        (WordFeatures(10, "gaps"), r"row 1 \('silence' at 0.1 s\) has nan in column 'gaps'"),
        (WordFeatures(10, "label"), "'silence' in column 'label'"),
        (WordFeatures(10, "size"), "no column 'size'"),
        (WordFeatures(10, onsets=False), "no feature"),
        (WordFeatures(0), "sfreq"),
    ],
)
def test_bad_columns(features, message):
    with pytest.raises(ValueError, match=message):
        features.fit([WORDS.assign(gaps=np.nan)])


def test_milliseconds_are_refused():
    with pytest.raises(ValueError, match="milliseconds"):
        WordFeatures(64).transform(table(step=250, words="the cat"))


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    return folder, *save_tiny_model(folder)


def plain_surprisal(words, network, tokenizer, first_seen, kept):
    """Score token by token. ``first_seen(n)`` is where the context of token ``n`` begins."""
    tokens, bits = [tokenizer.bos_token_id], np.zeros(len(words))
    for index, word in enumerate(words):
        for token in tokenizer.encode(" " * (index > 0) + word):
            context = torch.tensor([tokens[:kept] + tokens[first_seen(len(tokens)) + kept :]])
            with torch.no_grad():
                logits = network(context, attention_mask=torch.ones_like(context)).logits[0, -1]
            bits[index] -= np.log2(logits.double().softmax(0)[token].item())
            tokens.append(token)
    assert len(tokens) > 2 * len(words)
    return bits


@pytest.mark.parametrize("keep_start", [True, False])
@pytest.mark.parametrize(("context", "stride"), [(16, 1), (5, 1), (8, 4), (4, 4), (1, 1)])
def test_surprisal_against_a_loop_over_tokens(tiny, context, stride, keep_start):
    folder, network, tokenizer = tiny
    words = [*TEXT.split(), "naïve", "it's,", "New York"]
    total = len(tokenizer.encode(" ".join(words)))
    kept = int(keep_start and context > 1)
    step = min(stride, context - kept)

    def first_seen(n):
        window_end = context + -(-max(n - context, 0) // step) * step
        return max(min(window_end, total) - context, 0)

    found = word_surprisal(
        words, folder, context=context, stride=stride, keep_start=keep_start, normalize=False
    )
    assert_allclose(found, plain_surprisal(words, network, tokenizer, first_seen, kept), rtol=1e-4)


def test_surprisal_of_tables_feeds_word_features(tiny):
    X = [table(phones="DH*6", words="sp the cat sil sat*2")[::-1], table(words="cat")]
    lexical = make_pipeline(WordSurprisal(str(tiny[0])), WordFeatures(10, "surprisal"))
    trials = lexical.fit_transform(X)
    bits = word_surprisal("the cat sat", tiny[0])
    assert_allclose(trials[0][1], [0, bits[0], bits[1], 0, bits[2], 0])
    assert_allclose(trials[1][1], word_surprisal(["cat"], tiny[0]))
    assert lexical.get_feature_names_out().tolist() == ["word_onset", "surprisal"]
    assert "surprisal" not in X[0]


def test_words_that_the_aligner_did_not_know(tiny):
    with pytest.warns(UserWarning, match="row 1 .*median"):
        found = WordSurprisal(tiny[0]).transform(table(words="the <unk> cat sat")).surprisal
    bits = word_surprisal("the cat sat", tiny[0])
    assert_allclose(found, [bits[0], np.median(bits), bits[1], bits[2]])
    written = table(words="the <unk>").assign(written=["the", "cat"])
    assert_allclose(
        WordSurprisal(tiny[0], text="written").transform(written).surprisal, bits[:2], 1e-5
    )


def test_a_model_without_a_start_token(tmp_path):
    _, tokenizer = save_tiny_model(tmp_path, start_token=None)
    with pytest.warns(UserWarning, match="blind guess"):
        assert word_surprisal(["a"], tmp_path) == pytest.approx(np.log2(len(tokenizer)))


def test_a_model_that_sees_ahead_is_refused(tiny, tmp_path):
    import transformers

    sizes = {"hidden_size": 8, "intermediate_size": 8, "num_hidden_layers": 1}
    config = transformers.BertConfig(
        vocab_size=len(tiny[2]), num_attention_heads=2, initializer_range=0.5, **sizes
    )
    transformers.BertForMaskedLM(config).save_pretrained(tmp_path)
    tiny[2].save_pretrained(tmp_path)
    with pytest.raises(ValueError, match="causal"):
        word_surprisal("the cat", tmp_path)


def test_bad_input_to_surprisal(tiny, tmp_path):
    with pytest.raises(FileNotFoundError, match="no such folder"):
        word_surprisal("a", tmp_path / "absent")
    with pytest.raises(TypeError, match="save_pretrained"):
        word_surprisal("a", tiny[1])
    with pytest.raises(ValueError, match="Word 1 of words is ''"):
        word_surprisal(["a", ""], tiny[0])
    with pytest.raises(ValueError, match="at most 16"):
        word_surprisal("a", tiny[0], context=17)
    with pytest.raises(ValueError, match="stride"):
        word_surprisal("a", tiny[0], context=4, stride=5)


def test_punctuation_is_context_and_no_part_of_a_word(tiny):
    folder, network, tokenizer = tiny
    pieces = ["cat", ",", ' "', "on", '"', " 5%", ".", " the"]
    tokens = [tokenizer.encode(piece) for piece in pieces]
    ids = torch.tensor([[tokenizer.bos_token_id, *chain(*tokens)]])
    with torch.no_grad():
        logits = network(ids, attention_mask=torch.ones_like(ids)).logits[0, :-1]
    bits = -logits.log_softmax(1)[range(len(logits)), ids[0, 1:]].numpy() / np.log(2)
    by_piece = np.add.reduceat(bits, np.cumsum([0, *map(len, tokens[:-1])]))
    assert_allclose(word_surprisal('cat, "on" 5%. the', folder), by_piece[[0, 3, 5, 7]], rtol=1e-4)
    # A comma in a row of its own is the same context, and has no bits.
    apart = word_surprisal(["cat", ",", '"on"'], folder)
    assert_allclose(apart, [by_piece[0], 0, by_piece[3]], rtol=1e-4)


def test_the_spelling_of_aligners_does_not_matter_under_gpt2(pretrained):
    plain = "she said it's 50% tea"
    spellings = (plain, plain.upper(), "she said(2) it’s 50% tea.", "she said it's 50%, tea")
    model = WordSurprisal(pretrained("distilbert/distilgpt2"))
    scored = model.transform([table(words=words) for words in spellings])
    expected, capitals, variants, comma = (own["surprisal"] for own in scored)
    assert_allclose(capitals, expected, rtol=1e-4)
    assert_allclose(variants, expected, rtol=1e-4)
    assert_allclose(comma[:4], expected[:4], rtol=1e-4)
    assert abs(comma[4] - expected[4]) > 0.1


def test_a_stored_model_scores_the_text_as_it_stands():
    assert load_model(FOLDER / "WordSurprisal.sktrack").normalize is False


@pytest.mark.filterwarnings("error")
def test_word_frequency():
    words = table(words="The, sp CAT qzxqzx <unk> &")
    zipf = [wordfreq.zipf_frequency(word, "en") for word in ("the", "cat", "and")]
    features = WordFeatures(10, "frequency", onsets=False)
    assert_allclose(features.transform(words)[:, 0], [zipf[0], 0, zipf[1], 1.01, 1.01, zipf[2]])
    own = words.assign(frequency=3)
    assert_array_equal(features.transform(own)[:, 0], [3, 0, 3, 3, 3, 3])
    with pytest.raises(ValueError, match="Table 1 of X has no column 'frequency'"):
        features.transform([own, words])


def test_word_frequency_in_the_wrong_language():
    words = table(words="er was eens een meisje dat niet naar het bos wilde " * 2)
    with pytest.warns(ValidityWarning, match="more common in 'nl'"):
        WordFeatures(10, "frequency").transform(words)
    with warnings.catch_warnings(action="error"):
        found = WordFeatures(10, "frequency", language="nl").transform(words)
    assert found[0, 1] == wordfreq.zipf_frequency("er", "nl")
    with pytest.raises(ValueError, match="language is 'klingon'"):
        WordFeatures(10, "frequency", language="klingon").transform(words)
