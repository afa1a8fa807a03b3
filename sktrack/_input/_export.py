"""Making new public data of trials, which says about itself what they do."""

import numpy as np

from .._core import Signals
from ._annotations import as_annotations
from ._trials import Trials


def export(trials: Trials) -> Signals:
    """Return trials as MNE objects if they have sensors, and else as NumPy data.

    Unlike :meth:`Trials.like` this needs no original, so it suits trials that were cut or picked.
    The samples are not copied where that can be avoided.
    """
    if (info := trials.channels.info) is None:
        return trials.arrange(trials.data, squeeze=trials.channels.squeezed)
    import mne

    flags, sfreq = [trials.flags_of(k) for k in range(len(trials))], info["sfreq"]
    with mne.use_log_level("error"):
        if trials.form == "stacked":
            # A sample apart, so that no annotation of one epoch touches the next.
            starts = (trials.lengths[0] + 1) * np.arange(len(trials))
            events = np.column_stack([starts, 0 * starts, 0 * starts + 1])
            epochs = mne.EpochsArray(np.stack(list(trials)), info, events, proj=False)
            return epochs.set_annotations(as_annotations(flags, sfreq, starts / sfreq))
        raws = [
            mne.io.RawArray(trial, info.copy()).set_annotations(
                as_annotations([own], sfreq, np.zeros(1))
            )
            for trial, own in zip(trials, flags, strict=True)
        ]
    return raws[0] if trials.continuous else raws
