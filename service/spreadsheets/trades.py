"""A file of trades, one in each row, as a request."""

import re
from collections.abc import Iterator
from datetime import date
from typing import Any

from pydantic import ValidationError

from engine.base.cancellation import stop_if_cancelled
from engine.counterparty.netting_set import MOST_TRADES
from service.schemas import FieldError, RequestError
from service.schemas.base import bare_spelling, choices_message
from service.schemas.books import MOST_BATCH_REQUESTS
from service.schemas.errors import MOST_ERRORS, shown
from service.schemas.source import Source
from service.spreadsheets.cells import Allowance, Kind, Options, Place, Sheet, Unreadable, Value, fault_at
from service.spreadsheets.conventions import Conventions
from service.spreadsheets.headings import find_header
from service.spreadsheets.layout import Layout, layout_of
from service.spreadsheets.shapes import TRADES, Path, dotted, heading_of, trade_shapes
from service.spreadsheets.text_files import read_text
from service.spreadsheets.values import Entry, entry_of
from service.spreadsheets.workbooks import read_workbook

ZIP = (b"PK\3\4", b"PK\5\6")
_OLD_OR_LOCKED = b"\xd0\xcf\x11\xe0"
_LISTS: dict[Kind, tuple[str, int]] = {
    "book": ("requests", MOST_BATCH_REQUESTS),
    "netting_set": ("trades", MOST_TRADES),
}
_TOTAL = re.compile(r"\W*(grand |sub-?)?(totals?|sum)\b.{0,60}", re.IGNORECASE)


def read_trades(raw: bytes, options: Options) -> dict[str, Any]:
    """The request's `requests` or `trades`, and their `source`. A RequestError names each cell at fault."""
    allowance = Allowance()
    sheet = _sheet_in(raw, options, allowance)
    return _Reading(sheet, layout_of(sheet, options), options, allowance).request()


def _sheet_in(raw: bytes, options: Options, allowance: Allowance) -> Sheet:
    def likeness(sheet: Sheet) -> int:
        return (find_header(sheet) or (0, 0))[1]

    def holds_trades(sheet: Sheet) -> bool:
        row, count = find_header(sheet) or (0, 0)
        return count >= 3 and max(sheet.rows) > row

    if raw.startswith(_OLD_OR_LOCKED):
        raise RequestError.at("", "This is an old .xls workbook, or one with a password: save it as plain .xlsx.")
    if raw.startswith(ZIP):
        return read_workbook(raw, options.sheet, allowance, holds_trades)
    return read_text(raw, options, allowance, likeness)


class _Reading:
    def __init__(self, sheet: Sheet, layout: Layout, options: Options, allowance: Allowance) -> None:
        self._sheet, self._layout, self._options, self._allowance = sheet, layout, options, allowance
        self._conventions = Conventions(options, sheet.separator)
        self._products = {bare_spelling(name): name for name in trade_shapes(options.kind)}
        self._list, self._most = _LISTS[options.kind]
        self._faults: dict[int, list[FieldError]] = {}
        self._width = max(layout.headings)
        self._totals: list[int] = []

    def request(self) -> dict[str, Any]:
        rows = {number: self._entries(number, at, cells) for at, (number, cells) in enumerate(self._trade_rows())}
        if not rows:
            raise RequestError.at("", f"There are no trades below the header in row {self._layout.row}.")
        source = Source(rows=list(rows), columns=self._layout.letters_by_field())
        trades: list[dict[str, Any]] = []
        faults: list[FieldError] = []
        for position, (number, entries) in enumerate(rows.items()):
            stop_if_cancelled()
            try:
                if number in self._faults:
                    raise RequestError(self._faults[number])
                trades.append(self._trade(entries, position, source))
            except RequestError as error:
                faults += error.errors
                if len(faults) >= MOST_ERRORS:
                    break
        if faults:
            raise RequestError(faults)
        warnings = [*self._sheet.warnings, *self._layout.warnings, *self._doubts(rows)]
        return {self._list: trades, "source": source.model_dump() | {"warnings": warnings}}

    def _trade_rows(self) -> Iterator[tuple[int, dict[int, Value]]]:
        count = 0
        for number, cells in self._sheet.rows.items():
            if number <= self._layout.row or cells == self._layout.headings:  # a report repeats its header
                continue
            texts = [value for value in cells.values() if isinstance(value, str)]
            if self._product_in(cells) is None and texts and _TOTAL.fullmatch(texts[0][:100]) and self._is_sum(cells):
                self._totals.append(number)
                continue
            if (count := count + 1) > self._most:
                raise RequestError.at("", f"Row {number}: Send at most {self._most:,} trades in one file.")
            yield number, cells

    def _is_sum(self, cells: dict[int, Value]) -> bool:
        """A trade on a company called Total, with its type left out, still has words or dates among its terms."""
        words = (value for value in cells.values() if isinstance(value, date) or any(map(str.isalpha, str(value)[:50])))
        return sum(1 for value in words if not isinstance(value, Unreadable)) == 1

    def _product_in(self, cells: dict[int, Value]) -> str | None:
        value = cells.get(self._layout.type_column)
        return self._products.get(bare_spelling(value)) if isinstance(value, str) else None

    def _entries(self, row: int, position: int, cells: dict[int, Value]) -> list[Entry]:
        layout, entries = self._layout, []

        def refuse(column: int, message: str, path: Path = ()) -> None:
            faults = self._faults.setdefault(row, [])
            if len(faults) < MOST_ERRORS:
                faults.append(fault_at(Place(row, column), message, dotted((self._list, position, *path))))

        if (product := self._product_in(cells)) is None:
            given = cells.get(layout.type_column, "")
            message = choices_message(given if isinstance(given, str) else str(given), list(self._products.values()))
            refuse(layout.type_column, given.reason if isinstance(given, Unreadable) else message, ("product", "type"))
            return []
        for number, value in cells.items():
            if number not in layout.headings:
                if self._options.other_columns != "ignore" or self._is_beyond_the_header(number):
                    refuse(number, self._without_heading(number))
            elif number in layout.columns and product not in layout.columns[number]:
                heading = shown(layout.headings[number])
                refuse(number, f'The type "{product}" has no field {heading}: leave this cell empty.')
            elif number in layout.columns:
                size = len(value) if isinstance(value, str) else 0
                self._allowance.spend(characters=size + len(str(layout.headings[number])))
                entry = entry_of(value, Place(row, number), layout.columns[number][product])
                self._allowance.spend(values=len(entry.parts) - 1)
                if entry.parts not in ([], [""]):
                    entry.observe(self._conventions)
                    entries.append(entry)
        return entries

    def _is_beyond_the_header(self, column: int) -> bool:
        return self._sheet.separator is not None and column > self._width

    def _without_heading(self, column: int) -> str:
        if self._is_beyond_the_header(column):
            separator = shown(self._sheet.separator)
            return f"This row has more cells than the header. Put a value that holds {separator} in double quotes."
        return "This column has no heading: give it one, or give the option other_columns=ignore."

    def _trade(self, entries: list[Entry], position: int, source: Source) -> dict[str, Any]:
        fields: dict[Any, Any] = {}
        faults = []
        for entry in entries:
            try:
                _put(fields, entry.column.path, entry.read(self._conventions))
            except ValueError as error:
                faults.append(fault_at(entry.place, str(error), dotted((self._list, position, *entry.column.path))))
        if faults:
            raise RequestError(faults)
        try:
            return _checked(_with_lists(fields, ()), self._options.kind)
        except RequestError as refusal:
            errors = (FieldError(field=f"{self._list}.{position}.{e.field}", message=e.message) for e in refusal.errors)
            raise RequestError(map(source.in_request, errors)) from None

    def _doubts(self, rows: dict[int, list[Entry]]) -> Iterator[str]:
        sheet = self._sheet
        if self._totals:
            yield f"Left out as totals: {_rows_text(self._totals)}."
        counted = {row for row, entries in rows.items() if any(entry.column.path == ("quantity",) for entry in entries)}
        if counted and len(counted) < len(rows):
            yield f"The quantity is empty, and so is 1, in {_rows_text([row for row in rows if row not in counted])}."
        if short := [row for row in rows if sheet.widths and sheet.widths[row] < self._width]:
            yield f"There are fewer cells than headings in {_rows_text(short)}. Check that none is missing."
        if self._conventions.has_text_dates:
            for entry in (entry for entries in rows.values() for entry in entries):
                if isinstance(day := entry.parts[0], date) and day.month != day.day <= 12:
                    yield (
                        f"Some dates are text, while cell {entry.place} is stored as {day}. If the spreadsheet "
                        "converted only the dates that fit its own order, it swapped their days and months."
                    )
                    break


def _put(fields: dict[Any, Any], path: Path, value: Any) -> None:
    """Until `_with_lists`, a list that is spread over columns is an object whose keys are positions."""
    *parents, last = path
    for step in parents:
        fields = fields.setdefault(step, {})
        if not isinstance(fields, dict):
            raise ValueError(f'Another cell of this row gives "{step}" as a whole: fill in one or the other.')
    if isinstance(value, dict) and isinstance(fields.get(last), dict):
        for name, part in value.items():
            _put(fields[last], (name,), part)
    elif fields.setdefault(last, value) != value:
        raise ValueError(f'Another cell of this row also gives "{last}": fill in one or the other.')


def _with_lists(value: Any, path: Path) -> Any:
    if not isinstance(value, dict):
        return value
    parts = {step: _with_lists(part, (*path, step)) for step, part in value.items()}
    if not any(isinstance(step, int) for step in parts):
        return parts
    if any(isinstance(step, str) for step in parts):
        raise RequestError.at(dotted(path), f'"{heading_of(path)}" is given in two forms: fill in one.')
    if parts.keys() != set(range(len(parts))):
        raise RequestError.at(dotted(path), f'Fill in the numbered columns of "{heading_of(path)}" without a gap.')
    return [parts[position] for position in range(len(parts))]


def _checked(trade: dict[str, Any], kind: Kind) -> dict[str, Any]:
    """In the API's own spelling."""
    try:
        parsed = TRADES[kind].model_validate(trade)
    except ValidationError as error:
        details = error.errors(include_url=False, include_input=False)
        raise RequestError(
            FieldError(field=dotted(detail["loc"]), message=detail["msg"]) for detail in details
        ) from None
    return parsed.model_dump(mode="json", exclude_unset=True)


def _rows_text(rows: list[int]) -> str:
    more = f" and {len(rows) - 5:,} more" * (len(rows) > 5)
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:5]))}{more}"
