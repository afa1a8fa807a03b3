import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sktrack import LaggedRidgeTRF
from sktrack.datasets import make_speech
from sktrack.io import read_audio, read_textgrid
from sktrack.speech import (
    AcousticOnsets,
    ChannelUnion,
    GammatoneEnvelope,
    PhoneticFeatures,
    WordFeatures,
    join_channels,
)

SPEECH = make_speech(4, random_state=0)
PAIRS = list(zip(SPEECH.sounds, SPEECH.annotations, strict=True))


def features(sfreq=16000):
    return [
        ("envelope", GammatoneEnvelope(sfreq)),
        ("onsets", make_pipeline(GammatoneEnvelope(sfreq), AcousticOnsets())),
        ("phones", PhoneticFeatures(64)),
        ("words", WordFeatures(64)),
    ]


def test_all_of_ljspeech_joins_and_keeps_every_phone_and_word(data_dir):
    paths = sorted((data_dir / "ljspeech").glob("*.wav"))
    pairs = [(read_audio(p)[0], read_textgrid(p.with_suffix(".TextGrid"))) for p in paths]
    union = ChannelUnion(features(22050), verbose_feature_names_out=False)
    table = pd.DataFrame(np.hstack(union.fit_transform(pairs)).T)
    table.columns = union.get_feature_names_out()
    assert list(table)[:3] == ["envelope", "envelope_onsets", "vad"]
    assert table[["vowel", "consonant", "word_onset"]].sum().tolist() == [672, 1067, 435]
    assert table.envelope[table.vad == 1].mean() > 3 * table.envelope[table.vad == 0].mean()


def test_each_transformer_gets_its_part_in_every_form():
    sound, table = PAIRS[1]
    envelope = GammatoneEnvelope(16000).transform(sound)
    expected = np.vstack(
        [envelope, AcousticOnsets().transform(envelope)]
        + [member.transform(table).T for _, member in features()[2:]]
    )
    union = ChannelUnion(features())
    nested = ChannelUnion([("a", ChannelUnion(features()[:3])), features()[3]])
    assert_array_equal(union.transform(PAIRS)[1], expected)
    assert_array_equal(nested.fit(PAIRS).transform(PAIRS)[1], expected)
    assert_array_equal(union.transform((table, sound)), expected.T)
    assert_array_equal(ChannelUnion(features()[:2]).transform(SPEECH.sounds)[1], expected[:2])
    unnamed = ChannelUnion([PhoneticFeatures(64), WordFeatures(64)])
    assert_array_equal(unnamed.fit_transform(SPEECH.annotations)[1], expected[2:])
    assert unnamed.get_feature_names_out()[-1] == "wordfeatures__word_onset"


def test_steps_without_names():
    def doubled(trials):
        return [np.vstack([trial, trial]) for trial in trials]

    kept = make_pipeline(GammatoneEnvelope(16000), FunctionTransformer())
    more = make_pipeline(WordFeatures(64), FunctionTransformer(doubled))
    union = ChannelUnion([("a", kept), ("b", more)], verbose_feature_names_out=False).fit(PAIRS)
    assert list(union.get_feature_names_out()) == ["envelope", "b0", "b1"]


def test_a_list_of_onsets_lasts_as_long_as_its_sound():
    table = pd.DataFrame({"label": ["a", "b"], "start": [0.25, 0.5]})
    joined = ChannelUnion(features()[::3]).transform((np.ones(32000), table))
    assert joined.shape == (128, 2)
    assert np.flatnonzero(joined[:, 1]).tolist() == [16, 32]
    assert not table.attrs


def test_grid_search_over_features():
    eeg = [np.roll(trial, 3, axis=1) for trial in WordFeatures(64).transform(SPEECH.annotations)]
    model = make_pipeline(ChannelUnion(features()), LaggedRidgeTRF(0, 0.1, 64))
    grid = {
        "channelunion__words": ["drop", WordFeatures(64)],
        "channelunion__envelope__n_bands": [4],
    }
    search = GridSearchCV(model, grid, cv=2, error_score="raise").fit(PAIRS, eeg)
    assert np.diff(search.cv_results_["mean_test_score"]) > 0.2
    assert search.best_estimator_[0].transformers_["envelope"].n_bands == 4


def test_rounding_is_cropped_and_more_is_refused():
    a, b = np.arange(20.0).reshape(2, 1, 10), np.ones((2, 3, 12))
    assert_array_equal(join_channels([a, b]), np.hstack([a, b[..., :10]]))
    with pytest.raises(ValueError, match=r"features\[0\] has 10 samples but features\[1\] has 12"):
        join_channels([a, b], tolerance=1)
    with pytest.raises(ValueError, match="2 trials, but .* is 1 trials"):
        join_channels([a, b[:1]])
    with pytest.raises(ValueError, match="'envelope' has .* but 'words' has .* one rate"):
        ChannelUnion(features()[::3]).set_params(words__sfreq=128).transform(PAIRS)
    with pytest.raises(ValueError, match="same sound"):
        ChannelUnion(features()).transform([(SPEECH.sounds[0][:9000], SPEECH.annotations[0])])


def test_misuse():
    with pytest.raises(TypeError, match=r"list\(zip\(sounds, tables\)\)"):
        ChannelUnion(features()).fit((SPEECH.sounds, SPEECH.annotations))
    with pytest.raises(TypeError, match="sounds are required"):
        ChannelUnion(features()).fit(SPEECH.annotations)
    with pytest.raises(TypeError, match="Item 1 of X is not a pair"):
        ChannelUnion(features()).fit([PAIRS[0], SPEECH.sounds[1]])
    with pytest.raises(ValueError, match="Names must be unique"):
        ChannelUnion(features() * 2).fit(PAIRS)
    twice = [("a", WordFeatures(64)), ("b", WordFeatures(64))]
    with pytest.raises(ValueError, match="Several features are named"):
        ChannelUnion(twice, verbose_feature_names_out=False).get_feature_names_out()
