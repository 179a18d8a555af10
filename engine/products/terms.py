"""Checks and helpers for the terms that products share."""

import numpy as np

from engine.base.arrays import Floats, Times, distinct_times
from engine.base.errors import require
from engine.interfaces.product import LONGEST_MATURITY
from engine.market.time_axis import FLOAT_ROUNDING

_HEDGE_DATES = 12  # more take out more noise, and each needs fits of its own


def option_sign(option_type: str) -> float:
    return 1.0 if option_type == "call" else -1.0


def require_maturity(maturity: float) -> None:
    require(
        not maturity < 0, "product.maturity", "The trade has expired: send a maturity on or after the valuation date."
    )
    require(
        maturity <= LONGEST_MATURITY,
        "product.maturity",
        f"Send a maturity within {LONGEST_MATURITY:g} years from valuation.",
    )


def require_within_life(times: Times, maturity: float, field: str) -> None:
    require(all(time <= maturity + FLOAT_ROUNDING for time in times), field, "Send no time after maturity.")


def sample_of(times: Times, events: Times) -> Floats:
    """About a dozen of `times`, evenly spread, on which to rebalance the hedge; none if `events` are enough."""
    times = distinct_times(times)
    return times[:: max(len(times) // _HEDGE_DATES, 1)] if len(events) < _HEDGE_DATES else np.zeros(0)
