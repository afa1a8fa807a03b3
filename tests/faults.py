"""Faults to plant in trials of shape (n_trials, n_channels, n_times). Each returns a copy."""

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
