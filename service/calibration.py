"""`POST /calibrate`: a request's quotes, replaced by the parameters that are fitted to them."""

import time
from typing import Any

import engine
from service.schemas import CalibrateRequest, CalibrateResponse
from service.schemas.responses import Calibration
from service.translation.arguments import calibrate_arguments
from service.translation.errors import as_request_errors

_PARTS = ("market", "product", "counterparty", "own")


def calibrate(request: CalibrateRequest, run: engine.Run) -> CalibrateResponse:
    started = time.perf_counter()
    with as_request_errors():
        given = calibrate_arguments(request)
        result = engine.calibrate(
            given.model,
            given.product,
            valuation_date=request.market.valuation_date,
            counterparty=given.counterparty,
            own=given.own,
            run=run,
        )
    document = request.model_dump(mode="json", include=set(_PARTS), exclude_unset=True, exclude_none=True)
    for fit in result.calibration.fits:
        for field, value in {fit.field: fit.parameters, **fit.other_changes}.items():
            _put(document, field.split("."), value)
    return CalibrateResponse(
        **document,
        calibration=Calibration.model_validate(result.calibration),
        warnings=list(dict.fromkeys([*given.warnings, *result.warnings])),
        elapsed_seconds=time.perf_counter() - started,
        engine_version=engine.__version__,
    )


def _put(part: Any, path: list[str], value: Any) -> None:
    """None removes the field. An object that is replaced keeps its "type"."""
    *above, name = path
    for step in above:
        part = part[int(step)] if isinstance(part, list) else part.setdefault(step, {})
    old = part.pop(name, None)
    if value is not None:
        part[name] = {"type": old["type"], **value} if isinstance(old, dict) and "type" in old else value
