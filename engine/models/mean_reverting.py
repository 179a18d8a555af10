"""A commodity whose log-price reverts to its forward curve, simulated exactly."""

from dataclasses import replace
from typing import Self

import numpy as np

from engine.base.arrays import Floats, Times
from engine.base.checked import checked
from engine.base.errors import InputError, require
from engine.interfaces.model import Dynamics
from engine.kernels.columns import Column, Columns
from engine.kernels.compiler import model_kernel
from engine.kernels.layout import TILE
from engine.market.curves import ForwardCurve, VolatilityCurve
from engine.market.delta_surface import Surface
from engine.market.equity import BRIDGE_STEPS, Transition
from engine.models.equity import EquityModel
from engine.models.reversion import decayed_time

HIGHEST_SPEED = 1000.0

_NANOSECONDS = 0.2  # the cost model's, per path and step
_REVERSION_PER_BRIDGE, _MOST_BRIDGE_STEPS = 0.04, 20_000  # speed * step; and well within the limit on steps


class _Step(Columns):
    """From the log-spot x, the next one has the mean slope * x + shift, and this deviation."""

    slope: Column
    shift: Column
    deviation: Column


@checked("market", speed="model.speed")
class MeanReverting(EquityModel):
    """S(t) = forward(t) exp(X - Var X / 2), where dX = -speed X dt + volatility dW from X = 0; `speed` is per year.

    There is one asset. Its forward curve is flat outside its pillars; without one, the spot grows at its carry.
    """

    speed: float

    def __post_init__(self) -> None:
        require(len(self.assets) == 1, "market.assets", "The mean_reverting model has one asset: send exactly one.")
        super().__post_init__()
        require(
            0 <= self.speed <= HIGHEST_SPEED, "market.model.speed", f"Send a speed from 0 to {HIGHEST_SPEED:g} a year."
        )
        require(
            not any(dividend.amount for dividend in self.assets[0].future_dividends),
            "market.assets.0.dividends",
            "The mean_reverting model has no cash dividends: send a forward curve that allows for them.",
        )
        _ = self._volatility

    @property
    def _volatility(self) -> float:
        volatility = self.assets[0].volatility
        if volatility is not None and not isinstance(volatility, Surface):
            values = VolatilityCurve.of(volatility).values
            if min(values) == max(values):
                return values[0]
        raise InputError(
            "market.assets.0.volatility",
            "The mean_reverting model takes the spot's own volatility, and its speed sets the implied ones: send one "
            "decimal such as 0.7.",
        )

    def forward_curve(self, spot: float, forward: float | ForwardCurve) -> ForwardCurve:
        return ForwardCurve.of(forward)

    def total_variance(self, times: Times) -> Floats:
        return (self._volatility**2 * decayed_time(2 * self.speed, times))[:, np.newaxis]

    def combined_variance(self, weights: Floats, times: Floats, horizon: float) -> Floats:
        return np.asarray(weights[0] ** 2 * self.total_variance(horizon - times)[:, 0])

    def step_variances(self, times: Floats) -> Floats:
        # X exp(speed * t) is a Brownian motion on another clock. This is its variance over both ends' factors.
        lengths = np.diff(times)
        return np.asarray(self.total_variance(lengths)[:, 0] * np.exp(np.minimum(self.speed * lengths, 1.0)))

    def bridge_steps(self, horizon: float) -> int:
        """On that clock the barrier is curved, and it is taken as straight within a step."""
        return int(np.clip(self.speed * horizon / _REVERSION_PER_BRIDGE, BRIDGE_STEPS, _MOST_BRIDGE_STEPS))

    @property
    def has_steady_volatility(self) -> bool:
        return True

    def is_lognormal(self, horizon: float) -> bool:
        return True

    def with_volatility_bump(self, asset: int, bump: float) -> Self:
        return self.with_asset(asset, replace(self.assets[asset], volatility=self._volatility + bump))

    def volatility_room(self, asset: int) -> float:
        return self._volatility

    def spot_row(self, asset: int) -> int | None:
        """The level that paths revert to moves with the spot, so a bump is more than a new starting point."""
        return None

    def _mean(self, times: Times) -> Floats:
        """[time, 1]: the expected log-spot."""
        return self.log_spots + self.carry(times) + self.dividends_paid(times)[0] - self.total_variance(times) / 2

    def _law(self, starts: Floats, ends: Floats) -> tuple[Floats, Floats, Floats]:
        """Each [time, 1]: from x at a start, the log-spot at its end has mean `slope * x + shift` and a variance."""
        slope = np.exp(-self.speed * (ends - starts))[:, np.newaxis]
        return slope, self._mean(ends) - slope * self._mean(starts), self.total_variance(ends - starts)

    def transition(self, times: Floats, horizon: float) -> Transition:
        slope, shift, variance = self._law(times, np.maximum(times, horizon))
        return Transition(slope, shift + variance / 2, variance, np.zeros_like(variance))

    def dynamics(self, times: Floats) -> Dynamics:
        slope, shift, variance = self._law(times[:-1], times[1:])
        table = _Step.table(len(slope), slope=slope[:, 0], shift=shift[:, 0], deviation=np.sqrt(variance[:, 0]))
        return Dynamics(advance, np.zeros(0), table, self.log_spots, self.correlations, _NANOSECONDS, is_diffusion=True)


@model_kernel
def advance(constants: Floats, step: Floats, shocks: Floats, factors: Floats) -> None:
    slope, shift, deviation = step[_Step.slope], step[_Step.shift], step[_Step.deviation]
    for lane in range(TILE):
        factors[0, lane] = slope * factors[0, lane] + shift + deviation * shocks[0, lane]
