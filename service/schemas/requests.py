"""Parsing the request bodies, and that of a calibration."""

from typing import Any, TypeVar

from pydantic import Field, ValidationError

from service.schemas.base import Schema
from service.schemas.books import BatchRequest, PriceRequest
from service.schemas.credit import Counterparty, Credit
from service.schemas.errors import FieldError, RequestError
from service.schemas.explanations import ExplainRequest
from service.schemas.exposure import ExposureRequest
from service.schemas.products import MARKET, Product
from service.schemas.stored_markets import MarketOrName

_Request = TypeVar("_Request", bound=Schema)


class CalibrateRequest(Schema):
    """Quotes to fit. The body of a price request will do."""

    market: MarketOrName = Field(description=MARKET)
    product: Product | None = Field(None, description="The trade to fit for. Default: as for a netting set.")
    counterparty: Counterparty | None = Field(None, description="CDS spreads to strip over the market's curve.")
    own: Credit | None = Field(None, description="As `counterparty`.")

    @classmethod
    def _rearranged(cls, data: dict[str, Any]) -> dict[str, Any]:
        unused = PriceRequest.model_fields.keys() - cls.model_fields.keys()
        return {name: part for name, part in data.items() if name not in unused}


def parse_part(schema: type[_Request], document: object, *path: str) -> _Request:
    """Faults are named from the `path` at which the document would stand in a request."""
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        details = error.errors(include_url=False, include_input=False)
        raise RequestError(
            FieldError(field=".".join(map(str, (*path, *d["loc"]))), message=d["msg"]) for d in details
        ) from None


def parse_price(document: object) -> PriceRequest:
    return parse_part(PriceRequest, document)


def parse_batch(document: object) -> BatchRequest:
    """Checks the envelope alone; each of its `requests` is for `parse_price`."""
    return parse_part(BatchRequest, document)


def parse_exposure(document: object) -> ExposureRequest:
    return parse_part(ExposureRequest, document)


def parse_calibrate(document: object) -> CalibrateRequest:
    return parse_part(CalibrateRequest, document)


def parse_explain(document: object) -> ExplainRequest:
    return parse_part(ExplainRequest, document)


def parse_any(document: object) -> PriceRequest | BatchRequest | ExposureRequest | ExplainRequest:
    """Tells the bodies apart by their fields."""
    fields = document.keys() if isinstance(document, dict) else set()
    if fields & {"from_market", "to_market"}:
        return parse_explain(document)
    if "requests" in fields:
        return parse_batch(document)
    if "product" not in fields and fields & {"trades", "times", "counterparty"}:
        return parse_exposure(document)
    return parse_price(document)
