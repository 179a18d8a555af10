"""The asset models as docs/models.md defines them: the terms of each one's equation, under a shift of its inputs."""

from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

import engine
from validation.oracles import curves
from validation.oracles.displacement import displaced
from validation.oracles.reference import STILL, Floats, Shift


class Lognormal:
    """Black-Scholes, and the base of the others. `assets` picks some of the market's."""

    reach = 5.5
    """How many typical deviations the spot can fall or rise."""

    largest_spot_bump = 0.003
    """Relative. A larger one would reach across an exercise boundary that is near."""

    depends_on_spot = False
    """Whether a move of today's spot changes the equation, and not only where its solution is read."""

    def __init__(self, model: Any, shift: Shift = STILL, assets: list[int] | None = None) -> None:
        self.model, self.shift = model, shift
        self.assets = [model.assets[index] for index in assets or range(len(model.assets))]
        levels = [asset.spot if asset.forward is None else self._forward(asset, 0.0) for asset in self.assets]
        self.spots = np.array([level * (1 + shift.of("spot", index)) for index, level in enumerate(levels)])
        given = np.asarray(getattr(model, "correlation", None) or 0.0, dtype=float)
        count = len(self.assets)
        self.correlations = given if given.ndim and count > 1 else np.where(np.eye(count), 1.0, given.min())

    @property
    def start(self) -> Floats:
        """Today's point on the grid."""
        return self.spots

    def interest(self, times: Floats) -> Floats:
        return curves.integral(self.model.rate, times, self.shift.of("rate"))

    def carry(self, index: int, times: Floats) -> Floats:
        """The log of forward / spot, without discrete dividends."""
        asset = self.assets[index]
        if asset.forward is None:
            return self.interest(times) - curves.integral(asset.dividend_yield, times)
        return np.log(self._forward(asset, times) / self._forward(asset, 0.0))

    def _forward(self, asset: engine.Asset, times: Floats) -> Floats:
        knots, prices = curves.pillars(asset.forward)
        if hasattr(asset.forward, "times") and knots[0] > 0:
            knots, prices = np.append(0, knots), np.append(asset.spot, prices)
        return np.interp(times, knots, prices)

    def variance(self, index: int, times: Floats) -> Floats:
        """Of the log-spot, or a typical value of it."""
        return curves.total_variance(self.assets[index].volatility, times, self.shift.of("volatility", index))

    def dividends(self) -> list[tuple[int, engine.Dividend]]:
        return [(index, each) for index, asset in enumerate(self.assets) for each in asset.dividends if each.time > 0]

    def breaks(self) -> list[float]:
        """The times at which the equation's terms jump."""
        inputs = [each for asset in self.assets for each in (asset.volatility, asset.dividend_yield, asset.forward)]
        pillars = [time for curve in (self.model.rate, *inputs) for time in getattr(curve, "times", ())]
        return pillars + [dividend.time for _, dividend in self.dividends()]

    def rates(self, index: int, times: Floats, spots: Floats) -> tuple[Floats, Floats]:
        """The drift and the variance of dS / S, a year, over each step; they broadcast to [step, spot]."""
        totals = self.carry(index, times), self.variance(index, times)
        drift, variance = ((np.diff(total) / np.diff(times))[:, np.newaxis] for total in totals)
        return drift, variance


class Geometric(Lognormal):
    """The geometric mean of lognormal assets without dividends, which is one lognormal asset."""

    def __init__(self, model: Any, shift: Shift = STILL) -> None:
        super().__init__(model, shift)
        self.parts = Lognormal(model, shift)
        self.spots = np.exp(np.log(self.spots).mean(keepdims=True))

    def _each(self, total: Any, times: Floats) -> Floats:
        return np.array([total(index, times) for index in range(len(self.assets))])

    def variance(self, index: int, times: Floats) -> Floats:
        knots = np.unique([0, *self.breaks(), 1000])
        deviations = np.sqrt(np.diff(self._each(self.parts.variance, knots))) / len(self.assets)
        pieces = np.einsum("is,ij,js->s", deviations, self.correlations, deviations)
        return np.interp(times, knots, np.append(0, pieces.cumsum()))

    def carry(self, index: int, times: Floats) -> Floats:
        means = self._each(self.parts.carry, times) - self._each(self.parts.variance, times) / 2
        return means.mean(axis=0) + self.variance(0, times) / 2


class Reverting(Lognormal):
    largest_spot_bump = 0.03  # the boundary moves with the spot, and must cross several nodes
    depends_on_spot = True

    def variance(self, index: int, times: Floats) -> Floats:
        return self._volatility**2 * -np.expm1(-2 * self.model.speed * np.asarray(times)) / (2 * self.model.speed)

    def _forward(self, asset: engine.Asset, times: Floats) -> Floats:
        return np.interp(times, *curves.pillars(asset.forward))

    @property
    def _volatility(self) -> float:
        return self.assets[0].volatility + self.shift.of("volatility", 0)

    def rates(self, index: int, times: Floats, spots: Floats) -> tuple[Floats, Floats]:
        mean = np.log(self.spots[0]) + self.carry(0, times) - self.variance(0, times) / 2
        pull = self.model.speed * ((mean[1:] + mean[:-1])[:, np.newaxis] / 2 - np.log(spots))
        variance = np.full((len(times) - 1, 1), self._volatility**2)
        return (np.diff(mean) / np.diff(times))[:, np.newaxis] + pull + variance / 2, variance


class StochasticVariance(Lognormal):
    """Heston. The variance of `rates` is per unit of the second factor."""

    reach = 10.0

    def __init__(self, model: Any, shift: Shift = STILL, assets: list[int] | None = None) -> None:
        super().__init__(model, shift, assets)
        self.v0, self.theta = (np.sqrt([model.v0, model.theta]) + shift.of("volatility", 0)) ** 2
        self.correlations = np.array([[1, model.rho], [model.rho, 1]])

    @property
    def start(self) -> Floats:
        return np.append(self.spots, self.v0)

    def variance(self, index: int, times: Floats) -> Floats:
        times, speed = np.asarray(times), self.model.kappa
        return self.theta * times - (self.v0 - self.theta) * np.expm1(-speed * times) / speed

    def rates(self, index: int, times: Floats, spots: Floats) -> tuple[Floats, Floats]:
        drift, _ = super().rates(index, times, spots)
        return drift, np.ones_like(drift)


class Dupire(Lognormal):
    """Local volatility from natural splines of total variance, of the part of the spot above its dividends.

    Wings go on straight, which is not the engine's rule: quote strikes far enough out for that not to matter.
    """

    reach = 9.0
    depends_on_spot = True

    def __init__(self, model: Any, shift: Shift = STILL, assets: list[int] | None = None) -> None:
        super().__init__(model, shift, assets)
        self._smiles = [self._fit(index) for index in range(len(self.assets))]

    def _growth(self, index: int, times: Floats) -> Floats:
        falls = (np.log1p(-each.fraction) * (times >= each.time) for each in self.assets[index].dividends)
        return np.exp(self.carry(index, times) + sum(falls))

    def floor_of(self, asset: engine.Asset, index: int, times: Floats) -> Floats:
        """The value at `times` of the cash that `asset` is still to pay, if it grows as asset `index` does."""
        due = [each for each in asset.dividends if each.time <= asset.volatility.times[-1]]
        cash = sum(each.amount / self._growth(index, each.time) * (times < each.time) for each in due)
        return self._growth(index, times) * cash

    def pure_forward(self, index: int, times: Floats) -> Floats:
        """Of the part above the floor."""
        return (self.spots[index] - self.floor_of(self.assets[index], index, 0.0)) * self._growth(index, times)

    def _fit(self, index: int) -> list[CubicSpline]:
        surface = self.assets[index].volatility
        times, quotes = (
            np.array(surface.times)[:, np.newaxis],
            np.array(surface.values) + self.shift.of("volatility", index),
        )
        floors, forwards = self.floor_of(self.assets[index], index, times), self.pure_forward(index, times)
        deviations = displaced(forwards + floors, np.array(surface.strikes), quotes * np.sqrt(times), -floors)
        rows = zip(np.log((surface.strikes - floors) / forwards), deviations**2, strict=True)
        return [CubicSpline(*row, bc_type="natural") for row in rows]

    def variance(self, index: int, times: Floats) -> Floats:
        knots = np.array(self.assets[index].volatility.times)
        return curves.accrued(knots, np.array([smile(0.0) for smile in self._smiles[index]]) / knots, times)

    def smile(self, index: int, expiry: int, moneyness: Floats) -> Floats:
        """Total variance and its first two derivatives, at the `expiry` that counts today as 0."""
        if expiry == 0:
            return np.zeros((3, *moneyness.shape))
        spline = self._smiles[index][expiry - 1]
        inside = moneyness.clip(*spline.x[[0, -1]])
        level, slope, bend = (spline(inside, order) for order in range(3))
        return np.stack([np.maximum(level + slope * (moneyness - inside), level / 2), slope, bend])

    def rates(self, index: int, times: Floats, spots: Floats) -> tuple[Floats, Floats]:
        knots, middles = np.array([0, *self.assets[index].volatility.times]), (times[1:] + times[:-1]) / 2
        above = np.maximum(spots - self.floor_of(self.assets[index], index, middles)[:, np.newaxis], 1e-9 * spots)
        moneyness = np.log(above / self.pure_forward(index, middles)[:, np.newaxis])
        expiries, local = np.searchsorted(knots, middles), np.empty_like(moneyness)
        for expiry in np.unique(expiries):
            k, length = moneyness[expiries == expiry], knots[expiry] - knots[expiry - 1]
            before, after = self.smile(index, expiry - 1, k), self.smile(index, expiry, k)
            share = (middles[expiries == expiry, np.newaxis] - knots[expiry - 1]) / length
            w, slope, bend = before + share * (after - before)
            density = (1 - k * slope / (2 * w)) ** 2 - slope**2 * (1 / (4 * w) + 1 / 16) + bend / 2
            local[expiries == expiry] = (after[0] - before[0]) / length / np.maximum(density, 0.02)
        drift = (np.diff(self.carry(index, times)) / np.diff(times))[:, np.newaxis]
        return drift, local.clip(1e-6, 25) * (above / spots) ** 2


def diffusion_of(model: Any, shift: Shift = STILL, assets: list[int] | None = None) -> Lognormal:
    kinds = {
        engine.BlackScholes: Lognormal,
        engine.LocalVolatility: Dupire,
        engine.Heston: StochasticVariance,
        engine.MeanReverting: Reverting,
    }
    return kinds[type(model)](model, shift, assets)
