"""A request's market as an engine model."""

from typing import TypeVar

import engine
from engine.interfaces.model import Model
from engine.market.curves import Pillars
from service.schemas import RequestError, curves, market
from service.translation.time_axis import TimeAxis

_Curve = TypeVar("_Curve", bound=Pillars)


def to_model(terms: market.Market, axis: TimeAxis) -> Model:
    rate = _rate_curve(terms.rate, axis, "market.rate")
    model = terms.model
    if isinstance(model, market.HullWhite):
        if terms.assets or terms.correlation is not None:
            field = "market.assets" if terms.assets else "market.correlation"
            raise RequestError.at(field, "The hull_white model moves interest rates alone: leave this out.")
        volatility = to_curve(engine.PiecewiseVolatility, model.volatility, axis, "market.model.volatility")
        projection = terms.projection_rate
        projection_curve = None if projection is None else _rate_curve(projection, axis, "market.projection_rate")
        return engine.HullWhite(rate, model.mean_reversion, volatility, projection_curve)

    if not terms.assets:
        raise RequestError.at("market.assets", 'Send at least one asset, such as [{"spot": 100, "volatility": 0.2}].')
    assets = tuple(_asset(asset, axis, f"market.assets.{index}") for index, asset in enumerate(terms.assets))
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
    axis: TimeAxis,
    field: str,
) -> float | _Curve:
    return kind(_pillar_times(curve, axis, field), tuple(curve.values)) if isinstance(curve, curves.Pillars) else curve


def _pillar_times(curve: curves.Pillars, axis: TimeAxis, field: str) -> tuple[float, ...]:
    times = tuple(axis.years(time, f"{field}.times.{index}") for index, time in enumerate(curve.times))
    for index, time in enumerate(times):
        if time < 0:
            raise RequestError.at(
                f"{field}.times.{index}", "This pillar is in the past: send the valuation date's curve."
            )
        if index and time <= times[index - 1]:
            raise RequestError.at(f"{field}.times.{index}", "Send the pillars in rising order, each once.")
    return times


def _rate_curve(curve: float | curves.RatePillars, axis: TimeAxis, field: str) -> float | engine.Curve:
    if not isinstance(curve, curves.RatePillars):
        return curve
    times = _pillar_times(curve, axis, field)
    if curve.discount_factors is None:
        return engine.Curve(times, tuple(curve.values or ()))
    try:
        converted = engine.Curve.from_discount_factors(times, curve.discount_factors)
    except engine.InputError as error:
        raise RequestError.at(f"{field}.discount_factors", error.message) from error
    if not converted.values or max(map(abs, converted.values)) >= 1:
        message = "Send factors for future times that imply zero rates within ±100%, such as 0.95 for one year."
        raise RequestError.at(f"{field}.discount_factors", message)
    return converted


def _asset(asset: market.Asset, axis: TimeAxis, field: str) -> engine.Asset:
    volatility: float | engine.VolatilityCurve | engine.VolatilitySurface | None = None
    if isinstance(asset.volatility, curves.VolatilitySurface):
        times = _pillar_times(asset.volatility, axis, f"{field}.volatility")
        rows = tuple(map(tuple, asset.volatility.values))
        volatility = engine.VolatilitySurface(times, tuple(asset.volatility.strikes), rows)
    elif asset.volatility is not None:
        volatility = to_curve(engine.VolatilityCurve, asset.volatility, axis, f"{field}.volatility")
    dividends = tuple(
        engine.Dividend(axis.years(paid.time, f"{field}.dividends.{index}.time"), paid.amount or 0, paid.fraction or 0)
        for index, paid in enumerate(asset.dividends)
    )
    dividend_yield = _rate_curve(asset.dividend_yield, axis, f"{field}.dividend_yield")
    forward = None if asset.forward is None else to_curve(engine.ForwardCurve, asset.forward, axis, f"{field}.forward")
    return engine.Asset(asset.spot, volatility, dividend_yield, dividends, forward)
