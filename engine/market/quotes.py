"""A surface's quotes as options on a martingale that starts at 1, and the arbitrage that they must be free of."""

import math
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import SAME_TIME, TINY, Floats, Integers
from engine.base.errors import InputError
from engine.market.surface import VolatilitySurface

ROUNDING = 1e-4
"""An arbitrage counts only if it survives moving each quote by this much volatility."""

_NEGLIGIBLE_PRICE = 1e-8  # of the forward
_NEWTON_STEPS = 8  # the guess is close, and a fixed number lets all the quotes move together
_FARTHEST = 25.0  # in standard deviations; farther out a price underflows

_erfc = np.vectorize(math.erfc, otypes=[np.float64])


@dataclass(frozen=True)
class Quotes:
    """The expiries after today. `rows` are their places in the `surface`; the last two are [expiry, strike]."""

    surface: VolatilitySurface
    rows: Integers
    times: Floats
    log_moneyness: Floats
    variances: Floats

    def name(self, expiry: int, strike: int) -> str:
        return f"time {self.times[expiry]:.6g} and strike {self.surface.strikes[strike]:.6g}"


def time_value(log_moneyness: Floats, deviation: Floats) -> Floats:
    """Black's price of the call or put that is out of the money, for a forward of 1."""
    sign = np.where(log_moneyness < 0, -1.0, 1.0) / math.sqrt(2)
    centre = log_moneyness / deviation
    legs = _erfc(sign * (centre - deviation / 2)) - np.exp(log_moneyness) * _erfc(sign * (centre + deviation / 2))
    return np.asarray(np.abs(legs) / 2)


def vega(log_moneyness: Floats, deviation: Floats) -> Floats:
    """The derivative of `time_value` by the deviation."""
    return np.asarray(np.exp(-0.5 * (log_moneyness / deviation - deviation / 2) ** 2) / math.sqrt(2 * math.pi))


def normalised_quotes(surface: VolatilitySurface, forwards: Floats, floors: Floats) -> Quotes:
    """Restate the quotes for (spot - floor) / (forward - floor); `forwards` and `floors` are per time of the surface.

    The floor is the value of the cash dividends still to come, which the spot cannot fall below (Buehler 2010).
    """
    rows = np.flatnonzero(np.asarray(surface.times) > SAME_TIME)
    times, strikes = np.asarray(surface.times, dtype=np.float64)[rows], np.asarray(surface.strikes, dtype=np.float64)
    forward, floor = forwards[rows, np.newaxis], floors[rows, np.newaxis]
    deviation = np.asarray(surface.values, dtype=np.float64)[rows] * np.sqrt(times)[:, np.newaxis]
    log_moneyness = np.log((strikes - floor) / (forward - floor))
    if floor.any():
        quoted = np.log(strikes / forward)
        # Exact far from the money, where Newton's method has no price to work on.
        guess = deviation * np.sqrt(strikes * forward / ((strikes - floor) * (forward - floor)))
        has_price = np.abs(quoted) < _FARTHEST * deviation
        prices = time_value(quoted, deviation) * forward / (forward - floor)
        guess[has_price] = _implied_deviation(log_moneyness[has_price], prices[has_price], guess[has_price])
        deviation = guess
    return Quotes(surface, rows, times, log_moneyness, deviation**2)


def _implied_deviation(log_moneyness: Floats, prices: Floats, guess: Floats) -> Floats:
    """Newton's method on the log of the price, which is concave. NaN where no deviation gives the price."""
    deviation = guess
    for _ in range(_NEWTON_STEPS):
        value = np.maximum(time_value(log_moneyness, deviation), TINY)
        step = np.log(prices / value) * value / np.maximum(vega(log_moneyness, deviation), TINY)
        deviation = deviation + np.clip(step, -deviation / 2, deviation / 2)
    return np.where(prices < np.exp(np.minimum(log_moneyness, 0.0)), deviation, np.nan)


def check_strike_arbitrage(quotes: Quotes, field: str) -> None:
    """At each expiry the put's price must be convex in the strike, from 0 at strike 0, with a slope of at most 1."""
    log_moneyness, deviation = quotes.log_moneyness, np.sqrt(quotes.variances)
    strikes, zero = np.exp(log_moneyness), np.zeros((len(quotes.times), 1))
    puts = time_value(log_moneyness, deviation) + np.maximum(strikes - 1, 0.0)
    slack = vega(log_moneyness, deviation) * ROUNDING * np.sqrt(quotes.times)[:, np.newaxis] + _NEGLIGIBLE_PRICE
    lowest, highest = puts - slack, puts + slack
    points, ceiling = np.hstack([zero, strikes]), np.hstack([zero, highest])
    share = (points[:, 1:-1] - points[:, :-2]) / (points[:, 2:] - points[:, :-2])
    butterflies = lowest[:, :-1] - ((1 - share) * ceiling[:, :-2] + share * ceiling[:, 2:])
    call_spreads = np.hstack([zero - 1, lowest[:, 1:] - highest[:, :-1] - np.diff(strikes)])
    gains_by_reason = {
        "the put costs more than the dividends to come let it ever pay": np.where(np.isnan(puts), 1.0, -1.0),
        "the butterfly around this strike has a negative price": butterflies,
        "the call costs more than the one at the strike below": call_spreads,
    }
    for expiry in range(len(quotes.times)):
        for reason, gains in gains_by_reason.items():
            if (gains[expiry] > 0).any():
                strike = int(np.argmax(gains[expiry]))
                raise InputError(
                    f"{field}.values.{quotes.rows[expiry]}.{strike}",
                    f"The quote at {quotes.name(expiry, strike)} is an arbitrage: {reason}. Send a lower volatility "
                    "there, or check its neighbours.",
                )


def check_calendar_arbitrage(quotes: Quotes, expiry: int, earlier: Floats, field: str) -> None:
    """Total variance must not fall below `earlier` [strike], that of the expiry before at the same moneyness."""
    log_moneyness, time = quotes.log_moneyness[expiry], quotes.times[expiry]
    deviation = np.sqrt(quotes.variances[expiry])
    ceiling = time_value(log_moneyness, deviation + 2 * ROUNDING * math.sqrt(time))
    gains = time_value(log_moneyness, np.sqrt(earlier)) - ceiling - _NEGLIGIBLE_PRICE
    if (gains > 0).any():
        strike, row = int(np.argmax(gains)), quotes.rows[expiry]
        least = quotes.surface.values[row][strike] * math.sqrt(earlier[strike]) / deviation[strike]
        raise InputError(
            f"{field}.values.{row}.{strike}",
            f"The quote at {quotes.name(expiry, strike)} is a calendar arbitrage: its total variance is below that of "
            f"time {quotes.times[expiry - 1]:.6g} at the same moneyness. Send a volatility above {least:.4g} there.",
        )
