"""The matched filter's fit to a cohort, beside that of commit eda88ec."""

import io
import os
import subprocess
import sys
import tempfile
import zipfile

import numpy as np

from .harness import DATA, main, speed_row

SCRIPT = """
import sys, timeit
import numpy as np
from sktrack import LaggedMatchedFilter
from sktrack.datasets import load_dtu

data, trials = load_dtu(sys.argv[1]), np.arange(180)
cohort = data.eeg[trials % 80], data.envelope[trials % 80], trials // 10
model = LaggedMatchedFilter(sfreq=64)
if "robust" in model.get_params():
    model.set_params(robust=False)
seconds = min(timeit.repeat(lambda: model.fit(*cohort), number=1, repeat=4))
print(seconds, *model.patterns_.ravel())
"""


def _run(folder):
    """Return the seconds and the kernel of the fit, with the sktrack in a folder."""
    command = [sys.executable, "-c", SCRIPT, str((DATA / "dtu").resolve())]
    output = subprocess.check_output(command, cwd=folder, env=os.environ | {"PYTHONPATH": folder})
    seconds, *kernel = map(float, output.split())
    return seconds, np.array(kernel)


def cohort():
    """DTU's listeners, repeated to 18."""
    archive = subprocess.check_output(["git", "archive", "--format=zip", "eda88ec", "sktrack"])
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        before, expected = _run(folder)
    now, kernel = _run(os.getcwd())
    np.testing.assert_allclose(kernel, expected, atol=1e-8 * np.abs(expected).max())
    job = "Matched filter, not robust: 18 listeners x 500 s x 64 channels, with groups"
    yield speed_row(job, now, {"sktrack at eda88ec": before}, 1.5)


JOBS = [cohort]

if __name__ == "__main__":
    main(*JOBS)
