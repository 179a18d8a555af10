"""Array types, and the two tolerances by which times are compared."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Times = Sequence[float] | Floats

SAME_TIME = 1e-10
"""Times closer than this many years are one date."""

INSTANT = 2e-9
"""Years between things that happen in order on one date, such as an exercise and then a dividend."""


def distinct_times(*groups: Times) -> Floats:
    """Merge groups of times into one increasing array, without past times or repeats."""
    times = np.sort(np.concatenate([np.asarray(group, dtype=np.float64) for group in groups]))
    times = np.maximum(times[times > -SAME_TIME], 0.0)
    is_new = np.ones(len(times), dtype=np.bool_)
    is_new[1:] = times[1:] - times[:-1] > SAME_TIME
    return np.asarray(times[is_new])
