"""The multi-decoder method. ``full_size`` takes minutes, and runs only when it is named."""

import io
import os
import subprocess
import sys
import tempfile
import warnings
import zipfile

import numpy as np
from joblib.externals.loky import get_reusable_executor
from mtrf.model import TRF
from mtrf.stats import crossval

from sktrack import MultiDecoderSRT, NeuralTracking
from sktrack.datasets import make_srt_cohort
from sktrack.intelligibility import evaluate_srt

from .harness import Row, duration, extra_memory, main, seconds, speed_row


def one_condition():
    """40 sentences of 2.5 s, 64 channels, 27 windows, 2 features, leaving one sentence out."""
    cohort = make_srt_cohort(1, n_channels=64, story_minutes=0, snrs=[2.5], random_state=0)
    tracking = NeuralTracking(bands={"all": None}, training=("matrix",), decoders=("specific",))
    ours = seconds(lambda: tracking.fit_transform(cohort.listeners))

    recording = cohort.listeners[0].conditions[2.5]
    cuts = [slice(*sentence) for sentence in np.round(64 * recording.sentences).astype(int)]
    eeg, speech = (
        [((x - x.mean(axis=0)) / x.std(axis=0))[cut] for cut in cuts]
        for x in (recording.eeg.T.astype(float), np.array([*recording.speech.values()], float).T)
    )
    arguments = speech, eeg, 64, 0, 18 / 64, 6400 / (64 * 40)
    middle = seconds(lambda: crossval(TRF(direction=-1), *arguments, verbose=False), repeats=1)
    job = "SRT decoders: one condition, 27 windows, leave one sentence out"
    yield speed_row(job, ours, {"mtrf, middle window x 27": 27 * middle}, 300)


def _first_release(n_listeners):
    """Time the same fit by the first release, which git supplies."""
    script = f"""
import time
from sktrack import NeuralTracking, datasets
cohort = datasets.make_srt_cohort({n_listeners}, n_channels=64, story_minutes=15, random_state=0)
start = time.perf_counter()
NeuralTracking(n_jobs=2).fit(cohort.listeners)
print(time.perf_counter() - start)
"""
    archive = subprocess.check_output(["git", "archive", "--format=zip", "b1cb694", "sktrack"])
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        options = {"cwd": folder, "env": os.environ | {"PYTHONPATH": folder}}
        return float(subprocess.check_output([sys.executable, "-Wignore", "-c", script], **options))


def full_size(n_listeners=39):
    """The paper's study: 4,536 decoders for each of 39 listeners with 29 minutes of EEG."""
    cohort = make_srt_cohort(n_listeners, n_channels=64, story_minutes=15, random_state=0)
    tracking = NeuralTracking(n_jobs=2)
    elapsed, peak = extra_memory(lambda: tracking.fit(cohort.listeners), workers=True)
    job = f"SRT tracking: {n_listeners} listeners x 29 min x 4,536 decoders, 2 workers"
    yield Row(job, duration(elapsed), "", f"{peak / 1e9:.2f} GB", "under 4 GB", peak < 4e9)
    get_reusable_executor().shutdown()
    yield speed_row(job, elapsed, {"sktrack 0.1.0": _first_release(n_listeners)}, 2)

    def evaluate(n_permutations):
        model, table = MultiDecoderSRT(n_jobs=2), (tracking.table_, cohort.srt)
        options = {"columns": tracking.columns_, "n_permutations": n_permutations}
        return evaluate_srt(model, *table, **options, random_state=0)

    for count, job in ((0, "nested evaluation of that table"), (1000, "with 1,000 permutations")):
        elapsed = seconds(lambda count=count: evaluate(count), repeats=1)
        yield Row(f"SRT {job}", duration(elapsed), "", "", "", True)


JOBS = [one_condition]

if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Listener .* shows no tracking")
    main(*JOBS, *[full_size] * ("full_size" in sys.argv))
