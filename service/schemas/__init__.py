"""Requests and responses, as JSON carries them."""

from service.schemas.books import BatchRequest, PriceRequest
from service.schemas.errors import FieldError, Problem, RequestError
from service.schemas.explanations import ExplainRequest, ExplainResponse
from service.schemas.exposure import ExposureRequest, ExposureResponse
from service.schemas.requests import (
    CalibrateRequest,
    parse_any,
    parse_batch,
    parse_calibrate,
    parse_explain,
    parse_exposure,
    parse_price,
)
from service.schemas.responses import (
    BatchItem,
    BatchResponse,
    CalibrateResponse,
    ConvergencePoint,
    Estimate,
    PriceResponse,
    StoredCoefficients,
)

__all__ = [
    "BatchItem",
    "BatchRequest",
    "BatchResponse",
    "CalibrateRequest",
    "CalibrateResponse",
    "ConvergencePoint",
    "Estimate",
    "ExplainRequest",
    "ExplainResponse",
    "ExposureRequest",
    "ExposureResponse",
    "FieldError",
    "PriceRequest",
    "PriceResponse",
    "Problem",
    "RequestError",
    "StoredCoefficients",
    "parse_any",
    "parse_batch",
    "parse_calibrate",
    "parse_explain",
    "parse_exposure",
    "parse_price",
]
