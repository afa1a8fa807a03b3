"""Faults planted in DTU: ``withstand``, ``mark``, ``crosstalk`` and ``name``.

Each figure is a mean over three seeds of the planting, with their range.
"""

import sys
import warnings

import mne
import numpy as np

from sktrack import LaggedMatchedFilter, LaggedRidgeTRF, LinearMatchMismatch, MarkArtifacts
from sktrack._input import LagProfile, as_pair
from sktrack.quality import check_tracking

from ..faults import STUDY_FAULTS, as_study, with_bursts, with_leak, with_loose_channel
from .validate_match_mismatch import SFREQ, recordings
from .validate_matched_filter import HALVES, with_onsets

SEEDS = range(3)


def listeners():
    inputs, envelope, _ = recordings()
    return [(inputs["EEG"][k : k + 10], envelope[k : k + 10]) for k in range(0, 80, 10)]


def spread(values, form):
    return f"{np.mean(values):{form}} ({np.min(values):{form}} to {np.max(values):{form}})"


def withstand():
    """Match-mismatch on new speech, from the envelope and its onsets."""
    for robust in (False, True):
        scores = {"clean": [], "bursts": [], "loose since fit": []}
        task = LinearMatchMismatch(LaggedMatchedFilter(sfreq=SFREQ, robust=robust), mismatch="both")
        for index, (eeg, envelope) in enumerate(listeners()):
            speech = with_onsets(envelope)
            for train, test in (HALVES, HALVES[::-1]):

                def score(X, speech=speech, test=test, task=task):
                    return task.score(X[..., test], speech[..., test])

                rngs = [np.random.default_rng([seed, index]) for seed in SEEDS]
                task.fit(eeg[..., train], speech[..., train])
                scores["clean"].append([score(eeg)])
                scores["loose since fit"].append([score(with_loose_channel(eeg, r)) for r in rngs])
                scores["bursts"].append([])
                for rng in rngs:
                    dirty = with_bursts(eeg, rng)
                    task.fit(dirty[..., train], speech[..., train])
                    scores["bursts"][-1].append(score(dirty))
        for fault, own in scores.items():
            print(f"robust={robust}", fault, spread(np.mean(own, axis=0), ".1%"), sep=" | ")


def by_amplitude(raw):
    """MNE's annotate_amplitude, with its threshold at 10 robust SDs of a step between samples."""
    step = 1.4826 * np.median(np.abs(np.diff(raw.get_data())))
    notes, _ = mne.preprocessing.annotate_amplitude(raw, peak=10 * step, min_duration=2 / SFREQ)
    return raw.copy().set_annotations(notes)


def mark():
    """The backward ridge behind each detector of spans, then the detectors of channels."""
    info = mne.create_info(64, SFREQ, "eeg")
    decoder = LaggedRidgeTRF(0, 0.25, direction="backward")

    def r(eeg, envelope, step=lambda raw: raw):
        raws = [step(mne.io.RawArray(trial, info)) for trial in eeg]
        return decoder.fit(raws[:6], envelope[:6]).score(raws[6:], envelope[6:])

    clean = np.mean([r(*pair) for pair in listeners()])
    print(f"clean | r = {clean:.3f}")
    steps = {"nothing": lambda raw: raw, "MarkArtifacts": MarkArtifacts().transform}
    for name, step in (steps | {"annotate_amplitude": by_amplitude}).items():
        cells = []
        for smooth in (0, 0.05):
            rngs = [np.random.default_rng(seed) for seed in SEEDS]
            found = [
                np.mean([r(with_bursts(X, rng, smooth=smooth), y, step) for X, y in listeners()])
                for rng in rngs
            ]
            cells.append(spread(np.array(found) / clean, ".0%"))
        print(name, "of the clean r, white and slow bursts", *cells, sep=" | ", flush=True)

    from sktrack.datasets import load_dtu

    from .harness import DATA

    recorded = load_dtu(DATA / "dtu").eeg.reshape(8, 10, 64, -1)  # not z-scored
    detectors = {
        "MarkArtifacts": lambda raw: MarkArtifacts().transform(raw).info["bads"],
        "find_bad_channels_lof": mne.preprocessing.find_bad_channels_lof,
    }
    rng = np.random.default_rng(0)
    for name, detect in detectors.items():
        false = sum(len(detect(mne.io.RawArray(np.hstack(X), info))) for X in recorded)
        loose = (with_loose_channel(X, rng, channel=5) for X in recorded)
        hits = sum("5" in detect(mne.io.RawArray(np.hstack(X), info)) for X in loose)
        print(name, f"{false} good channels called bad", f"{hits} of 8 loose found", sep=" | ")


def crosstalk():
    """The z at lag 0, over listeners and seeds."""
    from dataclasses import replace

    for size in (0, 0.02, 0.05):
        scores = []
        for seed in SEEDS:
            rng = np.random.default_rng(seed)
            for eeg, envelope in listeners():
                pair = as_pair(with_leak(eeg, envelope, rng, size), envelope)
                scores.append(LagProfile.of(*(replace(s, sfreq=SFREQ) for s in pair)).crosstalk_z())
        print(f"a leak of {size:.0%} on three channels", spread(scores, ".1f"), sep=" | ")


def name():
    """In how many of the eight listeners check_tracking names each fault."""
    for fault, (plant, word) in STUDY_FAULTS.items():
        counts = []
        for seed in SEEDS if fault != "none" else [0]:
            rng = np.random.default_rng(seed)
            table = check_tracking(
                *as_study([plant(*pair, rng) for pair in listeners()]), sfreq=SFREQ, verbose=False
            )
            counts.append(sum(any(word in text for text in own) for own in table["problems"]))
        print(fault, counts, sep=" | ", flush=True)
        if fault == "none":
            print(table.drop(columns="problems").round(3))


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    for job in (withstand, mark, crosstalk, name):
        if job.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            job()
