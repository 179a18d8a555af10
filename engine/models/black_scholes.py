"""Correlated lognormal assets, simulated exactly."""

from dataclasses import replace
from typing import Self

import numpy as np

from engine.base.arrays import Floats, Times
from engine.base.checked import checked
from engine.base.errors import require
from engine.interfaces.model import Dynamics
from engine.kernels.columns import Column, Columns
from engine.kernels.compiler import model_kernel
from engine.kernels.layout import TILE
from engine.market.correlation import Correlation
from engine.market.curves import VolatilityCurve
from engine.market.equity import EuropeanTable
from engine.models.equity import EquityModel, pay_cash_dividend
from engine.models.solved_european import solved_table

_NANOSECONDS_PER_ASSET = 0.2  # the cost model's, per path and step


class _Step(Columns):
    """One asset's; a step's row holds one for each."""

    drift: Column  # of the log-spot
    deviation: Column
    cash: Column  # the dividend at the step's end


@checked("market")
class BlackScholes(EquityModel):
    """Each asset has a volatility or a term structure of them; several assets need a `correlation`.

    For a plain call or put, the one asset may have a surface, which is read at the strike.
    """

    correlation: Correlation | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for index, asset in enumerate(self.assets):
            message = "This model needs a volatility: send a decimal such as 0.2, or a curve."
            require(asset.volatility is not None, f"market.assets.{index}.volatility", message)

    def _volatility(self, index: int) -> VolatilityCurve:
        """Calibration has put a curve in place of any surface."""
        return VolatilityCurve.of(self.assets[index].volatility)  # type: ignore[arg-type]

    def total_variance(self, times: Times) -> Floats:
        return np.stack([self._volatility(index).variance(times) for index in range(len(self.assets))], axis=1)

    @property
    def has_steady_volatility(self) -> bool:
        return True

    def is_lognormal(self, horizon: float) -> bool:
        return self.has_exact_forwards(horizon)

    def tabulates_europeans(self, horizon: float) -> bool:
        return len(self.assets) == 1

    def european_table(self, sign: float, strike: float, times: Floats) -> EuropeanTable:
        return solved_table(self, sign, strike, times)

    def with_volatility_bump(self, asset: int, bump: float) -> Self:
        return self.with_asset(asset, replace(self.assets[asset], volatility=self._volatility(asset).shifted(bump)))

    def volatility_room(self, asset: int) -> float:
        return min(self._volatility(asset).values)

    def step_breaks(self) -> Times:
        # A step's covariance is exact only while every asset's instantaneous volatility is constant.
        curves = [self._volatility(index) for index in range(len(self.assets))] if len(self.assets) > 1 else []
        return [*self.dividend_times(), *(time for curve in curves if len(curve.times) > 1 for time in curve.times)]

    def dynamics(self, times: Floats) -> Dynamics:
        growth, cash = self.step_growth(times)
        total_variance = self.total_variance(times)
        variance = np.maximum(total_variance[1:] - total_variance[:-1], 0.0)
        table = _Step.repeated(*growth.shape, drift=growth - variance / 2, deviation=np.sqrt(variance), cash=cash)
        nanoseconds = _NANOSECONDS_PER_ASSET * len(self.assets)
        return Dynamics(advance, np.zeros(0), table, self.log_spots, self.correlations, nanoseconds, is_diffusion=True)


@model_kernel
def advance(constants: Floats, step: Floats, shocks: Floats, factors: Floats) -> None:
    for asset in range(len(factors)):
        own = step[asset * _Step.size :]
        drift, deviation, cash = own[_Step.drift], own[_Step.deviation], own[_Step.cash]
        for lane in range(TILE):
            factors[asset, lane] += drift + deviation * shocks[asset, lane]
        if cash > 0:
            pay_cash_dividend(factors[asset], cash)
