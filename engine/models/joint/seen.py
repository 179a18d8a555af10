"""A joint market as one trade sees it, from the currency in which that trade pays."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np

from engine.base.arrays import Floats, Times, distinct_times
from engine.interfaces.model import Dynamics, Model, Risk
from engine.market.assets import Asset
from engine.market.curves import Curve, VolatilityCurve
from engine.market.delta_surface import Surface
from engine.market.fixings import CrossFixings, Fixings
from engine.market.joint import RATE_ROWS, JointMarket, SampledLaw
from engine.market.rates import STATE_ROWS, RatesMarket
from engine.models.black_scholes import BlackScholes
from engine.models.joint import risks
from engine.models.joint.parts import Parts, asset_part
from engine.models.joint.scope import Scope

_BEYOND_ANY_TRADE = 200.0  # years: a last pillar, since a sum of curves is not flat after their last ones


class SeenAssets(BlackScholes):
    """Where rates are sure, a quanto's drift is only a yield, and a currency is an asset that yields its rate."""

    _scope: Scope
    _again: Callable[[Parts], Model]
    """The same view of a bumped market."""

    @classmethod
    def of(cls, scope: Scope, again: Callable[[Parts], Model]) -> Self:
        """The scope's FX rates are its last assets."""
        market, own = scope.market, scope.currency
        assets = [
            *(_paid_in(scope, index) for index in scope.assets),
            *(_unit(scope, c) for c in scope.fx),
        ]
        return cls.unchecked(
            rate=market.rates_of(own).rate,
            assets=tuple(assets),
            currency=own or None,
            correlations=market.joining.among(market, scope.drivers[: len(assets)]),
            _scope=scope,
            _again=again,
        )

    def varied(self, **changes: Any) -> Any:
        """Of the assets alone, under today's curves: all that a product asks of such a copy."""
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return BlackScholes.unchecked(**fields | {"correlations": self.correlations} | changes)

    def risks(self, horizon: float) -> list[Risk]:
        scope, market, found = self._scope, self._scope.market, []
        for row, index in enumerate(scope.assets):
            delta, vega = risks.asset_risks(market, index, horizon)
            found += [replace(delta, row=row), vega]
        for code in scope.fx:
            variance = float(VolatilityCurve.of(_unit(scope, code).volatility).variance([horizon])[0])  # type: ignore[arg-type]
            found.append(replace(risks.fx_delta(market, code, scope.currency, variance), row=scope.fx_row(code)))
        legs = dict.fromkeys(part for part in (*scope.drivers, *scope.measures) if part.startswith("fx:"))
        found += [risks.fx_vega(market, part.partition(":")[2]) for part in legs]
        for code in dict.fromkeys([*scope.rates, *map(market.currency_of, scope.assets)]):
            found += risks.rate_risks(market, code, horizon)
        return [replace(risk, bumped=functools.partial(self._bumped, risk)) for risk in found]

    def _bumped(self, risk: Risk, bump: float) -> Model:
        return self._again(risk.bumped(bump))  # type: ignore[arg-type]


class Joint(SeenAssets, JointMarket):
    """Rates move too, or several currencies are read. What it says as an `EquityMarket` leaves the rates' moves out."""

    currency: str

    def is_lognormal(self, horizon: float) -> bool:
        return False

    def has_exact_forwards(self, horizon: float) -> bool:
        return False

    def tabulates_europeans(self, horizon: float) -> bool:
        return False

    @property
    def rate_level(self) -> float:
        """What a trade's own rates are compared with."""
        return max(self._scope.market.rates_of(code).rate_level for code in self._scope.rates)

    def step_breaks(self) -> Times:
        return self._scope.step_breaks()

    def dynamics(self, times: Floats) -> Dynamics:
        return self._scope.steps(times).dynamics(is_weighed=True)

    def law(self, times: Floats) -> SampledLaw:
        first, last = float(times[0]), float(np.max(times))
        inner = [time for time in (*times, *self.step_breaks()) if first < time <= last]
        grid = distinct_times([first], inner)
        return self._scope.steps(grid).law().at(times)

    def set_up_seconds(self) -> float:
        return super().set_up_seconds() + 5e-4 * len(self._scope.rates)

    def warnings(self, horizon: float) -> list[str]:
        return self._scope.warnings(horizon)

    def code(self, code: str | None) -> str:
        return self._scope.market.known(code)

    @property
    def codes(self) -> list[str]:
        return list(self._scope.rates)

    @property
    def fx_codes(self) -> list[str]:
        return list(self._scope.fx)

    def rates(self, code: str | None) -> RatesMarket:
        return self._scope.market.rates_of(self.code(code))

    def rate_row(self, code: str | None) -> int:
        return self._scope.rate_row(self.code(code))

    @property
    def rows(self) -> int:
        return self._scope.rate_row(self._scope.rates[-1]) + RATE_ROWS

    def hedges(self, times: Floats, slopes: Floats) -> Floats:
        scope, market = self._scope, self._scope.market
        loadings = np.zeros((len(slopes), len(scope.drivers)))
        for code in scope.fx:
            for part, sign in scope.legs(code).items():
                loadings[:, scope.drivers.index(part)] += (
                    sign * scope.deviations(part, times) * slopes[:, scope.fx_row(code)]
                )
        for code in scope.rates:
            variances = np.einsum("sff->fs", market.rates_of(code).spreads(times[:-1], times[1:]).variance)
            for driver, row, variance in zip(self.rate_drivers(code), STATE_ROWS, variances, strict=False):
                loadings[:, driver] = np.sqrt(variance) * slopes[:, scope.rate_row(code) + row]
        variance = np.einsum("sd,de,se->s", loadings, market.joining.among(market, scope.drivers), loadings)
        loadings /= np.sqrt(np.where(variance > 0, variance, 1.0))[:, np.newaxis]
        return np.pad(loadings, ((0, 0), (0, len(scope.states))))  # the residuals move too little to hedge

    def rate_drivers(self, code: str | None) -> tuple[int, ...]:
        return tuple(map(self._scope.drivers.index, self._scope.market.rate_parts(self.code(code))))

    def fx_spot(self, code: str | None) -> float:
        market = self._scope.market
        return market.spot(self.code(code)) / market.spot(self._scope.currency)

    def fx_fixings(self, code: str | None) -> Fixings:
        return _fixings(self._scope, self.code(code))

    def fx_row(self, code: str | None) -> int:
        return self._scope.fx_row(self.code(code))

    def fx_driver(self, code: str | None) -> int:
        return self._scope.drivers.index(next(iter(self._scope.legs(self.code(code)))))


def _paid_in(scope: Scope, index: int) -> Asset:
    """An asset whose yield also holds the gap between the two currencies' rates, and the quanto drift."""
    market, part = scope.market, asset_part(index)
    asset, code = market.assets[index], market.currency_of(index)
    if code == scope.currency or isinstance(asset.volatility, Surface):  # a surface is read, or refused, before use
        return asset
    curves = [
        Curve.of(each) for each in (asset.dividend_yield, *(market.rates_of(c).rate for c in (scope.currency, code)))
    ]
    times = _pillars(*curves, *map(market.volatility, [part, *scope.legs(code)]))
    quanto = np.append(0.0, np.cumsum(scope.deviations(part, times) * scope.shifts(part, code, times)))
    paid, own_rate, its_rate = (curve.integral(times) for curve in curves)
    total = paid - quanto + (own_rate - its_rate) * (asset.forward is None)
    return replace(asset, dividend_yield=Curve(tuple(times[1:].tolist()), tuple((total[1:] / times[1:]).tolist())))


def _unit(scope: Scope, code: str) -> Asset:
    """One unit of another currency."""
    market, legs = scope.market, scope.legs(code)
    volatility = market.volatility(next(iter(legs)))
    if len(legs) > 1:
        times = _pillars(*map(market.volatility, legs))
        deviations = np.array([sign * scope.deviations(part, times) for part, sign in legs.items()])
        variance = np.einsum("is,ij,js->s", deviations, market.joining.among(market, list(legs)), deviations)
        implied = np.sqrt(np.cumsum(np.maximum(variance, 0.0)) / times[1:])
        volatility = VolatilityCurve(tuple(times[1:].tolist()), tuple(implied.tolist()))
    spot = market.spot(code) / market.spot(scope.currency)
    return Asset(spot, volatility, market.rates_of(code).rate, fixings=_fixings(scope, code), name=code)


def _pillars(*curves: Curve | VolatilityCurve) -> Floats:
    """From 0 on: the times between which all of them are linear."""
    return distinct_times([0.0, _BEYOND_ANY_TRADE], *(curve.times for curve in curves if len(curve.times) > 1))


def _fixings(scope: Scope, code: str) -> Fixings:
    signs = {part.partition(":")[2]: sign for part, sign in scope.legs(code).items()}
    legs = {
        f"market.currencies.{each}.fx.fixings": (Fixings.of(scope.market.fx_of(each).fixings), sign)
        for each, sign in signs.items()
    }
    return CrossFixings(legs) if legs else Fixings.of(None)
