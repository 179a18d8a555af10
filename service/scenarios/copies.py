"""Changed copies of a request's parts. They are not validated again: the engine checks what it is given."""

from typing import Any, TypeVar

from service.schemas.base import Schema

_Part = TypeVar("_Part", bound=Schema)


def changed(part: _Part, **fields: Any) -> _Part:
    """The very same object if nothing changes, which tells a caller that there is nothing to price."""
    updates = {name: value for name, value in fields.items() if value != getattr(part, name)}
    return part.model_copy(update=updates) if updates else part


def changed_at(part: Any, path: list[str], value: Any) -> Any:
    if not path:
        return value
    name, *rest = path
    if isinstance(part, list):
        return [changed_at(item, rest, value) if str(place) == name else item for place, item in enumerate(part)]
    return changed(part, **{name: changed_at(getattr(part, name), rest, value)})
