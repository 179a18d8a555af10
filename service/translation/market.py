"""A request's market as an engine model."""

from typing import TypeVar

import engine
from engine.interfaces.model import Model
from engine.market.curves import DiscountFactors, Pillars
from engine.market.delta_surface import Surface
from engine.market.indices import Index, conventions
from engine.models.joint.parts import in_currency
from service.schemas import RequestError, credit, curves, fixings, market, quotes, surfaces
from service.schemas.swaption_matrix import SwaptionVolatilities
from service.translation.errors import as_request_errors
from service.translation.swaption_matrix import to_swaption_volatilities

_Curve = TypeVar("_Curve", bound=Pillars)


def to_model(terms: market.Market) -> Model:
    model, own = terms.model, terms.currency
    assets = tuple(_asset(asset, f"market.assets.{index}") for index, asset in enumerate(terms.assets))
    if terms.is_joint:
        return _hybrid(terms, assets)
    if isinstance(model, market.HullWhite):
        if terms.correlation is not None:
            raise RequestError.at("market.correlation", "This is for assets, and the market has none: leave it out.")
        return _rates(terms, terms.indices, currency=own)

    if terms.indices:
        raise RequestError.at("market.indices", "Only the hull_white model has floating rates: leave this out.")
    for name in ("currencies", "correlations"):
        if getattr(terms, name):
            message = f"In a joint market assets are lognormal: send black_scholes or hull_white, or no {name}."
            raise RequestError.at(f"market.{name}", message)
    rate = _rate_curve(terms.rate)
    match model:
        case market.BlackScholes():
            return engine.BlackScholes(rate, assets, terms.correlation, currency=own)
        case market.LocalVolatility():
            return engine.LocalVolatility(rate, assets, terms.correlation, currency=own)
        case market.Heston():
            return engine.Heston(rate, assets, model.v0, model.kappa, model.theta, model.xi, model.rho, currency=own)
        case market.MeanReverting():
            return engine.MeanReverting(rate, assets, model.speed, currency=own)


def _hybrid(terms: market.Market, assets: tuple[engine.Asset, ...]) -> engine.Hybrid:
    """Each index belongs to its own currency, if the market has that one, and else to the market's."""
    indices: dict[str | None, dict[str, fixings.Index]] = {code: {} for code in (None, *terms.currencies)}
    for name, index in terms.indices.items():
        code = conventions(name, f"market.indices.{name[:40]}").currency
        indices.get(code, indices[None])[name] = index
    currencies = {}
    for code, each in terms.currencies.items():
        with in_currency(code).errors():
            volatility = to_curve(engine.VolatilityCurve, each.fx.volatility)
            fx = engine.Fx(each.fx.spot, volatility, each.fx.fixings, each.fx.volatility_is_implied)
            currencies[code] = engine.Currency(_rates(each, indices[code]), fx)
    given = terms.correlations
    pairs = None if given is None else [engine.Correlated(tuple(each.between), each.value) for each in given]
    return engine.Hybrid(_rates(terms, indices[None]), terms.currency, currencies, assets, pairs, terms.correlation)


def _rates(
    terms: market.Market | market.Currency, indices: dict[str, fixings.Index], currency: str | None = None
) -> engine.HullWhite:
    """Without a model of them, rates have no volatility."""
    rate, model = _rate_curve(terms.rate), terms.model
    curves = None if terms.projection_rate is None else _rate_curve(terms.projection_rate), to_indices(indices)
    if not isinstance(model, market.HullWhite):
        return engine.HullWhite(rate, 0.0, 0.0, *curves)
    volatility = (
        to_swaption_volatilities(model.volatility)
        if isinstance(model.volatility, SwaptionVolatilities)
        else to_curve(engine.PiecewiseVolatility, model.volatility)
    )
    second = None if model.second_factor is None else engine.SecondFactor(**dict(model.second_factor))
    return engine.HullWhite(rate, model.mean_reversion, volatility, *curves, second, currency=currency)


def to_curve(
    kind: type[_Curve],
    curve: float
    | curves.HazardPillars
    | curves.ForwardPillars
    | curves.VolatilityPillars
    | curves.RateVolatilityPillars,
) -> float | _Curve:
    return kind(tuple(curve.times), tuple(curve.values)) if isinstance(curve, curves.Pillars) else curve


def to_credit(terms: credit.Credit | None) -> engine.Credit | None:
    if terms is None:
        return None
    given = terms.hazard_rate
    curve = engine.CdsSpreads(given.quotes) if isinstance(given, quotes.CdsSpreads) else to_curve(engine.Curve, given)
    if isinstance(terms, credit.Counterparty):
        return engine.Counterparty(curve, terms.recovery, terms.volatility, terms.mean_reversion)
    return engine.Credit(curve, terms.recovery)


def _rate_curve(curve: float | curves.RatePillars | quotes.QuotedCurve) -> float | engine.Curve:
    if isinstance(curve, quotes.QuotedCurve):
        futures = tuple(engine.Future(**dict(future)) for future in curve.futures)
        return engine.QuotedCurve(**{**dict(curve), "futures": futures})
    if not isinstance(curve, curves.RatePillars):
        return curve
    if curve.discount_factors is None:
        return engine.Curve(tuple(curve.times), tuple(curve.values or ()))
    return DiscountFactors(tuple(curve.times), (), tuple(curve.discount_factors))


def to_indices(indices: dict[str, fixings.Index] | None) -> dict[str, Index]:
    return {
        name: Index(None if index.rate is None else _rate_curve(index.rate), index.fixings, index.swap_fixings)
        for name, index in (indices or {}).items()
    }


def _dividend(dividend: market.Dividend, field: str) -> engine.Dividend:
    with as_request_errors(field, "dividend"):
        return engine.Dividend(dividend.time, dividend.amount or 0, dividend.fraction or 0)


def _asset(asset: market.Asset, field: str) -> engine.Asset:
    volatility: float | engine.VolatilityCurve | Surface | None = None
    if isinstance(asset.volatility, surfaces.VolatilitySurface):
        volatility = engine.VolatilitySurface(**dict(asset.volatility))
    elif isinstance(asset.volatility, surfaces.DeltaSurface):
        volatility = engine.DeltaSurface(**dict(asset.volatility))
    elif asset.volatility is not None:
        volatility = to_curve(engine.VolatilityCurve, asset.volatility)
    dividends = tuple(_dividend(paid, f"{field}.dividends.{index}") for index, paid in enumerate(asset.dividends))
    forward = None if asset.forward is None else to_curve(engine.ForwardCurve, asset.forward)
    dividend_yield = _rate_curve(asset.dividend_yield)
    labels = asset.name, asset.currency, asset.volatility_is_implied
    return engine.Asset(asset.spot, volatility, dividend_yield, dividends, forward, asset.fixings, *labels)
