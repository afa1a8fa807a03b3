"""
Choose settings without cheating: nested cross-validation
=========================================================

The best score of a search is optimistic, because the same listeners chose the settings and scored
them. Nesting the search in an outer leave-one-subject-out loop removes that bias. It is easiest to
see where the truth is known: in simulated cohorts without any tracking, r should be zero.
"""

import matplotlib.pyplot as plt
import numpy as np
import sklearn
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_val_score

from sktrack import LaggedRidgeTRF
from sktrack.datasets import make_tracking
from sktrack.trf import summarize_trials

grid = {"tmax": [0.1, 0.25, 0.5], "alpha": np.logspace(-10, -5, 3)}
decoder = LaggedRidgeTRF(0.0, 0.5, sfreq=32, direction="backward")
search = GridSearchCV(decoder, grid, cv=LeaveOneGroupOut())

# %%
# The nested search fits each cohort over a hundred times. ``summarize_trials`` passes over the data
# once for all those fits, with the longest lags of the grid. Its summaries take the place of both
# ``X`` and ``y``, and give the same scores. On a real study, that saves most of the time.
#
# With metadata routing, one ``groups`` reaches the outer and the inner splitter.

best, nested = [], []
with sklearn.config_context(enable_metadata_routing=True):
    for seed in range(20):
        data = make_tracking(4, 1, n_channels=8, sfreq=32, n_stimuli=4, effect=0, random_state=seed)
        summaries = summarize_trials(decoder, data.eeg, data.envelope)
        routed = {"groups": data.subject}
        best.append(search.fit(summaries, **routed).best_score_)
        scores = cross_val_score(search, summaries, params=routed, cv=LeaveOneGroupOut())
        nested.append(scores.mean())

figure, ax = plt.subplots(figsize=(5, 4), layout="constrained")
lines = ax.plot([best, nested], color="0.7", marker="o", markersize=3, linewidth=0.7)
lines[0].set_label("a cohort")
ax.plot([np.mean(best), np.mean(nested)], color="C3", marker="o", label="mean of 20 cohorts")
ax.axhline(0, color="black", linestyle="--", label="the truth")
ax.set_xticks([0, 1], ["Best score of the search", "Nested score"])
ax.set(xlim=(-0.4, 1.4), ylabel="Correlation r", title="Simulated cohorts with no tracking")
figure.legend(loc="outside lower center", ncols=3, frameon=False)
plt.show()
