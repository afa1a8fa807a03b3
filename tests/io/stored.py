"""Model files of format 1, each with an input and the output that it gave when it was written.

``python -m tests.io.stored`` adds the files of estimators that have none. It never rewrites one.
"""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path

import numpy as np

from sktrack import Listener, Recording, WordSurprisal
from sktrack.io import save_model
from sktrack.io._model._decode import decode
from sktrack.io._model._encode import Encoder

from ..common.running import CASES, fitted, output, predicts

FOLDER = Path(__file__).parent / "format_1"


def write_values(path, values):
    """Write JSON beside arrays that are named by their content, since many inputs are shared."""
    encoder, names = Encoder(), []
    encoded = encoder.encode(values, path.name)
    for array in encoder.arrays:
        content = repr((array.shape, array.dtype)).encode() + array.tobytes()
        names.append(hashlib.sha256(content).hexdigest()[:12] + ".npy")
        np.save(FOLDER / "arrays" / names[-1], array)
    path.write_text(json.dumps({"values": encoded, "arrays": names}), encoding="utf-8")


def read_example(name):
    """Return X, y and the expected output."""
    stored = json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))
    X, y, expected = decode(
        stored["values"], lambda k: np.load(FOLDER / "arrays" / stored["arrays"][k])
    )
    return [_listener(**item) for item in X["listeners"]] if isinstance(X, dict) else X, y, expected


def _listener(id, story, conditions):
    conditions = {snr: Recording(**fields) for snr, fields in conditions.items()}
    return Listener(id, story and Recording(**story), conditions)


def add(case):
    (X, y), model = case.data(), fitted(case)
    if isinstance(X[0], Listener):
        model, X = fitted(case, X[1:], y[1:]), X[:1]  # a listener whom the model has not seen
    if (hasattr(model, "transform") and case.name != "PLVScorer") or predicts(model):
        X, y = X[:1], None
    stored = {"listeners": [asdict(item) for item in X]} if isinstance(X[0], Listener) else X
    # A language model stays in its own folder; only its name is in the file.
    expected = None if isinstance(model, WordSurprisal) else output(model, X, y)
    if expected is None:
        model.set_params(model="gpt2")
    write_values(FOLDER / f"{case.name}.json", (stored, y, expected))
    save_model(model, FOLDER / f"{case.name}.sktrack")


if __name__ == "__main__":
    (FOLDER / "arrays").mkdir(parents=True, exist_ok=True)
    for case in CASES:
        if not (FOLDER / f"{case.name}.sktrack").exists():
            add(case)
