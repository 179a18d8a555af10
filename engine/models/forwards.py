"""One asset's forward: as a function of its spot at a later time, and split at the value of its cash dividends."""

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, Times, distinct_times
from engine.models.equity import EquityModel


def forward_terms(model: EquityModel, times: Floats) -> tuple[Floats, Floats]:
    """Both [time]: the forward to the last of `times` is `growth * spot - cash`, if no dividend ruins the asset."""
    grid = distinct_times(times, [time for time in model.dividend_times() if times[0] < time < times[-1]])
    log_growth, paid = (by_step[:, 0] for by_step in model.step_growth(grid))
    growth, kept = np.exp(_still_to_come(log_growth)), np.searchsorted(grid, times - SAME_TIME)
    return growth[kept], _still_to_come(paid * growth[1:])[kept]


def split_forward(model: EquityModel, index: int, times: Times, last_expiry: float) -> tuple[Floats, Floats]:
    """Both [time]: the forward's risky part, and its escrow: the value of the cash still due by `last_expiry`."""
    alone = model.varied(assets=(model.assets[index],))
    paid_at = [each.time for each in model.assets[index].future_dividends if each.time <= last_expiry + SAME_TIME]
    points = np.concatenate([[0.0], sorted(paid_at), times])
    retained, cash = (paid[:, 0] for paid in alone.dividends_paid(points))
    growth, first = np.exp(alone.carry(points)[:, 0] + retained), len(paid_at) + 1
    value_paid = np.append(0.0, np.cumsum(np.diff(cash[:first]) / growth[1:first]))
    escrow = value_paid[-1] - np.interp(cash[first:], cash[:first], value_paid)
    return (alone.spots[0] - value_paid[-1]) * growth[first:], escrow * growth[first:]


def _still_to_come(by_step: Floats) -> Floats:
    return np.append(np.cumsum(by_step[::-1])[::-1], 0.0)
