"""How often the priming analysis finds the planted effect, and why it finds others.

Each primed cohort has a twin: the control cohort of the same seed, with the same listeners and the
same noise. What the twin shows too is chance. What differs between the two is caused by the
planted effect, which is in the word onset's N1 alone.
"""

import sys

import numpy as np
import pandas as pd

from sktrack import BoostingTRF, TRFPeaks
from sktrack.datasets import make_priming_cohort
from sktrack.stats import paired_ttest

WORDS = 3
SURPRISAL = 4


def centre_surprisal(features):
    """Subtract the mean surprisal at each word, so that it no longer also marks the word."""
    centred = features.copy()
    mean = features[:, SURPRISAL].sum() / features[:, WORDS].sum()
    centred[:, SURPRISAL] -= mean * features[:, WORDS]
    return centred


def amplitudes(cohort, features, condition):
    """Return a row per listener and a column per peak."""
    models = [
        BoostingTRF(-0.2, 0.8, error="l2").fit(features, y) for y in cohort.responses[condition]
    ]
    auditory = [cohort.labels[f"transversetemporal-{hemi}"] for hemi in ("lh", "rh")]
    columns = {}
    for index, name in enumerate(cohort.feature_names):
        values = TRFPeaks(name, feature=index, reference=auditory).transform(models)
        columns[f"{name} P1"] = values[:, 0]
        columns[f"{name} N1"] = values[:, 1]
    return pd.DataFrame(columns)


def compare_twins(seed):
    """Yield a table of the peaks for surprisal as it is, and one for centred surprisal."""
    settings = {"n_trials": 28, "sfreq": 64, "random_state": seed}
    primed = make_priming_cohort(12, **settings)
    twin = make_priming_cohort(12, control=True, **settings)
    plain = primed.features["PRE"]
    for surprisal, features in {"plain": plain, "centred": centre_surprisal(plain)}.items():
        pre = amplitudes(primed, features, "PRE")
        post = amplitudes(primed, features, "POST")
        twin_post = amplitudes(twin, features, "POST")
        yield pd.DataFrame(
            {
                "surprisal": surprisal,
                "peak": pre.columns,
                "p_primed": paired_ttest(post, pre)["p"],
                "p_twin": paired_ttest(twin_post, pre)["p"],
                "per_cent": 100 * np.asarray(post.mean() / twin_post.mean() - 1),
            }
        )


def n_significant(p):
    return (p < 0.05).sum()


def main(n_cohorts=10):
    tables = []
    for seed in range(n_cohorts):
        tables.extend(compare_twins(seed))
        if seed == 0:
            print("The cohort of the gallery example:")
            print(pd.concat(tables).round(3).to_string(index=False), flush=True)
    by_peak = pd.concat(tables).groupby(["surprisal", "peak"], sort=False)
    summary = by_peak.agg(
        primed=("p_primed", n_significant),
        twin=("p_twin", n_significant),
        per_cent=("per_cent", "mean"),
        sd=("per_cent", "std"),
    )
    print(f"Cohorts of {n_cohorts} with uncorrected p < 0.05, and the change that priming causes:")
    print(summary.round(1).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
