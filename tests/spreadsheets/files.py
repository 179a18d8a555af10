"""Files to read, and short cuts to read them."""

import io
import zipfile

import pytest
import xlsxwriter

from service.schemas import RequestError
from service.spreadsheets.cells import Options
from service.spreadsheets.trades import read_trades

HEADER = ["id", "quantity", "type", "option_type", "strike", "maturity"]


def read(file, **options):
    return read_trades(file.encode() if isinstance(file, str) else file, Options(**options))


def refusal(file, **options):
    with pytest.raises(RequestError) as refused:
        read(file, **options)
    return refused.value


def puts(*rows, separator=";"):
    """A CSV with a put for each (quantity, strike, maturity)."""
    lines = [HEADER, *(["A", quantity, "option", "put", strike, maturity] for quantity, strike, maturity in rows)]
    return "\n".join(separator.join(line) for line in lines)


def workbook(*sheets, options=None, finish=None):
    """Each sheet is a list of rows. A cell is a value, or (value, number format)."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True, **(options or {})}) as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for number, row in enumerate(rows):
                for column, cell in enumerate(row):
                    value, style = cell if isinstance(cell, tuple) else (cell, None)
                    sheet.write(number, column, value, style and book.add_format({"num_format": style}))
        if finish:
            finish(sheet)
    return file.getvalue()


def rewritten(file, name, change):
    """The workbook with one of its parts changed."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(file)) as old, zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as new:
        for part in old.namelist():
            new.writestr(part, change(old.read(part)) if part == name else old.read(part))
    return result.getvalue()
