"""The sheets of a .xlsx file, with the values that the spreadsheet last worked out."""

import contextlib
import functools
import re
import warnings
from collections.abc import Callable, Iterator
from datetime import date, datetime, time
from typing import Any

import openpyxl
from openpyxl.utils.cell import range_boundaries

import engine
from service.schemas import RequestError
from service.schemas.errors import shown
from service.spreadsheets.archives import Repacked, unpacked
from service.spreadsheets.cells import PLACES_PER_ROW, Allowance, Percent, Sheet, Unreadable, Value

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGED = re.compile(rb"""mergeCell ref=["']([A-Z]{1,3}[0-9]{1,7}:[A-Z]{1,3}[0-9]{1,7})""")
# Programs that write formulas without working them out set this, and store a 0 or nothing.
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_WITHOUT_RESULT = re.compile(rb"</f>\s*</c>")
_LITERAL_IN_A_FORMAT = re.compile(r'"[^"]*"|[\\_*].')
_ESCAPED_CONTROL = re.compile(r"_x(00[01][0-9A-F])_")
_NO_RESULT = Unreadable("Its formula has no stored result: open the file in a spreadsheet, and save it.")

# It warns of each feature that it would lose in saving, and nothing here is saved.
warnings.filterwarnings("ignore", module="openpyxl")


def read_workbook(raw: bytes, name: str | None, allowance: Allowance, is_wanted: Callable[[Sheet], bool]) -> Sheet:
    """The sheet of that `name`, or else the first visible one that `is_wanted`, or else the first."""
    with _explaining_damage():
        parts = unpacked(raw)
        with _opened(parts, formulas=False) as workbook:
            pages = _candidates(workbook, name)
            sheets = [_read_sheet(page, allowance) for page in pages]
        wanted = [at for at, sheet in enumerate(sheets) if is_wanted(sheet)] or [0]
        sheet, xml = sheets[wanted[0]], parts[pages[wanted[0]]._worksheet_path]
        if _FORMULA.search(xml):
            _mark_formulas_without_results(sheet, xml, parts)
        _fill_merged_rows(sheet, xml, allowance)
    if len(wanted) > 1:
        names = ", ".join(shown(sheets[at].name) for at in wanted[:10])
        raise RequestError.at("sheet", f"Several sheets hold trades: {names}. Name one in the option sheet.")
    return sheet


@contextlib.contextmanager
def _explaining_damage() -> Iterator[None]:
    """The reader lets through whatever the zip, the XML or its own checks raise, and may wrap an error of ours."""
    try:
        yield
    except (RequestError, engine.Cancelled):
        raise
    except Exception:
        message = "This is not a .xlsx workbook, or it is damaged: save it again as .xlsx or CSV."
        raise RequestError.at("", message) from None


def _opened(parts: dict[str, bytes], *, formulas: bool) -> contextlib.closing[Any]:
    workbook = openpyxl.load_workbook(Repacked(parts), read_only=True, data_only=not formulas, keep_links=False)
    return contextlib.closing(workbook)


def _candidates(workbook: Any, name: str | None) -> list[Any]:
    if name is None:
        return [page for page in workbook.worksheets if page.sheet_state == "visible"]
    pages = [page for page in workbook.worksheets if page.title.strip().casefold() == name.strip().casefold()]
    if not pages:
        names = ", ".join(shown(page.title) for page in workbook.worksheets[:20])
        raise RequestError.at("sheet", f"There is no sheet {shown(name)}. The sheets are {names}.")
    return pages[:1]


def _rows(page: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    page.reset_dimensions()  # some programs state them wrongly, and rows would be lost
    return enumerate(page.iter_rows(), 1)


def _read_sheet(page: Any, allowance: Allowance) -> Sheet:
    sheet = Sheet(page.title)
    for number, row in _rows(page):
        allowance.spend(places=len(row) + PLACES_PER_ROW)
        cells = {column: _value(cell) for column, cell in enumerate(row, 1) if not _is_empty(cell.value)}
        if cells:
            allowance.spend(values=len(cells))
            sheet.rows[number] = cells
    return sheet


def _is_empty(value: object) -> bool:
    return value is None or (isinstance(value, str) and (not value or value.isspace()))


def _value(cell: Any) -> Value:
    value = cell.value
    if cell.data_type == "e":
        return Unreadable(f"It holds the error {shown(value)}: mend its formula, or type the value.")
    if isinstance(value, str):
        return _ESCAPED_CONTROL.sub(lambda code: chr(int(code[1], 16)), value) if "_x00" in value else value
    if isinstance(value, datetime):
        return value.date() if value.time() == time.min else value.isoformat()
    if isinstance(value, bool | date):
        return value
    if isinstance(value, int | float):
        return Percent(value) if _shows_percent(cell.number_format) else value
    return Unreadable("It is formatted as a date or a time, but holds no date: format it as a number.")


@functools.lru_cache(maxsize=64)
def _shows_percent(number_format: str | None) -> bool:
    return "%" in _LITERAL_IN_A_FORMAT.sub("", number_format or "")


def _mark_formulas_without_results(sheet: Sheet, xml: bytes, parts: dict[str, bytes]) -> None:
    """These would read as 0, or as an empty cell, which stands for the field's default."""
    if not (_NEVER_CALCULATED.search(parts.get("xl/workbook.xml", b"")) or _WITHOUT_RESULT.search(xml)):
        return
    with _opened(parts, formulas=True) as workbook:
        for number, row in _rows(workbook[sheet.name]):
            for column, cell in enumerate(row, 1):
                if cell.data_type == "f" and not sheet.rows.get(number, {}).get(column):
                    sheet.rows.setdefault(number, {})[column] = _NO_RESULT
    sheet.rows = dict(sorted(sheet.rows.items()))


def _fill_merged_rows(sheet: Sheet, xml: bytes, allowance: Allowance) -> None:
    """A cell merged down several rows is stored in the first, and shown in all."""
    for span in _MERGED.finditer(xml):
        column, top, _, bottom = range_boundaries(span[1].decode())
        if (value := sheet.rows.get(top, {}).get(column)) is not None:
            allowance.spend(values=max(0, bottom - top))
            for row in range(top + 1, bottom + 1):
                if row in sheet.rows:
                    sheet.rows[row].setdefault(column, value)
