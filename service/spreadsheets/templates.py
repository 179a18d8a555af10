"""Files to fill in: the examples as rows, under the headings that the schemas give."""

import functools
import json
from collections.abc import Iterator, Mapping
from typing import Any

from service.examples import load_examples
from service.schemas import RequestError
from service.schemas.base import bare_spelling, choices_message
from service.spreadsheets.cells import DecimalMark, Kind
from service.spreadsheets.results import File
from service.spreadsheets.shapes import Path, Shape, columns_of, heading_of, trade_shapes
from service.spreadsheets.values import BETWEEN_ITEMS, COUNT_OR_TENOR, VERBATIM
from service.spreadsheets.writing import Format, as_csv, as_workbook

_MOST_EXAMPLES = 3
_FIRST = ("id", "quantity", "asset", "type")


def template_file(product: str | None, format: Format, decimal: DecimalMark = "point") -> File:
    """For one product, all its columns. For none, an example of each, under the columns that those use."""
    shapes = trade_shapes("book")
    if product is not None:
        shapes = {name: shape for name, shape in shapes.items() if bare_spelling(name) == bare_spelling(product)}
        if not shapes:
            raise RequestError.at("product", choices_message(product, list(trade_shapes("book"))))
    examples = [row for name in shapes for row in _examples()[name][: _MOST_EXAMPLES if product else 1]]
    every = [heading_of(path) for shape in shapes.values() for path, _ in columns_of(shape.fields["product"])]
    # The user's own keys have no column until they have a name.
    offered = [heading.removeprefix("swap.") for heading in every if "NAME" not in heading] if product else []
    headings = dict.fromkeys([*_FIRST, *(heading for row in examples for heading in row), *offered])
    rows = [headings | row for row in examples]
    name = f"{next(iter(shapes))}-template" if product else "trades-template"
    if format == "csv":
        return File(name, format, as_csv(rows, decimal))
    return File(name, format, as_workbook({"Trades": rows, "Columns": _explanations(list(shapes))}))


@functools.cache
def _examples() -> dict[str, list[dict[str, Any]]]:
    rows: dict[str, list[dict[str, Any]]] = {name: [] for name in trade_shapes("book")}
    for example in load_examples():
        if product := example.request.get("product"):
            rows[product["type"]].append(row_of({"id": example.name, "quantity": 1, "product": product}))
    return rows


def row_of(trade: Mapping[str, Any], kind: Kind = "book") -> dict[str, Any]:
    """The cells, by heading, that are read back as this trade."""
    return dict(_cells(trade, trade_shapes(kind)[trade["product"]["type"]], ()))


def _cells(value: Any, shape: Shape, path: Path) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for name, part in value.items():
            yield from _cells(part, shape.entries or shape.fields[name], (*path, name))
    elif isinstance(value, list) and shape.items and not shape.items.is_scalar:
        for position, part in enumerate(value):
            yield from _cells(part, shape.items, (*path, position))
    else:
        # A swaption's swap shares a swap's columns.
        yield heading_of(path).removeprefix("swap."), _listed(value, shape, path) if isinstance(value, list) else value


def _listed(items: list[Any], shape: Shape, path: Path) -> str:
    if path[-1] in VERBATIM:
        return "\n".join(items)
    texts = [item if isinstance(item, str) else json.dumps(item) for item in items]
    # JSON has one decimal mark whatever the file's, and can hold any text.
    if not texts or any(isinstance(item, float) for item in items) or any(map(BETWEEN_ITEMS.search, texts)):
        return json.dumps(items, ensure_ascii=False)
    needs_mark = len(texts) == 1 and (shape.is_scalar or COUNT_OR_TENOR.fullmatch(texts[0]) is not None)
    return "; ".join(texts) + ";" * needs_mark


def _explanations(products: list[str]) -> list[dict[str, str]]:
    """A row for each column, and for each meaning where products differ."""
    found: dict[tuple[str, str, str], list[str]] = {}
    for kind in ("book", "netting_set"):
        for product in products:
            for path, shape in columns_of(trade_shapes(kind)[product]):
                meaning = "Which product." if path == ("product", "type") else shape.description
                users = found.setdefault((heading_of(path).removeprefix("swap."), _holds(shape), meaning), [])
                users += [product] * (product not in users)
    return [
        {"Column": name, "For": "all" if users == products else ", ".join(users), "Holds": holds, "Meaning": meaning}
        for (name, holds, meaning), users in found.items()
    ]


def _holds(shape: Shape) -> str:
    one = ", ".join([*sorted(scalar.replace("boolean", "true or false") for scalar in shape.scalars), *shape.words])
    if shape.items is None:
        return one
    return f"{one}; or several, with semicolons" if one else f"a list with semicolons, of {_holds(shape.items)}"
