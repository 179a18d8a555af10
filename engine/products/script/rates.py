"""Discount factors, rates and FX rates on a path. Their figures are the market's, and so change under a bump."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from engine.base.arrays import Floats
from engine.interfaces.product import LONGEST_MATURITY
from engine.market.joint import JointMarket
from engine.market.rates import LOG_DEFLATOR, STATE_ROWS, RatesMarket
from engine.products.script.graph import ONE, TINY, ZERO, Node, Value, dated, exp, leaf
from engine.products.script.operators import Need
from engine.products.script.tree import RateValue

_WHOLE_YEAR = 1e-6  # a swap that is longer than a whole number of years by less has no further period


def state_rows(market: object, currency: str | None = None) -> Sequence[int]:
    """The factors that move a currency's rates: by default, the script's own currency's."""
    if isinstance(market, JointMarket):
        code = currency or market.currency
        return [market.rate_row(code) + row for row in STATE_ROWS[: len(market.rate_drivers(code))]]
    return STATE_ROWS[: market.factors] if isinstance(market, RatesMarket) else ()


def factors_today(market: Any) -> dict[int, float]:
    """Those that are not 0."""
    return dict(enumerate(np.log(getattr(market, "spots", ())).tolist()))


class Rates:
    def __init__(self, market: object, dates: int) -> None:
        self._market, self._dates = market, dates

    @property
    def deflator(self) -> Value:
        """What turns a payment on the path into today's money. In a joint market the sweeps apply the random part."""
        discount = self._figure("discount", 0.0, None)
        return discount * exp(leaf("factor", LOG_DEFLATOR)) if isinstance(self._market, RatesMarket) else discount

    def value(self, asked: RateValue, years: Value, need: Need) -> Value:
        quantity, market = asked.quantity, self._market
        # Any other market has only the script's own currency.
        code = asked.currency if isinstance(market, JointMarket) and asked.currency != market.currency else None
        if quantity == "fx":
            return exp(leaf("factor", market.fx_row(code))) if code and isinstance(market, JointMarket) else ONE
        least = -TINY if quantity == "discount" else 0.0
        is_valid = (least < np.asarray(years.fixed)) & (years.fixed <= LONGEST_MATURITY)
        need(dated(is_valid), f"The years are not between 0 and {LONGEST_MATURITY:g}")
        term = np.where(is_valid, years.fixed, 1.0)
        if quantity == "discount":
            return exp(self._log_bond(term, code))
        if quantity == "forward_rate":
            return (exp(self._figure("basis", term, code) - self._log_bond(term, code)) - 1) * dated(1 / term)
        floating, annuity, start, opening = ZERO, ZERO, 0 * term, ONE
        periods = max(math.ceil(term.max() - _WHOLE_YEAR), 1)
        for year in range(1, periods + 1):
            end = term if year == periods else np.minimum(term, year)
            closing = exp(self._log_bond(end, code))
            floating += opening * exp(self._figure("basis", end, code) - self._figure("basis", start, code)) - closing
            annuity += closing * dated(end - start)
            start, opening = end, closing
        return floating / annuity

    def _log_bond(self, term: Any, code: str | None) -> Value:
        level = self._figure("log_bond", term, code)
        for factor, row in enumerate(state_rows(self._market, code)):
            level -= self._figure("loading", term, code, factor) * leaf("factor", row)
        return level

    def _figure(self, kind: str, term: Any, code: str | None, factor: int = 0) -> Value:
        if kind == "basis" and not isinstance(self._market, RatesMarket | JointMarket):
            return ZERO
        return leaf("market", (kind, np.full(self._dates, term, dtype=np.float64).tobytes(), code, factor))


def market_figure(node: Node, market: Any, times: Floats) -> Floats:
    """[time]: the values of a "market" leaf."""
    kind, terms, code, factor = node.data
    ends = times + np.frombuffer(terms)
    if isinstance(market, JointMarket):
        market = market.rates(code or market.currency)
    if kind == "discount":
        return np.asarray(market.discount(times))
    if kind == "loading":
        return np.asarray(market.loadings(times, ends)[:, factor])
    figure = np.log(market.discount(ends) / market.discount(times))
    if kind == "basis":  # the log of what the floating rate's curve grows by, beyond the discount curve
        return np.asarray(figure - np.log(market.projection(ends) / market.projection(times)))
    if isinstance(market, RatesMarket):
        loadings = market.loadings(times, ends)
        figure -= np.einsum("ti,tij,tj->t", loadings, market.spreads(times[0], times).variance, loadings) / 2
    return np.asarray(figure)
