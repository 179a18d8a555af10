"""Flows whose value on a path depends only on the curve that the path has reached.

A sure amount is a zero bond. A floating amount that has not begun to be fixed is a bond too, whose loading is tilted by
that of the growth; and if it is paid at its rate's own end, it is simply a bond that matures at the rate's start.
"""

from typing import NamedTuple

import numpy as np

from engine.base.arrays import SAME_TIME, Floats
from engine.market.rates import RatesMarket
from engine.products.rates.forecast import Forecast


class Basket(NamedTuple):
    """The claims that count at each of some times. `values` [time, claim] are today's.

    `paid` is [claim] or [time, claim]. The last claims are tilted: `tilts` [start, end or power, claim] are theirs.
    """

    values: Floats
    paid: Floats
    tilts: Floats

    def loading(self, market: RatesMarket, times: Floats) -> Floats:
        """[time, claim, factor]: how far the log of each value falls per unit of x."""
        now, (start, end, power) = times[:, np.newaxis], self.tilts
        loading = market.loadings(now, self.paid)
        if len(power):
            tilt = market.loadings(now, start) - market.loadings(now, end)
            loading[:, -len(power) :] += power[:, np.newaxis] * tilt
        return loading

    def with_bond(self, values: Floats, paid: Floats) -> "Basket":
        """With one more claim, which is another at each time: both arguments are [time]."""
        if not values.any():
            return self
        others = np.broadcast_to(self.paid, self.values.shape)
        return Basket(np.column_stack([values, self.values]), np.column_stack([paid, others]), self.tilts)


class Claims:
    """The linear parts of flows that are paid at `paid`, and whose amounts in `worth` are discounted to today."""

    def __init__(self, paid: Floats, worth: Forecast) -> None:
        start, end, power = worth.growth.start, worth.growth.end, worth.growth.power
        is_natural = (power == 1) & (np.abs(paid - end) < SAME_TIME)
        natural, self._tilted = np.flatnonzero(is_natural), np.flatnonzero((power != 0) & ~is_natural)
        dates = np.append(paid, start[natural])
        order = np.argsort(dates, kind="stable")
        self._flows = np.append(np.arange(len(paid)), natural)[order]
        self._values = np.append(worth.sure, worth.floating[natural])[order]
        self._firsts = np.flatnonzero(np.diff(dates[order], prepend=-np.inf) > 0)
        self._tilted_values = worth.floating[self._tilted]
        self._paid = np.append(dates[order][self._firsts], paid[self._tilted])
        self._tilts = np.stack([start, end, power])[:, self._tilted]

    def basket(self, counts: Floats) -> Basket:
        """`counts` [time, flow] of each flow, with the bonds of one date added up."""
        values = np.add.reduceat(counts[:, self._flows] * self._values, self._firsts, axis=1)
        if len(self._tilted):
            values = np.hstack([values, counts[:, self._tilted] * self._tilted_values])
        return Basket(values, self._paid, self._tilts)
