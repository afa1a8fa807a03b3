"""
The response of a group
=======================

When and where does the EEG of a group follow the speech envelope, and does that depend on the
condition? The data are **simulated**, and clearer than real EEG.
"""

import matplotlib.pyplot as plt
import numpy as np

from sktrack import GroupTRF, LaggedRidgeTRFCV
from sktrack.datasets import make_tracking
from sktrack.viz import TRFDisplay

UNIT = ("µV per envelope unit", 1e6)

# %%
# From trials to the figure
# -------------------------
# Each listener gets a model, and all get one penalty. Everyone heard the same stories, so the test
# takes the data again and shifts the speech. The bars and the dots mark what is significant.

data = make_tracking(n_listeners=12, n_trials=5, random_state=0)

trf = LaggedRidgeTRFCV(-0.1, 0.4, data.sfreq)
group = GroupTRF(trf).fit(data.envelope, data.eeg, groups=data.subject)
test = group.test(data.envelope, data.eeg, adjacency=data.info, random_state=0)
_ = TRFDisplay.from_estimator(group, test=test, info=data.info, unit=UNIT)

# %%
# Two conditions
# --------------
# The same listeners hear the stories again in noise, where the simulated response is half as large.
# The EEG of that session is the first one's response, halved, plus new background activity.

response = data.eeg - make_tracking(12, 5, effect=0, random_state=0).eeg
in_noise = 0.5 * response + make_tracking(12, 5, effect=0, random_state=1).eeg
eeg = np.concatenate([data.eeg, in_noise])
envelope = np.concatenate([data.envelope, data.envelope])
listeners = np.tile(data.subject, 2)
conditions = np.repeat(["quiet", "noise"], len(data.eeg))

group = GroupTRF(trf).fit(envelope, eeg, listeners, conditions)
contrast = group.test(contrast=("quiet", "noise"), adjacency=data.info, random_state=0)
_ = TRFDisplay.from_estimator(group, test=contrast, info=data.info, unit=UNIT, windows=2)

# %%
# A table for mixed models
# ------------------------
# Each row is one peak of one listener in one condition. Without windows, the table holds the
# held-out scores.

cz = data.info["ch_names"].index("Cz")
peaks = group.table({"N1": (0.07, 0.15, -1), "P2": (0.15, 0.3, 1)}, picks=cz)
print(peaks.head())
plt.show()
