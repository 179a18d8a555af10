"""A floor on the value of waiting, for a put with a cash dividend ahead.

A deep put is often worth keeping until the spot has dropped. A fit knows that only where it has many paths; the
discounted payoff at the forward proves it on all of them (Jensen).
"""

import numpy as np

from engine.base.arrays import Flags, Floats
from engine.interfaces.european import TableDate
from engine.market.equity import EuropeanTable

_DEEP = 0.7  # spot / strike at which the dates to wait for are compared


def wait_for_dividends(
    table: EuropeanTable, discount: Floats, may_exercise: Flags, waiting: Floats, growth: Floats
) -> tuple[Floats, Floats]:
    """The floor `waiting` * (1 - `growth` * level) at each time, raised by waiting for the best dividend to come."""
    to_maturity = table.dates[:, TableDate.growth]
    cash = table.dates[:, TableDate.cash] + table.dates[:, TableDate.raised]
    dates, waiting, growth = np.flatnonzero(may_exercise), waiting.copy(), growth.copy()
    ex_dividend = 1 + np.flatnonzero(cash[1:] < cash[:-1])
    for date in np.unique(dates[np.searchsorted(dates, ex_dividend)]):
        strike = 1 + (cash[:date] - cash[date]) / to_maturity[date]
        later_waiting = strike * discount[date] / discount[:date]
        later_growth = to_maturity[:date] / to_maturity[date] / strike
        is_better = later_waiting * (1 - later_growth * _DEEP) > waiting[:date] * (1 - growth[:date] * _DEEP)
        waiting[:date][is_better], growth[:date][is_better] = later_waiting[is_better], later_growth[is_better]
    return waiting, growth
