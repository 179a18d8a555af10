"""Rates in several currencies, FX rates and assets in one model, joined by one matrix of correlations."""

import copy
import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

from engine.base.arrays import Floats, Times
from engine.base.checked import checked, with_changes
from engine.base.errors import InputError, require
from engine.interfaces.model import Dynamics, Model, Risk
from engine.interfaces.view import Observed, View
from engine.market.assets import Asset
from engine.market.correlation import Correlation
from engine.market.currencies import CREDIT, Correlated, Fx, check_code
from engine.market.curves import Curve, VolatilityCurve
from engine.market.indices import conventions
from engine.market.rates import LOG_DEFLATOR
from engine.market.time_axis import TimeAxis
from engine.models.equity import MOST_ASSETS
from engine.models.hull_white import HullWhite
from engine.models.joint.correlations import Correlations
from engine.models.joint.parts import HAZARD, Parts, in_currency, rate_parts
from engine.models.joint.risks import market_risks
from engine.models.joint.scope import Scope
from engine.models.joint.views import view_of

MOST_CURRENCIES = 20

_IMPLAUSIBLE_FX_VOLATILITY = 0.6


@checked("currency")
class Currency:
    """Another currency's `rates`, and its `fx` rate. Rates that do not move are a `HullWhite` with no volatility."""

    rates: HullWhite
    fx: Fx


@checked("market")
class Hybrid(Model, Parts):
    """The `rates` of the market's own `currency`, in which all results are; other `currencies`; and lognormal `assets`.

    A pair that `correlations` leaves out has none. `correlation` may give those among the assets, as it does under
    `BlackScholes`.
    """

    rates: HullWhite
    currency: str | None = None
    currencies: Mapping[str, Currency] | None = None
    assets: Sequence[Asset] = ()
    correlations: Sequence[Correlated] | None = None
    correlation: Correlation | None = None

    def __post_init__(self) -> None:
        check_code(self.currency, "market.currency")
        foreign = self.currencies or {}
        message = "With other currencies, say which is the market's own: that of its rate and of all results."
        require(self.currency or not foreign, "market.currency", message)
        require(len(foreign) < MOST_CURRENCIES, "market.currencies", f"Send fewer than {MOST_CURRENCIES}.")
        for code, each in foreign.items():
            field = f"market.currencies.{code[:40]}"
            check_code(code, field)
            require(code != self.currency, field, "This is the market's own currency: send its curve as market.rate.")
            each.fx.check(f"{field}.fx")
        for code in self.codes:
            for name in self.rates_of(code).indices or ():
                own = conventions(name).currency
                message = f"Its curve and fixings would not be read here: send it with the rates of {own}."
                require(own == code or own not in self.codes, f"market.indices.{name}", message)
        require(len(self.assets) <= MOST_ASSETS, "market.assets", f"Send at most {MOST_ASSETS} assets.")
        for index, asset in enumerate(self.assets):
            asset.check(field := f"market.assets.{index}")
            message = "This model needs a volatility: send a decimal such as 0.2, or a curve."
            require(asset.volatility is not None, f"{field}.volatility", message)
            self.known(asset.currency, f"{field}.currency")
        self.joining.check(self)

    @functools.cached_property
    def joining(self) -> Correlations:  # type: ignore[override]
        return Correlations.of(self, self.correlations or (), self.correlation)

    @functools.cached_property
    def moving(self) -> frozenset[str]:  # type: ignore[override]
        """Settled before any bump, so that one which takes a volatility to 0 leaves the factors as they are."""
        moving = frozenset(code for code in self.codes if not self.rates_of(code).is_sure)
        return moving if moving or self.assets or self.currencies else frozenset([self.home])

    def on_axis(self, axis: TimeAxis, field: str) -> Self:
        currencies = {}
        for code, each in (self.currencies or {}).items():
            with axis.renaming(in_currency(code)):
                rates = axis.resolve(each.rates, "market")
            currencies[code] = Currency(rates, axis.resolve(each.fx, f"{field}.currencies.{code[:40]}.fx"))
        assets = tuple(axis.resolve(asset, f"{field}.assets.{index}") for index, asset in enumerate(self.assets))
        return with_changes(self, field, rates=axis.resolve(self.rates, field), currencies=currencies, assets=assets)

    def unusual_values(self, field: str) -> Iterator[str]:
        for index, asset in enumerate(self.assets):
            yield from asset.doubts(f"{field}.assets.{index}", Curve.of(self.rates_of(asset.currency).rate).level)
        for code, each in (self.currencies or {}).items():
            place, volatility = f"{field}.currencies.{code}.fx.volatility", VolatilityCurve.of(each.fx.volatility)
            yield from volatility.doubts(place)
            if (highest := max(volatility.values)) > _IMPLAUSIBLE_FX_VOLATILITY:
                yield f"{place} has {highest:g}, which is {highest:.0%} a year: check that it is a decimal."
        joined = len(self.assets) if self.correlation is not None else 0
        moving_apart = len(self.moving) + len(self.codes) - 1 + len(self.assets) - max(joined - 1, 0)
        if self.correlations is None and moving_apart > 1:
            yield f"{field}.correlations was left out, so rates, FX rates and assets move independently."
        with_credit = self.joining.given[self.joining.names[CREDIT]]
        for code in self.codes:
            if code not in self.moving and with_credit[self.joining.names[rate_parts(code, 1)[0]]]:
                yield (
                    f'The correlation of "{CREDIT}" with {code or "the"} rates changes nothing, since those do not '
                    "move: give them a hull_white model with a volatility."
                )

    @property
    def rate(self) -> float | Curve:
        """The curve that discounts the market's own currency."""
        return self.rates.rate

    def discount(self, times: Times) -> Floats:
        return self.rates.discount(times)

    def varied(self, **changes: Any) -> Self:
        """A copy with `changes`, not validated again: a bump may step over a limit that a user may not."""
        _ = self.moving, self.joining
        vars(varied := copy.copy(self)).update(changes)
        for name in ("_views", "scope"):
            vars(varied).pop(name, None)
        return varied

    def with_rates(self, code: str, rates: HullWhite) -> Self:
        if code == self.home:
            return self.varied(rates=rates)
        return self._with_currency(code, rates=rates)

    def with_fx(self, code: str, **changes: Any) -> Self:
        vars(fx := copy.copy(self.fx_of(code))).update(changes)
        return self._with_currency(code, fx=fx)

    def _with_currency(self, code: str, **changes: Any) -> Self:
        assert self.currencies is not None
        vars(changed := copy.copy(self.currencies[code])).update(changes)
        return self.varied(currencies={**self.currencies, code: changed})

    def with_asset(self, index: int, asset: Asset) -> Self:
        return self.varied(assets=(*self.assets[:index], asset, *self.assets[index + 1 :]))

    @property
    def correlates_credit(self) -> bool:
        return any(pair.value and CREDIT in pair.between for pair in self.correlations or ())

    def with_hazard(self, volatility: float, mean_reversion: float) -> Self:
        """With the counterparty's hazard rate, which is Gaussian and whose mean survival is that of its curve."""
        with self.renaming(HAZARD).errors():
            return self.varied(hazard=HullWhite(0.0, mean_reversion, volatility))

    @functools.cached_property
    def scope(self) -> Scope:  # type: ignore[override]
        return Scope.of_market(self)

    def step_breaks(self) -> Times:
        return self.scope.step_breaks()

    def dynamics(self, times: Floats) -> Dynamics:
        dynamics = self.scope.steps(times).dynamics(self.scope.rate_row(self.home) + LOG_DEFLATOR)
        hazard_row = None if self.hazard is None else self.scope.rate_row(HAZARD) + LOG_DEFLATOR
        return replace(dynamics, hazard_row=hazard_row)

    def shifts_to(self, bumped: Model, times: Floats) -> Floats | None:
        assert isinstance(bumped, Hybrid)
        return self.scope.shifts_to(bumped, times)

    def risks(self, horizon: float) -> list[Risk]:
        return market_risks(self, horizon)

    @functools.cached_property
    def _views(self) -> dict[tuple[Observed, int | None], View]:
        return {}

    def view(self, observed: Observed, asset: int | None = None) -> View:
        if asset is not None and not 0 <= asset < len(self.assets):
            raise InputError("asset", "The market has no such asset: name one of its assets, or none.")
        if (key := (observed, asset)) not in self._views:
            self._views[key] = view_of(self, observed, asset)
        return self._views[key]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_views", "scope")}

    def set_up_seconds(self) -> float:
        return 1e-5 * sum(len(asset.dividends) for asset in self.assets) + 4e-4 * len(self.codes)

    def warnings(self, horizon: float) -> list[str]:
        return self.scope.warnings(horizon)
