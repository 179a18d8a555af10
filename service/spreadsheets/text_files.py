"""CSV, whatever its encoding and separator."""

import codecs
import csv
import io
import itertools
import json
import re
from collections.abc import Callable, Iterator

import charset_normalizer

from service.schemas import RequestError
from service.schemas.errors import shown
from service.spreadsheets.cells import PLACES_PER_ROW, Allowance, Options, Place, Sheet, Value

SEPARATORS = ",;\t|"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*(\r\n|\r|\n)', re.IGNORECASE)
_WESTERN = "cp1252"
_OTHER_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]
_SAMPLE_BYTES = 2**16
_SAMPLE_FIELDS = 500
# Western words have few accented letters in a row, where other scripts have nothing else.
_ANOTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")

# A script, or a list of daily dates, can be longer than the default of 128 kB.
csv.field_size_limit(max(csv.field_size_limit(), 2**22))


def read_text(raw: bytes, options: Options, allowance: Allowance, likeness: Callable[[Sheet], int]) -> Sheet:
    """The separator is the one under which the file's beginning has the most `likeness` to a table of trades."""
    text, guessed = _decoded(raw, options.encoding)
    if stated := _SEPARATOR_LINE.match(text):
        # A spreadsheet does not show this line, so it has no number.
        separator, text = stated[1], text[stated.end() :]
    else:
        separator = max(SEPARATORS, key=lambda tried: likeness(_beginning(text, tried)))
    sheet = Sheet(separator=separator)
    allowance.spend(places=text.count(separator) + PLACES_PER_ROW * max(text.count("\n"), text.count("\r")))
    for number, fields in _records(text, separator):
        allowance.spend(values=len(fields) - fields.count(""))
        if cells := _filled(fields):
            sheet.rows[number], sheet.widths[number] = cells, len(fields)
    if guessed:
        sheet.warnings += itertools.islice(_doubts(sheet, guessed), 1)
    return sheet


def _beginning(text: str, separator: str) -> Sheet:
    records = csv.reader(io.StringIO(text[:_SAMPLE_BYTES], newline=""), delimiter=separator, skipinitialspace=True)
    return Sheet(rows={number: cells for number, fields in enumerate(records, 1) if (cells := _filled(fields))})


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator in '"\r\n ':
        raise RequestError.at("", f"The first line names {shown(separator)} as the separator: use a comma.")
    # Strict reading would refuse a space after a closing quote. This last line shows a quote that was never closed.
    lines = itertools.chain(io.StringIO(text, newline=""), ["\n"])
    number = 0
    last: list[str] = []
    try:
        for number, last in enumerate(csv.reader(lines, delimiter=separator, skipinitialspace=True), 1):
            yield number, last
    except csv.Error:
        number, last = number + 1, [""]
    if last:
        raise RequestError.at("", f'Row {number}: A quote (") is never closed, or the file is cut short.')


def _filled(fields: list[str]) -> dict[int, Value]:
    return {column: text for column, text in enumerate(fields, 1) if text and not text.isspace()}


def _decoded(raw: bytes, stated: str | None) -> tuple[str, str | None]:
    """The text, and its encoding if that was a guess."""
    marked = raw.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE))
    encoding = _known(stated) if stated and not marked else json.detect_encoding(raw)
    try:
        # A DOS export ends with Ctrl-Z.
        return raw.decode(encoding).lstrip("\ufeff").rstrip("\x1a"), None
    except UnicodeError as error:
        if stated or encoding != "utf-8":
            line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise RequestError.at("", f"Line {line} is not valid {encoding}: save the file as CSV UTF-8.") from None
    encoding = _code_page(raw)
    try:
        return raw.decode(encoding), encoding
    except UnicodeError:
        message = "This is neither a workbook nor text in a known encoding: save it as .xlsx or CSV UTF-8."
        raise RequestError.at("", message) from None


def _known(encoding: str) -> str:
    try:
        # Python's own codecs, such as unicode_escape and punycode, are no encodings of files.
        name = codecs.lookup(encoding).name
        if re.match(r"utf|cp|iso|mac|ascii|koi|euc|gb|big5|shift", name):
            return name
    except (LookupError, ValueError):
        pass
    raise RequestError.at("encoding", f'Send an encoding such as "utf-8" or "cp1252", not {shown(encoding)}.')


def _code_page(raw: bytes) -> str:
    """A few accents are too little for statistics, which then pick a rare code page over the usual one."""
    if not _ANOTHER_SCRIPT.search(raw):
        return _WESTERN
    fields = (field for field in re.split(rb"[,;\t\r\n]+", raw, maxsplit=_SAMPLE_BYTES)[:-1] if not field.isascii())
    sample = b" ".join(itertools.islice(fields, _SAMPLE_FIELDS)) or raw
    best = charset_normalizer.from_bytes(sample, cp_isolation=[_WESTERN, *_OTHER_CODE_PAGES]).best()
    return _WESTERN if best is None else best.encoding


def _doubts(sheet: Sheet, encoding: str) -> Iterator[str]:
    for row, cells in sheet.rows.items():
        for column, text in cells.items():
            # A no-break space is the same in every Windows code page.
            if not str(text).replace("\xa0", " ").isascii():
                yield (
                    f"The file is not UTF-8, and was read as {encoding}, in which cell {Place(row, column)} is "
                    f"{shown(text)}. If that is wrong, give the option encoding."
                )
