"""Routes that answer with the result."""

import threading
from collections.abc import Callable

from fastapi import APIRouter, Request

import engine
from service import calibration
from service.decoding import decode_json
from service.http.context import context_of
from service.http.responses import RawJSON, documented_problems
from service.pricing import AnyRequest
from service.schemas import (
    BatchResponse,
    CalibrateResponse,
    ExposureResponse,
    PriceResponse,
    parse_batch,
    parse_calibrate,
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
    """Price many trades side by side. Each gets a result or an error of its own, in the order they were sent."""
    return await _answer(request, parse_batch)


@router.post("/exposure", response_model=ExposureResponse)
async def exposure(request: Request) -> RawJSON:
    """Simulate a netting set's future value, for its expected exposure, PFE, CVA and DVA."""
    return await _answer(request, parse_exposure)


@router.post("/calibrate", response_model=CalibrateResponse)
async def calibrate(request: Request) -> RawJSON:
    """Fit a market's quotes. The market that comes back can be sent as it is, and prices as the quoted one does."""
    context = context_of(request)
    limit = context.runtime.request_pricer.limit

    def work(body: bytes, cancel: threading.Event) -> str:
        parsed = parse_calibrate(decode_json(body))
        context.runtime.kernels.result()
        return calibration.calibrate(parsed, limit.applied_to(engine.Run(cancel=cancel))).model_dump_json()

    return RawJSON(await context.pricing.serve(request, work))


async def _answer(request: Request, parse: Callable[[object], AnyRequest]) -> RawJSON:
    context = context_of(request)
    runtime = context.runtime

    def work(body: bytes, cancel: threading.Event) -> str:
        parsed = parse(decode_json(body))
        runtime.kernels.result()
        run = engine.Run(cancel=cancel, scheduler=runtime.settings.dask_scheduler)
        return runtime.request_pricer.answer(parsed, run).model_dump_json()

    return RawJSON(await context.pricing.serve(request, work))
