"""What each field of a trade can hold, read from the schemas, so that no product has a table of columns."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from service.schemas.base import Schema
from service.schemas.books import BookTrade
from service.schemas.exposure import Trade
from service.spreadsheets.cells import Kind

Path = tuple[str | int, ...]

TRADES: dict[Kind, type[Schema]] = {"book": BookTrade, "netting_set": Trade}
# These belong to the whole request.
_NOT_IN_A_ROW = ("market", "scenarios", "ladder")


@dataclass
class Shape:
    """The union of all the forms that a field may take.

    `scalars` are among number, boolean, date, tenor and text. `words` are a fixed list of choices.
    """

    scalars: set[str] = field(default_factory=set)
    words: list[str] = field(default_factory=list)
    fields: dict[str, "Shape"] = field(default_factory=dict)
    items: "Shape | None" = None
    entries: "Shape | None" = None
    """Of an object whose keys are the user's own."""
    description: str = ""

    @property
    def is_scalar(self) -> bool:
        return bool(self.scalars or self.words)

    @property
    def tag(self) -> str | None:
        """The field that a bare word stands for: "american" under `exercise` is its `style`."""
        return next((name for name in ("style", "type") if name in self.fields), None)


@functools.cache
def trade_shapes(kind: Kind) -> dict[str, Shape]:
    """By product type, a whole trade."""
    schema = TRADES[kind].model_json_schema()
    definitions = schema["$defs"]
    own = {name: part for name, part in schema["properties"].items() if name not in _NOT_IN_A_ROW}
    shapes = {}
    for member in own["product"]["oneOf"]:
        shape = _add(Shape(), {"properties": own | {"product": member}}, definitions)
        shapes[shape.fields["product"].fields["type"].words[0]] = shape
    return shapes


def _add(shape: Shape, schema: dict[str, Any], definitions: dict[str, Any]) -> Shape:
    shape.description = shape.description or schema.get("description", "")
    if "$ref" in schema:
        _add(shape, definitions[schema["$ref"].rpartition("/")[2]], definitions)
    for member in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        _add(shape, member, definitions)
    for name, part in schema.get("properties", {}).items():
        _add(shape.fields.setdefault(name, Shape()), part, definitions)
    for entries in (schema.get("additionalProperties"), *schema.get("patternProperties", {}).values()):
        if isinstance(entries, dict):
            shape.entries = _add(shape.entries or Shape(), entries, definitions)
    if "items" in schema:
        shape.items = _add(shape.items or Shape(), schema["items"], definitions)
    if words := schema.get("enum") or ([schema["const"]] if "const" in schema else []):
        shape.words += [word for word in words if word not in shape.words]
    elif scalar := _scalar_of(schema):
        shape.scalars.add(scalar)
    return shape


def _scalar_of(schema: dict[str, Any]) -> str | None:
    if schema.get("type") == "string":
        return "date" if schema.get("format") == "date" else "tenor" if "pattern" in schema else "text"
    return {"number": "number", "integer": "number", "boolean": "boolean"}.get(schema.get("type", ""))


def columns_of(shape: Shape, path: Path = ()) -> Iterator[tuple[Path, Shape]]:
    """Every field that fits one cell. A list of objects shows its first, and the user's own keys show as NAME."""
    if shape.is_scalar or (shape.items and shape.items.is_scalar):
        yield path, shape
    elif shape.items:
        yield from columns_of(shape.items, (*path, 0))
    for name, child in shape.fields.items():
        yield from columns_of(child, (*path, name))
    if shape.entries:
        yield (*path, "NAME"), Shape(**{**vars(shape.entries), "description": shape.description})


def dotted(path: Path) -> str:
    return ".".join(map(str, path))


def heading_of(path: Path) -> str:
    return dotted(path).removeprefix("product.")
