"""Routes to the instruments' histories. They are plain functions, which run on threads, because that store blocks."""

from fastapi import APIRouter, Request

from service.http.context import context_of
from service.http.responses import documented_problems
from service.problems import ProblemError
from service.schemas.history import History

router = APIRouter(prefix="/history", tags=["history"], responses=documented_problems(401, 403, 404, 422, 503))

NOTHING_STORED = "No price has been recorded under this instrument key."


@router.get("/{instrument_key:path}")
def get_history(request: Request, instrument_key: str) -> History:
    """Show a key's price and Greeks by valuation date. Percent-encode the key; its slashes may stay."""
    history = context_of(request).runtime.history.read(instrument_key)
    if history is None:
        raise ProblemError(404, NOTHING_STORED)
    return history


@router.delete("/{instrument_key:path}", status_code=204)
def delete_history(request: Request, instrument_key: str) -> None:
    """Drop a key's history. Its coefficients stay."""
    if not context_of(request).runtime.history.delete(instrument_key):
        raise ProblemError(404, NOTHING_STORED)
