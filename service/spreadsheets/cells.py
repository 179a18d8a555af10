"""A sheet as it was read, whatever the kind of file, and the options for reading one."""

from dataclasses import dataclass, field
from datetime import date
from typing import Literal, NamedTuple

from engine.base.cancellation import stop_if_cancelled
from service.schemas import FieldError, RequestError
from service.schemas.source import at_cell, column_letters

# Together these bound the time and memory that a file can cost, however well it packs.
MOST_VALUES = 1_000_000
MOST_CHARACTERS = 16 * 2**20
MOST_PLACES = 20_000_000  # cells, empty ones included
PLACES_PER_ROW = 10  # what a row costs, in empty cells

Kind = Literal["book", "netting_set"]
DecimalMark = Literal["point", "comma"]
DateOrder = Literal["day_first", "month_first"]
OtherColumns = Literal["refuse", "tags", "ignore"]


@dataclass(frozen=True)
class Options:
    """What is None is found from the file."""

    kind: Kind = "book"
    sheet: str | None = None
    decimal: DecimalMark | None = None
    dates: DateOrder | None = None
    encoding: str | None = None
    other_columns: OtherColumns = "refuse"


class Percent(float):
    """A number that its cell shows as a percentage: 0.04 is shown as 4%."""


@dataclass(frozen=True)
class Unreadable:
    """A cell with no value to be had. It is a fault only where a value is needed."""

    reason: str


Value = str | bool | float | date | Unreadable


class Place(NamedTuple):
    """Both count from 1, as a spreadsheet does."""

    row: int
    column: int

    def __str__(self) -> str:
        return f"{column_letters(self.column)}{self.row}"


@dataclass
class Sheet:
    """`rows` has the cells that hold something, by row and then by column."""

    name: str = ""
    rows: dict[int, dict[int, Value]] = field(default_factory=dict)
    separator: str | None = None
    widths: dict[int, int] = field(default_factory=dict)
    """In a text file, how many fields each row has."""
    warnings: list[str] = field(default_factory=list)


class Allowance:
    """What is left for one file to use."""

    def __init__(self) -> None:
        self._values, self._characters, self._places = MOST_VALUES, MOST_CHARACTERS, MOST_PLACES

    def spend(self, *, values: int = 0, characters: int = 0, places: int = 0) -> None:
        stop_if_cancelled()
        self._values -= values
        self._characters -= characters
        self._places -= places
        if self._values < 0 or self._characters < 0:
            raise too_large(f"It holds more than {MOST_VALUES:,} values or {MOST_CHARACTERS:,} characters")
        if self._places < 0:
            raise too_large(f"It spans more than {MOST_PLACES:,} cells, empty ones included")


def too_large(reason: str) -> RequestError:
    return RequestError.at("", f"The file is too large. {reason}: send the trades alone, or split them among files.")


def fault_at(place: Place, message: str, path: str = "") -> FieldError:
    return at_cell(FieldError(field=path, message=message), place.row, column_letters(place.column))
