"""A trade to price, and a book of them."""

from typing import Annotated, Any, Literal

from pydantic import Field

from service.schemas.base import by_shape
from service.schemas.positions import Position
from service.schemas.products import MARKET, PRODUCT, Product
from service.schemas.scalars import AnySpelling
from service.schemas.scenarios import WithScenarios
from service.schemas.simulation import Simulation
from service.schemas.source import SOURCE, Source
from service.schemas.stored_markets import MarketOrName

MOST_BATCH_REQUESTS = 10_000

Output = Annotated[Literal["greeks", "bounds", "exercise", "cash_flows"], AnySpelling()]


class PriceRequest(WithScenarios, Position):
    """One trade to price."""

    product: Product = Field(description=PRODUCT)
    market: MarketOrName = Field(description=MARKET)
    simulation: Simulation = Field(Simulation(), description="Accuracy and method.")
    outputs: list[Output] = Field([], max_length=10, description="What to compute besides the price.")


class BookTrade(WithScenarios, Position):
    """A price request that may leave its market to the batch."""

    product: Product = Field(description=PRODUCT)
    simulation: Simulation | None = Field(None, description="Default: the batch's.")
    outputs: list[Output] | None = Field(None, max_length=10, description="Default: the batch's.")


class BatchRequest(WithScenarios):
    """Price requests, answered in order and added up. Each other field serves every request that has none."""

    # Left unparsed, so that one bad trade fails alone.
    requests: list[Annotated[PriceRequest | BookTrade | Any, by_shape(lambda request: request)]] = Field(
        min_length=1, max_length=MOST_BATCH_REQUESTS, description="A list of price requests."
    )
    market: MarketOrName | None = Field(None, description="The market that the trades share, or a stored one's name.")
    simulation: Simulation | None = Field(None, description="Accuracy and method.")
    outputs: list[Output] | None = Field(None, max_length=10, description="What to compute besides each price.")
    source: Source | None = Field(None, description=SOURCE)

    def model_post_init(self, context: Any) -> None:
        self._share_scenarios()

    def document(self, position: int) -> object:
        """One of the `requests`, with what it shares, for `parse_price`."""
        own: object = self.requests[position]
        if not isinstance(own, dict):
            return own
        shared = {name: part for name, part in self if name not in ("requests", "source") and part is not None}
        if any(own.get(name) is not None for name in WithScenarios.model_fields):
            shared = {name: part for name, part in shared.items() if name not in WithScenarios.model_fields}
        return own | {name: part for name, part in shared.items() if own.get(name) is None}
