"""One asset with Heston's stochastic variance.

A step follows Andersen's QE scheme (2008): the next variance has the exact mean and variance, the spot's correlated
part is read off it, and a martingale correction makes forwards exact. QE switches between two laws, and a path that
crosses the switch jumps, which ruins pathwise Greeks. Here one law serves throughout: scale * max(shift + Z, 0)^2 is
QE's square far from zero, and gains a mass at zero as the variance nears it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, Times
from engine.base.checked import checked
from engine.base.errors import require
from engine.interfaces.model import Dynamics
from engine.kernels.columns import Column, Columns, Row, Rows
from engine.kernels.compiler import inline, model_kernel
from engine.kernels.layout import TILE
from engine.kernels.maths import exp, horner, larger, log, normal_cdf, smaller
from engine.kernels.stack import stack_row
from engine.market import unusual
from engine.market.curves import HIGHEST_VOLATILITY
from engine.market.delta_surface import Surface
from engine.market.equity import BRIDGE_STEPS, Bridge, EuropeanTable, Transition
from engine.models.equity import EquityModel, pay_cash_dividend
from engine.models.forwards import forward_terms
from engine.models.heston_european import heston_table
from engine.models.reversion import decayed_time

HIGHEST_VARIANCE = HIGHEST_VOLATILITY**2
HIGHEST_KAPPA = 100.0
HIGHEST_XI = 10.0

_NEGLIGIBLE_XI = 1e-6  # below it, rho / xi would magnify rounding by more than xi moves a price

# Against Heston's characteristic function, these limits keep a European's bias under about 0.03% of the at-the-money
# price, a fifth of a default run's standard error. The bias falls as the square of the step.
_FEWEST_STEPS, _MOST_STEPS = 24, 600
_REVERSION_PER_STEP = 0.2  # kappa * step
_DISPERSION_PER_STEP = 0.6  # xi^2 * step / mean variance
_STABLE_STEP = 0.1  # xi * step; the martingale correction is finite up to twice this, whatever rho is

# With psi = variance / mean^2 of the next variance, the mass at zero is under 5e-12 while psi < 1 / _CALM. Above,
# the shift falls by x * _SHIFT_FIT(x), x = log(_CALM * psi) / _LOG_RANGE: a least-squares fit that gives psi to 0.04%.
_CALM, _LOG_RANGE = 12.0, 14.0
_SHIFT_FIT = (
    -2237.312944547,
    15082.43123808,
    -44968.70609896,
    77878.87753877,
    -86390.03222506,
    63640.41107723,
    -30985.97082058,
    9346.750518856,
    -1274.837214732,
    -210.9078063492,
    157.7351238961,
    -49.14304520094,
)
_CALM_SHIFT = math.sqrt(4 * _CALM - 1.5)
_LEAST_PRECISION = _CALM * math.exp(-_LOG_RANGE)
_PEAK_DENSITY = 1 / math.sqrt(2 * math.pi)
_LEAST_DISPERSION = 1e-60  # a divisor, which is 0 without xi
_TOLERATED_EXCESS = 2.0  # steps this many times too long have four times the bias, and get a warning
_NANOSECONDS = 8.0  # the cost model's, per path and step


class _Factors(Rows):
    log_spot: Row
    variance: Row


class _Drivers(Rows):
    own: Row  # the asset's Brownian shock
    other: Row  # independent of it; the variance mixes the two


class _Constants(Columns):
    rho: Column
    rest: Column  # sqrt(1 - rho^2)


class _Step(Columns):
    """A base and a slope give a quantity as base + slope * v, where v is the variance at the step's start."""

    mean_base: Column  # the next variance's mean
    mean_slope: Column
    dispersion_base: Column  # and its variance
    dispersion_slope: Column
    own_base: Column  # the variance of the log-spot's Gaussian part
    own_slope: Column
    own_weight: Column  # what that gains per unit of the next variance
    leverage: Column  # the log-spot's move per unit of the next variance
    growth: Column  # the log of the forward's
    cash: Column  # the dividend at the step's end


class Parameters(NamedTuple):
    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float


@checked("market", **{name: f"model.{name}" for name in Parameters._fields})
class Heston(EquityModel):
    """The variance follows dv = kappa (theta - v) dt + xi sqrt(v) dW from v0; `rho` correlates W with the spot.

    Any of the five that is left out is fitted to the asset's surface.
    """

    v0: float | None = None
    kappa: float | None = None
    theta: float | None = None
    xi: float | None = None
    rho: float | None = None

    def __post_init__(self) -> None:
        require(len(self.assets) == 1, "market.assets", "The heston model has one asset: send exactly one.")
        super().__post_init__()
        for name, value in zip(Parameters._fields, self.given, strict=True):
            message = "This is required, unless the asset's volatility is a surface to fit it to."
            require(
                value is not None or isinstance(self.assets[0].volatility, Surface), f"market.model.{name}", message
            )
        v0, kappa, theta, xi, rho = (value or 0.0 for value in self.given)
        for name, variance in (("v0", v0), ("theta", theta)):
            message = f"Send a variance (0.04 for a volatility of 20%), from 0 to {HIGHEST_VARIANCE:g}."
            require(0 <= variance <= HIGHEST_VARIANCE, f"market.model.{name}", message)
        require(0 <= kappa <= HIGHEST_KAPPA, "market.model.kappa", f"Send a speed from 0 to {HIGHEST_KAPPA:g}.")
        require(0 <= xi <= HIGHEST_XI, "market.model.xi", f"Send a decimal from 0 to {HIGHEST_XI:g}.")
        require(abs(rho) <= 1, "market.model.rho", "Send a decimal from -1 to 1.")

    @property
    def given(self) -> tuple[float | None, ...]:
        return self.v0, self.kappa, self.theta, self.xi, self.rho

    @property
    def _parameters(self) -> Parameters:
        """Calibration has set them all before anything asks."""
        return Parameters._make(self.given)

    def unusual_values(self, field: str) -> Iterator[str]:
        yield from super().unusual_values(field)
        for name in ("v0", "theta"):
            yield from unusual.VARIANCES.doubts([getattr(self, name) or 0.0], f"{field}.model.{name}")

    @property
    def variance_row(self) -> int:
        return _Factors.variance

    def total_variance(self, times: Times) -> Floats:
        v0, kappa, theta, _, _ = self._parameters
        memory = decayed_time(kappa, times)
        return (v0 * memory + theta * np.maximum(times - memory, 0.0))[:, np.newaxis]

    def transition(self, times: Floats, horizon: float) -> Transition:
        lengths = np.maximum(horizon - times, 0.0)[:, np.newaxis]
        memory = decayed_time(self._parameters.kappa, lengths)
        variance = self._parameters.theta * np.maximum(lengths - memory, 0.0)
        return replace(super().transition(times, horizon), variance=variance, variance_slope=memory)

    def bridge(self, times: Floats, level: float) -> Bridge:
        # The variance moves by rho * xi per unit of log-spot, and each leg of the way is taken at its middle.
        lengths = np.diff(times)
        return Bridge(np.zeros_like(lengths), lengths, self._parameters.rho * self._parameters.xi * lengths / 4)

    def bridge_steps(self, horizon: float) -> int:
        return max(BRIDGE_STEPS, math.ceil(min(2 * horizon / self._accurate_step(horizon), _MOST_STEPS)))

    def tabulates_europeans(self, horizon: float) -> bool:
        return True

    def european_jumps(self, horizon: float) -> list[float]:
        return [
            each.time for each in self.assets[0].future_dividends if each.amount and each.time < horizon + SAME_TIME
        ]

    def european_table(self, sign: float, strike: float, times: Floats) -> EuropeanTable:
        law, (growth, cash) = self.transition(times, float(times[-1])), forward_terms(self, times)
        _, kappa, theta, xi, rho = self._parameters
        return heston_table(kappa, theta, xi, rho, times[-1] - times, law, growth, cash / strike)

    def with_volatility_bump(self, asset: int, bump: float) -> Self:
        v0, _, theta, _, _ = self._parameters
        return self.varied(v0=(math.sqrt(v0) + bump) ** 2, theta=(math.sqrt(theta) + bump) ** 2)

    def volatility_room(self, asset: int) -> float:
        return math.sqrt(min(self._parameters.v0, self._parameters.theta))

    def _accurate_step(self, horizon: float) -> float:
        mean_variance = float(self.total_variance([horizon])[0, 0]) / horizon if horizon > 0 else 0.0
        _, kappa, _, xi, _ = self._parameters
        if xi <= _NEGLIGIBLE_XI or mean_variance == 0:
            return math.inf
        steps_a_year = (kappa / _REVERSION_PER_STEP, xi**2 / mean_variance / _DISPERSION_PER_STEP)
        return 1 / max(_FEWEST_STEPS / horizon, *steps_a_year)

    def longest_step(self, horizon: float) -> float:
        affordable = max(self._accurate_step(horizon), horizon / _MOST_STEPS)
        return min(affordable, _STABLE_STEP / max(self._parameters.xi, _NEGLIGIBLE_XI))

    def warnings(self, horizon: float) -> list[str]:
        warnings = []
        if self.assets[0].volatility is not None:
            warnings.append("The asset's volatility was not used: under heston, v0 and theta set it.")
        excess = self.longest_step(horizon) / self._accurate_step(horizon)
        if excess > _TOLERATED_EXCESS:
            warnings.append(
                f"With this kappa and xi the variance moves so fast that the time steps are {excess:.3g} times as long "
                "as it needs. The price may be biased by 0.1% of an at-the-money option's or more, which is not in the "
                "standard error."
            )
        return warnings

    def dynamics(self, times: Floats) -> Dynamics:
        v0, kappa, theta, xi, rho = self._parameters
        xi, rho = (xi, rho) if xi > _NEGLIGIBLE_XI else (0.0, 0.0)
        lengths = np.diff(times)
        decay, memory = np.exp(-kappa * lengths), decayed_time(kappa, lengths)
        # Pairs are the intercept and the slope in the step's first variance.
        mean = np.stack([theta * kappa * memory, decay])
        dispersion = np.stack([theta * kappa * memory**2 / 2, decay * memory])  # the next variance's, over xi^2
        expected_integral = np.stack([theta * (lengths - memory), memory])
        # The variance's integral is taken as its mean plus `weight` times the surprise in the next variance.
        weight = memory / (1 + decay)
        gain = 1 + kappa * weight
        leverage = rho * gain / max(xi, _NEGLIGIBLE_XI) - rho**2 * weight / 2
        # The spot's variance that the next variance does not explain is Gaussian.
        unexplained = expected_integral - (1 - rho**2) * weight * mean - (rho * gain) ** 2 * dispersion
        growth, cash = self.step_growth(times)
        (mean_base, mean_slope), (own_base, own_slope) = mean, unexplained
        dispersion_base, dispersion_slope = xi**2 * dispersion
        table = _Step.table(
            len(lengths),
            mean_base=mean_base,
            mean_slope=mean_slope,
            dispersion_base=dispersion_base,
            dispersion_slope=dispersion_slope,
            own_base=own_base,
            own_slope=own_slope,
            own_weight=(1 - rho**2) * weight,
            leverage=leverage,
            growth=growth[:, 0],
            cash=cash[:, 0],
        )
        constants = _Constants.vector(rho=rho, rest=math.sqrt(1 - rho**2))
        initial = _Factors.start(log_spot=self.log_spots[0], variance=v0)
        correlation = np.eye(_Drivers.size)
        return Dynamics(advance, constants, table, initial, correlation, _NANOSECONDS, side_driver=_Drivers.other)


@inline
def _shift(precision: float) -> float:
    """The shift at which max(shift + Z, 0)^2 has mean^2 / variance = `precision`."""
    # Far from zero, precision = (shift^2 + 1)^2 / (4 shift^2 + 2), which is about (shift^2 + 1.5) / 4.
    held = smaller(larger(precision, _LEAST_PRECISION), _CALM)
    x = log(held * (1 / _CALM)) * (-1 / _LOG_RANGE)
    return float(math.sqrt(4.0 * larger(precision, _CALM) - 1.5) + x * horner(x, _SHIFT_FIT))


@model_kernel
def advance(constants: Floats, step: Floats, shocks: Floats, factors: Floats) -> None:
    rho, rest = constants[_Constants.rho], constants[_Constants.rest]
    mean_base, mean_slope = step[_Step.mean_base], step[_Step.mean_slope]
    dispersion_base, dispersion_slope = step[_Step.dispersion_base] + _LEAST_DISPERSION, step[_Step.dispersion_slope]
    own_base, own_slope, own_weight = step[_Step.own_base], step[_Step.own_slope], step[_Step.own_weight]
    leverage, growth, cash = step[_Step.leverage], step[_Step.growth], step[_Step.cash]
    log_spot, variance = factors[_Factors.log_spot], factors[_Factors.variance]
    own_shock, other_shock = shocks[_Drivers.own], shocks[_Drivers.other]
    # Short loops let the processor overlap the lanes' long chains of dependent operations.
    shifts, scales, at_zero, moments = stack_row(), stack_row(), stack_row(), stack_row()
    for lane in range(TILE):
        mean = mean_base + mean_slope * variance[lane]
        shifts[lane] = _shift(mean * mean / (dispersion_base + dispersion_slope * variance[lane]))
    for lane in range(TILE):
        shift = shifts[lane]
        above_zero = normal_cdf(shift)
        mean_square = (1.0 + shift * shift) * above_zero + shift * _PEAK_DENSITY * exp(-0.5 * shift * shift)
        scales[lane] = (mean_base + mean_slope * variance[lane]) / mean_square
        at_zero[lane] = 1.0 - above_zero if shift < _CALM_SHIFT else 0.0
    for lane in range(TILE):
        root = larger(shifts[lane] + rho * own_shock[lane] + rest * other_shock[lane], 0.0)
        following = scales[lane] * root * root
        unexplained = larger(own_base + own_slope * variance[lane], 0.0) + own_weight * following
        move = math.sqrt(unexplained) * (rest * own_shock[lane] - rho * other_shock[lane]) - 0.5 * unexplained
        # E exp(leverage * following) = exp(exponent) * moment.
        stretch = 1.0 / math.sqrt(1.0 - 2.0 * leverage * scales[lane])
        exponent = leverage * scales[lane] * (shifts[lane] * stretch) ** 2
        log_spot[lane] += growth + move + (leverage * following - exponent)
        variance[lane], scales[lane] = following, stretch  # from here `scales` holds the stretch
        at_zero[lane] *= exp(-exponent)
    for lane in range(TILE):
        stretch = scales[lane]
        moments[lane] = at_zero[lane] + stretch * normal_cdf(shifts[lane] * stretch)
    for lane in range(TILE):
        log_spot[lane] -= log(moments[lane])
    if cash > 0:
        pay_cash_dividend(log_spot, cash)
