"""What a product may know of a market of assets."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, Integers, Times
from engine.market.assets import Asset

# Over the life, for a continuous barrier. An exact bridge needs steps only to time a rebate, and to follow curves.
EXACT_BRIDGE_STEPS, BRIDGE_STEPS = 24, 96


@dataclass(frozen=True)
class Transition:
    """The law of each asset at a horizon, seen from earlier times; every array is [time, asset].

    Given the log-spot x and, under stochastic volatility, the variance factor v, the log of the forward is
    `slope * x + intercept` and the variance of the log-spot is `variance + variance_slope * v`.
    """

    slope: Floats
    intercept: Floats
    variance: Floats
    variance_slope: Floats


class Bridge(NamedTuple):
    """[step]: the variance of the log-spot on its way from a step's start to a barrier, and on to the step's end.

    It is `variance + variance_slope * v + tilt * gaps`, where v is the mean of the variance factor at the two ends, and
    `gaps` the sum over them of the log of the barrier over the spot.
    """

    variance: Floats
    variance_slope: Floats
    tilt: Floats


@dataclass(frozen=True)
class EuropeanTable:
    """A European's value in any state, as `interfaces.european` lays it out. Options may share their `values`."""

    values: Floats
    dates: Floats  # [time, column]


class EquityMarket(ABC):
    """Assets under deterministic rates. The first risk factors are the log-spots, and the first drivers theirs."""

    description: ClassVar[str] = "black_scholes, local_volatility, heston or mean_reverting"

    assets: Sequence[Asset]

    @abstractmethod
    def discount(self, times: Times) -> Floats:
        """Today's discount factors to `times`."""

    @property
    @abstractmethod
    def spots(self) -> Floats:
        """[asset]: where the simulation starts."""

    @property
    @abstractmethod
    def correlations(self) -> Floats:
        """[asset, asset]."""

    @property
    def variance_row(self) -> int | None:
        """The risk factor that holds a stochastic variance."""
        return None

    @abstractmethod
    def transition(self, times: Floats, horizon: float) -> Transition:
        """Exact where `is_lognormal`; otherwise an approximation that is only good for choosing regressors."""

    def is_lognormal(self, horizon: float) -> bool:
        """Whether `transition` is the exact law, so that Black's formula gives a martingale."""
        return False

    @property
    def has_steady_volatility(self) -> bool:
        """Whether the log-spots' volatilities are the same on every path."""
        return False

    def tabulates_europeans(self, horizon: float) -> bool:
        """Whether `european_table` has the value of an option that expires at `horizon`."""
        return False

    def european_jumps(self, horizon: float) -> list[float]:
        """The times at which the value in `european_table` is no martingale, and leaves a little to be fitted."""
        return []

    def european_table(self, sign: float, strike: float, times: Floats) -> EuropeanTable:
        """At each of `times`: the call (`sign` 1) or put (-1) on the one asset that expires at the last of them."""
        raise NotImplementedError

    def has_exact_forwards(self, horizon: float) -> bool:
        """Whether the forwards of `transition` are exact."""
        return self.is_lognormal(horizon)

    @abstractmethod
    def combined_variance(self, weights: Floats, times: Floats, horizon: float) -> Floats:
        """[time]: the variance of the weighted sum of log-spots at `horizon`, seen from `times`; as `transition`."""

    def typical_variance(self, times: Floats, horizon: float) -> Floats:
        """[time]: the first asset's variance from `times` to `horizon`, averaged over any stochastic volatility."""
        return self.combined_variance(np.eye(len(self.assets))[0], times, horizon)

    def typical_variances(self, horizon: float) -> Floats:
        """[asset]: as `typical_variance`, from today."""
        today = np.zeros(1)
        return (
            self.typical_variance(today, horizon) if self.variance_row else self.transition(today, horizon).variance[0]
        )

    def step_variances(self, times: Floats) -> Floats:
        """[step]: as `typical_variance`, between neighbouring `times`."""
        return np.maximum(-np.diff(self.typical_variance(times, float(times[-1]))), 0.0)

    def step_variances_at(self, times: Floats, levels: Floats) -> Floats:
        """[step, level]: as `step_variances`, for a spot that is at each of `levels` [step, level]."""
        return np.broadcast_to(self.step_variances(times)[:, np.newaxis], levels.shape)

    def bridge(self, times: Floats, level: float) -> Bridge:
        """For a continuous barrier at `level` on the one asset, over the steps between `times`."""
        variance = self.step_variances(times)
        return Bridge(variance, np.zeros_like(variance), np.zeros_like(variance))

    def bridge_steps(self, horizon: float) -> int:
        """How many steps up to `horizon` keep the error of `bridge` negligible."""
        return EXACT_BRIDGE_STEPS if self.is_lognormal(horizon) else BRIDGE_STEPS

    def pillar_times(self) -> list[float]:
        """The times at which any curve may have a kink."""
        curves = [curve for asset in self.assets for curve in (asset.dividend_yield, asset.volatility, asset.forward)]
        return [time for curve in (*curves, getattr(self, "rate", None)) for time in getattr(curve, "times", ())]

    def dividend_times(self) -> list[float]:
        return [dividend.time for asset in self.assets for dividend in asset.future_dividends]

    def dividend_counts(self, times: Floats) -> Integers:
        """[time]: how many of the assets' dividends have been paid by then."""
        return np.searchsorted(np.sort(self.dividend_times()), times + SAME_TIME)
