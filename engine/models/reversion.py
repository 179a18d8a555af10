"""What the models with mean reversion share."""

import numpy as np

from engine.base.arrays import Floats, Times

_NEGLIGIBLE_SPEED = 1e-100  # a divisor; above it `expm1` keeps every digit


def decayed_time(speed: float, lengths: Times) -> Floats:
    """The integral of exp(-speed t) from 0 to each length; the length itself at speed 0."""
    lengths = np.asarray(lengths, dtype=np.float64)
    return lengths if abs(speed) < _NEGLIGIBLE_SPEED else np.asarray(-np.expm1(-speed * lengths) / speed)
