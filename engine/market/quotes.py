"""A surface's quotes as options on a martingale that starts at 1."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.base.arrays import TINY, Floats
from engine.market.surface import VolatilitySurface

_NEWTON_STEPS = 8  # the guess is close, and a fixed number lets all the quotes move together
_FARTHEST = 25.0  # in standard deviations; farther out a price underflows

_erfc = np.vectorize(math.erfc, otypes=[np.float64])


class Smile(NamedTuple):
    """One expiry's quotes: where they are among the surface's `cells`, and each one's total variance."""

    time: float
    cells: slice
    log_moneyness: Floats
    variances: Floats


@dataclass(frozen=True)
class Quotes:
    """The expiries after today that have any quote."""

    surface: VolatilitySurface
    smiles: list[Smile]

    @property
    def times(self) -> Floats:
        return np.array([smile.time for smile in self.smiles])

    def name(self, cell: int) -> str:
        row, column = self.surface.cells.rows[cell], self.surface.cells.columns[cell]
        return f"time {self.surface.times[row]:.6g} and {self.surface.pillar(row, column)}"


def time_value(log_moneyness: Floats, deviation: Floats) -> Floats:
    """Black's price of the call or put that is out of the money, for a forward of 1."""
    sign = np.where(log_moneyness < 0, -1.0, 1.0) / math.sqrt(2)
    centre = log_moneyness / deviation
    legs = _erfc(sign * (centre - deviation / 2)) - np.exp(log_moneyness) * _erfc(sign * (centre + deviation / 2))
    return np.asarray(np.abs(legs) / 2)


def vega(log_moneyness: Floats, deviation: Floats) -> Floats:
    """The derivative of `time_value` by the deviation."""
    return np.asarray(np.exp(-0.5 * (log_moneyness / deviation - deviation / 2) ** 2) / math.sqrt(2 * math.pi))


def implied_deviation(log_moneyness: Floats, prices: Floats, guess: Floats) -> Floats:
    """Newton's method on the log of the price, which is concave. NaN where no deviation gives the price."""
    deviation = guess
    for _ in range(_NEWTON_STEPS):
        value = np.maximum(time_value(log_moneyness, deviation), TINY)
        step = np.log(prices / value) * value / np.maximum(vega(log_moneyness, deviation), TINY)
        deviation = deviation + np.clip(step, -deviation / 2, deviation / 2)
    return np.where(prices < np.exp(np.minimum(log_moneyness, 0.0)), deviation, np.nan)


def displaced(strikes: Floats, forwards: Floats, deviations: Floats, shifts: Floats) -> Floats:
    """The deviations at which options keep their prices when `shifts` are taken off both strike and forward."""
    if not shifts.any():
        return deviations
    before, after = np.log(strikes / forwards), np.log((strikes - shifts) / (forwards - shifts))
    # Exact far from the money, where Newton's method has no price to work on.
    found = deviations * np.sqrt(strikes * forwards / ((strikes - shifts) * (forwards - shifts)))
    has_price = np.abs(before) < _FARTHEST * deviations
    prices = time_value(before, deviations) * forwards / (forwards - shifts)
    found[has_price] = implied_deviation(after[has_price], prices[has_price], found[has_price])
    return np.asarray(found)


def normalised_quotes(surface: VolatilitySurface, forwards: Floats, floors: Floats) -> Quotes:
    """Restate the quotes for (spot - floor) / (forward - floor); `forwards` and `floors` are per time of the surface.

    The floor is the value of the cash dividends still to come, which the spot cannot fall below (Buehler 2010).
    """
    rows, _, strikes, values = surface.cells
    times, forward, floor = np.asarray(surface.times, dtype=np.float64)[rows], forwards[rows], floors[rows]
    log_moneyness = np.log((strikes - floor) / (forward - floor))
    variances = displaced(strikes, forward, values * np.sqrt(times), floor) ** 2
    edges = [0, *(np.flatnonzero(np.diff(rows)) + 1).tolist(), len(rows)]
    spans = itertools.starmap(slice, itertools.pairwise(edges))
    return Quotes(surface, [Smile(float(times[s.start]), s, log_moneyness[s], variances[s]) for s in spans])
