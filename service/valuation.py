"""Runs one validated request on the engine. Every function here blocks, and none touches Redis."""

import time
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

import engine
from engine.base.cancellation import stop_if_cancelled, watching_for
from engine.counterparty.profile import exposure_cost
from engine.execution.cost import Cost
from service.books.holdings import Holding
from service.books.sums import Sum
from service.scenarios.ageing import Ageing
from service.scenarios.revaluing import Move, Revaluation
from service.scenarios.shifts import check_names, check_size, shifted
from service.scenarios.steps import steps_from
from service.schemas import ExposureRequest, ExposureResponse, PriceRequest, PriceResponse, RequestError
from service.schemas.explanations import Step
from service.schemas.responses import Valuation, WarmStartReport
from service.schemas.stored_markets import version_of
from service.translation.arguments import exposure_arguments
from service.translation.errors import as_request_errors

_Response = TypeVar("_Response", bound=Valuation)


def estimate_cost(request: PriceRequest | ExposureRequest) -> Cost:
    """Simulates nothing, but raises the `RequestError` that a run would for bad terms; of a large set, in a sample."""
    today = request.market.valuation_date
    with as_request_errors():
        if isinstance(request, PriceRequest):
            return _price_cost(request)
        book = exposure_arguments(request)
        return exposure_cost(
            book.trades,
            book.model,
            book.times,
            book.simulation,
            valuation_date=today,
            counterparty=book.counterparty,
            own=book.own,
            collateral=book.collateral,
            outputs=book.outputs,
        )


def _price_cost(request: PriceRequest) -> Cost:
    holding = Holding.of(request.market, request.asset)
    with holding.naming_faults(), as_request_errors():
        return _under_scenarios(request, holding).cost


def _under_scenarios(request: PriceRequest, holding: Holding) -> Revaluation:
    scenarios, market, moves = request.moves, holding.market, []
    own = request.model_copy(update={"market": market})
    if scenarios and isinstance(scenarios[0], Step):
        return Revaluation(own, steps_from(holding, scenarios[0]), "requests")
    check_names([scenario for scenario in scenarios if not scenario.is_shared], [request.market])
    field = "scenarios" if request.scenarios else "ladder"
    check_size(market, len(scenarios), field)
    for scenario in scenarios:
        stop_if_cancelled()
        days = scenario.days or 0
        later = Ageing(market.valuation_date, days).market(shifted(market, scenario, holding.names, request.market))
        moves.append(Move(later, days, scenario.field, scenario.title, scenario.shifts.keys() == {"spot"}))
    return Revaluation(own, moves, field)


def value_price(
    request: PriceRequest, warm_start: engine.Coefficients | None, run: engine.Run
) -> tuple[PriceResponse, engine.Coefficients | None]:
    """The response, whose `warm_start` is for the coefficient store to complete, and the coefficients fitted.

    Those are today's market's: a scenario's are never kept.
    """
    started, holding = time.perf_counter(), Holding.of(request.market, request.asset)
    with holding.naming_faults(), as_request_errors(), watching_for(run.cancel):
        revaluation = _under_scenarios(request, holding)
        result, outcomes, doubts = revaluation.run(warm_start, run)
    scenarios = [
        {"name": scenario.title, "shift": scenario.shifts, "price": outcome.price, "change": outcome.change}
        for scenario, outcome in zip(request.moves, outcomes, strict=True)
    ]
    report = WarmStartReport(used=result.warm_start_used, reason=result.warm_start_reason)
    echoed = {name: getattr(request, name) for name in ("id", "instrument_key", "tags", "quantity")}
    has_names = any(asset.name for asset in request.market.assets) and len({*holding.names}) == len(holding.names)
    assets = holding.names if request.asset is not None or (result.greeks and has_names) else None
    known = {"warm_start": report, "assets": assets, "value": None, "scenarios": scenarios or None}
    response = _response(PriceResponse, request, result, revaluation.trade.warnings, started, **known, **echoed)
    response.warnings += doubts
    if request.quantity is not None:
        response.value = Sum((response.estimate, request.quantity)).estimate()
    holding.restate(response)
    return response, result.coefficients


def value_exposure(request: ExposureRequest, run: engine.Run) -> ExposureResponse:
    """With every trade trained afresh."""
    return value_from_fits(request, {}, run)[0]


def value_from_fits(
    request: ExposureRequest, fits: Mapping[int, bytes | None], run: engine.Run
) -> tuple[ExposureResponse, tuple[engine.TradeFit, ...]]:
    """The response, whose `fits` is for the store to fill in, and what became of the stored `fits`."""
    started = time.perf_counter()
    with as_request_errors(), watching_for(run.cancel):
        book = exposure_arguments(request)
        result = engine.exposure(
            book.trades,
            book.model,
            book.times,
            book.simulation,
            valuation_date=request.market.valuation_date,
            quantile=request.quantile,
            counterparty=book.counterparty,
            own=book.own,
            collateral=book.collateral,
            funding=book.funding,
            outputs=book.outputs,
            fits=fits,
            run=run,
        )
    return _response(
        ExposureResponse, request, result, book.warnings, started, quantile=request.quantile, fits=None
    ), result.fits


def _response(
    schema: type[_Response],
    request: PriceRequest | ExposureRequest,
    result: engine.PriceResult | engine.ExposureResult,
    warnings: list[str],
    started: float,
    **known: Any,
) -> _Response:
    """Fills the schema's other fields from the result's attributes of the same names."""
    known["warnings"] = list(dict.fromkeys([*warnings, *result.warnings]))
    known["market"] = version_of(request.market)
    known["engine_version"] = engine.__version__
    known["elapsed_seconds"] = time.perf_counter() - started
    rest = {name: getattr(result, name) for name in schema.model_fields.keys() - known.keys()}
    try:
        return schema.model_validate(known | rest)
    except ValidationError as error:
        if any(detail["type"] != "finite_number" for detail in error.errors()):
            raise
        message = "The simulation overflowed: check the units of the rates, volatilities and maturity."
        raise RequestError.at("market", message) from error
