"""One cell as the value of a field."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from service.decoding import decode_json
from service.schemas import RequestError
from service.schemas.errors import shown
from service.spreadsheets.cells import Percent, Place, Unreadable, Value
from service.spreadsheets.conventions import Conventions
from service.spreadsheets.headings import Column
from service.spreadsheets.shapes import Shape

# A script's lines keep their indentation and their semicolons.
VERBATIM = ("do",)
BETWEEN_ITEMS = re.compile(r"[;|\r\n]")
_BETWEEN_WORDS = re.compile(r"[;|\r\n,]")
_BETWEEN_DATES = re.compile(r"(?<=[0-9]{4}-[0-9]{2}-[0-9]{2}) ?[, ]")
COUNT_OR_TENOR = re.compile(r"[0-9]+( ?[DWMY])?", re.IGNORECASE)
_INVISIBLE = " \t\r\n\0\xa0\u200b\u200e\u200f\u202f\u3000\ufeff"
_AS_TYPED = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2011": "-", "\u2019": "'"})
# As spreadsheets write them in English, German, French, Spanish, Italian and Dutch.
_TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "1", "wahr", "vrai", "verdadero", "vero", "waar"), True),
    **dict.fromkeys(("false", "no", "n", "0", "falsch", "faux", "falso", "onwaar"), False),
}


@dataclass(frozen=True, slots=True)
class Entry:
    """A cell, cut into its `parts` if it holds a list. They are read once the file's conventions are known."""

    place: Place
    column: Column
    parts: list[Value]
    is_list: bool

    @property
    def shape(self) -> Shape:
        """Of each part."""
        return (self.column.shape.items if self.is_list else None) or self.column.shape

    def observe(self, conventions: Conventions) -> None:
        for part in self.parts:
            if isinstance(part, str) and "text" not in self.shape.scalars:
                conventions.observe(_plain(part), self.shape.scalars, self.place, in_list=self.is_list)

    def read(self, conventions: Conventions) -> Any:
        """What JSON would hold. Raises ValueError; the schemas judge the rest."""
        shape, first = self.column.shape, self.parts[0] if self.parts else None
        if self.column.path[-1] in VERBATIM and isinstance(first, str) and not first.startswith('["'):
            return first.replace("\r\n", "\n")
        if not self.is_list and isinstance(first, str) and _is_json(first, shape):
            try:
                return decode_json(first.encode())
            except RequestError as error:
                raise ValueError(str(error)) from None
        values = [_read(part, self.shape, conventions, in_list=self.is_list) for part in self.parts]
        if self.is_list:
            return values
        if "count" in shape.fields:
            raise ValueError(
                f"{shown(values[0])} is ambiguous here. For that one time, put a semicolon after it. For regular "
                "times, use the columns that end in .count, or in .start, .end and .every."
            )
        return {shape.tag: values[0]} if shape.tag and not shape.is_scalar else values[0]


def entry_of(value: Value, place: Place, column: Column) -> Entry:
    shape = column.shape
    if isinstance(value, str) and column.path[-1] not in VERBATIM:
        value = value.strip(_INVISIBLE)
    is_whole = column.path[-1] in VERBATIM or (isinstance(value, str) and _is_json(value, shape))
    if is_whole or shape.items is None or not shape.items.is_scalar:
        return Entry(place, column, [value], is_list=False)
    if isinstance(value, str):
        listed = _BETWEEN_DATES.sub(";", value) if "date" in shape.items.scalars else value
        parts = (_BETWEEN_WORDS if shape.items.words else BETWEEN_ITEMS).split(listed)
        if len(parts) > 1:
            items = [part.strip(_INVISIBLE) for part in parts]
            return Entry(place, column, [item for item in items if item], is_list=True)
    # Under a schedule, 12 or "3M" is as likely meant for how many times, or how often.
    is_ambiguous = "count" in shape.fields and COUNT_OR_TENOR.fullmatch(str(value).removesuffix(".0")) is not None
    return Entry(place, column, [value], is_list=not shape.is_scalar and not is_ambiguous)


def _is_json(text: str, shape: Shape) -> bool:
    return text.startswith(("{", "[")) and bool(shape.fields or shape.items or shape.entries)


def _plain(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_AS_TYPED)


def _read(value: Value, shape: Shape, conventions: Conventions, *, in_list: bool) -> Any:
    if isinstance(value, Unreadable):
        raise ValueError(value.reason)
    if isinstance(value, Percent):
        # As text, so that a field that takes no percentage refuses it, as it would from a CSV.
        return f"{Decimal(repr(float(value))).scaleb(2):f}%"
    if isinstance(value, date):
        return value.isoformat()
    if "text" in shape.scalars:
        # A name is text, even if it looks like a number.
        return value if isinstance(value, str) else str(value).lower().removesuffix(".0")
    if shape.scalars == {"boolean"}:
        return _TRUTH.get(_plain(str(value)).casefold().removesuffix(".0"), value)
    return conventions.read(_plain(value), shape.scalars, in_list=in_list) if isinstance(value, str) else value
