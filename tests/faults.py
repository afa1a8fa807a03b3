"""Faults to plant in trials of shape (n_trials, n_channels, n_times). Each returns a copy."""

import numpy as np
from scipy import ndimage


def with_bursts(eeg, rng, sfreq=64, share=0.02, smooth=0.0):
    """Bursts of half a second and 5 to 30 SD, each on an eighth to a half of the cap."""
    dirty, size = eeg.copy(), round(sfreq / 2)
    n_trials, n_channels, n_times = eeg.shape
    sd = eeg.std(axis=(0, 2))[:, None]
    for _ in range(round(share * n_trials * n_times / size)):
        trial, start = rng.integers(n_trials), rng.integers(n_times - size)
        count = rng.integers(max(1, n_channels // 8), max(1, n_channels // 2) + 1)
        rows = rng.choice(n_channels, count, replace=False)
        noise = rng.standard_normal((count, size))
        if smooth:
            noise = ndimage.gaussian_filter1d(noise, smooth * sfreq)
        dirty[trial, rows, start : start + size] += (
            rng.uniform(5, 30) * sd[rows] * noise / noise.std()
        )
    return dirty


def with_loose_channel(eeg, rng, channel=None, factor=20):
    """White noise of ``factor`` times its size, added to one channel."""
    dirty = eeg.copy()
    channel = rng.integers(eeg.shape[1]) if channel is None else channel
    dirty[:, channel] += factor * eeg[:, channel].std() * rng.standard_normal(eeg[:, 0].shape)
    return dirty


def with_leak(eeg, envelope, rng, size=0.05, n_channels=3):
    """The envelope itself in a few channels, at ``size`` times their SD."""
    dirty = eeg.copy()
    rows = rng.choice(eeg.shape[1], n_channels, replace=False)
    dirty[:, rows] += size * eeg[:, rows].std(axis=(0, 2))[:, None] * envelope / envelope.std()
    return dirty


def with_padding(eeg, speech, rng):
    """Zeros in both signals for the last tenth to half of each trial."""
    eeg, speech = eeg.copy(), speech.copy()
    for trial, length in enumerate(rng.uniform(0.5, 0.9, len(eeg)) * eeg.shape[2]):
        eeg[trial, :, int(length) :] = speech[trial, :, int(length) :] = 0
    return eeg, speech


def with_offsets(eeg, rng):
    """Other DC offsets in the last three trials, as after a break."""
    dirty = eeg.copy()
    dirty[-3:] += 20 * eeg.std() * rng.standard_normal((eeg.shape[1], 1))
    return dirty


def with_delay(eeg, speech, rng, sfreq=64):
    """Trials of EEG that start 0.4 to 2.5 s early or late."""
    delay = round(rng.uniform(0.4, 2.5) * sfreq)
    if rng.random() < 0.5:
        return eeg[..., :-delay], speech[..., delay:]
    return eeg[..., delay:], speech[..., :-delay]


def with_distinct_stimuli(eeg, speech):
    """DTU repeats one stimulus. Start each trial elsewhere in it, so that they can be confused."""
    starts = np.linspace(0, eeg.shape[2], len(eeg), endpoint=False).astype(int)
    return [
        np.stack([np.roll(trial, -start, axis=-1) for trial, start in zip(s, starts, strict=True)])
        for s in (eeg, speech)
    ]


def with_swapped_stimuli(eeg, speech, rng):
    eeg, speech = with_distinct_stimuli(eeg, speech)
    swapped = rng.choice(len(eeg), 2, replace=False)
    speech[swapped] = speech[swapped[::-1]]
    return eeg, speech


def with_unheard_stimuli(eeg, speech, rng):
    """Two trials get speech that no one heard."""
    wrong = rng.choice(len(eeg), 2, replace=False)
    speech = speech.copy()
    speech[wrong] = speech[wrong, :, ::-1]
    return eeg, speech


def with_stimuli_off_by_one(eeg, speech, rng, first=0):
    eeg, speech = with_distinct_stimuli(eeg, speech)
    speech[first:] = np.roll(speech[first:], 1, axis=0)
    return eeg, speech


#: name: (how to plant it in one listener's EEG and speech, a word of the sentence that names it)
STUDY_FAULTS = {
    "none": (lambda X, y, rng: (X, y), ""),
    "loose electrode": (lambda X, y, rng: (with_loose_channel(X, rng), y), "loose electrode"),
    "bursts": (lambda X, y, rng: (with_bursts(X, rng), y), "artefacts"),
    "offsets": (lambda X, y, rng: (with_offsets(X, rng), y), "DC offset"),
    "padding": (with_padding, "padded"),
    "leak": (lambda X, y, rng: (with_leak(X, y, rng), y), "crosstalk"),
    "delay": (with_delay, "delay between"),
    "two stimuli swapped": (with_swapped_stimuli, "wrong stimulus"),
    "two stimuli unheard": (with_unheard_stimuli, "wrong stimulus"),
    "all stimuli off by one": (with_stimuli_off_by_one, "wrong stimulus"),
}


def as_study(pairs):
    """Return X, y and groups of listeners' (eeg, speech)."""
    groups = np.repeat(np.arange(len(pairs)), [len(eeg) for eeg, _ in pairs])
    return [t for eeg, _ in pairs for t in eeg], [t for _, y in pairs for t in y], groups
