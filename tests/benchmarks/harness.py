"""Timing, memory and the table that every benchmark reports to."""

import io
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
import zipfile
from dataclasses import dataclass
from pathlib import Path

import psutil

DATA = Path(os.environ.get("SKTRACK_DATA", Path(__file__).parents[3] / "shared" / "data"))


@dataclass
class Row:
    job: str
    ours: str
    peer: str
    result: str
    target: str
    met: bool

    def __str__(self):
        target = self.target if self.met else f"{self.target} (missed)"
        return f"| {self.job} | {self.ours} | {self.peer} | {self.result} | {target} |"


def seconds(function, repeats=5):
    """The best wall time of a call."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def extra_memory(function, workers=False):
    """Call once. Return the wall time, and the peak resident bytes beyond those in use before."""
    process, done = psutil.Process(), threading.Event()

    def in_use():
        others = process.children(recursive=True) if workers else ()
        return sum(each.memory_info().rss for each in (process, *others))

    peak = before = in_use()

    def watch():
        nonlocal peak
        while not done.wait(0.2 if workers else 0.005):
            peak = max(peak, in_use())

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        elapsed = seconds(function, repeats=1)
    finally:
        done.set()
        watcher.join()
    return elapsed, peak - before


def in_release(function, commit="eda88ec"):
    """Return what a function of a benchmark module gives with the sktrack of an earlier commit."""
    root = Path(__file__).parents[2]
    command = ["git", "archive", "--format=zip", commit, "sktrack"]
    archive = subprocess.check_output(command, cwd=root)
    module = sys.modules[function.__module__].__spec__.name
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        script = (
            f"import pickle, sktrack, sys; sys.path.insert(0, {str(root)!r}); "
            f"from {module} import {function.__name__} as job; "
            "open('result', 'wb').write(pickle.dumps(job()))"
        )
        environment = os.environ | {"PYTHONPATH": folder, "SKTRACK_DATA": str(DATA.resolve())}
        subprocess.run([sys.executable, "-c", script], cwd=folder, env=environment, check=True)
        return pickle.loads(Path(folder, "result").read_bytes())


def timed(function):
    """Call once. Return the wall time and the result."""
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def equal_row(job, found, expected, at_most):
    """Report the largest difference between two arrays of results."""
    difference = abs(found - expected).max()
    target = f"at most {at_most:g}"
    return Row(
        f"{job}: largest difference", "", "", f"{difference:.1g}", target, difference <= at_most
    )


def duration(value):
    return f"{value * 1e3:.3g} ms" if value < 0.9995 else f"{value:,.{1 if value < 100 else 0}f} s"


def speed_row(job, ours, peers, at_least):
    """Compare our seconds with the fastest of ``peers``, {name: seconds}."""
    name = min(peers, key=peers.get)
    ratio = peers[name] / ours
    peer = f"{name}: {duration(peers[name])}"
    target = f"{at_least:g}x" if at_least else ""
    return Row(job, duration(ours), peer, f"{ratio:.1f}x", target, ratio >= (at_least or 0))


def memory_row(job, function, under_gb):
    elapsed, peak = extra_memory(function)
    result, target = f"{peak / 1e9:.2f} GB", f"under {under_gb:g} GB"
    return Row(job, duration(elapsed), "", result, target, peak < under_gb * 1e9)


def main(*jobs):
    """Print the rows that the jobs yield; the command line may name some of them."""
    for job in jobs:
        if len(sys.argv) == 1 or job.__name__ in sys.argv[1:]:
            for row in job():
                print(row, flush=True)
