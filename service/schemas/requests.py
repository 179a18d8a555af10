"""The request bodies."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, ValidationError

from engine.counterparty.netting_set import LARGEST_QUANTITY, LONGEST_MARGIN_PERIOD, MOST_TRADES
from engine.market.dates import DAYS_PER_YEAR
from service.schemas.asset_products import CallableNote, Option, Swing
from service.schemas.base import Schema, by_shape, by_tag
from service.schemas.credit import Credit
from service.schemas.errors import FieldError, RequestError, shown
from service.schemas.market import Market
from service.schemas.rate_products import Bond, Cap, Floor, Fra, Swap, Swaption
from service.schemas.scalars import AnySpelling, Between, Name, NotNegative, Share
from service.schemas.scripts import Script
from service.schemas.simulation import Simulation
from service.schemas.times import Schedule

MOST_BATCH_REQUESTS = 10_000

_Products = Option | Swing | CallableNote | Swap | Swaption | Bond | Cap | Floor | Fra | Script
Product = Annotated[_Products, Field(discriminator="type"), by_tag("type", _Products)]
Output = Annotated[Literal["greeks", "bounds", "exercise", "cash_flows"], AnySpelling()]
_Request = TypeVar("_Request", bound=Schema)

_PRODUCT = 'The terms of the trade: an object with a "type".'
_MARKET = 'The market: at least a "rate", and "assets" or a rates "model".'


class PriceRequest(Schema):
    """One trade to price."""

    instrument_key: Name | None = Field(None, description="Your name for the trade. It turns the warm start on.")
    product: Product = Field(description=_PRODUCT)
    market: Market = Field(description=_MARKET)
    simulation: Simulation = Field(Simulation(), description="Accuracy and method.")
    outputs: list[Output] = Field([], max_length=10, description="What to compute besides the price.")


class BatchRequest(Schema):
    """Independent price requests, answered in order."""

    # Left unparsed, so that one bad trade fails alone.
    requests: list[Annotated[PriceRequest | Any, by_shape(lambda request: request)]] = Field(
        min_length=1, max_length=MOST_BATCH_REQUESTS, description="A list of price requests."
    )


def _read_asset(value: object) -> int | str:
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise ValueError(f"Send an asset's name, or its position in market.assets from 0, not {shown(value)}.")
    return value


class Trade(Schema):
    """A position in a netting set."""

    product: Product = Field(description=_PRODUCT)
    quantity: Annotated[float, Between(-LARGEST_QUANTITY, LARGEST_QUANTITY)] = Field(
        1.0, description="How many are held; negative for a short position."
    )
    asset: Annotated[str | int, by_shape(_read_asset)] | None = Field(
        None, description="The name or position of the asset, for a product on one of several. May be in `product`."
    )

    @classmethod
    def _rearranged(cls, data: dict[str, Any]) -> dict[str, Any]:
        product = data.get("product")
        if data.get("asset") is not None or not isinstance(product, dict) or "asset" not in product:
            return data
        terms = {name: value for name, value in product.items() if name != "asset"}
        return {**data, "product": terms, "asset": product["asset"]}


class Collateral(Schema):
    """A two-way collateral agreement."""

    threshold: NotNegative = Field(0.0, description="The value up to which neither side posts collateral.")
    margin_period_days: Annotated[float, Between(0, LONGEST_MARGIN_PERIOD * DAYS_PER_YEAR)] = Field(
        0.0, description="Calendar days by which the collateral lags the value."
    )


class ExposureRequest(Schema):
    """A netting set whose future value is simulated on common paths."""

    trades: list[Trade] = Field(
        min_length=1, max_length=MOST_TRADES, fail_fast=True, description='A list of {"quantity", "product"}.'
    )
    market: Market = Field(description=_MARKET)
    times: Schedule = Field(description='When to measure exposure. A {"count": n} runs to the last maturity.')
    quantile: Annotated[float, Share(0, 1, "It is a decimal: 0.95 is 95%.", exclusive=True)] = Field(
        0.95, description="The level of the potential future exposure."
    )
    counterparty: Credit | None = Field(None, description="Asks for CVA.")
    own: Credit | None = Field(None, description="Asks for DVA.")
    collateral: Collateral | None = Field(None, description="Default: none is exchanged.")
    simulation: Simulation = Field(Simulation(), description="Accuracy and method.")


class CalibrateRequest(Schema):
    """Quotes to fit. The body of a price request will do."""

    market: Market = Field(description=_MARKET)
    product: Product | None = Field(None, description="The trade to fit for. Default: as for a netting set.")
    counterparty: Credit | None = Field(None, description="CDS spreads to strip over the market's curve.")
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
