import warnings

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import wavfile

from sktrack.io import read_audio

TONE = 0.5 * np.sin(np.arange(2000) / 5)


@pytest.mark.parametrize(
    ("name", "subtype", "step"),
    [
        ("a.wav", "PCM_U8", 2**-7),
        ("a.wav", "PCM_16", 2**-15),
        ("É b.WAV", "PCM_24", 2**-23),
        ("a.wav", "PCM_32", 2**-31),
        ("a.wav", "FLOAT", 1e-7),
        ("a.wav", "DOUBLE", 0),
        ("a.flac", "PCM_16", 2**-15),
        ("a.flac", "PCM_24", 2**-23),
    ],
)
@pytest.mark.parametrize("n_channels", [1, 2])
def test_every_encoding_gives_the_same_sound(tmp_path, name, subtype, step, n_channels):
    soundfile.write(tmp_path / name, np.tile(TONE[:, None], n_channels), 22050, subtype)
    samples, sfreq = read_audio(str(tmp_path / name))
    assert (sfreq, samples.dtype) == (22050, np.float64)
    assert_allclose(samples, TONE, atol=step, rtol=0)


def test_channels(tmp_path):
    path = tmp_path / "dichotic.wav"
    both = np.random.default_rng(0).uniform(-2, 2, (2, 300_000))
    wavfile.write(path, 8000, both.T)
    assert_array_equal(read_audio(path, channel="all")[0], both)
    assert_array_equal(read_audio(path, channel=1, dtype="float32")[0], both[1].astype("float32"))
    with pytest.warns(UserWarning, match="different sounds"):
        assert_allclose(read_audio(path)[0], both.mean(axis=0))
    with pytest.raises(ValueError, match="has 2 channel"):
        read_audio(path, channel=2)


def test_agrees_with_scipy_on_speech(data_dir):
    path = data_dir / "ljspeech" / "LJ001-0001.wav"
    assert_array_equal(read_audio(path)[0], wavfile.read(path)[1] / 2**15)


def test_bad_files(tmp_path):
    path = tmp_path / "a.wav"
    with pytest.raises(FileNotFoundError, match="a.wav"):
        read_audio(path)
    path.write_text("not a sound")
    with pytest.raises(ValueError, match="a.wav cannot be read as audio"):
        read_audio(path)
    soundfile.write(path, TONE, 8000)
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.warns(UserWarning, match="cut off. It holds 0.125 s"):
        assert len(read_audio(path)[0]) == 1000
    soundfile.write(path, TONE[:0], 8000)
    with pytest.raises(ValueError, match="no samples"):
        read_audio(path)


@pytest.mark.parametrize("kind", ["WAV", "RF64", "W64", "AIFF", "AU", "NIST", "MP3", "OGG"])
def test_a_file_that_was_cut_off_warns_and_a_whole_one_does_not(tmp_path, kind):
    noise = 0.05 * np.random.default_rng(0).standard_normal(64000)
    soundfile.write(path := tmp_path / "sound", noise, 16000, format=kind)
    with warnings.catch_warnings(action="error"):
        assert len(read_audio(path)[0]) == 64000
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.warns(UserWarning, match="cut off"):
        read_audio(path)


def test_the_channels_of_an_mp3_have_no_seams_between_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr("sktrack.io._audio._BLOCK", 5000)
    times = np.arange(44100) / 44100
    both = 0.3 * np.sin(2 * np.pi * times[:, None] * [220, 330])
    path = tmp_path / "a.mp3"
    soundfile.write(path, both, 44100, bitrate_mode="CONSTANT", compression_level=0.9)
    at_once = soundfile.read(path)[0].T
    assert_allclose(read_audio(path, channel="all")[0], at_once, atol=1e-6)
    assert_allclose(read_audio(path, channel=1)[0], at_once[1], atol=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("channel", ["mean", "all", 1])
def test_a_flac_that_was_streamed_states_no_length(tmp_path, monkeypatch, channel):
    monkeypatch.setattr("sktrack.io._audio._BLOCK", 300)
    path = tmp_path / "a.flac"
    soundfile.write(path, np.c_[TONE, TONE / 2], 16000)
    expected = read_audio(path, channel=channel)[0]
    data = bytearray(path.read_bytes())
    data[22:42] = bytes(20)  # the count of samples, and their checksum
    path.write_bytes(data)
    assert_array_equal(read_audio(path, channel=channel)[0], expected)
