import numpy as np
import pytest
from numpy.testing import assert_allclose

from sktrack import PLVScorer
from sktrack.datasets import make_mixture_listener, make_speech
from sktrack.speech import GammatoneEnvelope
from sktrack.stimuli import SpeechInNoise

AUDIO, EEG = 8000, 64


@pytest.fixture(scope="module")
def speech():
    return make_speech(24, AUDIO, random_state=0)


def listen(sounds, **options):
    return make_mixture_listener(sounds, AUDIO, EEG, random_state=0, **options)


def locking(listener, sounds):
    envelopes = GammatoneEnvelope(AUDIO, EEG, fmax=3500, n_bands=8).transform(sounds)
    scorer = PLVScorer(EEG, epoch_duration=1.6, n_bootstraps=0, random_state=0)
    return scorer.fit(listener.eeg, envelopes).env_neural_[0]


def test_locking_and_recognition_fall_with_the_snr(speech):
    words = {"clean": speech.sounds, "annotations": speech.annotations}
    mixers = (SpeechInNoise(AUDIO, snr, random_state=0) for snr in (20, -3, -40))
    heard = [listen(mixer.fit_transform(speech.sounds), effect=3, **words) for mixer in mixers]
    high, middle, low = (locking(listener, speech.sounds) for listener in heard)
    assert high > middle > 1.6 > low
    high, middle, low = (listener.intelligibility for listener in heard)
    assert high > 95 > middle > 15 > low


def test_the_eeg_follows_what_is_heard_not_the_target(speech):
    other = speech.sounds[1:] + speech.sounds[:1]
    heard = [np.resize(o, len(sound)) for o, sound in zip(other, speech.sounds, strict=True)]
    listener = listen(heard, effect=3, clean=speech.sounds, annotations=speech.annotations)
    assert locking(listener, speech.sounds) < 1.6 < locking(listener, heard)
    assert_allclose(np.hstack(listener.eeg), np.hstack(listen(heard, effect=3).eeg))


def test_without_an_effect_nothing_is_locked(speech):
    assert locking(listen(speech.sounds, effect=0), speech.sounds) < 1.6


def test_the_level_does_not_matter(speech):
    loud, soft = (listen(gain * speech.sounds[0], n_channels=4).eeg[0] for gain in (1, 0.1))
    assert len(loud) == 4
    assert_allclose(loud, soft, atol=1e-7)


def test_words_must_go_with_the_mixtures(speech):
    with pytest.raises(ValueError, match="both or neither"):
        listen(speech.sounds, clean=speech.sounds)
    with pytest.raises(ValueError, match="2 mixtures, 1 clean"):
        listen(speech.sounds[:2], clean=speech.sounds[:1], annotations=speech.annotations[:2])


def test_the_table_of_words_adds_up_to_the_score(speech):
    mixtures = SpeechInNoise(AUDIO, -3, random_state=0).fit_transform(speech.sounds)
    listener = listen(mixtures, clean=speech.sounds, annotations=speech.annotations)
    assert 100 * listener.words["correct"].mean() == pytest.approx(listener.intelligibility)
    spoken = speech.annotations[3].query("tier == 'words' and label != ''")["label"]
    assert listener.words.query("sentence == 3")["word"].tolist() == spoken.tolist()
