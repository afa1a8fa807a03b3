"""When a listener's threshold should not be trusted, and the warning that says why.

Each function takes one listener's table of ``snr``, ``gain`` and ``se``, with a row per block.
"""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy import stats

from ..._core import warn
from ...exceptions import DataQualityWarning, ValidityWarning
from .._cohort import condition_name
from ._calibration import Calibration
from ._curves import T_SCALE, Gains, Prior, shape, weigh_cells

#: A prediction leans on the cohort if, without it, the threshold is probably this many dB away.
_FAR = 3.0
#: To call a patient's hearing normal is the worse error, so less probability is asked of that.
_PROBABLY_WORSE = 0.6
_PROBABLY_BETTER = 0.9
#: Beyond this many SDs of the cohort's thresholds, its line is an extrapolation.
_UNLIKE_COHORT = 2.5
#: The share of listeners whose gains fit the curve, and yet are said not to.
_MISFIT_LEVEL = 0.005


def warn_of_silence(name: Hashable, z: float) -> None:
    """Say that a listener shows no tracking."""
    warn(
        f"Listener {name!r} shows no tracking above chance (z = {z:.1f} at the higher SNRs), so an "
        "SRT predicted from it leans on the cohort and means little. Check the electrodes, and "
        "that EEG and speech are aligned, or record for longer. If their SRT may lie above the "
        "SNRs played, play higher ones and set srt_range.",
        DataQualityWarning,
    )


def warn_of_doubts(
    name: Hashable, table: pd.DataFrame, threshold: float, calibration: Calibration
) -> None:
    """Give one warning with every reason to distrust a listener's threshold, if there is any."""
    reasons = [
        beyond_snrs(table, threshold, calibration) or leaning(table, threshold, calibration),
        misfit(table, calibration),
    ]
    if any(reasons):
        warn(f"Listener {name!r}: {' '.join(filter(None, reasons))}", ValidityWarning)


def beyond_snrs(table: pd.DataFrame, threshold: float, calibration: Calibration) -> str | None:
    """Describe a threshold that the SNRs at which gains were measured do not reach."""
    measured = table["snr"][np.isfinite(table["se"]) & np.isfinite(table["snr"])]
    if measured.empty:
        return None
    # A gain one width above the threshold still lies on the rise of the curve, and measures it.
    # There is no such margin at the top, where the ceiling would not have been seen.
    lowest = measured.min() - calibration.best.width
    if lowest <= threshold <= measured.max():
        return None
    return (
        f"The neural threshold, {threshold:.1f} dB, lies beyond the SNRs played, {measured.min():g}"
        f" to {measured.max():g} dB, and may be further out still. Play SNRs on both sides of it, "
        "and set srt_range to where such listeners' SRTs may lie."
    )


def leaning(table: pd.DataFrame, threshold: float, calibration: Calibration) -> str | None:
    """Describe a prediction that owes much to the listener being taken for one of the cohort."""
    if calibration.within is not None:
        return None
    cohort = calibration.best
    cohort_sd = cohort.spread / T_SCALE
    if abs(threshold - cohort.mean) > _UNLIKE_COHORT * cohort_sd:
        return (
            f"The neural threshold, {threshold:.1f} dB, is unlike the cohort's, {cohort.mean:.1f} "
            f"± {cohort_sd:.1f} dB. The prediction leans on the cohort, and is drawn towards it. "
            "Set srt_range to where such listeners' SRTs may lie."
        )
    free = calibration.infer_freely(Gains.of_one(table))
    worse = free.weights[0, free.thresholds > threshold + _FAR].sum()
    better = free.weights[0, free.thresholds < threshold - _FAR].sum()
    if worse < _PROBABLY_WORSE and better < _PROBABLY_BETTER:
        return None
    low, high = free.interval(0.9)[0]
    return (
        f"The prediction leans on the cohort. It rests on a neural threshold of {threshold:.1f} "
        f"dB, but the listener's own gains allow {low:.0f} to {high:.0f} dB. If they may hear "
        "unlike the cohort, set srt_range to where their SRT may lie. Otherwise record for longer."
    )


def misfit(table: pd.DataFrame, calibration: Calibration) -> str | None:
    """Describe gains that scatter too far around their most probable curve, by chi-square."""
    gains = Gains.of_one(table[np.isfinite(table["se"])])
    if len(gains.snrs) < 2:
        return None
    shared = calibration.best
    prior = Prior.of(shared, calibration.within)
    cells = weigh_cells(shared, prior, gains)
    row, column = np.unravel_index(cells.log_density.argmax(), prior.log_weights.shape)
    above = gains.snrs - prior.thresholds[row]
    shares = shape(above, prior.widths[column], prior.floors[column], shared.sag)
    expected = cells.ceiling[0, row, column] * shares
    residuals = (gains.values[0] - expected) / np.sqrt(gains.variances[0] + shared.misfit**2)

    # The priors keep the fitted values from taking a full degree of freedom each.
    p = stats.chi2.sf(residuals @ residuals, len(residuals) - 1)
    if p >= _MISFIT_LEVEL:
        return None
    worst = np.abs(residuals).argmax()
    return (
        f"The gains do not fit the curve (p = {p:.1g}). At {condition_name(gains.snrs[worst])} the "
        f"gain is {gains.values[0, worst]:.2f}, where {expected[worst]:.2f} is expected. Look for "
        "a lapse of attention or a recording on another scale, and record that block again."
    )
