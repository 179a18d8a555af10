"""The change in a book's value between two markets: the request, and its answer."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from service.schemas.base import Schema, by_shape, invalid, invalid_field
from service.schemas.books import MOST_BATCH_REQUESTS, BatchRequest, BookTrade
from service.schemas.errors import Problem
from service.schemas.market import Market
from service.schemas.responses import Answer, Counted, Estimate, Labelled, MarketVersion, _if_present
from service.schemas.scenarios import MOST_DAYS, Days, Scenario
from service.schemas.simulation import Simulation
from service.schemas.source import SOURCE, Source
from service.schemas.stored_markets import MarketOrName

Cause = Literal["time", "spot", "volatility", "rates", "unexplained"]
CAUSES: tuple[Cause, ...] = get_args(Cause)
_NOT_EXPLAINED = ("outputs", "scenarios", "ladder")


class Step(Scenario):
    """On the way `to` a market: the scenario in which its `cause`, and each one before that, has had its effect."""

    cause: Cause
    to: Market


class ExplainRequest(Schema):
    """A book, as it stood in the first of two markets."""

    requests: list[Annotated[BookTrade | Any, by_shape(lambda request: request)]] = Field(
        min_length=1, max_length=MOST_BATCH_REQUESTS, description="The trades, as in a batch, and with no market."
    )
    from_market: MarketOrName = Field(description="The earlier market, or a stored one's name.")
    to_market: MarketOrName = Field(description="The later market, or a stored one's name.")
    days: Days | None = Field(None, description="The days between two markets that have no valuation date. Default: 0.")
    simulation: Simulation | None = Field(None, description="Accuracy and method, for each trade that has none.")
    source: Source | None = Field(None, description=SOURCE)

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        first, last = self.from_market.valuation_date, self.to_market.valuation_date
        if (first is None) != (last is None):
            undated = "to_market" if first else "from_market"
            raise invalid([((undated, "valuation_date"), "The other market has one: send both, or neither.")])
        if not 0 <= self.elapsed <= MOST_DAYS:
            message = f"Send a date from that of from_market, {first}, to {MOST_DAYS:,} days later."
            raise invalid([(("to_market", "valuation_date"), message)])
        if len({self.from_market.currency, self.to_market.currency} - {None}) > 1:
            raise invalid([(("to_market", "currency"), f"Send a market in {self.from_market.currency}, as the first.")])
        if self.days not in (None, self.elapsed):
            raise invalid_field("days", f"The valuation dates make it {self.elapsed}: leave this out.")
        for position, trade in enumerate(self.requests):
            if isinstance(trade, dict) and trade.get("market") is not None:
                message = "Every trade goes from from_market to to_market: leave this out."
                raise invalid([(("requests", position, "market"), message)])
        return self

    @property
    def elapsed(self) -> int:
        """In days."""
        first, last = self.from_market.valuation_date, self.to_market.valuation_date
        return (last - first).days if first and last else self.days or 0

    def as_batch(self) -> BatchRequest:
        """In the first market, with a scenario for each cause."""
        trades = [
            {name: part for name, part in trade.items() if name not in _NOT_EXPLAINED}
            if isinstance(trade, dict)
            else trade
            for trade in self.requests
        ]
        steps: list[Scenario] = [
            Step(name=cause, days=self.elapsed, cause=cause, to=self.to_market) for cause in CAUSES
        ]
        return BatchRequest(requests=trades, market=self.from_market, simulation=self.simulation, scenarios=steps)


class Parts(Answer):
    """All times the quantity. The causes take effect in this order, and the five of them add up to `change`."""

    start: Estimate = Field(description="The value in `from_market`.")
    end: Estimate = Field(description="The value in `to_market`.")
    change: Estimate = Field(description="`end` less `start`. What was paid in between is no part of either.")
    time: Estimate = Field(description="From the days that passed, in a market that stood still.")
    spot: Estimate = Field(description="From spots, forwards, FX rates and the assets' fixings.")
    volatility: Estimate = Field(description="From volatilities and the models' parameters.")
    rates: Estimate = Field(description="From rate curves, yields and the indices' fixings.")
    unexplained: Estimate = Field(description="From all else that differs, such as dividends and correlations.")


class Explanation(Parts):
    """The change in one position."""

    warnings: list[str] = Field(description="Reasons to treat it with care.")


class ExplainedTrade(Labelled):
    """Either a result or an error."""

    result: Explanation | None = _if_present("If the trade could be valued in both markets.")
    error: Problem | None = _if_present("Why it could not.")


class ExplainedTotal(Counted, Parts):
    """The change in the book."""


class ExplainResponse(Answer):
    """One item for each trade, in the same order, and their total."""

    results: list[ExplainedTrade]
    total: ExplainedTotal
    days: int = Field(description="Between the two markets.")
    from_market: MarketVersion | None = _if_present("If it was a stored one.")
    to_market: MarketVersion | None = _if_present("If it was a stored one.")
