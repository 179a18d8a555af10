"""A floor under the value of waiting, for a holder who may take one plain payoff on several dates.

Where exercise is close to a tie, a fit decides by its noise. That costs the price next to nothing, yet it moves the
exercise profile and the exposure. Below the floor the right is left out, as it is for the built-in option.
"""

import math
from collections.abc import Sequence

import numpy as np

from engine.base.arrays import SAME_TIME
from engine.market.equity import EquityMarket
from engine.products.script.dates import Dates
from engine.products.script.graph import ONE, ZERO, Value, dated, extreme, make, of
from engine.products.script.machines import Stop

_LEAST_DEVIATION = 1e-6


def waiting_floors(dates: Dates, stops: Sequence[Stop]) -> dict[Value, Value]:
    """By the gain from exercise, for those that are a multiple of one spot less a strike, or the reverse.

    `stops` are by date. The holder must be the only chooser, and never have to pay.
    """
    market, floors = dates.market, {}
    if isinstance(market, EquityMarket) and all(stop.is_forced == ZERO for stop in stops[:-1]):
        for gain in dict.fromkeys(stop.gain for stop in stops if stop.is_free == ONE):
            log_spot = gain.node.operands[0] if gain.node and gain.node.operation == "exp" else ZERO
            is_spot = log_spot.node and log_spot.node.operation == "factor" and log_spot == of(log_spot.node)
            if is_spot and gain.scale * gain.offset < 0:
                rights = [date for date, stop in enumerate(stops) if (stop.is_free, stop.gain) == (ONE, gain)]
                floors[gain] = _floor(gain, log_spot, np.array(rights), dates, market)
    return floors


def _floor(gain: Value, log_spot: Value, rights: np.ndarray, dates: Dates, market: EquityMarket) -> Value:
    """The payoff at the forward to the next right (Jensen), and where the law is exact, the European on the last."""
    assert log_spot.node
    times, horizon, every = dates.times, float(dates.times[-1]), np.arange(len(dates.times))
    law, discount = market.transition(times, horizon), market.discount(times)
    if not ((law.slope == 1).all() and market.has_exact_forwards(0.0)):
        return ZERO
    growth, variance = law.intercept[:, log_spot.node.data], law.variance[:, log_spot.node.data]
    following, last = rights[rights.searchsorted(every, "right").clip(max=len(rights) - 1)], rights[-1]
    dividends_paid = np.searchsorted(np.sort(market.dividend_times()), times + SAME_TIME)
    waiting = (every < last) * (dividends_paid == dividends_paid[following]) * discount[following] / discount
    at_forward = (gain - gain.offset) * dated(np.exp(growth - growth[following])) + gain.offset
    floor = extreme(1.0, at_forward * dated(waiting), ZERO)
    if not market.is_lognormal(horizon):
        return floor
    distance = log_spot + dated(growth - growth[last] - math.log(-gain.offset / gain.scale))
    deviation = dated(np.sqrt(np.maximum(variance - variance[last], 0.0)) + _LEAST_DEVIATION)
    european = make("black", distance, deviation, ZERO + math.copysign(1.0, gain.scale))
    return extreme(1.0, floor, european * dated((every < last) * abs(gain.offset) * discount[last] / discount))
