"""The adaptive SRT beside the fixed grid, with DTU's EEG as the noise.

Each simulated listener takes the noise and the kernel of one of DTU's listeners. The noise is
their EEG backwards in time. The kernel is what a matched filter finds in it forwards. So the
response has a real shape and size, and two of the eight listeners hardly track. The speech and the
curve over SNRs are simulated.

The arguments are lengths of the story in minutes: by default 15, as in Sonck et al., and 3.
"""

import sys
import warnings
from functools import cache

import numpy as np
import pandas as pd

from sktrack import GainThresholdSRT, LaggedMatchedFilter, Listener
from sktrack.datasets import SimulatedListener, load_dtu

from .harness import DATA
from .validate_gain_threshold import FAULTS

GRID = (-12.5, -9.5, -6.5, -3.5, -0.5, 2.5)
GRID_SENTENCES = 33  # 10 minutes in all
COHORT_MEAN, COHORT_SD, N_COHORT = -7.0, 2.0, 24
PATIENTS = (-9.0, 4.0)
# Intervals hold on average over cohorts, so many cohorts tell more than many listeners after each.
N_COHORTS, N_NEW = 10, 8
N_STORY_NOISE = 180 * 64  # samples; the blocks get the other 320 s


@cache
def heads():
    """Return the noise and the kernel of each of DTU's listeners."""
    data, found = load_dtu(DATA / "dtu"), []
    for subject in np.unique(data.subject):
        eeg = data.eeg[data.subject == subject]
        envelope = data.envelope[data.subject == subject] / data.envelope.std()
        kernel = LaggedMatchedFilter(sfreq=64).fit(eeg, envelope).patterns_[0]
        found.append({"noise": np.hstack(list(eeg))[:, ::-1], "kernel": kernel})
    return found


def simulate(srt, index, seed, story_minutes):
    """A long story repeats its noise, under new speech. The blocks never share it."""
    head = heads()[index % len(heads())]
    for_story, for_blocks = np.hsplit(head["noise"], [N_STORY_NOISE])
    # All blocks have one rhythm of sentences. It must not meet the same noise in every listener.
    rng = np.random.default_rng(seed)
    for_blocks = np.roll(for_blocks, rng.integers(for_blocks.shape[1]), axis=1)
    repeated = for_story[:, np.arange(story_minutes * 60 * 64) % N_STORY_NOISE]
    return SimulatedListener(
        srt,
        noise=np.hstack([repeated, for_blocks]),
        kernel=head["kernel"],
        story_minutes=story_minutes,
        **FAULTS,
        random_state=rng,
    )


def on_grid(person, name=0):
    return Listener(name, person.story, {snr: person.play(snr, GRID_SENTENCES) for snr in GRID})


def fit_cohort(rng, story_minutes):
    srt = rng.normal(COHORT_MEAN, COHORT_SD, N_COHORT)
    people = (simulate(own, index, rng, story_minutes) for index, own in enumerate(srt))
    listeners = [on_grid(person, index) for index, person in enumerate(people)]
    with warnings.catch_warnings(action="ignore"):
        return GainThresholdSRT().fit(listeners, srt)


def outcome(truth, minutes, read):
    """Call ``read`` for an SRT and its interval, and note whether that draws a warning."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        srt, low, high = read()
    covered = low <= truth <= high
    messages = " ".join(str(warning.message) for warning in caught)
    return {
        "error": srt - truth,
        "covered": covered,
        "width": high - low,
        "minutes": minutes,
        "no tracking": "no tracking" in messages,
        "other warning": bool(caught) and "no tracking" not in messages,
        "missed silently": not covered and not caught,
    }


def run_grid(model, person):
    def read():
        # One measurement for both: the interval of a cohort's line is symmetric.
        listeners = [on_grid(person)]
        low, high = model.predict_interval(listeners)[0]
        if model.srt_range is None:
            return (low + high) / 2, low, high
        return model.predict(listeners)[0], low, high

    return outcome(person.srt, 10, read)


def run_adaptive(model, person, longest):
    """Return the outcomes after 5 minutes, after the longest time, and when first done."""
    test, outcomes = model.start_test(person.story, width=4, max_minutes=longest), {}
    while test.minutes < longest:
        snr = test.next_snr()
        test.update(snr, person.play(snr))
        labels = []
        if test.minutes in (5, longest):
            labels.append(f"adaptive, {test.minutes:g} min")
        if "adaptive, until done" not in outcomes and test.done:
            labels.append("adaptive, until done")
        for label in labels:
            outcomes[label] = outcome(
                person.srt, test.minutes, lambda: (test.srt, *test.interval())
            )
    return outcomes


def compare(groups, story_minutes):
    rows = []
    for cohort in range(N_COHORTS):
        rng = np.random.default_rng(cohort)
        model = fit_cohort(rng, story_minutes)
        for group in groups:
            srt, longest = rng.uniform(*PATIENTS, N_NEW), 5
            if group == "like the cohort":
                srt, longest = rng.normal(COHORT_MEAN, COHORT_SD, N_NEW), 10
            model.set_params(srt_range=PATIENTS if group == "patients, srt_range" else None)
            for index, own in enumerate(srt):
                seed = rng.integers(2**31)  # both tests get the same story
                outcomes = run_adaptive(model, simulate(own, index, seed, story_minutes), longest)
                outcomes["grid, 10 min"] = run_grid(
                    model, simulate(own, index, seed, story_minutes)
                )
                for method, row in outcomes.items():
                    rows.append({"cohort": cohort, "group": group, "method": method, **row})
    print(f"A story of {story_minutes} min")
    report(pd.DataFrame(rows))


def report(rows):
    keys = ["group", "method"]
    rows["squared"] = rows["error"] ** 2
    table = rows.drop(columns="cohort").groupby(keys).mean().rename(columns={"error": "bias"})
    table.insert(0, "RMSE", np.sqrt(table.pop("squared")))
    by_cohort = np.sqrt(rows.groupby([*keys, "cohort"])["squared"].mean()).groupby(keys)
    table.insert(1, "least", by_cohort.min())
    table.insert(2, "most", by_cohort.max())
    table.insert(
        3, "if tracking", np.sqrt(rows[~rows["no tracking"]].groupby(keys)["squared"].mean())
    )
    print(table.round(2).to_string(), flush=True)


if __name__ == "__main__":
    for minutes in sys.argv[1:] or (15, 3):
        compare(["like the cohort", "patients, srt_range", "patients"], int(minutes))
