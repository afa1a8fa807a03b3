import numpy as np
import pytest
import torch
import transformers
from hypothesis import given
from hypothesis import strategies as st
from joblib import Memory
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import resample_poly
from sklearn.decomposition import PCA

from sktrack.speech import SpeechEmbeddings, _encoder
from sktrack.speech._encoder import Encoder
from sktrack.speech._windows import Windows, at_rate, excerpt

from .transcripts import save_tiny_whisper

RATE = 16_000
NOISE = np.random.default_rng(0).standard_normal(3 * RATE)
SOUND = NOISE * np.abs(np.sin(np.arange(len(NOISE)) / 900))


@pytest.fixture(scope="module")
def untrained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whisper")
    save_tiny_whisper(folder)
    return {"model": folder, "window": 0.8, "n_components": 3}


def frames_of(encoder, sound):
    return np.concatenate(list(encoder.blocks(sound, RATE, Memory(None))))


def first_moved(embeddings, sound, sfreq, time):
    """Return the time of the first sample that moves when all sound from ``time`` on changes."""
    changed = sound.copy()
    later = changed[int(np.ceil(time * sfreq)) :]
    later[:] = 100 * NOISE[: len(later)]
    before, after = embeddings.transform([sound, changed])
    return np.flatnonzero((before != after).any(axis=0))[0] / embeddings.sfreq_out


@pytest.mark.parametrize("model", ["openai/whisper-tiny", "facebook/wav2vec2-base-960h"])
def test_nothing_beyond_the_look_ahead_moves_a_frame(pretrained, model):
    sound = SOUND[:22050]
    embeddings = SpeechEmbeddings(22050, 64, model=pretrained(model), layer=2, window=0.5)
    assert 0.75 - 0.25 <= first_moved(embeddings.fit([sound]), sound, 22050, 0.75) < 0.75


@pytest.mark.parametrize(
    ("sfreq", "sfreq_out", "lookahead"), [(4000, 1000, 0.2425), (44100, 10, 0.25), (RATE, 64, 0.05)]
)
def test_the_look_ahead_holds_wherever_the_sound_changes(untrained, sfreq, sfreq_out, lookahead):
    sound = SOUND[: round(0.8 * sfreq)]
    embeddings = SpeechEmbeddings(sfreq, sfreq_out, lookahead=lookahead, **untrained).fit([sound])
    # Just after the end of a window, the resampling filter still reaches the change.
    times = np.arange(0.4, 0.6, 0.02) + 0.001
    reach = [time - first_moved(embeddings, sound, sfreq, time) for time in times]
    assert lookahead / 3 < max(reach) <= lookahead


def test_a_window_of_30_s_gives_whispers_own_hidden_states(pretrained):
    name = pretrained("openai/whisper-tiny")
    sound = 0.5 * SOUND / np.abs(SOUND).max()
    extractor = transformers.AutoFeatureExtractor.from_pretrained(name)
    features = extractor(sound, sampling_rate=RATE, return_tensors="pt").input_features
    with torch.no_grad():
        network = transformers.AutoModel.from_pretrained(name).encoder
        expected = network(features, output_hidden_states=True).hidden_states
    for layer in (1, -1):
        found = frames_of(Encoder(name, layer, Windows(1500, 1500, 0), "cpu"), sound)
        assert_allclose(found, expected[layer], atol=2e-3)


@pytest.mark.parametrize("model", ["openai/whisper-tiny", "facebook/wav2vec2-base-960h"])
def test_a_click_shows_in_the_frame_at_its_time(pretrained, model):
    sound = np.zeros(RATE)
    sound[31 * 320 - 20 : 31 * 320 + 20] = NOISE[:40]
    frames = frames_of(Encoder(pretrained(model), 0, Windows(50, 50, 0), "cpu"), sound)[0]
    if "whisper" in model:  # take its positions away
        frames -= frames_of(Encoder(model, 0, Windows(50, 50, 0), "cpu"), 0 * sound)[0]
    change = np.linalg.norm(frames - np.median(frames, axis=0), axis=1)
    assert np.average(range(26, 37), weights=change[26:37]) == pytest.approx(31, abs=0.4)


def test_against_a_loop_over_windows_and_a_plain_pca(untrained, monkeypatch):
    monkeypatch.setattr(_encoder, "_FRAMES_PER_BLOCK", 200)
    windows = Windows.within(0.8, 0.25, 50)
    encoder = Encoder(untrained["model"], -1, windows, "cpu")
    padded = np.pad(SOUND, (320 * windows.past, RATE)).astype(np.float32)
    starts = range(0, len(SOUND), 320 * windows.step)
    frames = np.array([encoder.run(padded[k : k + 320 * windows.length])[0] for k in starts])
    centred = (frames - frames.mean(axis=0)).reshape(-1, 16).astype(float)
    scores = PCA(3).fit_transform(centred)
    found = SpeechEmbeddings(RATE, 50, **untrained).fit_transform(SOUND)
    assert_allclose(found, (scores / scores.std(axis=0))[:150], atol=1e-3)


@given(st.sampled_from([4000, 16000, 22050, 48000]), st.integers(-500, 3000))
def test_an_excerpt_equals_that_part_of_the_resampled_whole(sfreq, start):
    sound = NOISE[: sfreq // 5]
    whole = resample_poly(np.pad(sound, sfreq), RATE, sfreq)[RATE + start :][:700]
    assert_allclose(excerpt(sound, sfreq, start, start + 700), whole, atol=1e-5)


def test_resampling_has_no_delay_and_damps_what_would_alias():
    times = np.arange(200) / 50
    frames = np.c_[np.sin(2 * np.pi * times), np.sin(2 * np.pi * 19 * times)]
    for rate in (20, 64):
        slow = at_rate(frames, rate, 3 * rate)[0]
        assert_allclose(slow[1:], np.sin(2 * np.pi * np.arange(1, 3 * rate) / rate), atol=0.03)
    assert np.abs(at_rate(frames, 20, 60)[1, 1:]).max() < 0.1


def test_level_does_not_matter_and_float32_stays(untrained):
    embeddings = SpeechEmbeddings(RATE, 64, **untrained).fit([SOUND])
    (expected,) = embeddings.transform([SOUND])
    (loud,) = embeddings.transform([(30_000 * SOUND).astype(np.float32)])
    assert (loud.shape, loud.dtype) == ((3, 192), np.float32)
    assert_allclose(loud, expected, atol=1e-3)


def test_the_cache_spares_the_network_and_tells_settings_apart(untrained, tmp_path, monkeypatch):
    embeddings = SpeechEmbeddings(RATE, 64, memory=tmp_path, **untrained)
    expected = embeddings.fit_transform(SOUND)
    monkeypatch.setattr(Encoder, "run", lambda *_: pytest.fail("the network ran"))
    assert_array_equal(embeddings.fit(SOUND).transform(SOUND), expected)
    for change in ({"layer": 0}, {"lookahead": 0.1}):
        with pytest.raises(pytest.fail.Exception):
            SpeechEmbeddings(RATE, 64, memory=tmp_path, **untrained | change).fit(SOUND)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layer": 2}, "layers 0 to 1"),
        ({"n_components": 17}, "only 16 units"),
        ({"lookahead": 0.02}, "at least 0.0425 s"),
        ({"window": 0.2}, "leaves no past"),
        ({"window": 31}, "at most 30 s"),
    ],
)
def test_bad_parameters(untrained, options, message):
    with pytest.raises(ValueError, match=message):
        SpeechEmbeddings(RATE, 64, **untrained | options).fit([SOUND])


def test_silence_has_no_components(untrained):
    with pytest.raises(ValueError, match="too uniform"):
        SpeechEmbeddings(RATE, 64, **untrained).fit([0 * SOUND])
