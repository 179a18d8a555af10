"""What makes a trade a position in a book: its labels, its size and its assets."""

from typing import Annotated, Any

from pydantic import Field, TypeAdapter

from engine.counterparty.netting_set import LARGEST_QUANTITY
from engine.models.equity import MOST_ASSETS
from service.schemas.base import Schema, by_shape
from service.schemas.errors import shown
from service.schemas.keyed import by_key
from service.schemas.scalars import LONGEST_NAME, Between, Name, read_number

MOST_TAGS = 50

_NAME: TypeAdapter[str] = TypeAdapter(Name)


def with_asset_beside_product(data: dict[str, Any]) -> dict[str, Any]:
    """A trade's `asset` may also be sent within its product."""
    product = data.get("product")
    if data.get("asset") is not None or not isinstance(product, dict) or "asset" not in product:
        return data
    terms = {name: value for name, value in product.items() if name != "asset"}
    return {**data, "product": terms, "asset": product["asset"]}


def read_name(value: object) -> str:
    if not isinstance(value, str) or not 0 < len(value) <= LONGEST_NAME:
        raise ValueError(f"Send a name of 1 to {LONGEST_NAME} characters, not {shown(value)}.")
    return value


def _read_asset(value: object) -> int | str:
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise ValueError(f"Send an asset's name, or its position in market.assets from 0, not {shown(value)}.")
    return value if isinstance(value, int) else _NAME.validate_python(value)


def _read_tag(value: object) -> object:
    if isinstance(value, dict | list | None) or (isinstance(value, str) and len(value) > LONGEST_NAME):
        raise ValueError(f"Send a number, true or false, or up to {LONGEST_NAME} characters, not {shown(value)}.")
    return value if isinstance(value, str | bool) else read_number(value)


def _list_or(one: Any, several: Any) -> Any:
    single, listed = TypeAdapter(one), TypeAdapter(several)
    return by_shape(lambda value: (listed if isinstance(value, list) else single).validate_python(value))


TagValue = bool | int | float | str
_Tag = Annotated[TagValue, by_shape(_read_tag)]
_TagsByName = Annotated[dict[str, _Tag], by_key(read_name, _Tag, MOST_TAGS, '{"desk": "equity"}')]
_TagList = Annotated[list[_Tag], Field(max_length=MOST_TAGS, fail_fast=True)]
_Asset = Annotated[str | int, by_shape(_read_asset)]
_Assets = Annotated[list[_Asset], Field(min_length=1, max_length=MOST_ASSETS, fail_fast=True)]


class Position(Schema):
    """A trade's place in a book. All of it is echoed in the answer."""

    id: Name | None = Field(None, description="Your reference for this line.")
    instrument_key: Name | None = Field(None, description="Your name for the trade. It turns the warm start on.")
    quantity: Annotated[float, Between(-LARGEST_QUANTITY, LARGEST_QUANTITY)] | None = Field(
        None, description="How many are held; negative for a short position. Default: 1. The price stays that of one."
    )
    asset: Annotated[_Asset | _Assets, _list_or(_Asset, _Assets)] | None = Field(
        None, description="The name or position of the market's asset that it is on, or a list of them. Default: all."
    )
    tags: Annotated[_TagsByName | _TagList, _list_or(_TagsByName, _TagList)] | None = Field(
        None, description='Anything that you sort trades by, such as {"desk": "equity"}.'
    )

    @classmethod
    def _rearranged(cls, data: dict[str, Any]) -> dict[str, Any]:
        return with_asset_beside_product(data)

    @property
    def units(self) -> float:
        return 1.0 if self.quantity is None else self.quantity
