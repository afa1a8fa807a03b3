"""
Check a study's recordings
==========================

Before any analysis, find out whose recording is good and who tracks the speech. Here we
**simulate** six listeners, and give five of them a fault that nobody has marked.
"""

from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np

from sktrack.datasets import make_tracking
from sktrack.quality import check_tracking
from sktrack.viz import tracking_report

data = make_tracking(6, 6, duration=40, n_channels=32, random_state=0)
eeg, speech = data.eeg.copy(), data.envelope.copy()
listeners = np.array(["clean", "loose", "bursts", "leak", "late", "swapped"])[data.subject]
rng = np.random.default_rng(0)
size = eeg.std()

# One electrode has come loose.
eeg[listeners == "loose", 12] += 20 * size * rng.standard_normal((6, 2560))
# Half of the cap has a burst of half a second in each trial.
for trial in np.flatnonzero(listeners == "bursts"):
    start = rng.integers(2500)
    eeg[trial, :16, start : start + 32] += 20 * size * rng.standard_normal((16, 32))
# The headphones leak into one electrode, at a tenth of the EEG's size.
eeg[listeners == "leak", 6] += 0.1 * size * speech[listeners == "leak", 0] / speech.std()
# The sound came a second after its trigger.
eeg[listeners == "late"] = np.roll(eeg[listeners == "late"], 64, axis=-1)
# Two stimuli were swapped in the log.
speech[[31, 34]] = speech[[34, 31]]

# %%
# The report
# ----------
# One call makes the page, and ``save`` writes it as one file. Scroll down in it for each
# listener's response, its map, the z of each trial, and what was left out.

report = tracking_report(eeg, speech, listeners, info=data.info, verbose=False)
with TemporaryDirectory() as folder:
    report.save(Path(folder, "report.html"), open_browser=False, verbose="error")
    html = Path(folder, "report.html").read_text(encoding="utf-8")


class Framed:
    """Shows the page inside this one. You would open the file in a browser."""

    def _repr_html_(self):
        # At 60% of its size, so that the whole table fits the column.
        style = "width:166%; height:1250px; transform:scale(0.6); transform-origin:0 0"
        frame = f'<iframe title="Report" style="{style}" srcdoc="{escape(html)}"></iframe>'
        return f'<div style="height:750px; overflow:hidden">{frame}</div>'


Framed()

# %%
# The table
# ---------
# ``check_tracking`` gives the same findings as a DataFrame, for a script to act on.

table = check_tracking(eeg, speech, listeners, info=data.info, verbose=False)
print(table.drop(columns="problems").round(3))

# %%
# A high z is no proof of hearing: the leak has one of the highest. Its latency of 0 s gives it
# away. The late listener seems not to track, but has a response 1 s too late.

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3), sharey=True, layout="constrained")
left.barh(table.index, table["z"])
left.set(xlabel="Held-out tracking (z)", ylabel="Listener")
left.invert_yaxis()
right.axvspan(0.04, 0.2, color="#bfe3c8", label="a brain's latencies")
right.plot(table["latency"], table.index, "o")
right.set(xlabel="Latency of the strongest response (s)")
right.legend(frameon=False)
plt.show()
