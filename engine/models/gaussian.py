"""Exact steps of Gaussian short rates and lognormal prices, whose Brownian motions have constant correlations.

Every volatility is constant over a step. A price then needs only its Brownian motion's increment. A short rate's state
also needs the integral of B against that motion, which is a multiple of the increment plus a residual. The residuals
are independent of every increment, so the engine correlates the increments as for any model, and a small matrix for
each step mixes the residuals. `docs/derivations.md` has the formulas.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from engine.base.arrays import Floats
from engine.interfaces.model import Dynamics
from engine.kernels.columns import Block, Column, Columns, block
from engine.kernels.compiler import model_kernel, routine
from engine.kernels.layout import TILE
from engine.market.correlation import square_root
from engine.market.joint import Law
from engine.market.rates import LOG_DEFLATOR, STATE_ROWS, RatesMarket
from engine.models.equity import pay_cash_dividend
from engine.models.reversion import decayed_time_integral, decayed_time_product

_MOST_DRIVERS_FOR_CONVEXITY = 10  # the squared shock's variance costs the square of their number
_PER_PRICE, _PER_STATE, _PER_RESIDUAL = 0.4, 0.3, 0.12  # the cost model's nanoseconds per path and step


class ShortRate(NamedTuple):
    """A currency's rates, or a hazard rate, in the rows from `first_row` on. Arrays are [step, factor].

    `shifts` are the means that its standardised shocks have under the measure that is simulated.
    """

    market: RatesMarket
    first_row: int
    drivers: Sequence[int]
    speeds: Sequence[float]
    volatilities: Floats
    shifts: Floats


class Price(NamedTuple):
    """The log of a price, in `row`. Arrays are [step], and `deviations` [step, driver] for its two `drivers`.

    It grows by `growth` in the mean, and beyond that by the short rate whose deflator is in the row `earns`, less the
    one in the row `pays`. Either may be None.
    """

    row: int
    drivers: tuple[int, int]
    deviations: Floats
    growth: Floats
    earns: int | None = None
    pays: int | None = None
    cash: Floats | float = 0.0


class _PriceStep(Columns):
    row: Column
    driver: Column
    other_driver: Column
    earns_row: Column
    earns: Column  # 1 or 0
    pays_row: Column
    pays: Column
    drift: Column
    deviation: Column
    other_deviation: Column
    cash: Column  # the dividend at the step's end


class _StateStep(Columns):
    row: Column
    deflator_row: Column
    driver: Column
    speed: Column
    decay: Column  # the share of x that is left at the end
    drift: Column  # of x
    deviation: Column  # of x, in the driver's shock
    loading: Column  # the integral's mean per unit of x
    convexity: Column  # the rest of that mean
    shared: Column  # the integral's deviation in the driver's shock


class _Step(Columns):
    prices: Block  # of `_PriceStep`
    states: Block  # of `_StateStep`
    residuals: Block  # [state, residual]: the integral's deviation in each of the last drivers


@dataclass(frozen=True)
class Steps:
    """The parts over the steps between `times`, from `initial` [row], with the drivers' `correlation`."""

    times: Floats
    initial: Floats
    correlation: Floats
    rates: Sequence[ShortRate]
    prices: Sequence[Price] = ()

    def dynamics(self, deflator_row: int | None = None, *, is_weighed: bool = False) -> Dynamics:
        prices, states, residuals = self._columns()
        table = _Step.table(len(prices), prices=prices, states=states, residuals=residuals)
        count = residuals.shape[1]
        correlation = block_diag(self.correlation, np.eye(count))
        return Dynamics(
            advance,
            np.zeros(0),
            table,
            self.initial,
            correlation,
            nanoseconds=_PER_PRICE * len(self.prices) + count * (_PER_STATE + _PER_RESIDUAL * count),
            deflator_row=deflator_row,
            is_weighed=is_weighed,
            hedges_convexity=len(correlation) <= _MOST_DRIVERS_FOR_CONVEXITY,
        )

    def law(self) -> Law:
        """Of the rows at each of the times, as if no cash dividend were paid."""
        prices, states, residuals = self._columns()
        steps, rows, drivers = len(prices), len(self.initial), len(self.correlation)
        carried = np.tile(np.eye(rows), (steps, 1, 1))
        drift, shocks = np.zeros((steps, rows, 1)), np.zeros((steps, rows, drivers + residuals.shape[1]))
        for index, state in enumerate(states.transpose(1, 2, 0) if steps else ()):
            row, deflator, driver = (int(state[at, 0]) for at in _STATE_PLACES)
            carried[:, row, row], carried[:, deflator, row] = state[_StateStep.decay], -state[_StateStep.loading]
            drift[:, row, 0] = state[_StateStep.drift]
            drift[:, deflator, 0] -= state[_StateStep.convexity]
            shocks[:, row, driver], shocks[:, deflator, driver] = state[_StateStep.deviation], -state[_StateStep.shared]
            shocks[:, row, drivers:] = -state[_StateStep.speed, 0] * residuals[:, index]
            shocks[:, deflator, drivers:] -= residuals[:, index]
        for price, columns in zip(self.prices, prices.transpose(1, 2, 0), strict=True):
            drift[:, price.row, 0] = columns[_PriceStep.drift]
            for driver, deviation in zip(price.drivers, price.deviations.T, strict=True):
                shocks[:, price.row, driver : driver + 1] += deviation[:, np.newaxis]
            for deflator_row, sign in ((price.earns, -1), (price.pays, 1)):
                if deflator_row is not None:
                    for moves in (carried, drift, shocks):
                        moves[:, price.row] += sign * moves[:, deflator_row]
                    carried[:, price.row, deflator_row] -= sign
        added = shocks @ block_diag(self.correlation, np.eye(residuals.shape[1])) @ shocks.transpose(0, 2, 1)
        return Law.of(self.times, self.initial, carried, drift[..., 0], added)

    def _columns(self) -> tuple[Floats, Floats, Floats]:
        """[step, price, column], [step, state, column] and [step, state, residual]."""
        steps = len(self.times) - 1
        prices = np.zeros((steps, len(self.prices), _PriceStep.size))
        for index, price in enumerate(self.prices):
            prices[:, index] = self._price_columns(price)
        states = [np.zeros((steps, 0)), *(self._state_columns(rate) for rate in self.rates)]
        count = sum(len(rate.speeds) for rate in self.rates)
        return prices, np.hstack(states).reshape(steps, count, _StateStep.size), self._residuals()

    def _price_columns(self, price: Price) -> Floats:
        own, other = price.deviations.T
        variance = own**2 + other**2 + (2 * self.correlation[price.drivers] * own * other if other.any() else 0.0)
        return _PriceStep.table(
            len(own),
            row=price.row,
            driver=price.drivers[0],
            other_driver=price.drivers[1],
            earns_row=price.earns or 0,
            earns=price.earns is not None,
            pays_row=price.pays or 0,
            pays=price.pays is not None,
            drift=price.growth - variance / 2,
            deviation=own,
            other_deviation=other,
            cash=price.cash,
        )

    def _state_columns(self, rate: ShortRate) -> Floats:
        starts, ends, market, factors = self.times[:-1], self.times[1:], rate.market, len(rate.speeds)
        lengths, step = (ends - starts)[:, np.newaxis], market.spreads(starts, ends)
        decay, loading = market.decays(starts, ends), market.loadings(starts, ends)
        pull = np.einsum("sij,sj->si", market.spreads(self.times[0], starts).variance, loading)
        integral = np.hstack([decayed_time_integral(speed, lengths) for speed in rate.speeds])
        deviation, shared = rate.volatilities * np.array([loading, integral]) / np.sqrt(lengths)
        convexity = (loading * pull + step.integral_variance[:, np.newaxis] / factors) / 2

        def each(values: Sequence[float] | Floats) -> Floats:
            return np.broadcast_to(np.asarray(values, dtype=np.float64), decay.shape)

        return _StateStep.repeated(
            *decay.shape,
            row=each(np.add(STATE_ROWS[:factors], rate.first_row)),
            deflator_row=rate.first_row + LOG_DEFLATOR,
            driver=each(rate.drivers),
            speed=each(rate.speeds),
            decay=decay,
            drift=decay * pull + step.covariance + deviation * rate.shifts,
            deviation=deviation,
            loading=loading,
            convexity=convexity + shared * rate.shifts,
            shared=shared,
        )

    def _residuals(self) -> Floats:
        speeds = [speed for rate in self.rates for speed in rate.speeds]
        drivers = [driver for rate in self.rates for driver in rate.drivers]
        if not speeds or len(self.times) == 1:
            return np.zeros((len(self.times) - 1, len(speeds), len(speeds)))
        lengths, of_step = np.unique(np.diff(self.times), return_inverse=True)
        means = [decayed_time_integral(speed, lengths) / lengths for speed in speeds]
        covariance = np.empty((len(lengths), len(speeds), len(speeds)))
        for one, other in zip(*np.triu_indices(len(speeds)), strict=True):
            product = decayed_time_product(speeds[one], speeds[other], lengths) - lengths * means[one] * means[other]
            covariance[:, one, other] = covariance[:, other, one] = product
        deviations = np.sqrt(np.einsum("sii->si", covariance))[..., np.newaxis]
        correlation = self.correlation[np.ix_(drivers, drivers)] * covariance / (deviations * deviations.swapaxes(1, 2))
        volatilities = np.hstack([rate.volatilities for rate in self.rates])
        return np.asarray(volatilities[..., np.newaxis] * (deviations * square_root(correlation))[of_step])


_STATE_PLACES = (_StateStep.row, _StateStep.deflator_row, _StateStep.driver)


@routine
def _add_interest(price: Floats, sign: float, factors: Floats) -> None:
    """Called with the deflators before and after the step, which leaves their change."""
    earns, pays = sign * price[_PriceStep.earns], sign * price[_PriceStep.pays]
    level = factors[int(price[_PriceStep.row])]
    earned, paid = factors[int(price[_PriceStep.earns_row])], factors[int(price[_PriceStep.pays_row])]
    for lane in range(TILE if earns != 0 or pays != 0 else 0):
        level[lane] += earns * earned[lane] - pays * paid[lane]


@routine
def _advance_state(own: Floats, mixing: Floats, shocks: Floats, factors: Floats) -> None:
    state, log_deflator = factors[int(own[_StateStep.row])], factors[int(own[_StateStep.deflator_row])]
    decay, drift, deviation = own[_StateStep.decay], own[_StateStep.drift], own[_StateStep.deviation]
    loading, convexity, shared = own[_StateStep.loading], own[_StateStep.convexity], own[_StateStep.shared]
    shock, speed = shocks[int(own[_StateStep.driver])], own[_StateStep.speed]
    for lane in range(TILE):
        log_deflator[lane] -= loading * state[lane] + convexity + shared * shock[lane]
        state[lane] = decay * state[lane] + drift + deviation * shock[lane]
    for residual in range(len(mixing)):
        size, shock = mixing[residual], shocks[len(shocks) - len(mixing) + residual]
        for lane in range(TILE):
            log_deflator[lane] -= size * shock[lane]
            state[lane] -= speed * size * shock[lane]


@model_kernel
def advance(constants: Floats, step: Floats, shocks: Floats, factors: Floats) -> None:
    prices, states, residuals = block(step, _Step.prices), block(step, _Step.states), block(step, _Step.residuals)
    for first in range(0, len(prices), _PriceStep.size):
        _add_interest(prices[first:], 1.0, factors)
    count = len(states) // _StateStep.size
    for state in range(count):
        mixing = residuals[state * count : (state + 1) * count]
        _advance_state(states[state * _StateStep.size :], mixing, shocks, factors)
    for first in range(0, len(prices), _PriceStep.size):
        price = prices[first:]
        _add_interest(price, -1.0, factors)
        level, drift = factors[int(price[_PriceStep.row])], price[_PriceStep.drift]
        deviation, other_deviation = price[_PriceStep.deviation], price[_PriceStep.other_deviation]
        shock, other_shock = shocks[int(price[_PriceStep.driver])], shocks[int(price[_PriceStep.other_driver])]
        for lane in range(TILE):
            level[lane] += drift + deviation * shock[lane] + other_deviation * other_shock[lane]
        if price[_PriceStep.cash] > 0:
            pay_cash_dividend(level, price[_PriceStep.cash])
