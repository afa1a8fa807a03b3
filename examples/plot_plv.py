"""
Intelligibility across listening conditions, from phase locking
===============================================================

Viswanathan et al. measure how strongly EEG is locked to the envelope of the target talker,
calibrate that measure, ENVneural, on speech in stationary noise, and predict intelligibility in
five other conditions. Here their eight conditions are built from synthetic sentences and played to
a **simulated** listener, whose EEG follows the mixture at the ear and who recognises words by
matching patterns in that mixture. No intelligibility is planted, and nothing makes the two agree.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.pipeline import make_pipeline

from sktrack import ENVNeuralTransformer, PLVScorer, PsychometricRegressor
from sktrack.datasets import make_mixture_listener, make_speech
from sktrack.speech import GammatoneEnvelope, GammatoneSpectrogram
from sktrack.stimuli import IdealBinaryMask, NoiseVocoder, Reverberation, SpeechInNoise
from sktrack.viz import (
    IntelligibilityDisplay,
    ModulationSpectrumDisplay,
    PLVDisplay,
    PsychometricDisplay,
)

# %%
# The eight conditions
# --------------------
# Each has the same 60 sentences; the paper has 700. Other sentences make the four-talker babble.

AUDIO, EEG = 18000, 512
speech = make_speech(60, AUDIO, f0=200, speed=0.8, random_state=0)
talkers = make_speech(24, AUDIO, f0=160, random_state=1).sounds


def noise(snr):
    return SpeechInNoise(AUDIO, snr, random_state=-snr).fit(speech.sounds)


def babble(snr):
    return SpeechInNoise(AUDIO, snr, masker="babble", random_state=0).fit(talkers)


room = Reverberation(AUDIO, t60=2.4, tail=False, random_state=0)
vocoder = NoiseVocoder(
    AUDIO, n_bands=64, fmin=80, fmax=6000, spacing="erb", envelope_cutoff=300, random_state=0
)
mask = IdealBinaryMask(AUDIO, -6, masker="babble", random_state=0).fit(talkers)
chains = {
    "Noise, -8 dB": [noise(-8)],
    "Noise, -5 dB": [noise(-5)],
    "Noise, -2 dB": [noise(-2)],
    "Babble, 4 dB": [babble(4)],
    "Babble, -2 dB": [babble(-2)],
    "Babble, 6 dB, reverberant": [babble(6), room],
    "Babble, 4 dB, vocoded": [babble(4), vocoder],
    "Babble, -6 dB, binary mask": [mask],
}
names = list(chains)

# %%
# The listener
# ------------
# A condition is a pair: the EEG trials, and the envelopes of the *clean* targets. The response is
# scaled up by the square root of 700 / 60, to make up for having fewer trials than the paper. It
# reaches a z of 30, where the DTU recordings reach 6.

gammatone = GammatoneEnvelope(
    AUDIO,
    EEG,
    n_bands=10,
    fmin=100,
    fmax=8500,
    spacing="greenwood",
    rectify="hilbert",
    compression=None,
    combine="sum",
)
envelopes = gammatone.transform(speech.sounds)

words = {"clean": speech.sounds, "annotations": speech.annotations}
conditions, scores = [], []
for seed, chain in enumerate(chains.values()):
    sounds = speech.sounds
    for step in chain:
        sounds = step.transform(sounds)
    listener = make_mixture_listener(
        sounds, AUDIO, EEG, effect=(700 / 60) ** 0.5, random_state=seed, **words
    )
    conditions.append((listener.eeg, envelopes))
    scores.append(listener.intelligibility)

# %%
# Calibrate on stationary noise
# -----------------------------
# The sentences differ in length, so the first two seconds of each make its epoch (figure 4).

scorer = PLVScorer(EEG, epoch_duration=2.0, random_state=0)
model = make_pipeline(ENVNeuralTransformer(scorer), PsychometricRegressor())
model.fit(conditions[:3], scores[:3])

_, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.8), layout="constrained")
PLVDisplay.from_estimator(model, names=names[:3], ax=left)
display = PsychometricDisplay.from_estimator(
    model, conditions[:3], scores[:3], names=names[:3], ax=right
)

# %%
# Predict the other five
# ----------------------
# The model sees only their EEG and the target envelopes (figure 5). It gets the order about
# right, but **the predictions are worse than guessing the mean**. The right panel shows why: four
# of the five conditions lock more strongly than any in the calibration, where the curve is already
# at its ceiling. This listener's EEG follows the sum of all bands, which babble and reverberation
# spoil less than the single bands from which words are recognised. A calibration holds only where
# one measure stands for both, and a high correlation does not show that it does.

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4.6), layout="constrained")
IntelligibilityDisplay.from_estimator(model, conditions[3:], scores[3:], names=names[3:], ax=left)
X, y, labels = (items[3:] + items[:3] for items in (conditions, scores, names))
PsychometricDisplay.from_estimator(model, X, y, names=labels, ax=right)
right.set(xlim=(0, 15), title="The calibration, with all conditions")

# %%
# Maskers shape the spectrum of phase locking
# -------------------------------------------
# Babble has far more slow modulation than stationary noise (figure 6).

_, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.8), layout="constrained")
PLVDisplay.from_estimator(model, conditions[2:4], names=names[2:4], ax=left)
maskers = {
    name: gammatone.transform(mixer.components(speech.sounds)[1])
    for name, mixer in {"Noise": noise(-2), "Babble": babble(4)}.items()
}
display = ModulationSpectrumDisplay.from_envelopes(
    maskers, EEG, epoch_duration=2.0, relative=True, fmax=200, ax=right
)

# %%
# Intact and vocoded speech
# -------------------------
# In the paper's listeners, vocoding lowered both phase locking and intelligibility (figure 7),
# which the authors put down to the loss of fine structure. This listener uses envelopes only, so
# any difference here comes from what the vocoder does to those.

display = PLVDisplay.from_estimator(model, [conditions[3], conditions[6]], names=names[3:7:3])

# %%
# Where on the scalp
# ------------------
# The paper chose FCz from scalp maps of cortical and brainstem responses (figure 2B). Here both
# are planted near the vertex, and the maps are of phase locking at slow and at fast rates. With 60
# sentences the fast one is little more than noise.

wide = make_mixture_listener(speech.sounds, AUDIO, EEG, n_channels=32, random_state=0)
scorer.fit(wide.eeg, envelopes)
display = PLVDisplay.from_estimator(scorer, maps=[(2, 8), (64, 200)], info=wide.info)

# %%
# Attended and ignored speech
# ---------------------------
# Phase locking to each of ten cochlear bands is averaged, for six listeners (figure 8). The
# simulated listener has no attention, so it is planted: the attended talker is 6 dB louder. The
# target is the same in both conditions.

cochlea = GammatoneSpectrogram(AUDIO, 64, n_bands=10, fmin=100, fmax=8500, spacing="greenwood")
bands, rival = cochlea.transform(speech.sounds), np.concatenate(talkers)
scorer = PLVScorer(64, epoch_duration=2.0, multiband=True, n_bootstraps=0, random_state=0)
mixers = (SpeechInNoise(AUDIO, snr, masker=rival, random_state=0) for snr in (6, -6))
heard, z = [mixer.fit_transform(speech.sounds) for mixer in mixers], []
for seed in range(6):
    eegs = [make_mixture_listener(each, AUDIO, 64, random_state=seed).eeg for each in heard]
    z.append([scorer.fit(eeg, bands).z_[:, 0] for eeg in eegs])
display = PLVDisplay(scorer.bands_, z, names=["Attended", "Ignored"]).plot(analysis="long_term")
plt.show()
