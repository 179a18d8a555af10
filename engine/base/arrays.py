"""Array types, and the tolerances that the whole engine shares."""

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

TINY = 1e-300
"""A floor for a divisor or a logarithm's argument that may be exactly 0. It changes no other number."""


def distinct_times(*groups: Times) -> Floats:
    """Merge groups of times into one increasing array, without past times or repeats."""
    times = np.sort(np.concatenate([np.asarray(group, dtype=np.float64) for group in groups]))
    times = np.maximum(times[times > -SAME_TIME], 0.0)
    is_new = np.ones(len(times), dtype=np.bool_)
    is_new[1:] = times[1:] - times[:-1] > SAME_TIME
    return np.asarray(times[is_new])
