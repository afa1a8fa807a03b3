"""All that a cohort teaches about new listeners: their curves, and the way to their SRTs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from ..._core import Array, check_number
from ._cohort_fit import fit_cohort
from ._curves import Gains, Posterior, Range, Shared, infer
from ._line import Line, Shift

#: A prior that reaches this many dB to each side of the cohort's mean is as good as none.
_ANYWHERE = 15.0
#: A range of more dB than this is a mistake.
_WIDEST_RANGE = 100.0


@dataclass(frozen=True, eq=False)
class Calibration:
    """Turns gains into a threshold, and that into an SRT."""

    shared: tuple[Shared, ...]  # the best values first
    link: Line | Shift
    #: Where neural thresholds are expected, or None for the cohort's distribution.
    within: Range | None = None

    @classmethod
    def of(cls, tables: Sequence[pd.DataFrame], srt: Array | None, weights: Array | None) -> Self:
        """Learn from each listener's table of gains and, if they are known, the SRTs."""
        fit = fit_cohort(Gains.of(tables), srt, weights)
        return cls(fit.shared, fit.line or Shift())

    def expecting(
        self,
        srt_range: Range | None,
        tables: Sequence[pd.DataFrame],
        srt: Array | None,
        weights: Array | None,
    ) -> Self:
        """Return a calibration for SRTs anywhere in a range. The rest is as given to :meth:`of`."""
        if srt_range is None:
            return self
        shift = Shift()
        if srt is not None:
            shift = Shift.of(self.infer_freely(Gains.of(tables)), srt, weights)
        low, high = srt_range
        return type(self)(self.shared, shift, (low - shift.offset, high - shift.offset))

    @property
    def best(self) -> Shared:
        """The most probable values of what the cohort shares."""
        return self.shared[0]

    def infer(self, gains: Gains) -> Posterior:
        """Return the listeners' neural thresholds."""
        return infer(self.shared, gains, self.within)

    def infer_freely(self, gains: Gains) -> Posterior:
        """Return the thresholds that the gains would give if they could lie anywhere."""
        return infer([self.best], gains, (self.best.mean - _ANYWHERE, self.best.mean + _ANYWHERE))


def check_range(value: Any, name: str) -> Range | None:
    """Return a parameter that is None or (low, high) in dB."""
    if value is None:
        return None
    try:
        low, high = value
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be (low, high) in dB, such as (-10, 5), but is {value!r}."
        ) from None
    low = check_number(low, f"The low end of {name}")
    high = check_number(high, f"The high end of {name}", above=low, at_most=low + _WIDEST_RANGE)
    return low, high
