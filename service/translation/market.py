"""A request's market as an engine model."""

from typing import TypeVar

import engine
from engine.interfaces.model import Model
from engine.market.curves import DiscountFactors, Pillars
from engine.market.delta_surface import Surface
from engine.market.indices import Index
from service.schemas import RequestError, credit, curves, fixings, market, quotes, surfaces
from service.schemas.swaption_matrix import SwaptionVolatilities
from service.translation.errors import as_request_errors
from service.translation.swaption_matrix import to_swaption_volatilities

_Curve = TypeVar("_Curve", bound=Pillars)


def to_model(terms: market.Market) -> Model:
    rate, model = _rate_curve(terms.rate), terms.model
    if isinstance(model, market.HullWhite):
        if terms.assets or terms.correlation is not None:
            field = "market.assets" if terms.assets else "market.correlation"
            raise RequestError.at(field, "The hull_white model moves interest rates alone: leave this out.")
        volatility = (
            to_swaption_volatilities(model.volatility)
            if isinstance(model.volatility, SwaptionVolatilities)
            else to_curve(engine.PiecewiseVolatility, model.volatility)
        )
        projection = None if terms.projection_rate is None else _rate_curve(terms.projection_rate)
        second = None if model.second_factor is None else engine.SecondFactor(**dict(model.second_factor))
        return engine.HullWhite(rate, model.mean_reversion, volatility, projection, to_indices(terms.indices), second)

    if terms.indices:
        raise RequestError.at("market.indices", "Only the hull_white model has floating rates: leave this out.")
    assets = tuple(_asset(asset, f"market.assets.{index}") for index, asset in enumerate(terms.assets))
    match model:
        case market.BlackScholes():
            return engine.BlackScholes(rate, assets, terms.correlation)
        case market.LocalVolatility():
            return engine.LocalVolatility(rate, assets, terms.correlation)
        case market.Heston():
            return engine.Heston(rate, assets, model.v0, model.kappa, model.theta, model.xi, model.rho)
        case market.MeanReverting():
            return engine.MeanReverting(rate, assets, model.speed)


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
    if isinstance(terms.hazard_rate, quotes.CdsSpreads):
        return engine.Credit(engine.CdsSpreads(terms.hazard_rate.quotes), terms.recovery)
    return engine.Credit(to_curve(engine.Curve, terms.hazard_rate), terms.recovery)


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
    return engine.Asset(asset.spot, volatility, dividend_yield, dividends, forward, asset.fixings, asset.name)
