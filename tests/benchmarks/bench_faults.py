"""What it costs to withstand, to notice and to report faults."""

import tempfile
from functools import partial
from pathlib import Path

from sktrack import LaggedMatchedFilter, LaggedRidgeTRF
from sktrack._input import check_paired, check_quality
from sktrack.datasets import load_dtu
from sktrack.viz import tracking_report

from .harness import DATA, Row, duration, main, seconds
from .validate_match_mismatch import recordings
from .validate_matched_filter import with_onsets


def robust():
    inputs, envelope, _ = recordings()
    eeg, speech = inputs["EEG"][:10, :, :1600], with_onsets(envelope)[:10, :, :1600]
    models = [LaggedMatchedFilter(sfreq=64, robust=robust) for robust in (True, False)]
    ours, plain = (seconds(partial(model.fit, eeg, speech), repeats=15) for model in models)
    job = "Robust matched filter fit, 250 s of DTU"
    cells = duration(ours), f"robust=False: {duration(plain)}", f"{ours / plain:.2f}x the time"
    yield Row(job, *cells, "at most 1.5x", ours <= 1.5 * plain)


def check():
    inputs, envelope, _ = recordings()
    decoder = LaggedRidgeTRF(0, 0.5, 64, direction="backward")
    pair = check_paired(decoder, inputs["EEG"][:10].astype(float), envelope[:10].astype(float))
    ours = seconds(lambda: check_quality(decoder, *pair, reset=True), repeats=30)
    fit = seconds(lambda: decoder.fit(*pair), repeats=15)  # checked trials skip the check
    job = "The check for unmarked faults, one DTU listener"
    cells = duration(ours), f"backward ridge fit: {duration(fit)}", f"{ours / fit:.1%} of it"
    yield Row(job, *cells, "at most 10%", ours <= fit / 10)


def report():
    data = load_dtu(DATA / "dtu")

    def write():
        page = tracking_report(data.eeg, data.envelope, data.subject, info=data.info, verbose=False)
        with tempfile.TemporaryDirectory() as folder:
            page.save(Path(folder, "report.html"), open_browser=False, verbose="error")

    ours = seconds(write, repeats=1)
    yield Row("tracking_report, 8 DTU listeners", duration(ours), "", "", "under 60 s", ours < 60)


JOBS = [robust, check, report]

if __name__ == "__main__":
    main(*JOBS)
