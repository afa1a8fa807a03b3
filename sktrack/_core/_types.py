"""Type aliases shared by the whole package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: Any data form: an array, a list of trials, a DataFrame, or MNE objects.
Signals: TypeAlias = Any
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None
#: Samples ``start`` to ``stop`` (excluded) of one trial: (trial, start, stop).
Segment: TypeAlias = tuple[int, int, int]
