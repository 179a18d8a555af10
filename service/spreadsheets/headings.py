"""Which row is the header, and which field each of its headings names."""

import functools
import itertools
import re
import unicodedata
from dataclasses import dataclass
from difflib import get_close_matches
from typing import get_args

from service.schemas.base import bare_spelling
from service.spreadsheets.cells import Kind, Sheet, Value
from service.spreadsheets.shapes import Path, Shape, columns_of, heading_of, trade_shapes

TYPE: Path = ("product", "type")
MOST_COLUMNS = 2_000
_ROWS_SEARCHED = 50
_LONGEST_HEADING = 200
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W\d_]+|\d+")
_POSITION = re.compile("0|[1-9][0-9]{0,2}")  # and not the "000" of "Notional (000)"
# Only names that can mean nothing else. A desk's "price" or "start" is not the issuer's call price or an American's.
_OTHER_NAMES = {
    **dict.fromkeys(("product", "instrumenttype", "tradetype"), "type"),
    **dict.fromkeys(("qty", "position"), "quantity"),
    **dict.fromkeys(("expiry", "expiration", "expirydate", "maturitydate"), "maturity"),
    **dict.fromkeys(("callput", "putcall"), "option_type"),
    "tradeid": "id",
    "ticker": "asset",
    "style": "exercise.style",
    "strikeprice": "strike",
    "startdate": "start",
    "enddate": "end",
}
# These say nothing of a trade's terms, and are kept as tags without being asked.
_LABELS = re.compile("(remark|comment|note)s?|description|trader|desk|book|portfolio|strategy|account")
# Where a heading is looked for. A swaption's swap can share a swap's columns.
_ROOTS: tuple[Path, ...] = ((), ("product",), ("product", "swap"))


@dataclass(frozen=True)
class Column:
    path: Path
    shape: Shape


def columns_named(heading: Value, kind: Kind) -> dict[str, Column]:
    """By product type, for the products that have such a field."""
    is_possible = isinstance(heading, str) and len(heading) <= _LONGEST_HEADING
    return _columns_named(str(heading), kind) if is_possible else {}


@functools.lru_cache(maxsize=4096)
def _columns_named(heading: str, kind: Kind) -> dict[str, Column]:
    text = _OTHER_NAMES.get(bare_spelling(heading), unicodedata.normalize("NFKC", heading).strip())
    if _LABELS.fullmatch(bare_spelling(heading)):
        text = f"tags.{text}"
    found = {}
    for product, shape in trade_shapes(kind).items():
        for root in _ROOTS:
            if (start := _below(shape, root)) and (column := _follow(text, start, root)) and column.path != root:
                found[product] = column
                break
    return found


def _below(shape: Shape, path: Path) -> Shape | None:
    for name in path:
        if name not in shape.fields:
            return None
        shape = shape.fields[str(name)]
    return shape


def _follow(text: str, shape: Shape, path: Path) -> Column | None:
    """Reads `text` as a path from `shape`, whatever its case and whatever parts its words."""
    words = list(_WORD.finditer(text))
    if re.match(r"[\W_]*%", text) and not shape.entries:  # under "Rate %", 4 would not mean 4
        return None
    if not words:
        return Column(path, shape)
    if shape.entries:
        return Column((*path, text.lstrip(" ._:/-")), shape.entries)
    if shape.items and _POSITION.fullmatch(words[0][0]):
        return _follow(text[words[0].end() :], shape.items, (*path, int(words[0][0])))
    names = {bare_spelling(name): name for name in shape.fields}
    for count in range(min(len(words), 4), 0, -1):
        name = names.get("".join(word[0] for word in words[:count]).casefold())
        if name and (column := _follow(text[words[count - 1].end() :], shape.fields[name], (*path, name))):
            return column
    return None


def is_known(heading: Value) -> bool:
    return any(columns_named(heading, kind) for kind in get_args(Kind))


def names_the_type(heading: Value) -> bool:
    return isinstance(heading, str) and _OTHER_NAMES.get(bare := bare_spelling(heading), bare) in (
        "type",
        "producttype",
    )


def find_header(sheet: Sheet) -> tuple[int, int] | None:
    """The first row with a type and two more known headings, or else the nearest to that; and how many it has."""
    best = None
    for number, cells in itertools.islice(sheet.rows.items(), _ROWS_SEARCHED):
        headings = list(itertools.islice(cells.values(), MOST_COLUMNS))
        if any(map(names_the_type, headings)):
            count = sum(map(is_known, headings))
            if count >= 3:
                return number, count
            best = best if best and best[1] >= count else (number, count)
    return best


def likely_meant(heading: Value, kind: Kind) -> str | None:
    known = _all_headings(kind)
    close = get_close_matches(bare_spelling(str(heading)), list(known), n=1, cutoff=0.75)
    return known[close[0]] if close else None


@functools.cache
def _all_headings(kind: Kind) -> dict[str, str]:
    headings = (heading_of(path) for shape in trade_shapes(kind).values() for path, _ in columns_of(shape))
    return {bare_spelling(heading): heading for heading in headings}
