"""A market under a scenario's shifts. Quotes move as they are quoted, and what is fitted to them is fitted again."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from engine.market.indices import conventions
from engine.market.time_axis import TimeAxis
from service.books.holdings import asset_names
from service.scenarios.copies import changed
from service.schemas import RequestError
from service.schemas.curves import Pillars, RatePillars
from service.schemas.errors import shown
from service.schemas.market import Asset, Currency, Fx, Heston, HullWhite, Market
from service.schemas.quotes import QuotedCurve
from service.schemas.scenarios import Scenario, Shift
from service.schemas.surfaces import DeltaSurface

_Economy = TypeVar("_Economy", Market, Currency)

MOST_COPIED_BYTES = 32 * 2**20  # as JSON

_MOST_LISTED = 10
_FUTURES_POINTS = 100  # of price, for a rate of 1.0


def _names_in(market: Market) -> dict[str, list[str]]:
    """What each kind of shift may name."""
    prices, own = [*asset_names(market), *market.currencies], [market.currency] if market.currency else []
    models = {code: each.model for code, each in market.currencies.items()} | dict.fromkeys(own, market.model)
    moving = [code for code, model in models.items() if isinstance(model, HullWhite)]
    return {
        "spot": prices,
        "volatility": [*prices, *(code for code in own if code in moving), *(f"rate:{code}" for code in moving)],
        "rate": [*own, *market.currencies, *(name for name, index in market.indices.items() if index.rate is not None)],
    }


def check_names(scenarios: Sequence[Scenario], markets: Iterable[Market]) -> None:
    """Each name must be in one of the markets, or a misspelt one would pass for a trade with no risk."""
    unknown = {
        (kind, name): scenario
        for scenario in reversed(scenarios)
        for kind, shift in scenario.shifts.items()
        for name in (shift if isinstance(shift, dict) else ())
    }
    known: dict[str, dict[str, None]] = {}
    for market in markets if unknown else ():
        for kind, names in _names_in(market).items():
            known.setdefault(kind, {}).update(dict.fromkeys(names))
        if not (unknown := {key: each for key, each in unknown.items() if key[1] not in known[key[0]]}):
            return
    for (kind, name), scenario in unknown.items() if known else ():
        choices = "".join(f", or {shown(each)}" for each in list(known[kind])[:_MOST_LISTED])
        field = "ladder.of" if scenario.field == "ladder" else f"{scenario.field}.{kind}"
        raise RequestError.at(field, f"The market has no {kind} named {shown(name)}: shift all at once{choices}.")


def check_size(market: Market, count: int, field: str) -> None:
    """Each scenario has a copy of the market, made before any cost is known."""
    if count > 1 and (most := MOST_COPIED_BYTES // len(market.model_dump_json())) < count:
        raise RequestError.at(field, f"This market is too large for {count} scenarios: send {max(most, 1)} at most.")


def _size(shift: Shift | None, *names: str | None) -> float:
    """By the first of `names` that the shift has."""
    if isinstance(shift, dict):
        return next((shift[name] for name in names if name in shift), 0.0)
    return shift or 0.0


def shifted(market: Market, scenario: Scenario, names: Sequence[str], whole: Market) -> Market:
    """`market` has those assets of the `whole` one that go by `names`. It is returned as it is if nothing moves."""
    axis = TimeAxis(market.valuation_date)

    def rates(curve: Any, field: str, *own: str | None) -> Any:
        return _raised_rates(curve, _size(scenario.rate, *own), axis, field)

    def volatility(quotes: Any, size: float) -> Any:
        try:
            return _raised_volatility(quotes, size) if size else quotes
        except _BelowZeroError:
            message = f"In {shown(scenario.title)} a volatility would fall to 0 or below: send a smaller shift."
            raise RequestError.at(scenario.field, message) from None

    assets = [
        changed(
            _scaled(asset, 1 + _size(scenario.spot, name)),
            volatility=volatility(asset.volatility, _size(scenario.volatility, name)),
        )
        for asset, name in zip(market.assets, names, strict=True)
    ]

    def with_rates(part: _Economy, code: str | None, field: str, *other_names: str | None) -> _Economy:
        """One number for all volatilities is in the units of a spot's, unless the market has no spot."""
        model, has_spots = part.model, whole.assets or whole.currencies
        if isinstance(model, HullWhite) and (isinstance(scenario.volatility, dict) or not has_spots):
            size = _size(scenario.volatility, f"rate:{code}", *other_names)
            model = changed(model, volatility=volatility(model.volatility, size))
        curves = {name: rates(getattr(part, name), f"{field}.{name}", code) for name in ("rate", "projection_rate")}
        return changed(part, model=model, **curves)

    def with_fx(fx: Fx, code: str) -> Fx:
        raised = volatility(fx.volatility, _size(scenario.volatility, code))
        return changed(fx, spot=fx.spot * (1 + _size(scenario.spot, code)), volatility=raised)

    def currency_of(index: str) -> str | None:
        return code if (code := conventions(index).currency) in market.currencies else market.currency

    currencies = {
        code: changed(with_rates(each, code, f"market.currencies.{code}"), fx=with_fx(each.fx, code))
        for code, each in market.currencies.items()
    }
    indices = {
        name: changed(index, rate=rates(index.rate, f"market.indices.{name}.rate", name, currency_of(name)))
        for name, index in market.indices.items()
    }
    moved = with_rates(market, market.currency, "market", market.currency)
    if isinstance(moved.model, Heston) and names:
        moved = changed(moved, model=volatility(moved.model, _size(scenario.volatility, names[0])))
    return changed(moved, assets=assets, currencies=currencies, indices=indices)


def _each(values: Any, move: Callable[[float], float]) -> Any:
    """Of a number, or of lists or a table of them, in which None is no quote."""
    if isinstance(values, list):
        return [_each(value, move) for value in values]
    if isinstance(values, dict):
        return {key: move(value) for key, value in values.items()}
    return None if values is None else move(values)


def _scaled(asset: Asset, growth: float) -> Asset:
    """Forwards move with the spot. Strikes of a surface, cash dividends and fixings stay."""

    def scaled(values: Any) -> Any:
        return _each(values, lambda level: level * growth)

    forward: Any = asset.forward
    forward = changed(forward, values=scaled(forward.values)) if hasattr(forward, "values") else scaled(forward)
    return changed(asset, spot=asset.spot * growth, forward=forward)


class _BelowZeroError(Exception):
    pass


def _raised_volatility(quotes: Any, size: float) -> Any:
    def raised(volatility: float) -> float:
        if volatility + size <= 0:
            raise _BelowZeroError
        return volatility + size

    if isinstance(quotes, Heston):  # as its vega has it
        v0, theta = _each([quotes.v0, quotes.theta], lambda variance: raised(math.sqrt(variance)) ** 2)
        return changed(quotes, v0=v0, theta=theta)
    if isinstance(quotes, DeltaSurface):
        quotes = changed(quotes, at_the_money=_each(quotes.at_the_money, raised))
    return changed(quotes, values=_each(quotes.values, raised)) if hasattr(quotes, "values") else _each(quotes, raised)


def as_zero_rates(curve: RatePillars, axis: TimeAxis, field: str) -> RatePillars:
    if curve.discount_factors is None or len(curve.discount_factors) != len(curve.times):
        return curve
    years = [axis.years(time, field) for time in curve.times]
    pillars = zip(curve.times, years, curve.discount_factors, strict=True)
    kept = [(time, -math.log(factor) / span) for time, span, factor in pillars if span]
    return changed(curve, times=[time for time, _ in kept], values=[rate for _, rate in kept], discount_factors=None)


def _raised_rates(curve: Any, size: float, axis: TimeAxis, field: str) -> Any:
    def raised(values: Any) -> Any:
        return _each(values, lambda rate: rate + size)

    if not size:
        return curve
    if isinstance(curve, QuotedCurve):
        futures = [changed(future, price=future.price - _FUTURES_POINTS * size) for future in curve.futures]
        return changed(curve, quotes=raised(curve.quotes), deposits=raised(curve.deposits), futures=futures)
    if isinstance(curve, RatePillars):
        curve = as_zero_rates(curve, axis, field)
    return (
        changed(curve, values=raised(getattr(curve, "values", None))) if isinstance(curve, Pillars) else raised(curve)
    )
