"""Routes to the stored coefficients. They are plain functions, which run on threads, because that store blocks."""

from fastapi import APIRouter, Request

from service.http.context import context_of
from service.http.responses import documented_problems
from service.problems import ProblemError
from service.schemas import StoredCoefficients

router = APIRouter(prefix="/coefficients", tags=["warm start"], responses=documented_problems(401, 403, 404, 422, 503))

NOTHING_STORED = "No coefficients are stored under this instrument key."


@router.get("/{instrument_key:path}")
def get_coefficients(request: Request, instrument_key: str) -> StoredCoefficients:
    """Show what is stored under a key, by valuation date. Percent-encode the key; its slashes may stay."""
    stored = context_of(request).runtime.coefficients.describe(instrument_key)
    if stored is None:
        raise ProblemError(404, NOTHING_STORED)
    return stored


@router.delete("/{instrument_key:path}", status_code=204)
def delete_coefficients(request: Request, instrument_key: str) -> None:
    """Drop every entry of a key, so that its next run starts cold."""
    if not context_of(request).runtime.coefficients.delete(instrument_key):
        raise ProblemError(404, NOTHING_STORED)
