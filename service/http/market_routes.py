"""Routes to the named markets. Those that only read are plain functions, which run on threads: that store blocks."""

import threading

from fastapi import APIRouter, Request

from service.decoding import decode_json
from service.http.context import context_of
from service.http.responses import documented_problems
from service.markets.checking import checked_market
from service.problems import ProblemError
from service.schemas import RequestError
from service.schemas.stored_markets import NAMES, MarketList, MarketSummary, StoredMarket, read_reference

router = APIRouter(prefix="/markets", tags=["markets"], responses=documented_problems(401, 403, 503))

NOT_STORED = "No market is stored under this name, or not this version. GET /markets lists them."


def _plain(name: str) -> str:
    if read_reference(name) != (name, None):
        raise RequestError.at("name", f"{NAMES} It takes no version here.")
    return name


@router.put("/{name}", responses=documented_problems(408, 409, 413, 422, 429))
async def put_market(request: Request, name: str) -> MarketSummary:
    """Store a market as the name's next version. The same market again keeps its version."""
    context = context_of(request)

    def work(body: bytes, _: threading.Event) -> MarketSummary:
        document = decode_json(body)
        # An answer of GET /markets/{name} or POST /calibrate will do.
        if isinstance(document, dict) and "rate" not in document and isinstance(document.get("market"), dict):
            document = document["market"]
        return context.runtime.markets.put(_plain(name), document, checked_market(document).valuation_date)

    return await context.submitting.serve(request, work)


@router.get("")
def list_markets(request: Request) -> MarketList:
    """List the stored markets."""
    return MarketList(markets=context_of(request).runtime.markets.latest())


@router.get("/{name}", responses=documented_problems(404, 422))
def get_market(request: Request, name: str) -> StoredMarket:
    """Show a market's latest version; or another, as in `eod@3`."""
    store, reference = context_of(request).runtime.markets, read_reference(name)
    if reference and (pinned := store.get(*reference)):
        versions = store.versions(pinned.name)
        for summary in versions:
            if summary.version == pinned.version:
                return StoredMarket(**dict(summary), market=pinned.market, versions=versions)
    raise ProblemError(404, NOT_STORED)


@router.delete("/{name}", status_code=204, responses=documented_problems(404, 422))
def delete_market(request: Request, name: str) -> None:
    """Drop every version of a market. Jobs that named it keep their copies."""
    if not context_of(request).runtime.markets.delete(_plain(name)):
        raise ProblemError(404, NOT_STORED)
