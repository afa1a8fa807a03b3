"""The EEG preprocessing of two papers, as pipelines."""

from collections.abc import Sequence
from typing import Any

from sklearn.pipeline import Pipeline

from ._band_pass import BandPass
from ._interpolate import InterpolateBads
from ._rereference import Rereference
from ._resample import Resample
from ._wiener import MultichannelWienerFilter

_CLEANING_RATE = 1024.0


def make_sonck_pipeline(
    sfreq: float | None = None,
    sfreq_out: float = 64,
    *,
    band: tuple[float, float] | None = (0.5, 30.0),
    montage: Any = None,
    blink_channels: Sequence[str | int] | None = None,
) -> Pipeline:
    """Return the EEG chain of Sonck et al., to be fitted to one whole recording.

    The steps are ``downsample`` (to 1024 Hz, if the rate is higher), ``highpass`` (first-order
    Butterworth at 0.5 Hz), ``wiener``, ``interpolate``, ``rereference`` (average), ``resample``,
    ``bandpass`` (least squares, order 2000) and ``scale`` (z-score). The paper has the first two
    the other way round. They commute, and in this order a file never has to fit in memory.

    Parameters
    ----------
    sfreq : float or None
        The rate of the input in Hz. None takes it from an MNE object.
    sfreq_out : float
        The rate of the output in Hz.
    band : (low, high) or None
        In the paper delta is (0.5, 4), theta (4, 8) and broadband (0.5, 30). None leaves out the
        last two steps, for :class:`~sktrack.intelligibility.NeuralTracking`, which has its own.
        Pass None for :class:`~sktrack.intelligibility.GainThresholdSRT` too. Its gains need one
        scale across a listener's recordings, and the last step gives each a scale of its own.
    montage : str or mne.channels.DigMontage, optional
        Electrode positions, if the recording has bad channels and no positions.
    blink_channels : sequence of str or int, optional
        See :class:`MultichannelWienerFilter`.

    Returns
    -------
    sklearn.pipeline.Pipeline
        Call ``fit_transform(raw)`` on it.

    References
    ----------
    Sonck, Accou, Francart and Vanthornhout, "A multi-decoder neural tracking method for accurately
    predicting speech intelligibility".

    Examples
    --------
    >>> from sktrack.preprocessing import make_sonck_pipeline
    >>> make_sonck_pipeline(band=(4, 8))["bandpass"]
    BandPass(h_freq=8, l_freq=4, method='least_squares', sfreq=64)
    """
    from . import TrialScaler

    steps = _cleaning(sfreq, sfreq_out, 1, blink_channels)
    steps.insert(3, ("interpolate", InterpolateBads(montage=montage)))
    if band is not None:
        if isinstance(band, str) or len(band) != 2:
            raise ValueError(f"band must be (low, high) in Hz, such as (4, 8), but is {band!r}.")
        steps.append(("bandpass", BandPass(*band, sfreq_out, method="least_squares")))
        steps.append(("scale", TrialScaler()))
    return Pipeline(steps)


def make_monesi_pipeline(
    sfreq: float | None = None,
    sfreq_out: float = 64,
    *,
    blink_channels: Sequence[str | int] | None = None,
) -> Pipeline:
    """Return the EEG chain of Jalilpour Monesi et al., to be fitted to one whole recording.

    The steps are ``downsample`` (to 1024 Hz, if the rate is higher), ``highpass`` (fourth-order
    Butterworth at 0.5 Hz), ``wiener``, ``rereference`` (average) and ``resample``; the first two
    are swapped as in :func:`make_sonck_pipeline`. Scaling is left to
    :func:`~sktrack.model_selection.monesi_split`, which uses the training part alone.

    Parameters
    ----------
    sfreq : float or None
        The rate of the input in Hz. None takes it from an MNE object.
    sfreq_out : float
        The rate of the output in Hz.
    blink_channels : sequence of str or int, optional
        See :class:`MultichannelWienerFilter`.

    Returns
    -------
    sklearn.pipeline.Pipeline
        Call ``fit_transform(raw)`` on it.

    References
    ----------
    Jalilpour Monesi, Vanthornhout, Van hamme and Francart, "The role of vowel and consonant
    onsets in neural tracking of natural speech".

    Examples
    --------
    >>> from sktrack.preprocessing import make_monesi_pipeline
    >>> list(make_monesi_pipeline().named_steps)
    ['downsample', 'highpass', 'wiener', 'rereference', 'resample']
    """
    return Pipeline(_cleaning(sfreq, sfreq_out, 4, blink_channels))


def _cleaning(
    sfreq: float | None, sfreq_out: float, order: int, blink_channels: Any
) -> list[tuple[str, Any]]:
    rate = None if sfreq is None else min(sfreq, _CLEANING_RATE)
    return [
        ("downsample", Resample(sfreq, _CLEANING_RATE, upsample=False)),
        ("highpass", BandPass(0.5, None, rate, method="butterworth", order=order)),
        ("wiener", MultichannelWienerFilter(rate, blink_channels=blink_channels)),
        ("rereference", Rereference()),
        ("resample", Resample(rate, sfreq_out)),
    ]
