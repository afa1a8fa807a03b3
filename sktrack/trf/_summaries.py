"""Summaries of a fitted model: a region's time course, predicted power, and a noise model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import welch
from sklearn.base import clone
from sklearn.utils import Bunch

from .._core import Array, Signals, also_named, check_number
from .._input import Trials, check_paired, check_signals, check_unmarked, scored_runs, thawed
from .._lagged import Lags, convolve, lags_between
from ._base import BaseTRF
from ._contribution import check_trf
from ._kernels import of_model, read_kernels
from ._regions import pick_region

_BANDS = {"delta": (1.0, 4.0), "theta": (4.0, 8.0)}
_SEGMENT_SECONDS = 4.0
_BLOCK_TARGETS = 64


@also_named(picks="region", estimator="trf")
def principal_component(
    trf: Any, feature: int | str | None = None, *, region: Any = None, reference: Any = None
) -> Bunch:
    """Reduce the kernels of a region to one signed time course.

    This is their first singular vector. The kernels are not centred, so zero stays zero.

    Parameters
    ----------
    estimator, trf : fitted TRF, mne.Evoked or source estimate
        The response.
    feature : int or str, optional
        Which feature of a fitted TRF, if it has several.
    picks, region, reference : optional
        The sources or sensors, and those whose sign the result takes, as in :class:`TRFPeaks`.

    Returns
    -------
    Bunch
        ``time_course`` and ``times``, of shape (n_lags,); ``weights``, one per channel of the
        region and of unit norm, whose outer product with ``time_course`` approximates the kernels;
        and the share of their sum of squares that is ``explained``.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> from sktrack.trf import principal_component
    >>> kernels = mne.SourceEstimate(np.outer([4, -3], [0.0, 1, -2]), [[0, 1], []], 0, 0.01)
    >>> principal_component(kernels).time_course.round(6) + 0
    array([  0.,   5., -10.])
    """
    trf = thawed(trf)
    if not isinstance(trf, BaseTRF) and not (hasattr(trf, "times") and hasattr(trf, "data")):
        raise TypeError(
            f"trf must be a fitted TRF, an Evoked or a source estimate, not {type(trf).__name__}."
        )
    (kernels,) = read_kernels(trf, feature)
    values = kernels.region(region)
    weights = np.linalg.svd(values, full_matrices=False)[0][:, 0]
    if weights @ values @ kernels.direction(region, reference) < 0:
        weights = -weights
    course = weights @ values
    explained = float(course @ course / np.square(values).sum()) if values.any() else 0.0
    return Bunch(time_course=course, times=kernels.times, weights=weights, explained=explained)


@also_named(picks="region", estimator="trf")
def predicted_power(
    trf: BaseTRF,
    X: Signals,
    feature: int | str | None = None,
    *,
    bands: Mapping[str, tuple[float, float]] | None = None,
    region: Any = None,
) -> pd.DataFrame:
    """Return the power, per band, of the response that one feature predicts.

    The feature alone is convolved with its kernels. The power density is Welch's, from Hann
    windows of up to 4 s, and is averaged over trials and over the frequencies of a band.

    Parameters
    ----------
    estimator, trf : BoostingTRF, LaggedRidgeTRF or LaggedRidgeTRFCV
        A fitted forward model.
    X : trials or continuous data
        The stimulus, with all the model's features.
    feature : int or str, optional
        Which feature, if there are several.
    bands : dict, optional
        ``{name: (low, high)}`` in Hz, without ``high``. By default delta is 1 to 4 Hz and theta 4
        to 8 Hz.
    picks, region : optional
        The sources or sensors, as in :class:`TRFPeaks`. By default all.

    Returns
    -------
    DataFrame
        A row per target and a column per band, in the squared unit of ``y`` per Hz. Its ``mean()``
        is the value of the region.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack import LaggedRidgeTRF
    >>> from sktrack.trf import predicted_power
    >>> X = np.random.default_rng(0).standard_normal((8, 1, 4000))
    >>> trf = LaggedRidgeTRF(0, 0.1, 100, alpha=0).fit(X, 10 * X)
    >>> predicted_power(trf, X).round()
       delta  theta
    0    2.0    2.0
    """
    check_trf(trf, "trf")
    if trf.direction != "forward":
        raise ValueError("trf is a backward model, which predicts no response. Fit a forward one.")
    kernels = of_model(trf, feature)
    source = check_signals(trf, X, reset=False)
    index = trf.channels_in_.index(feature or 0)
    picks = pick_region(kernels.channels, region)
    lags = Lags.at_times(trf.times_, trf.sfreq_, 1, backward=False)
    weights = lags.to_columns(kernels.values[picks, None])
    pad = trf.pad_values_[[index]]
    check_unmarked(source)
    stretches = source.unmarked()
    length = min(
        source.lengths.min(), stretches.lengths.max(), round(_SEGMENT_SECONDS * trf.sfreq_)
    )
    source = stretches.take(np.flatnonzero(stretches.lengths >= length))
    density = np.zeros((len(picks), length // 2 + 1))
    within = _band_masks(_BANDS if bands is None else bands, length, trf.sfreq_)
    for start in range(0, len(picks), _BLOCK_TARGETS):
        block = slice(start, start + _BLOCK_TARGETS)
        for trial in source:
            response = convolve(trial[[index]], weights[:, block], lags.first, pad)
            density[block] += welch(response, trf.sfreq_, nperseg=length)[1] / len(source)
    names = np.array(kernels.channels.names)[picks] if kernels.channels.names else picks
    return pd.DataFrame({k: density[:, mask].mean(axis=1) for k, mask in within.items()}, names)


def _band_masks(bands: Mapping[str, Any], length: int, sfreq: float) -> dict[str, Any]:
    if not isinstance(bands, Mapping) or any(np.shape(band) != (2,) for band in bands.values()):
        raise ValueError(f"bands must be {{name: (low, high)}} in Hz, but is {bands!r}.")
    freqs = np.arange(length // 2 + 1) * sfreq / length
    masks = {}
    for name, (low, high) in bands.items():
        check_number(high, f"The upper edge of band {name!r}", above=low, at_most=sfreq / 2)
        masks[name] = (freqs >= low) & (freqs < high)
        if not masks[name].any():
            raise ValueError(
                f"Band {name!r} holds none of the frequencies, which are {sfreq / length:g} Hz "
                "apart. Widen it, or use longer trials."
            )
    return masks


def fit_mismatched(estimator: BaseTRF, X: Signals, y: Signals, *, shift: float = 0.382) -> BaseTRF:
    """Fit a noise model, with the stimulus out of step with the brain signal.

    Each trial's stimulus is rotated in time, all features together. Unlike an exchange of trials,
    this is a mismatch even if trials repeat a stimulus, and it needs no trials of equal length.

    Parameters
    ----------
    estimator : BoostingTRF, LaggedRidgeTRF or LaggedRidgeTRFCV
        The model. It is cloned.
    X, y : trials or continuous data
        As in the estimator's ``fit``.
    shift : float
        The rotation, as a share of each trial's length. The default is far from simple fractions,
        at which a stimulus that repeats within a trial would match itself.

    Returns
    -------
    estimator
        The fitted clone, for :meth:`TRFPeaks.noise_floor`.

    Examples
    --------
    >>> import numpy as np
    >>> from sktrack import LaggedRidgeTRF
    >>> from sktrack.trf import fit_mismatched
    >>> X = np.random.default_rng(0).standard_normal((4, 1, 1000))
    >>> noise = fit_mismatched(LaggedRidgeTRF(0, 0.1, 100), X, X)
    >>> bool(np.abs(noise.coef_).max() < 0.05)
    True
    """
    check_trf(estimator)
    check_number(shift, "shift", above=0, at_most=1)
    model = clone(estimator)
    source, target = check_paired(model, X, y)
    lags = lags_between(model.tmin, model.tmax, source, model.direction)
    source = source.alone().cut(scored_runs(source))
    target = target.alone().cut(scored_runs(target))

    lengths = source.lengths
    shifts = np.round(lengths * shift).astype(int)
    reach = max(lags.last, 0) - min(lags.first, 0)
    close = np.flatnonzero(np.minimum(shifts, lengths - shifts) <= reach)
    if close.size:
        raise ValueError(
            f"shift={shift:g} moves trial {close[0]}, of {lengths[close[0]]} samples, by "
            f"no more than the {reach} samples of the lags. Use longer trials, or a shift near 0.5."
        )
    if lags.backward:
        return model.fit(source, rotated(target, shifts))
    return model.fit(rotated(source, shifts), target)


def rotated(signal: Trials, shifts: Array) -> Trials:
    """Rotate each trial in time by its own number of samples, with its marks and seams."""
    data = []
    flags = []
    for trial, shift in enumerate(shifts):
        data.append(np.roll(signal[trial], shift, axis=1))
        own = signal.flags_of(trial)
        if own is not None:
            own = np.roll(own, shift)
        flags.append(own)
    return replace(signal, data=data, flags=flags)
