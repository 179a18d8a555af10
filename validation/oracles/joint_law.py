"""The joint model from its equations alone: every log is a constant plus integrals against the Brownian motions.

No drift is derived. Each constant is whatever gives a tradable its price today, so quanto and convexity terms appear
by themselves.
"""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from engine import HullWhite, Hybrid
from validation.oracles import curves
from validation.oracles.reference import STILL, Answers, Floats, Output, Shift

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_BUMP = 1e-4  # of a rate or a volatility; and in years, for theta


@dataclass(frozen=True)
class Lognormal:
    """exp(`mean` + `loadings` @ independent normals)."""

    mean: float
    loadings: Floats

    def __mul__(self, other: "Lognormal") -> "Lognormal":
        return Lognormal(self.mean + other.mean, self.loadings + other.loadings)

    def __truediv__(self, other: "Lognormal") -> "Lognormal":
        return Lognormal(self.mean - other.mean, self.loadings - other.loadings)

    @property
    def expected(self) -> float:
        return math.exp(self.mean + self.loadings @ self.loadings / 2)


class JointLaw:
    """At any of `dates`, under the market's own currency's measure. A `shift` is named by the Greek that it gives."""

    def __init__(self, model: Hybrid, dates: Iterable[float], shift: Shift = STILL) -> None:
        self.model, self.home, self._shift, self.origin = model, model.currency, shift, shift.of("theta")
        self._foreign = dict(model.currencies or {})
        self._rates = {self.home: model.rates} | {code: each.rates for code, each in self._foreign.items()}
        self._names = [f"{kind}:{code}" for code in self._rates for kind in ("rate", "rate2", "fx")]
        self._names += [asset.name for asset in model.assets]
        volatilities = [each.volatility for each in (*self._rates.values(), *model.assets)]
        volatilities += [each.fx.volatility for each in self._foreign.values()]
        dates, breaks = list(dates), np.concatenate([curves.pillars(each)[0] for each in volatilities])
        edges = np.unique([self.origin, *dates, *breaks, *range(math.ceil(max(dates)))])
        self._edges = edges[(edges >= self.origin) & (edges <= max(dates))]
        halves = np.diff(self._edges)[:, np.newaxis] / 2
        self._times = (self._edges[:-1, np.newaxis] + halves * (1 + _NODES)).ravel()
        self._root_lengths, self._root = np.sqrt(halves * _WEIGHTS).ravel(), np.linalg.cholesky(self._correlations())
        self.weight = functools.cache(self._weight)

    def _correlations(self) -> Floats:
        pairs = [(*pair.between, pair.value) for pair in self.model.correlations or ()]
        seconds = {code: rates.second_factor for code, rates in self._rates.items() if rates.second_factor}
        pairs += [(f"rate:{code}", f"rate2:{code}", second.correlation) for code, second in seconds.items()]
        matrix = np.eye(len(self._names))
        for *names, value in pairs:
            one, other = map(self._names.index, names)
            matrix[one, other] = matrix[other, one] = value
        return matrix

    def _noise(self, name: str, integrand: Floats, until: float) -> Floats:
        weights = integrand * self._root_lengths * (self._times < until)
        return np.outer(weights, self._root[self._names.index(name)]).ravel()

    def _moved(self, code: str, greek: str, index: int | None = None) -> float:
        return self._shift.of(greek if code == self.home else f"currencies.{code}.{greek}", index)

    def _interest(self, code: str, seen: float, end: float) -> Floats:
        """The noise in the short rate's integral up to `end`, as far as it is known at `seen`."""
        rates, left, noise = self._rates[code], np.maximum(end - self._times, 0), 0.0
        for number, factor in enumerate([rates, rates.second_factor][: 1 + bool(rates.second_factor)]):
            (knots, values), speed = curves.pillars(factor.volatility), factor.mean_reversion
            volatility = values[np.searchsorted(knots[:-1], self._times)] + self._moved(code, "rate_vega", number)
            reach = -np.expm1(-speed * left) / speed if speed else left
            noise = noise + self._noise(f"{('rate', 'rate2')[number]}:{code}", volatility * reach, seen)
        return noise

    def _diffusion(self, name: str, volatility: object, moved: float, until: float) -> Floats:
        variances = np.diff(curves.total_variance(volatility, self._edges, moved)) / np.diff(self._edges)
        return self._noise(name, np.repeat(np.sqrt(variances), len(_NODES)), until)

    def _decay(self, curve: object, time: float, moved: float = 0.0) -> float:
        return math.exp(curves.integral(curve, self.origin, moved) - curves.integral(curve, time, moved))

    def discount(self, code: str, time: float) -> float:
        return self._decay(self._rates[code].rate, time, self._moved(code, "rho"))

    def spot(self, code: str) -> float:
        return 1.0 if code == self.home else self._foreign[code].fx.spot * (1 + self._moved(code, "fx_delta"))

    def _weight(self, code: str, time: float) -> Lognormal:
        """What a unit of `code` at `time` adds to today's value, on a path: the FX rate times the deflator."""
        noise = -self._interest(code, time, time)
        if code != self.home:
            volatility = self._foreign[code].fx.volatility
            noise = noise + self._diffusion(f"fx:{code}", volatility, self._moved(code, "fx_vega"), time)
        return Lognormal(math.log(self.spot(code) * self.discount(code, time)) - noise @ noise / 2, noise)

    def _tradable(self, noise: Floats, code: str, time: float, price: float) -> Lognormal:
        """An amount of `code` at `time`, which has that noise and is worth that `price` of `code` today."""
        worth = (Lognormal(0.0, noise) * self.weight(code, time)).expected
        return Lognormal(math.log(price * self.spot(code) / worth), noise)

    def fx(self, code: str, seen_from: str, time: float) -> Lognormal:
        return self.weight(code, time) / self.weight(seen_from, time)

    def bond(self, code: str, time: float, end: float) -> Lognormal:
        noise = self._interest(code, time, time) - self._interest(code, time, end)
        return self._tradable(noise, code, time, self.discount(code, end))

    def asset(self, index: int, time: float) -> Lognormal:
        """In its own currency, as if it paid no discrete dividends."""
        asset = self.model.assets[index]
        code, spot = asset.currency or self.home, asset.spot * (1 + self._shift.of("delta", index))
        noise = self._diffusion(asset.name, asset.volatility, self._shift.of("vega", index), time)
        price = spot * self._decay(asset.dividend_yield, time)
        return self._tradable(noise + self._interest(code, time, time), code, time, price)

    def variance_since(self, time: float, quantity: Lognormal) -> float:
        """Of its log, given all that is known at `time`."""
        return float(np.sum(quantity.loadings.reshape(len(self._times), -1)[self._times > time] ** 2))

    def curve_states(self, codes: Iterable[str], time: float) -> list[Lognormal]:
        """Bonds that together tell the whole of each curve."""
        counts = {code: factors_of(self._rates[code]) for code in codes}
        return [self.bond(code, time, time + term) for code, count in counts.items() for term in (10, 1)[:count]]


def factors_of(rates: HullWhite) -> int:
    return int(curves.pillars(rates.volatility)[1].any()) + bool(rates.second_factor)


def level_of(model: Hybrid, output: Output) -> float:
    """The spot that a delta or a gamma is by."""
    *place, _ = output.field.split(".")
    return model.currencies[place[1]].fx.spot if place else model.assets[output.index].spot


def by_shifting(price: Callable[[Shift], float | Floats], model: Hybrid, spot_bump: float) -> Answers:
    """`spot_bump` is relative."""
    price = functools.cache(price)

    def answer(output: Output) -> float | Floats:
        field, index = output
        if field == "price":
            return price(STILL)
        if not field.endswith(("delta", "gamma")):
            bump = _BUMP / (10 if field.endswith(("rate_vega", "theta")) else 1)
            return (price(Shift(field, bump, index)) - price(STILL)) / bump
        up, down = (price(Shift(field.replace("gamma", "delta"), side * spot_bump, index)) for side in (1, -1))
        step = spot_bump * level_of(model, output)
        return (up - down) / (2 * step) if field.endswith("delta") else (up - 2 * price(STILL) + down) / step**2

    return answer


def covariance_of(quantities: Sequence[Lognormal]) -> Floats:
    loadings = np.array([each.loadings for each in quantities])
    return loadings @ loadings.T
