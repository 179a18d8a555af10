"""An asset whose cash dividends are a floor under its spot, so that only the part above them diffuses."""

import numpy as np
from scipy.special import ndtr

from validation.oracles.reference import Floats


def _time_value(forward: Floats, strike: Floats, deviation: Floats) -> Floats:
    side, upper = np.where(strike < forward, -1, 1), np.log(forward / strike) / deviation + deviation / 2
    return side * (forward * ndtr(side * upper) - strike * ndtr(side * (upper - deviation)))


def displaced(forward: Floats, strike: Floats, deviation: Floats, move: Floats) -> Floats:
    """The implied deviation that gives the same price once `move` is added to both the forward and the strike."""
    if not np.any(move):
        return deviation
    target, low, high = _time_value(forward, strike, deviation), deviation / 32, deviation * 32
    for _ in range(50):
        middle = np.sqrt(low * high)
        is_dear = _time_value(forward + move, strike + move, middle) > target
        low, high = np.where(is_dear, low, middle), np.where(is_dear, middle, high)
    return middle
