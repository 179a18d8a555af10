"""One asset's forward, as a function of its spot at a later time."""

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, distinct_times
from engine.models.equity import EquityModel


def forward_terms(model: EquityModel, times: Floats) -> tuple[Floats, Floats]:
    """Both [time]: the forward to the last of `times` is `growth * spot - cash`, if no dividend ruins the asset."""
    grid = distinct_times(times, [time for time in model.dividend_times() if times[0] < time < times[-1]])
    log_growth, paid = (by_step[:, 0] for by_step in model.step_growth(grid))
    growth, kept = np.exp(_still_to_come(log_growth)), np.searchsorted(grid, times - SAME_TIME)
    return growth[kept], _still_to_come(paid * growth[1:])[kept]


def _still_to_come(by_step: Floats) -> Floats:
    return np.append(np.cumsum(by_step[::-1])[::-1], 0.0)
