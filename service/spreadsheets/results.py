"""A result as a file."""

import contextlib
import re
from dataclasses import dataclass
from datetime import date
from typing import Any

from parallel_amc_client.tables import Row, chosen_table, tables_of
from service.schemas import RequestError
from service.schemas.errors import shown
from service.spreadsheets.cells import DecimalMark
from service.spreadsheets.writing import Format, as_csv, as_workbook

MOST_TABLE_BYTES = 2**29  # about four million cells
_MOST_TABLES = 50
# The columns of our own that can hold a date. A user's text stays text, even if it looks like one.
_DATED = re.compile(r"(?!tags\.)(.*[._])?(date|start|end|fixing|payment)")


@dataclass(frozen=True)
class File:
    name: str
    format: Format
    content: bytes


def result_file(document: object, format: Format, table: str | None = None, decimal: DecimalMark = "point") -> File:
    """`document` is a result, or a job that has one. A workbook has every table unless one is named."""
    try:
        tables = tables_of(_result_in(document), MOST_TABLE_BYTES)
    except OverflowError:
        raise RequestError.at("", "The result is too large for a spreadsheet: price the book in parts.") from None
    if not 0 < len(tables) <= _MOST_TABLES:
        raise _not_a_result()
    name = "results"
    if format == "csv" or table is not None:
        try:
            name, rows = chosen_table(tables, table)
        except LookupError as error:
            raise RequestError.at("table", str(error)) from None
        tables = {name: rows}
    if format == "csv":
        return File(name, format, as_csv(tables[name], decimal))
    return File(name, format, as_workbook({title: list(map(_with_dates, rows)) for title, rows in tables.items()}))


def _result_in(document: object) -> dict[str, Any]:
    match document:
        case {"status": status, "result": None}:
            raise RequestError.at("result", f"The job has no result: its status is {shown(status)}.")
        case {"status": _, "result": dict(result)}:
            return result
        case dict(result) if result.keys() & {"price", "results", "entries", "calibration"}:
            return result
    raise _not_a_result()


def _not_a_result() -> RequestError:
    return RequestError.at("", "Send a result or a finished job, as the service gave it.")


def _with_dates(row: Row) -> dict[str, Any]:
    dated: dict[str, Any] = dict(row)
    for name, value in row.items():
        if isinstance(value, str) and _DATED.fullmatch(name):
            with contextlib.suppress(ValueError):
                dated[name] = date.fromisoformat(value)
    return dated
