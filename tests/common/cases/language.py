import atexit
import shutil
import tempfile
import uuid
from pathlib import Path

import numpy as np

from sktrack.speech import CohortFeatures, SpeechEmbeddings

from ...speech.transcripts import save_tiny_whisper
from . import Case
from .text import tables

MODEL = Path(tempfile.gettempdir()) / f"sktrack-{uuid.uuid4().hex}"


def sounds_and_model():
    if not MODEL.exists():
        atexit.register(shutil.rmtree, MODEL, ignore_errors=True)
        save_tiny_whisper(MODEL)
    rng = np.random.default_rng(0)
    return [rng.standard_normal(2000 + 100 * n) for n in range(6)], None


CASES = [
    Case(CohortFeatures(32), tables, brain=False),
    Case(
        SpeechEmbeddings(8000, 32, model=MODEL, n_components=3, window=0.4),
        sounds_and_model,
        brain=False,
        # The folder differs between processes, so it must stay out of the names of the tests.
        tabular=SpeechEmbeddings(8000, model="./model"),
    ),
]
