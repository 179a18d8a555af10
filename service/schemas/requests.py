"""The request bodies."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, ValidationError

from service.schemas.base import Schema, by_shape
from service.schemas.credit import Counterparty, Credit
from service.schemas.errors import FieldError, RequestError
from service.schemas.exposure import ExposureRequest
from service.schemas.market import Market
from service.schemas.positions import Position
from service.schemas.products import MARKET, PRODUCT, Product
from service.schemas.scalars import AnySpelling
from service.schemas.scenarios import WithScenarios
from service.schemas.simulation import Simulation
from service.schemas.source import SOURCE, Source

MOST_BATCH_REQUESTS = 10_000

Output = Annotated[Literal["greeks", "bounds", "exercise", "cash_flows"], AnySpelling()]
_Request = TypeVar("_Request", bound=Schema)


class PriceRequest(WithScenarios, Position):
    """One trade to price."""

    product: Product = Field(description=PRODUCT)
    market: Market = Field(description=MARKET)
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
    market: Market | None = Field(None, description="The market that the trades share.")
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


class CalibrateRequest(Schema):
    """Quotes to fit. The body of a price request will do."""

    market: Market = Field(description=MARKET)
    product: Product | None = Field(None, description="The trade to fit for. Default: as for a netting set.")
    counterparty: Counterparty | None = Field(None, description="CDS spreads to strip over the market's curve.")
    own: Credit | None = Field(None, description="As `counterparty`.")

    @classmethod
    def _rearranged(cls, data: dict[str, Any]) -> dict[str, Any]:
        unused = PriceRequest.model_fields.keys() - cls.model_fields.keys()
        return {name: part for name, part in data.items() if name not in unused}


def _parse(schema: type[_Request], document: object) -> _Request:
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        details = error.errors(include_url=False, include_input=False)
        raise RequestError(FieldError(field=".".join(map(str, d["loc"])), message=d["msg"]) for d in details) from None


def parse_price(document: object) -> PriceRequest:
    return _parse(PriceRequest, document)


def parse_batch(document: object) -> BatchRequest:
    """Checks the envelope alone; each of its `requests` is for `parse_price`."""
    return _parse(BatchRequest, document)


def parse_exposure(document: object) -> ExposureRequest:
    return _parse(ExposureRequest, document)


def parse_calibrate(document: object) -> CalibrateRequest:
    return _parse(CalibrateRequest, document)


def parse_any(document: object) -> PriceRequest | BatchRequest | ExposureRequest:
    """Tells the three bodies apart by their fields."""
    fields = document.keys() if isinstance(document, dict) else set()
    if "requests" in fields:
        return parse_batch(document)
    if "product" not in fields and fields & {"trades", "times", "counterparty"}:
        return parse_exposure(document)
    return parse_price(document)
