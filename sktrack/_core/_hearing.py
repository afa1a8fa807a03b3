"""The frequency scales of the ear."""

import numpy as np

from ._parameters import check_number, check_option
from ._types import Array

# Each scale is linear in log(f + corner): Glasberg and Moore's ERB number, Greenwood's human
# place map f = 165.4 (10^(2.1 x) - 0.88), and plain octaves.
_CORNERS = {"erb": 24.7 * 9.26449, "greenwood": 165.4 * 0.88, "log": 0.0}


def space_frequencies(fmin: float, fmax: float, count: int, spacing: str, sfreq: float) -> Array:
    """Return ``count`` frequencies from ``fmin`` to ``fmax``, evenly spaced on a scale."""
    corner = _CORNERS[check_option(spacing, "spacing", _CORNERS)]
    fmin = check_number(fmin, "fmin", above=0)
    fmax = check_number(fmax, "fmax", above=0)
    if fmin > fmax or (fmin == fmax and count > 1):
        raise ValueError(f"fmin must be below fmax, but they are {fmin:g} and {fmax:g} Hz.")
    if fmax > sfreq / 2:
        raise ValueError(
            f"fmax is {fmax:g} Hz, but a sound sampled at {sfreq:g} Hz holds nothing above "
            f"{sfreq / 2:g} Hz, the Nyquist frequency. Lower fmax."
        )
    frequencies = np.geomspace(fmin + corner, fmax + corner, count) - corner
    frequencies[-1], frequencies[0] = fmax, fmin
    return frequencies


def gammatone_bandwidth(frequencies: Array) -> Array:
    """Return ``b`` in Hz, which makes ``t^3 exp(-2 pi b t) cos(2 pi f t)`` one ERB wide."""
    return 1.019 * (24.7 + frequencies / 9.26449)
