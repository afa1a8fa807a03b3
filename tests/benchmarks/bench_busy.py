"""Default threads against one, while other processes keep every core busy."""

import os
import subprocess
import sys
import time
import warnings

import numpy as np
from sklearn.base import clone
from threadpoolctl import threadpool_limits

import sktrack
from sktrack.datasets import make_srt_cohort, make_tracking

from .harness import Row, duration, main


def jobs():
    data = make_tracking(1, 10, 50, n_channels=64, random_state=0)
    backward, forward = (data.eeg, data.envelope), (data.envelope, data.eeg)
    cohort = make_srt_cohort(4, n_channels=8, n_sentences=10, story_minutes=1, random_state=0)
    tracking = sktrack.NeuralTracking(bands={"delta": (0.5, 4)})
    return {
        "forward ridge": (sktrack.LaggedRidgeTRF(0, 0.5, 64), forward),
        "backward ridge": (sktrack.LaggedRidgeTRF(0, 0.5, 64, direction="backward"), backward),
        "its search": (sktrack.LaggedRidgeTRFCV(0, 0.25, 64, direction="backward"), backward),
        "boosting": (sktrack.BoostingTRF(0, 0.5, 64, error="l2"), forward),
        "CCA": (sktrack.LaggedCCA(0, 0.25, 64), backward),
        "matched filter": (sktrack.LaggedMatchedFilter(sfreq=64), backward),
        "MultiDecoderSRT": (sktrack.MultiDecoderSRT(tracking), (cohort.listeners, cohort.srt)),
    }


def busy():
    warnings.simplefilter("ignore")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    work, times = jobs(), {}
    load = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(cores)]
    try:
        for name, (estimator, data) in work.items():
            rounds = []
            for limit in [None, 1] * 6:
                with threadpool_limits(limit):
                    start = time.perf_counter()
                    clone(estimator).fit(*data).score(*data)
                    rounds.append(time.perf_counter() - start)
            times[name] = np.median(np.reshape(rounds[2:], (-1, 2)), axis=0)
    finally:
        for process in load:
            process.kill()
    for name, (default, one) in times.items():
        cells = duration(default), f"one thread: {duration(one)}", f"{default / one:.2f}x the time"
        yield Row(f"On busy cores: {name}", *cells, "at most 1.3x", default <= 1.3 * one)


JOBS = [busy]

if __name__ == "__main__":
    main(*JOBS)
