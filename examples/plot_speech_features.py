"""
All the features of a sentence
==============================

From a sound and its annotation table to acoustic, phonetic and lexical predictors on one time axis.

The sentence is synthetic, so nothing is downloaded. For a recording of your own, use
``sound, sfreq = read_audio("a.wav")`` and ``table = read_textgrid("a.TextGrid")`` from
:mod:`sktrack.io`. If you have only the WAV, make the table with
``align(sound, sfreq, transcribe(sound, sfreq))`` from :mod:`sktrack.speech`.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from sktrack import (
    AcousticOnsets,
    AuditoryEdges,
    ChannelUnion,
    CohortFeatures,
    GammatoneEnvelope,
    GammatoneSpectrogram,
    NoiseVocoder,
    PhoneticFeatures,
    Resample,
    Reverberation,
    SpeechInNoise,
    WordFeatures,
)
from sktrack.datasets import make_speech

speech = make_speech("Martha took seven pink flowers.", random_state=0)
sound, table, sfreq = speech.sounds[0], speech.annotations[0], speech.sfreq

# %%
# One union computes everything at the rate of the EEG. It hands the sound to the acoustic features
# and the table to the others. The edge detector works in steps of 1 ms, so its output is resampled.
# Word frequency and cohorts need the extra ``lexicon``. Any numeric column of the table can scale
# the word onsets too: :class:`~sktrack.speech.WordSurprisal` would add one of surprisal.

rate = 128
edges = make_pipeline(
    GammatoneSpectrogram(sfreq, 1000, n_bands=256, fmin=20, rectify="rms", compression="log"),
    AuditoryEdges(1000, average=True),
    Resample(1000, rate),
)
union = ChannelUnion(
    [
        ("spectrogram", GammatoneSpectrogram(sfreq, rate)),
        ("envelope", GammatoneEnvelope(sfreq, rate)),
        ("onsets", make_pipeline(GammatoneEnvelope(sfreq, rate), AcousticOnsets())),
        ("edges", edges),
        ("vowels", PhoneticFeatures(rate, "vowel_consonant")),
        ("classes", PhoneticFeatures(rate, "broad", vad=False)),
        ("phones", PhoneticFeatures(rate, "phone", vad=False)),
        ("syllables", PhoneticFeatures(rate, "syllable", vad=False)),
        ("words", WordFeatures(rate, "frequency")),
        ("cohorts", CohortFeatures(rate)),
    ],
    verbose_feature_names_out=False,
)
(trial,) = union.fit_transform([(sound, table)])
times = np.arange(trial.shape[1]) / rate
features = pd.DataFrame(trial.T, columns=union.get_feature_names_out())
print(f"{trial.shape[0]} features of {trial.shape[1]} samples")

# %%
# Below the sound and its spectrogram, each feature is scaled to its own maximum. Acoustic
# features are blue, phonetic ones orange and lexical ones green. Grey lines mark the word onsets.

bands = features.filter(like="gammatone")
others = features.drop(columns=bands.columns)
figure, (top, middle, bottom) = plt.subplots(
    3, sharex=True, figsize=(9, 9), height_ratios=[2, 2, 7], layout="constrained"
)

top.plot(np.arange(len(sound)) / sfreq, sound, color="0.3", linewidth=0.4)
for row in table[table.label != ""].itertuples():
    height, size = (1.03, 12) if row.tier == "words" else (0.02, 7)
    place = {"transform": top.get_xaxis_transform(), "ha": "center", "va": "bottom"}
    top.text((row.start + row.stop) / 2, height, row.label.rstrip("012"), size=size, **place)
    if row.tier == "words":
        for ax in (top, bottom):
            ax.axvline(row.start, color="0.85", linewidth=0.8, zorder=0)
top.set(ylabel="Sound", yticks=[], ylim=1.3 * abs(sound).max() * np.array([-1, 0.85]))

middle.pcolormesh(times, range(bands.shape[1]), bands.T, cmap="magma")
centres = union.transformers_["spectrogram"].center_frequencies_
middle.set_yticks(range(0, len(centres), 9), [f"{centre:.0f}" for centre in centres[::9]])
middle.set_ylabel("Gammatone band (Hz)")

lexical = ("word_onset", "frequency", "phoneme_surprisal", "cohort_entropy")
for level, (name, values) in enumerate(others.items()):
    scaled = 0.8 * values / values.max() - level
    if name in ("envelope", "envelope_onsets", "edges", "vad"):
        bottom.fill_between(times, -level, scaled, color="C1" if name == "vad" else "C0")
    else:
        colour = "C2" if name in lexical else "C1"
        bottom.hlines(-level, 0, times[-1], color=colour, linewidth=0.5)
        bottom.vlines(times[values > 0], -level, scaled[values > 0], color=colour, linewidth=2)
readable = {"vad": "voice activity", "edges": "auditory edges", "frequency": "word frequency"}
names = [readable.get(name, name.replace("_", " ")) for name in others]
bottom.set_yticks(0.3 - np.arange(others.shape[1]), names)
bottom.set(xlabel="Time (s)", xlim=(0, times[-1]), ylim=(0.7 - others.shape[1], 1))
bottom.tick_params(left=False)

# %%
# The same sentence, harder to understand
# ---------------------------------------
# :mod:`sktrack.stimuli` makes listening conditions from clean speech. Noise fills the gaps, a room
# smears each sound in time, and a vocoder with few bands blurs the frequencies.

conditions = {
    "Clean": sound,
    "Speech-shaped noise at 0 dB": SpeechInNoise(sfreq, snr=0, random_state=0).fit_transform(sound),
    "A room with a T60 of 1 s": Reverberation(sfreq, t60=1, random_state=0).fit_transform(sound),
    "Vocoded with 3 bands": NoiseVocoder(sfreq, n_bands=3, random_state=0).fit_transform(sound),
}
spectrogram = union.transformers_["spectrogram"]
figure, axes = plt.subplots(2, 2, sharex=True, sharey=True, figsize=(9, 4.5), layout="constrained")
for ax, (name, heard) in zip(axes.flat, conditions.items(), strict=True):
    heard_bands = spectrogram.transform(heard[: len(sound)]).T
    image = ax.pcolormesh(
        times, range(len(centres)), heard_bands, cmap="magma", vmin=0, vmax=bands.max(axis=None)
    )
    ax.set_title(name)
    ax.set_yticks(range(0, len(centres), 9), [f"{centre:.0f}" for centre in centres[::9]])
figure.supxlabel("Time (s)", size="medium")
figure.supylabel("Gammatone band (Hz)", size="medium")
figure.colorbar(image, ax=axes, label="Envelope of the band")
plt.show()
