"""Flows whose notional follows an FX rate, or whose index is another currency's, in closed form.

Such a flow has two Gaussian exponents (see `readings`), so it is worth a formula of Black's kind on every path. Their
covariance is the quanto adjustment.
"""

import functools
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from engine.base.arrays import Floats, Integers, Times
from engine.market.joint import JointMarket
from engine.products.currencies.exponents import Expected, Grid, Readings, expected
from engine.products.currencies.holdings import Tranche
from engine.products.currencies.readings import Log, readings_of
from engine.products.rates.flows import FlowTable, Kind
from engine.products.rates.forecast import LEAST_DEVIATION, Forecast, forecast

_OPTIONS = 2  # of a flow: its floor and its cap


class Crossed:
    """The live flows of some tranches, seen from `events`, the first of which is the origin. Arrays are by those flows.

    The amounts are in units of the currencies paid, and discounted on the own curve. `grid` has the `other_times` too.
    """

    def __init__(
        self, tranches: Sequence[Tranche], market: JointMarket, events: Floats, other_times: Times = ()
    ) -> None:
        self._tranches, origin = tranches, float(events[0])
        self.flows = flows = FlowTable.joined([each.flows.at(np.flatnonzero(each.is_live)) for each in tranches])
        forecasts = [_forecast(tranche, market, origin) for tranche in tranches]
        self.sure = np.concatenate([each.sure for each in forecasts])
        self.floating = np.concatenate([each.floating for each in forecasts])
        self.option_size = np.hstack([_padded(each.option_size, 0.0) for each in forecasts])
        self.option_sign = np.hstack([_padded(each.option_sign, 1.0) for each in forecasts])
        self.option_strike = np.hstack([_padded(each.option_strike, 1.0) for each in forecasts])

        readings, first = [], 0
        for tranche, each in zip(tranches, forecasts, strict=True):
            readings += readings_of(tranche, each.growth, market, first)
            first += len(each.sure)
        self.readings = Readings.merged(readings)
        self.grid = Grid(market, origin, events, self.readings.time, other_times)
        self._expected: Expected = expected(
            self.readings, len(Log), len(flows.paid), self.grid, self.grid.index(events)
        )

    @property
    def alike(self) -> Integers:
        """The first flow with the same W that rights take with it: a period's coupon, for its notional's return."""
        flows, tranches = self.flows, self._tranches
        numbers = np.repeat(np.arange(len(tranches)), [each.is_live.sum() for each in tranches])
        reset_at = np.nan_to_num(np.concatenate([each.reset_at[each.is_live] for each in tranches]), nan=-1.0)
        terms = [numbers, reset_at, flows.paid, flows.whole_until, flows.none_from, flows.kind == Kind.ACCRUED]
        _, firsts, groups = np.unique(np.column_stack(terms), axis=0, return_index=True, return_inverse=True)
        groups = groups.ravel()  # numpy 2.0.0 gives it a second axis
        return np.asarray(firsts[groups])

    @functools.cached_property
    def constants(self) -> Floats:
        """[event, WEIGHT or GROWTH, flow]: with `loadings`, and the earlier readings, the log of the expected exp(W),
        and that of G's mean under this weight."""
        constant, loading, covariance = self._expected
        weight, growth, at_home = Log
        today = constant[0, growth] + loading[0, growth] @ self.grid.mean[0]
        log_mean = today + covariance[0, growth, growth] / 2 + covariance[0, at_home, growth]
        of_growth = constant[:, growth] + covariance[:, growth, growth] / 2 + covariance[:, weight, growth] - log_mean
        return np.stack([constant[:, weight] + covariance[:, weight, weight] / 2, of_growth], axis=1)

    @property
    def loadings(self) -> Floats:
        """[event, WEIGHT or GROWTH, flow, row]."""
        return self._expected.loading[:, : Log.AT_HOME]

    @functools.cached_property
    def deviations(self) -> Floats:
        """[event, flow]: of log G from then on."""
        return np.sqrt(np.maximum(self._expected.covariance[:, Log.GROWTH, Log.GROWTH], 0.0)) + LEAST_DEVIATION

    @functools.cached_property
    def means(self) -> Floats:
        """[WEIGHT or GROWTH, flow]: today's of exp(W), and of G under that weight."""
        return np.asarray(np.exp(self.constants[0] + self.loadings[0] @ self.grid.mean[0]))

    @functools.cached_property
    def _slopes(self) -> tuple[Floats, Floats]:
        """Today's: how many of G, and what sure amount, a flow is worth with its options."""
        sign, strike, deviation = self.option_sign, self.option_strike, self.deviations[0]
        upper, size = np.log(self.means[Log.GROWTH] / strike) / deviation + deviation / 2, self.option_size * sign
        growing, sure = size * ndtr(sign * upper), -size * strike * ndtr(sign * (upper - deviation))
        return self.floating + growing.sum(axis=0), self.sure + sure.sum(axis=0)

    @property
    def growing_values(self) -> Floats:
        """The part of `values` that moves with G."""
        return np.asarray(self.means.prod(axis=0) * self._slopes[0])

    @property
    def values(self) -> Floats:
        """Today's, in the own currency."""
        return np.asarray(self.growing_values + self.means[Log.WEIGHT] * self._slopes[1])


def _forecast(tranche: Tranche, market: JointMarket, origin: float) -> Forecast:
    flows, is_live = tranche.flows, tranche.is_live
    discount = flows.chance[is_live] * market.discount(np.maximum(flows.paid[is_live], origin))
    return forecast(flows, market.rates(tranche.index_currency), origin, is_live).at(is_live, discount)


def _padded(options: Floats, filler: float) -> Floats:
    return options if len(options) else np.full((_OPTIONS, options.shape[1]), filler)
