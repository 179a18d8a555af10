"""Reading an object whose keys are data, such as dates, tenors or the names of indices."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import BeforeValidator, TypeAdapter, ValidationError, WrapValidator

from engine.base.errors import InputError
from engine.market.indices import index_name, swap_tenor
from service.schemas.base import Location, by_shape, invalid, message_of
from service.schemas.errors import shortened, shown


def by_key(read_key: Callable[[object], Any], item: Any, most: int, example: str) -> WrapValidator:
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


def read_index_name(value: object) -> str:
    try:
        return index_name(value if isinstance(value, str) else "", "")
    except InputError as error:
        raise ValueError(error.message) from None


def read_swap_tenor(value: object) -> str:
    try:
        return swap_tenor(value.replace(" ", "").upper() if isinstance(value, str) else "", "")
    except InputError as error:
        raise ValueError(error.message) from None


IndexName = Annotated[str, BeforeValidator(read_index_name)]
SwapTenor = Annotated[str, BeforeValidator(read_swap_tenor)]
