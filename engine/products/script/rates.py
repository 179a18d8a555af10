"""Discount factors and rates on a path. Their figures are the market's, and so change under a bump."""

import math
from typing import Any

import numpy as np

from engine.base.arrays import Floats
from engine.interfaces.product import LONGEST_MATURITY
from engine.market.rates import LOG_DEFLATOR, STATE, RatesMarket
from engine.products.script.graph import ONE, TINY, ZERO, Node, Value, dated, exp, leaf
from engine.products.script.operators import Need
from engine.products.script.tree import RateQuantity

_WHOLE_YEAR = 1e-6  # a swap that is longer than a whole number of years by less has no further period


class Rates:
    def __init__(self, market: object, dates: int) -> None:
        self._is_random, self._dates = isinstance(market, RatesMarket), dates

    @property
    def deflator(self) -> Value:
        """What turns a payment on the path into today's money."""
        discount = self._figure("discount", 0.0)
        return discount * exp(leaf("factor", LOG_DEFLATOR)) if self._is_random else discount

    def value(self, quantity: RateQuantity, years: Value, need: Need) -> Value:
        least = -TINY if quantity == "discount" else 0.0
        is_valid = (least < np.asarray(years.fixed)) & (years.fixed <= LONGEST_MATURITY)
        need(dated(is_valid), f"The years are not between 0 and {LONGEST_MATURITY:g}")
        term = np.where(is_valid, years.fixed, 1.0)
        if quantity == "discount":
            return exp(self._log_bond(term))
        if quantity == "forward_rate":
            return (exp(self._figure("basis", term) - self._log_bond(term)) - 1) * dated(1 / term)
        floating, annuity, start, opening = ZERO, ZERO, 0 * term, ONE
        periods = max(math.ceil(term.max() - _WHOLE_YEAR), 1)
        for year in range(1, periods + 1):
            end = term if year == periods else np.minimum(term, year)
            closing = exp(self._log_bond(end))
            floating += opening * exp(self._figure("basis", end) - self._figure("basis", start)) - closing
            annuity += closing * dated(end - start)
            start, opening = end, closing
        return floating / annuity

    def _log_bond(self, term: Any) -> Value:
        level = self._figure("log_bond", term)
        return level - self._figure("loading", term) * leaf("factor", STATE) if self._is_random else level

    def _figure(self, kind: str, term: Any) -> Value:
        if kind == "basis" and not self._is_random:
            return ZERO
        return leaf("market", (kind, np.full(self._dates, term, dtype=np.float64).tobytes()))


def market_figure(node: Node, market: Any, times: Floats) -> Floats:
    """[time]: the values of a "market" leaf."""
    kind, ends = node.data[0], times + np.frombuffer(node.data[1])
    if kind == "discount":
        return np.asarray(market.discount(times))
    if kind == "loading":
        return np.asarray(market.loading(times, ends))
    figure = np.log(market.discount(ends) / market.discount(times))
    if kind == "basis":  # the log of what the floating rate's curve grows by, beyond the discount curve
        return np.asarray(figure - np.log(market.projection(ends) / market.projection(times)))
    if isinstance(market, RatesMarket):
        figure -= market.loading(times, ends) ** 2 * market.spread(times[0], times).variance / 2
    return np.asarray(figure)
