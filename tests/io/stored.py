"""Stored model files, each with an input and the output that it gave when it was written.

Each folder holds the files of one writer, and no file is ever rewritten:

- ``format_1``: the first release, b1cb694, and the estimators that eda88ec added.
- ``format_1_eda88ec``: the same format, where eda88ec stored more than the first release.
- ``format_2``, and so on: estimators that were new or had changed in that format.

``python -m tests.io.stored`` adds, to the folder of today's format, the estimators that have no
file yet. Name others after it if their stored state has changed.
"""

import hashlib
import json
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np

from sktrack import Listener, Recording, SpeechEmbeddings, WordSurprisal
from sktrack.io import save_model
from sktrack.io._model._decode import decode
from sktrack.io._model._encode import Encoder
from sktrack.io._model._migrations import FORMAT_VERSION

from ..common.running import CASES, fitted, output

HERE = Path(__file__).parent
FOLDER = HERE / "format_1"
LATER_FOLDER = HERE / "format_1_eda88ec"
CURRENT_FOLDER = HERE / f"format_{FORMAT_VERSION}"


def stored_files(name="*"):
    """Return the model files of one estimator, or of all, from every folder."""
    return sorted(HERE.glob(f"format_*/{name}.sktrack"))


def _find_array(name):
    return next(HERE.glob(f"format_*/arrays/{name}"), None)


def write_values(path, values):
    """Write JSON beside arrays that are named by their content, since many inputs are shared."""
    encoder = Encoder()
    encoded = encoder.encode(values, path.name)
    names = []
    for array in encoder.arrays:
        content = repr((array.shape, array.dtype)).encode() + array.tobytes()
        name = hashlib.sha256(content).hexdigest()[:12] + ".npy"
        if _find_array(name) is None:
            np.save(path.parent / "arrays" / name, array)
        names.append(name)
    path.write_text(json.dumps({"values": encoded, "arrays": names}), encoding="utf-8")


def read_example(name, folder=FOLDER):
    """Return X, y and the expected output."""
    stored = json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))
    arrays = [np.load(_find_array(name)) for name in stored["arrays"]]
    X, y, expected = decode(stored["values"], arrays.__getitem__)
    if isinstance(X, dict):
        X = [_listener(**item) for item in X["listeners"]]
    return X, y, expected


def _listener(id, story, conditions):
    conditions = {snr: Recording(**fields) for snr, fields in conditions.items()}
    return Listener(id, story and Recording(**story), conditions)


def add(case, folder):
    """Write the model of a case, with its example."""
    X, y = case.data()
    if isinstance(X[0], Listener):
        # The example is a listener whom the model has not seen.
        model = fitted(case, X[1:], y[1:])
        X, y = X[:1], y[:1]
        stored = {"listeners": [asdict(listener) for listener in X]}
    else:
        model = fitted(case)
        stored = X
    if isinstance(model, WordSurprisal):
        # A language model stays in its own folder; only its name is in the file.
        model.set_params(model="gpt2")
        expected = None
    elif isinstance(model, SpeechEmbeddings):
        model.set_params(model="openai/whisper-tiny")
        expected = None
    else:
        expected = output(model, X, y)
    (folder / "arrays").mkdir(parents=True, exist_ok=True)
    write_values(folder / f"{case.name}.json", (stored, y, expected))
    save_model(model, folder / f"{case.name}.sktrack")


def main(changed):
    if unknown := set(changed) - {case.name for case in CASES}:
        sys.exit(f"There is no case named {sorted(unknown)}.")
    for case in CASES:
        is_wanted = case.name in changed or not stored_files(case.name)
        if is_wanted and not (CURRENT_FOLDER / f"{case.name}.sktrack").exists():
            add(case, CURRENT_FOLDER)
            print("Wrote", CURRENT_FOLDER / f"{case.name}.sktrack")


if __name__ == "__main__":
    main(sys.argv[1:])
