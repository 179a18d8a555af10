"""Routes that answer with the result."""

import threading
from collections.abc import Callable

from fastapi import APIRouter, Request

import engine
from service import calibration
from service.decoding import decode_json
from service.http.context import context_of
from service.http.responses import RawJSON, documented_problems
from service.markets.naming import Pins
from service.pricing import AnyRequest
from service.runtime import Runtime
from service.schemas import (
    BatchResponse,
    CalibrateResponse,
    ExplainResponse,
    ExposureResponse,
    PriceResponse,
    parse_batch,
    parse_calibrate,
    parse_explain,
    parse_exposure,
    parse_price,
)

router = APIRouter(tags=["pricing"], responses=documented_problems(401, 403, 408, 413, 422, 429, 503))


@router.post("/price", response_model=PriceResponse)
async def price(request: Request) -> RawJSON:
    """Price one trade. Work that is too large to wait for is refused, and belongs in `POST /jobs`."""
    return await _answer(request, parse_price)


@router.post("/price/batch", response_model=BatchResponse)
async def price_batch(request: Request) -> RawJSON:
    """Price many trades side by side. Each gets a result or an error of its own, in order, and the book a total."""
    return await _answer(request, parse_batch)


@router.post("/exposure", response_model=ExposureResponse)
async def exposure(request: Request) -> RawJSON:
    """Simulate a netting set's future value, for its expected exposure, PFE, CVA and DVA."""
    return await _answer(request, parse_exposure)


@router.post("/explain", response_model=ExplainResponse)
async def explain(request: Request) -> RawJSON:
    """Split the change in a book's value between two markets by time, spot, volatility and rates."""
    return await _answer(request, parse_explain)


@router.post("/calibrate", response_model=CalibrateResponse)
async def calibrate(request: Request) -> RawJSON:
    """Fit a market's quotes. The market that comes back can be sent as it is, and prices as the quoted one does."""
    context = context_of(request)
    limit = context.runtime.request_pricer.limit

    def work(body: bytes, cancel: threading.Event) -> str:
        parsed = parse_calibrate(_with_markets(body, context.runtime))
        context.runtime.kernels.result()
        return calibration.calibrate(parsed, limit.applied_to(engine.Run(cancel=cancel))).model_dump_json()

    return RawJSON(await context.pricing.serve(request, work))


def _with_markets(body: bytes, runtime: Runtime) -> object:
    document = decode_json(body)
    return Pins.of(document, runtime.markets.get).ready(document)


async def _answer(request: Request, parse: Callable[[object], AnyRequest]) -> RawJSON:
    context = context_of(request)
    runtime = context.runtime

    def work(body: bytes, cancel: threading.Event) -> str:
        parsed = parse(_with_markets(body, runtime))
        runtime.kernels.result()
        run = engine.Run(cancel=cancel, scheduler=runtime.settings.dask_scheduler)
        return runtime.request_pricer.answer(parsed, run).model_dump_json()

    return RawJSON(await context.pricing.serve(request, work))
