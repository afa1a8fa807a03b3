"""The ridge TRF beside ffTRF, which solves in the frequency domain: time and accuracy.

ffTRF runs as it comes, on whole trials, and with the tapered segments that it suggests.
"""

from functools import partial

import fftrf
import numpy as np
from scipy import signal

from sktrack import LaggedRidgeTRF

from .bench_ridge import listeners, time_major
from .harness import main, seconds, speed_row

BRAINSTEM_RATE = 10_000


def peer_settings(sfreq, tmin, tmax, trial_duration):
    tapered = fftrf.suggest_segment_settings(
        fs=sfreq, tmin=tmin, tmax=tmax, trial_duration=trial_duration
    )
    del tapered["segment_duration"]
    return {"whole trials": {}, "tapered": tapered}


def rows(job, accuracy, ours, peers):
    """Yield a row per peer. ``ours`` and each peer are (seconds, accuracy)."""
    for name, (elapsed, reached) in peers.items():
        row = speed_row(job, ours[0], {f"ffTRF, {name}": elapsed}, None)
        row.ours += f", {accuracy} = {ours[1]:.3f}"
        row.peer += f", {accuracy} = {reached:.3f}"
        yield row


def decoder():
    """Train on the first half of each trial of one DTU listener, and test on the second."""
    envelope, eeg = listeners(1)
    train = eeg[..., :1600], envelope[..., :1600]
    test = eeg[..., 1600:], envelope[..., 1600:]
    model = LaggedRidgeTRF(0, 0.5, 64, direction="backward")
    ours = seconds(lambda: model.fit(*train)), model.score(*test)

    peers = {}
    training = time_major(train[1]), time_major(train[0]), 64, 0, 0.5
    for name, settings in peer_settings(64, 0, 0.5, 25).items():
        peer = fftrf.TRF(direction=-1)
        peer.train(*training, np.logspace(-1, 4, 6), k=2, seed=0, **settings)  # not timed
        elapsed = seconds(partial(peer.train, *training, peer.regularization, **settings), 3)
        peers[name] = elapsed, peer.predict(time_major(test[1]), time_major(test[0]))[1]
    yield from rows("Ridge, backward fit, 250 s", "held-out r", ours, peers)


def brainstem_response(times):
    """Waves I, III and V, and a middle-latency wave."""
    waves = ((0.003, 0.0004, 0.3), (0.005, 0.0004, 0.4), (0.007, 0.0006, 1), (0.018, 0.003, -0.4))
    return sum(size * np.exp(-(((times - at) / width) ** 2) / 2) for at, width, size in waves)


def simulate_brainstem():
    """Twelve minutes of a rectified, modulated noise, and two channels 30 dB below their noise."""
    rng = np.random.default_rng(0)
    shape = 12, 1, 60 * BRAINSTEM_RATE
    syllables = np.repeat(rng.exponential(size=(12, 1, 240)), BRAINSTEM_RATE // 4, axis=-1)
    sound = (syllables * signal.lfilter([1], [1, -0.8], rng.standard_normal(shape))).clip(0)
    sound /= sound.std()
    kernel = brainstem_response(np.arange(301) / BRAINSTEM_RATE)
    response = signal.oaconvolve(sound, kernel[None, None], axes=-1)[..., : shape[2]]
    noise = signal.lfilter([1], [1, -0.95], rng.standard_normal((12, 2, shape[2])))
    return sound, response + noise * (10**1.5 * response.std() / noise.std())


def brainstem():
    """Neither method is given a penalty that matters, as is usual for the brainstem."""
    sound, eeg = simulate_brainstem()

    def likeness(kernel, times):
        """The correlation of a kernel with the planted one, from -10 to 30 ms."""
        near = (times >= -0.01) & (times < 0.03)
        return np.corrcoef(kernel[near], brainstem_response(times[near]))[0, 1]

    for tmin, tmax in ((-0.01, 0.03), (-0.15, 0.35)):
        model = LaggedRidgeTRF(tmin, tmax, BRAINSTEM_RATE, alpha=1.0)
        elapsed = seconds(partial(model.fit, sound, eeg), 2)
        ours = elapsed, likeness(model.coef_.mean(axis=0)[0], model.times_)

        peers = {}
        training = time_major(sound), time_major(eeg), BRAINSTEM_RATE, tmin, tmax, 1e-6
        for name, settings in peer_settings(BRAINSTEM_RATE, tmin, tmax, 60).items():
            peer = fftrf.TRF()
            elapsed = seconds(partial(peer.train, *training, **settings), 2)
            peers[name] = elapsed, likeness(peer.weights[0].mean(axis=1), peer.times)
        job = f"Brainstem, 12 min at 10 kHz, 2 channels, {1e3 * tmin:g} to {1e3 * tmax:g} ms"
        yield from rows(job, "kernel's r", ours, peers)


JOBS = [decoder, brainstem]

if __name__ == "__main__":
    main(*JOBS)
