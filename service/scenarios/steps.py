"""From one market to another, a cause at a time: the markets on the way, and what each step adds to a value."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

from service.books.holdings import Holding, asset_names
from service.books.sums import Sum
from service.scenarios.ageing import Ageing
from service.scenarios.copies import changed
from service.scenarios.revaluing import Move
from service.schemas import BatchItem, BatchResponse, Estimate, FieldError, Problem, RequestError
from service.schemas.errors import shown
from service.schemas.explanations import (
    CAUSES,
    ExplainedTotal,
    ExplainedTrade,
    ExplainRequest,
    ExplainResponse,
    Explanation,
    Step,
)
from service.schemas.market import Market
from service.schemas.responses import Counted, Labelled, ScenarioResult
from service.schemas.stored_markets import version_of

_OF_THE_MARKET = re.compile(r"^market\b")


def steps_from(holding: Holding, step: Step) -> list[Move]:
    """One for each of `CAUSES`, in the way of `step`. One that changes nothing is the very move before it."""
    days, first, last = step.days or 0, holding.market, _counterpart(holding, step.to)
    markets = [Ageing(first.valuation_date, days).market(first)]
    for take in (_spots, _volatilities, _rates):
        markets.append(take(markets[-1], last))
    markets.append(changed(markets[-1], **dict(last)))
    moves: list[Move] = []
    for cause, market in zip(CAUSES, markets, strict=True):
        is_still = moves and market is moves[-1].market
        moves.append(
            moves[-1]
            if is_still
            else Move(market, days, "to_market", cause, warns_of_assumptions=market is markets[-1])
        )
    return moves


def _counterpart(holding: Holding, market: Market) -> Market:
    """With the same assets, in the same order."""
    names = asset_names(market)
    for name in holding.names:
        if names.count(name) != 1:
            raise RequestError.at(
                "to_market.assets", f"from_market has the asset {shown(name)}: send it here too, once."
            )
    return Holding(market, tuple(map(names.index, holding.names))).market


def _taking(part: Any, other: Any, *fields: str) -> Any:
    return changed(part, **{field: getattr(other, field) for field in fields})


def _assets_taking(market: Market, last: Market, *fields: str) -> list[Any]:
    return [_taking(asset, other, *fields) for asset, other in zip(market.assets, last.assets, strict=True)]


def _currencies_taking(market: Market, last: Market, fields: Sequence[str], of_fx: Sequence[str]) -> dict[str, Any]:
    """One that only the first market has stays as it is until the last step."""
    pairs = ((code, each, last.currencies.get(code, each)) for code, each in market.currencies.items())
    return {
        code: changed(_taking(each, other, *fields), fx=_taking(each.fx, other.fx, *of_fx))
        for code, each, other in pairs
    }


def _spots(market: Market, last: Market) -> Market:
    # A forward curve holds the yield and the dividends, so where either market has one they move with it.
    assets = [
        _taking(asset, other, "spot", "fixings")
        if asset.forward is None and other.forward is None
        else _taking(asset, other, "spot", "fixings", "forward", "dividend_yield", "dividends")
        for asset, other in zip(market.assets, last.assets, strict=True)
    ]
    return changed(market, assets=assets, currencies=_currencies_taking(market, last, (), ("spot", "fixings")))


def _volatilities(market: Market, last: Market) -> Market:
    if market.model.type != last.model.type:
        return market
    fields = ("volatility", "volatility_is_implied")
    currencies = _currencies_taking(market, last, ("model",), fields)
    return changed(market, assets=_assets_taking(market, last, *fields), model=last.model, currencies=currencies)


def _rates(market: Market, last: Market) -> Market:
    currencies = _currencies_taking(market, last, ("rate", "projection_rate"), ())
    market = changed(market, assets=_assets_taking(market, last, "dividend_yield"), currencies=currencies)
    moved: Market = _taking(market, last, "rate", "projection_rate", "indices")
    return moved


def explained(request: ExplainRequest, book: BatchResponse) -> ExplainResponse:
    """From the answer to the request `as_batch`."""
    total = book.total
    assert total is not None and total.scenarios is not None
    counted = {name: getattr(total, name) for name in Counted.model_fields}
    trades = [_trade(item) for item in book.results]
    # Not from the total's own steps: one grid's error in those would hide that they share their paths.
    found = [trade.result for trade in trades if trade.result]
    causes = {cause: Sum(*((getattr(each, cause), 1.0) for each in found)).estimate() for cause in CAUSES}
    return ExplainResponse(
        results=trades,
        total=ExplainedTotal(**_parts(total.price, total.scenarios, 1.0) | causes, **counted),
        days=request.elapsed,
        from_market=version_of(request.from_market),
        to_market=version_of(request.to_market),
    )


def _trade(item: BatchItem) -> ExplainedTrade:
    labels = {name: getattr(item, name) for name in Labelled.model_fields}
    if item.result is None:
        return ExplainedTrade(error=item.error and _in_the_first_market(item.error), **labels)
    units = 1.0 if item.quantity is None else item.quantity
    parts = _parts(item.result.estimate, item.result.scenarios or (), units)
    return ExplainedTrade(result=Explanation(**parts, warnings=item.result.warnings), **labels)


def _in_the_first_market(problem: Problem) -> Problem:
    faults = [
        FieldError(field=_OF_THE_MARKET.sub("from_market", each.field), message=each.message) for each in problem.errors
    ]
    return Problem.of(RequestError(faults)) if faults else problem


def _parts(start: Estimate, steps: Sequence[ScenarioResult], units: float) -> dict[str, Any]:
    nothing = Estimate(value=0.0, standard_error=0.0)
    changes = itertools.pairwise([nothing, *(step.change for step in steps)])
    parts = {
        cause: nothing if after == before else Sum((after, units), (before, -units)).estimate()
        for cause, (before, after) in zip(CAUSES, changes, strict=True)
    }
    ends = {"start": start, "end": steps[-1].price, "change": steps[-1].change}
    return parts | {name: Sum((estimate, units)).estimate() for name, estimate in ends.items()}
