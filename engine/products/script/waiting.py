"""A floor under the value of waiting, for a holder who may take one plain payoff on several dates.

Where exercise is close to a tie, a fit decides by its noise. That costs the price next to nothing, yet it moves the
exercise profile and the exposure. Below the floor the right is left out, as it is for the built-in option.
"""

import math
from collections.abc import Sequence

import numpy as np

from engine.base.arrays import Flags
from engine.market.equity import EquityMarket
from engine.products.script.dates import Dates
from engine.products.script.graph import ONE, ZERO, Value, dated, extreme, make, of
from engine.products.script.machines import Stop
from engine.products.waiting import Waiting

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
                rights = [(stop.is_free, stop.gain) == (ONE, gain) for stop in stops]
                floors[gain] = _floor(gain, log_spot, np.array(rights), dates, market)
    return floors


def _floor(gain: Value, log_spot: Value, rights: Flags, dates: Dates, market: EquityMarket) -> Value:
    """The payoff at the forward to the next right (Jensen), and where the law is exact, the European on the last."""
    assert log_spot.node
    times, asset = dates.times, log_spot.node.data
    waiting = Waiting.of(market, times, rights)
    if not waiting.knows_forwards:
        return ZERO
    at_forward = (gain - gain.offset) * dated(waiting.growths[:, asset]) + gain.offset
    floor = extreme(1.0, at_forward * dated(waiting.discount), ZERO)
    if not market.is_lognormal(float(times[-1])):
        return floor
    growth, variance = waiting.law.intercept[:, asset], waiting.law.variance[:, asset]
    every, last, discount = np.arange(len(times)), waiting.following[-1], market.discount(times)
    distance = log_spot + dated(growth - growth[last] - math.log(-gain.offset / gain.scale))
    deviation = dated(np.sqrt(np.maximum(variance - variance[last], 0.0)) + _LEAST_DEVIATION)
    european = make("black", distance, deviation, ZERO + math.copysign(1.0, gain.scale))
    return extreme(1.0, floor, european * dated((every < last) * abs(gain.offset) * discount[last] / discount))
