"""The request of `amc price`, put together from its file and its options."""

import json
import re
from pathlib import Path

import typer

from service.cli.options import read_file
from service.cli.price_outcome import Document, as_problems

_SPREADSHEETS = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
# After any byte-order mark, and the zeros of a wide encoding.
_JSON_OBJECT = re.compile(rb"[\s\0\xef\xbb\xbf\xfe\xff]*\{")


def is_spreadsheet(file: Path | None, body: bytes, *, is_completed: bool) -> bool:
    """Without a telling name, what is not JSON is a spreadsheet only if options give what its rows cannot."""
    suffix = "" if file is None else file.suffix.lower()
    return suffix in _SPREADSHEETS or (is_completed and suffix != ".json" and not _JSON_OBJECT.match(body))


def further_fields(more: Path | None, market: str | None, outputs: list[str]) -> Document:
    fields = {} if more is None else object_in(read_file(more, "--with"), more)
    if market is not None:
        is_file = market.lower().endswith(".json") or "/" in market
        fields["market"] = object_in(read_file(Path(market), "--market"), Path(market)) if is_file else market
    if outputs:
        fields["outputs"] = [name.strip() for names in outputs for name in names.split(",")]
    return fields


def object_in(raw: bytes, file: Path | None) -> Document:
    from service.decoding import decode_json
    from service.schemas import FieldError, RequestError

    where = "" if file is None else f"In {file}: "
    with as_problems():
        try:
            document = decode_json(raw)
        except RequestError as refusal:
            raise RequestError(FieldError(field=e.field, message=where + e.message) for e in refusal.errors) from None
        if not isinstance(document, dict):
            raise RequestError.at("", f"{where}Send a JSON object.")
        return document


def completed(request: Document, fields: Document) -> bytes:
    if "source" in request and not {*request, *fields} & {"market", "from_market"}:
        raise typer.BadParameter("A spreadsheet holds only trades: give their market.", param_hint="--market")
    return json.dumps(request | fields).encode()
