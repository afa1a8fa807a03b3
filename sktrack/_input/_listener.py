"""What was recorded from one person."""

from collections.abc import Hashable, Mapping, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


@dataclass(eq=False)
class Recording:
    """Continuous EEG, and the speech that was heard meanwhile.

    The data are neither copied nor changed. They are checked by the estimator that uses them,
    whose errors name the listener and the condition.

    Parameters
    ----------
    eeg : ndarray of shape (n_channels, n_times) or mne.io.Raw
        The EEG. Of a Raw, the good data channels are used. Spans that are annotated as bad, or
        masked here or in ``speech``, are left out.
    speech : dict of str to ndarray of shape (n_times,)
        Features of the clean speech at the rate of the EEG, such as ``"envelope"``.
    sentences : array-like of shape (n_sentences, 2), optional
        The start and stop of each sentence, in seconds from the first sample. Only the samples
        from ``round(start * sfreq)`` up to, but without, ``round(stop * sfreq)`` are trained on
        and scored. None is the whole recording.

    Examples
    --------
    >>> import numpy as np
    >>> Recording(np.zeros((8, 640)), {"envelope": np.zeros(640)}, [[0.5, 3.0], [4.0, 6.5]])
    Recording(eeg=(8, 640), speech=['envelope'], sentences=2)
    """

    eeg: Any
    speech: Mapping[str, ArrayLike]
    sentences: ArrayLike | None = None

    def __repr__(self) -> str:
        eeg = getattr(self.eeg, "shape", type(self.eeg).__name__)
        sentences = len(self.sentences) if isinstance(self.sentences, Sized) else self.sentences
        return f"Recording(eeg={eeg}, speech={_keys(self.speech)}, sentences={sentences})"


@dataclass(eq=False)
class Listener:
    """One person's recordings: a story, and matrix sentences at several SNRs.

    Parameters
    ----------
    id : str or int
        What messages call the listener. Caches and fitted models go by content instead.
    story : Recording or None
        A story heard in quiet. None if no decoder is trained on it.
    conditions : dict of float to Recording
        The matrix sentences, by SNR in dB. Quiet is ``numpy.inf``.

    Examples
    --------
    >>> import numpy as np
    >>> recording = Recording(np.zeros((8, 640)), {"envelope": np.zeros(640)}, [[0, 3], [4, 7]])
    >>> Listener("S01", None, {-9.5: recording, np.inf: recording})
    Listener('S01', story=None, conditions=[-9.5, inf])
    >>> Listener(np.arange(5)[3], None, {})
    Listener(3, story=None, conditions=[])
    """

    id: Hashable
    story: Recording | None
    conditions: Mapping[float, Recording]

    def __post_init__(self) -> None:
        if isinstance(self.id, np.generic):  # messages would call it np.int64(3)
            self.id = self.id.item()

    def __repr__(self) -> str:
        return f"Listener({self.id!r}, story={self.story!r}, conditions={_keys(self.conditions)})"


def _keys(mapping: Any) -> Any:
    return list(mapping) if isinstance(mapping, Mapping) else type(mapping).__name__
