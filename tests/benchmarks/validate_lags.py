"""How far a decoder's lags should reach, on DTU, beside ffTRF's tapered decoder.

Every DTU trial has the same stimulus. So a decoder is trained on one half of each of a listener's
trials and tested on the other half, which is new speech, and then the other way round. Each method
chooses its penalty in five folds of the training data, unless it is "auto".
"""

import warnings

import fftrf
import numpy as np

from sktrack import LaggedRidgeTRF, LaggedRidgeTRFCV, TrialScaler
from sktrack.datasets import load_dtu
from sktrack.trf import summarize_trials

from .harness import DATA

SFREQ = 64
ENDS = (0.125, 0.25, 0.375, 0.5)


def ours(train, test):
    widest = LaggedRidgeTRF(0, max(ENDS), SFREQ, direction="backward")
    train, test = summarize_trials(widest, *train), summarize_trials(widest, *test)
    scores = {}
    for tmax in ENDS:
        for name, kind in (("auto", LaggedRidgeTRF), ("searched", LaggedRidgeTRFCV)):
            model = kind(0, tmax, SFREQ, direction="backward").fit(train)
            scores[f"sktrack, {name}", tmax] = model.score(test)
    return scores


def theirs(train, test):
    def as_arguments(eeg, envelope):
        return [trial.T.astype(float) for trial in envelope], [
            trial.T.astype(float) for trial in eeg
        ]

    scores = {}
    for tmax in (0.25, 0.5):
        settings = fftrf.suggest_segment_settings(fs=SFREQ, tmin=0, tmax=tmax, trial_duration=25)
        del settings["segment_duration"]
        model = fftrf.TRF(direction=-1)
        candidates = np.logspace(-1, 4, 6)
        model.train(*as_arguments(*train), SFREQ, 0, tmax, candidates, k=5, seed=0, **settings)
        scores["ffTRF, searched", tmax] = model.predict(*as_arguments(*test))[1]
    return scores


def main():
    warnings.filterwarnings("ignore", "The best alpha")
    data = load_dtu(DATA / "dtu")
    found = []
    for listener in np.unique(data.subject):
        own = data.subject == listener
        halves = []
        for half in (slice(1600), slice(1600, None)):
            pair = data.eeg[own][..., half], data.envelope[own][..., half]
            halves.append([TrialScaler().fit_transform(signal) for signal in pair])
        both_ways = [ours(*order) | theirs(*order) for order in (halves, halves[::-1])]
        found.append({key: np.mean([way[key] for way in both_ways]) for key in both_ways[0]})

    print("| decoder | lags to | mean r | beside sktrack, auto, 0.5 s | listeners ahead |")
    print("|---|---|---|---|---|")
    reference = np.array([scores["sktrack, auto", 0.5] for scores in found])
    for name, tmax in sorted(found[0]):
        r = np.array([scores[name, tmax] for scores in found])
        gain = r - reference
        error = gain.std(ddof=1) / np.sqrt(len(gain))
        cells = (
            f"{r.mean():.3f} | {gain.mean():+.3f} ± {error:.3f} | {(gain > 0).sum()} of {len(r)}"
        )
        print(f"| {name} | {tmax:g} s | {cells} |")


if __name__ == "__main__":
    main()
