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
from sklearn.base import clone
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
#
# The paper's error bars are standard errors over listeners. There is one listener here, so ours are
# over ten lists of six sentences.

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
effect = (700 / 60) ** 0.5
heard = {}
conditions = []
scores = []
errors = []
for seed, (name, chain) in enumerate(chains.items()):
    sounds = speech.sounds
    for step in chain:
        sounds = step.transform(sounds)
    heard[name] = sounds
    listener = make_mixture_listener(sounds, AUDIO, EEG, effect=effect, random_state=seed, **words)
    conditions.append((listener.eeg, envelopes))
    scores.append(listener.intelligibility)
    lists = listener.words.groupby(listener.words["sentence"] // 6)
    errors.append(100 * lists["correct"].mean().sem())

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
    model, conditions[:3], scores[:3], names=names[:3], errors=errors[:3], ax=right
)

# %%
# Predict the other five
# ----------------------
# The model sees only their EEG and the target envelopes (figure 5). It gets the order about
# right, but **the predictions are worse than guessing the mean**. A high correlation does not show
# that a calibration holds. The worst miss is the reverberant condition, although its ENVneural lies
# inside the calibrated range. The other four lie beyond that range, where the curve is at its
# ceiling. That costs much only for babble at -2 dB. The error bars are standard errors.

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4.6), layout="constrained")
IntelligibilityDisplay.from_estimator(
    model, conditions[3:], scores[3:], names=names[3:], errors=errors[3:], ax=left
)
X, y, labels, bars = (items[3:] + items[:3] for items in (conditions, scores, names, errors))
display = PsychometricDisplay.from_estimator(model, X, y, names=labels, errors=bars, ax=right)
calibrated = display.x[-3:]
right.axvspan(calibrated.min(), calibrated.max(), color="0.92", zorder=0)
right.set_xlim(0, 15)
_ = right.set_title("All conditions; the calibrated range is grey", size="medium")

# %%
# Why is reverberation missed?
# ----------------------------
# There are two causes, and an experiment shows each.
#
# **The EEG shows only the slow modulations, which the room spares.** The room wipes out the faster
# ones. In the calibration most of those are hidden by the background EEG already, so losing them
# costs little ENVneural. If we make the background negligible and calibrate again, the prediction
# falls most of the way to the measured score.

ROOM = 5
strong = {}
for index in (0, 1, 2, ROOM):
    loud = make_mixture_listener(heard[names[index]], AUDIO, EEG, effect=1000, random_state=index)
    strong[index] = (loud.eeg, envelopes)
noiseless = clone(model).fit([strong[0], strong[1], strong[2]], scores[:3])

figure, axes = plt.subplots(1, 2, figsize=(9.5, 3.8), layout="constrained")
panels = {"With": (model, conditions), "Without": (noiseless, strong)}
for ax, (title, (fitted, recorded)) in zip(axes, panels.items(), strict=True):
    pair = [recorded[2], recorded[ROOM]]
    PLVDisplay.from_estimator(fitted, pair, names=[names[2], names[ROOM]], ax=ax)
    predicted = fitted.predict([recorded[ROOM]]).item()
    outcome = f"reverberant: predicted {predicted:.0f}%, measured {scores[ROOM]:.0f}%"
    ax.set_title(f"{title} background EEG\n{outcome}", size="medium")

# %%
# **The room delays the envelope, and the simulated listener does not allow for that.** It looks for
# each word at the time of the clean word. Phase locking ignores a constant delay. If the same sound
# comes 50 ms earlier, many more words are recognised, but the prediction stays high. This part of
# the miss is a fault of the simulator: people adapt to a delay.

shift = round(0.05 * AUDIO)
earlier = [np.pad(sound[shift:], (0, shift)) for sound in heard[names[ROOM]]]
listener = make_mixture_listener(earlier, AUDIO, EEG, effect=effect, random_state=ROOM, **words)
predicted = model.predict([(listener.eeg, envelopes)]).item()
print(f"50 ms earlier: predicted {predicted:.0f}%, measured {listener.intelligibility:.0f}%")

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
# A louder and a softer talker
# ----------------------------
# The paper compares attended with ignored speech, by averaging the phase locking to each of ten
# cochlear bands (figure 8). The simulated listener has no attention. So the same analysis here
# compares two SNRs, in six listeners: the target is 6 dB above a second talker, or 6 dB below.

cochlea = GammatoneSpectrogram(AUDIO, 64, n_bands=10, fmin=100, fmax=8500, spacing="greenwood")
bands = cochlea.transform(speech.sounds)
rival = np.concatenate(talkers)
scorer = PLVScorer(64, epoch_duration=2.0, multiband=True, n_bootstraps=0, random_state=0)
mixers = (SpeechInNoise(AUDIO, snr, masker=rival, random_state=0) for snr in (6, -6))
mixtures = [mixer.fit_transform(speech.sounds) for mixer in mixers]
z = []
for seed in range(6):
    eegs = [make_mixture_listener(each, AUDIO, 64, random_state=seed).eeg for each in mixtures]
    z.append([scorer.fit(eeg, bands).z_[:, 0] for eeg in eegs])
levels = ["Target at +6 dB SNR", "Target at −6 dB SNR"]
display = PLVDisplay(scorer.bands_, z, names=levels).plot(analysis="long_term")
display.ax_.set_title("Two SNRs stand in for attended and ignored", size="medium")
plt.show()
