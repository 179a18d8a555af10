"""Objects whose keys are data: fixings by date, and indices by name."""

from collections.abc import Callable
from datetime import date
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, WrapValidator

from engine.base.errors import InputError
from engine.market.indices import index_name
from service.schemas.base import Location, Schema, by_shape, invalid, message_of
from service.schemas.curves import RateCurve
from service.schemas.errors import shortened, shown
from service.schemas.scalars import Level, Rate
from service.schemas.sizes import MOST_FIXINGS, MOST_INDICES
from service.schemas.times import read_date


def _by_key(read_key: Callable[[object], Any], item: Any, most: int, example: str) -> WrapValidator:
    """Stops at the first fault. Two spellings of one key are refused, and a null is an item left out."""
    adapter: TypeAdapter[Any] = TypeAdapter(item)

    def read(value: object) -> dict[Any, Any]:
        if not isinstance(value, dict):
            raise ValueError(f"Send an object such as {example}, not {shown(value)}.")
        if len(value) > most:
            raise ValueError(f"Send at most {most:,} items.")
        table = {}
        for given, part in value.items():
            try:
                if (key := read_key(given)) in table:
                    raise ValueError(f"{key} is listed twice: send it once.")
                if part is not None:
                    table[key] = adapter.validate_python(part)
            except ValueError as error:
                raise invalid(_faults(shortened(str(given)), error)) from None
        return table

    return by_shape(read)


def _faults(key: str, error: ValueError) -> list[tuple[Location, str]]:
    if isinstance(error, ValidationError):
        return [((key, *detail["loc"]), message_of(detail)) for detail in error.errors(include_url=False)]
    return [((key,), str(error))]


def _read_index_name(value: object) -> str:
    try:
        return index_name(value if isinstance(value, str) else "", "")
    except InputError as error:
        raise ValueError(error.message) from None


IndexName = Annotated[str, BeforeValidator(_read_index_name)]
RateFixings = Annotated[dict[date, Rate], _by_key(read_date, Rate, MOST_FIXINGS, '{"2026-12-17": 0.031}')]
LevelFixings = Annotated[dict[date, Level], _by_key(read_date, Level, MOST_FIXINGS, '{"2026-12-17": 101.5}')]


class Index(Schema):
    """The market for one interest-rate index."""

    rate: RateCurve | None = Field(None, description="The curve that sets it. Default: `projection_rate`, then `rate`.")
    fixings: RateFixings | None = Field(None, description="Past rates, by the date on which each was fixed.")


Indices = Annotated[dict[str, Index], _by_key(_read_index_name, Index, MOST_INDICES, '{"SOFR": {"rate": 0.04}}')]
