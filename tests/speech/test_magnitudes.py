"""An envelope or a rectified wave, where a waveform is needed."""

import warnings

import numpy as np
import pytest
import soundfile

from sktrack import AcousticOnsets, GammatoneEnvelope, NoiseVocoder
from sktrack.exceptions import DataQualityWarning
from sktrack.speech._waveform import as_mono

RATE = 16_000
TIMES = np.arange(RATE // 2) / RATE
WAVE = np.sin(2 * np.pi * 200 * TIMES) * np.sin(2 * np.pi * 3 * TIMES)


def caught(function, *arguments):
    with warnings.catch_warnings(record=True, action="always") as found:
        function(*arguments)
    return [str(item.message) for item in found if item.category is DataQualityWarning]


@pytest.mark.parametrize("estimator", [GammatoneEnvelope(RATE), NoiseVocoder(RATE)])
@pytest.mark.parametrize(
    "magnitudes",
    [
        np.abs(WAVE),
        WAVE.clip(min=0),
        np.pad(np.abs(WAVE[:800]), 20_000),
        1 + np.sin(20 * TIMES),
        np.round(100 + 100 * np.sin(20 * TIMES)),
    ],
)
def test_magnitudes_draw_one_warning(estimator, magnitudes):
    (message,) = caught(estimator.fit_transform, [WAVE, magnitudes, magnitudes])
    assert "sound(s) [1, 2]" in message


def test_the_aligner_and_the_recogniser_warn_too():
    assert len(caught(as_mono, np.abs(WAVE), RATE)) == 1


def test_silence_clicks_speech_and_estimators_of_envelopes_draw_none(data_dir):
    samples = np.arange(RATE)
    clicks = [1.0 * (samples % period < width) for period, width in ((RATE, 1), (40, 2), (400, 16))]
    clicks.append(np.exp(-(samples % 400) / 8))
    speech = soundfile.read(data_dir / "ljspeech" / "LJ001-0002.wav")[0]
    sounds = [np.zeros(100), np.ones(100), speech, *clicks]
    assert not caught(GammatoneEnvelope(RATE).fit_transform, sounds)
    assert not caught(AcousticOnsets().fit_transform, [np.abs(WAVE)])
