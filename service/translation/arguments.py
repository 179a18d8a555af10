"""Whole requests as the engine's arguments."""

from dataclasses import dataclass
from typing import Any

import engine
from engine.base.cancellation import stop_if_cancelled
from engine.interfaces.model import Model
from engine.market.dates import DAYS_PER_YEAR
from engine.market.equity import EquityMarket
from engine.market.rates import RatesMarket
from engine.market.schedules import Timetable
from engine.market.time_axis import TimeAxis
from engine.products.rates.product import RatesProduct
from service.schemas import (
    CalibrateRequest,
    ExposureRequest,
    PriceRequest,
    RequestError,
    asset_products,
    rate_products,
    scripts,
)
from service.schemas.errors import shown
from service.schemas.exposure import Collateral
from service.schemas.market import Heston, HullWhite, Market
from service.schemas.products import Product as AnyProduct
from service.schemas.simulation import Simulation
from service.translation.asset_products import to_note, to_option, to_swing
from service.translation.errors import as_request_errors
from service.translation.market import to_credit, to_model
from service.translation.rate_products import to_bond, to_cap, to_fra, to_swap, to_swaption
from service.translation.scripts import to_script
from service.translation.times import to_timetable

Product = engine.Option | engine.Swing | engine.CallableNote | RatesProduct | engine.Script


# Holds the curves of a market that is sent with no model. No curve depends on its parameters.
_CURVES_ALONE = HullWhite(type="hull_white", mean_reversion=0.0, volatility=0.01)


@dataclass(frozen=True)
class PriceArguments:
    product: Product
    model: Model
    simulation: engine.Simulation
    outputs: tuple[str, ...]
    warnings: list[str]


@dataclass(frozen=True)
class ExposureArguments:
    trades: list[engine.Trade]
    model: Model
    times: Timetable
    simulation: engine.Simulation
    counterparty: engine.Credit | None
    own: engine.Credit | None
    collateral: engine.Collateral | None
    funding: engine.Funding | None
    outputs: tuple[str, ...]
    warnings: list[str]


@dataclass(frozen=True)
class CalibrateArguments:
    model: Model
    product: Product | None
    counterparty: engine.Credit | None
    own: engine.Credit | None
    warnings: list[str]


def calibrate_arguments(request: CalibrateRequest) -> CalibrateArguments:
    axis = TimeAxis(request.market.valuation_date)
    products = {} if request.product is None else {"product": _product(request.product, axis, "product")}
    market = request.market
    if not products and not market.assets and "model" not in market.model_fields_set:
        market = market.model_copy(update={"model": _CURVES_ALONE})
    _check_market_fits(products, market, axis)
    parties = to_credit(request.counterparty), to_credit(request.own)
    return CalibrateArguments(to_model(market), products.get("product"), *parties, axis.warnings)


def price_arguments(request: PriceRequest) -> PriceArguments:
    axis = TimeAxis(request.market.valuation_date)
    product = _product(request.product, axis, "product")
    _check_market_fits({"product": product}, request.market, axis)
    model = to_model(request.market)
    outputs = tuple(dict.fromkeys(request.outputs))
    return PriceArguments(product, model, _simulation(request.simulation), outputs, axis.warnings)


def exposure_arguments(request: ExposureRequest) -> ExposureArguments:
    axis = TimeAxis(request.market.valuation_date)
    fields = [f"trades.{index}.product" for index in range(len(request.trades))]
    products = {
        field: _product(trade.product, axis, field) for field, trade in zip(fields, request.trades, strict=True)
    }
    _check_market_fits(products, request.market, axis)
    trades = [
        engine.Trade(
            product,
            trade.quantity,
            asset_index(trade.asset, request.market, f"trades.{index}.asset"),
            trade.id,
            trade.new,
        )
        for index, (product, trade) in enumerate(zip(products.values(), request.trades, strict=True))
    ]
    return ExposureArguments(
        trades,
        to_model(request.market),
        to_timetable(request.times),
        _simulation(request.simulation),
        to_credit(request.counterparty),
        to_credit(request.own),
        _collateral(request.collateral),
        engine.Funding(**dict(request.funding)) if request.funding else None,
        tuple(dict.fromkeys(request.outputs)),
        axis.warnings,
    )


def _collateral(terms: Collateral | None) -> engine.Collateral | None:
    if terms is None:
        return None
    amounts = terms.model_dump(exclude={"margin_period_days"})
    return engine.Collateral(**amounts, margin_period=terms.margin_period_days / DAYS_PER_YEAR)


def _check_market_fits(products: dict[str, Product], market: Market, axis: TimeAxis) -> None:
    """A request's market has the fields of every model. The wrong model makes its other faults beside the point."""
    if market.is_joint:
        return
    is_rates = isinstance(market.model, HullWhite)
    for field, product in products.items():
        needed: Any = product.market_type
        if needed not in (Model, RatesMarket if is_rates else EquityMarket):
            message = f"The {market.model.type} model cannot price {field}: send the model {needed.description}."
            raise RequestError.at("market.model.type", message)
    if market.projection_rate is not None:
        if not is_rates:
            message = "Only rates products have a floating leg: leave this out."
            raise RequestError.at("market.projection_rate", message)
        if products and all(
            isinstance(product, engine.Bond) and product.coupon_rate is not None for product in products.values()
        ):
            axis.warn("market.projection_rate was not used: no trade has a floating leg.")
    if isinstance(market.model, Heston) and market.correlation is not None and len(market.assets) == 1:
        raise RequestError.at("market.correlation", "Heston's correlation is market.model.rho: leave this out.")


def _product(product: AnyProduct, axis: TimeAxis, field: str) -> Product:
    stop_if_cancelled()
    with as_request_errors(field):
        match product:
            case asset_products.Option():
                return to_option(product, axis, field)
            case asset_products.Swing():
                return to_swing(product)
            case asset_products.CallableNote():
                return to_note(product)
            case rate_products.Swap():
                return to_swap(product)
            case rate_products.Swaption():
                return to_swaption(product, axis, field)
            case rate_products.Bond():
                return to_bond(product)
            case rate_products.Cap() | rate_products.Floor():
                return to_cap(product)
            case rate_products.Fra():
                return to_fra(product)
            case scripts.Script():
                return to_script(product)


def asset_index(asset: str | int | None, market: Market, field: str) -> int | None:
    if asset is None:
        return None
    named = [index for index, candidate in enumerate(market.assets) if candidate.name == str(asset)]
    if len(named) > 1:
        raise RequestError.at(field, f"Several assets are named {shown(asset)}: give each its own name.")
    positions = [index for index in range(len(market.assets)) if str(index) == str(asset)]
    if isinstance(asset, int) and positions and named and named != positions:
        raise RequestError.at(field, f"{asset} is both a name and a position: put it in quotes to mean the name.")
    if named or positions:
        return (named or positions)[0]
    if not market.assets:
        raise RequestError.at(field, "This market has no assets: leave this out.")
    names = "".join(f"{shown(candidate.name)}, " for candidate in market.assets[:10] if candidate.name)
    message = (
        f"No asset is {shown(asset)}: send {names}{'or ' * bool(names)}a position from 0 to {len(market.assets) - 1}."
    )
    raise RequestError.at(field, message)


def _simulation(simulation: Simulation) -> engine.Simulation:
    settings = simulation.model_dump(exclude_none=True, exclude={"warm_start", "regression", "weights"})
    regression, weights = engine.Regression(**dict(simulation.regression)), engine.Weights(**dict(simulation.weights))
    return engine.Simulation(**settings, regression=regression, weights=weights)
