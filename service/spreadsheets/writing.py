"""Tables as CSV or .xlsx. Text is always written as text, so that no spreadsheet runs it as a formula."""

import contextlib
import csv
import io
import math
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Literal

import xlsxwriter

from engine.base.cancellation import stop_if_cancelled
from parallel_amc_client.tables import columns_in
from service.schemas import RequestError
from service.spreadsheets.cells import DecimalMark

Format = Literal["xlsx", "csv"]
Rows = Sequence[Mapping[str, Any]]

MEDIA_TYPES: dict[Format, str] = {
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "csv": "text/csv",
}
# The writer holds a few hundred bytes for each cell.
MOST_CELLS: dict[Format, int] = {"xlsx": 2_000_000, "csv": 20_000_000}
MOST_CHARACTERS = 2**27
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_SHEET_NAME = 2**20 - 1, 2**14, 31
_STARTS_A_FORMULA = tuple("=+-@\t\r＝＋－＠")
# A spreadsheet keeps 15 digits, and a seed can have more.
_LARGEST_EXACT = 10**15
_NARROWEST, _WIDEST = 11, 60


def as_csv(rows: Rows, decimal: DecimalMark = "point") -> bytes:
    """UTF-8 with the mark by which Excel knows it. With decimal commas, semicolons part the fields."""
    columns = columns_in(rows)
    _check_size([rows], len(rows) * len(columns), "csv")
    text = io.StringIO()
    # All text is quoted, as a spreadsheet may split at another separator than ours.
    writer = csv.writer(text, delimiter="," if decimal == "point" else ";", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(_field(name, decimal) for name in columns)
    for row in rows:
        stop_if_cancelled()
        writer.writerow(_field(row.get(name), decimal) for name in columns)
    return text.getvalue().encode("utf-8-sig", errors="replace")


class _Bare(float):
    """Text of our own, which the writer takes for a number and so leaves unquoted."""

    text: str

    def __new__(cls, text: str) -> "_Bare":
        bare = super().__new__(cls)
        bare.text = text
        return bare

    def __repr__(self) -> str:
        return self.text


_EMPTY = _Bare("")


def _field(value: Any, decimal: DecimalMark) -> str | float:
    if value is None:
        return _EMPTY
    if isinstance(value, str):
        return (
            f"'{value}"
            if value.startswith(_STARTS_A_FORMULA) or value.lstrip().startswith(_STARTS_A_FORMULA)
            else value
        )
    if isinstance(value, bool | date):
        return _Bare(str(value).lower())
    return _Bare(repr(value).replace(".", ",") if decimal == "comma" else repr(value))


def as_workbook(tables: Mapping[str, Rows]) -> bytes:
    _check_size(list(tables.values()), sum(len(row) for rows in tables.values() for row in rows), "xlsx")
    file = io.BytesIO()
    workbook = xlsxwriter.Workbook(file, {"in_memory": True})
    bold, day = workbook.add_format({"bold": True, "bottom": 1}), workbook.add_format({"num_format": "yyyy-mm-dd"})
    for name, rows in tables.items():
        columns = {heading: number for number, heading in enumerate(columns_in(rows))}
        if len(rows) > _MOST_ROWS or len(columns) > _MOST_COLUMNS:
            raise RequestError.at("format", "A table has more rows or columns than a sheet holds: ask for it as csv.")
        sheet = _new_sheet(workbook, name)
        sheet.freeze_panes(1, 0)
        for heading, column in columns.items():
            sheet.write_string(0, column, heading, bold)
            longest = max(len(value) for value in (heading, *(r.get(heading) for r in rows[:50])) if type(value) is str)
            sheet.set_column(column, column, min(max(longest + 2, _NARROWEST), _WIDEST))
        for number, row in enumerate(rows, 1):
            stop_if_cancelled()
            for heading, value in row.items():
                _write(sheet, (number, columns[heading]), value, day)
    workbook.close()
    return file.getvalue()


def _new_sheet(workbook: Any, name: str) -> Any:
    with contextlib.suppress(xlsxwriter.exceptions.XlsxInputError):  # a name that no sheet may have
        return workbook.add_worksheet(name[:_LONGEST_SHEET_NAME])
    return workbook.add_worksheet(f"({len(workbook.worksheets()) + 1})")


def _write(sheet: Any, place: tuple[int, int], value: Any, day_format: Any) -> None:
    if isinstance(value, bool):
        sheet.write_boolean(*place, value)
    elif isinstance(value, date):
        sheet.write_datetime(*place, value, day_format)
    elif (isinstance(value, float) and math.isfinite(value)) or (type(value) is int and abs(value) < _LARGEST_EXACT):
        sheet.write_number(*place, value)
    elif value is not None:
        sheet.write_string(*place, str(value))


def _check_size(tables: Sequence[Rows], cells: int, format: Format) -> None:
    characters = sum(len(value) for rows in tables for row in rows for value in row.values() if isinstance(value, str))
    if cells > MOST_CELLS[format] or characters > MOST_CHARACTERS:
        remedy = "ask for one table at a time, as csv" if format == "xlsx" else "price the book in parts"
        raise RequestError.at("table", f"These {cells:,} cells are too much for one {format} file: {remedy}.")
