"""The arguments that several commands take."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from parallel_amc_client import Client


class Decimal(StrEnum):
    point = "point"
    comma = "comma"


class Dates(StrEnum):
    day_first = "day_first"
    month_first = "month_first"


class OtherColumns(StrEnum):
    refuse = "refuse"
    tags = "tags"
    ignore = "ignore"


_SHEETS = "Spreadsheets"

Url = Annotated[str | None, typer.Option(envvar="AMC_URL", help="The service to use.")]
ApiKey = Annotated[str | None, typer.Option(envvar="AMC_API_KEY", help="The key for the service at --url.")]
NettingSet = Annotated[
    bool, typer.Option("--netting-set", help="Read the rows as a netting set, not a book.", rich_help_panel=_SHEETS)
]
SheetName = Annotated[str | None, typer.Option(help="Which sheet holds the trades.", rich_help_panel=_SHEETS)]
DecimalMark = Annotated[
    Decimal | None, typer.Option(help="The decimal mark, in what is read and written.", rich_help_panel=_SHEETS)
]
DateOrder = Annotated[Dates | None, typer.Option(help="How to read 01/02/2027.", rich_help_panel=_SHEETS)]
Encoding = Annotated[str | None, typer.Option(help="A CSV's code page, such as cp1250.", rich_help_panel=_SHEETS)]
Others = Annotated[
    OtherColumns, typer.Option(help="What to do with a column that is no field.", rich_help_panel=_SHEETS)
]
Table = Annotated[
    str | None, typer.Option(help="Which table to save, such as cash_flows or exposure.", rich_help_panel=_SHEETS)
]


def connect(url: str, api_key: str | None) -> "Client":
    from parallel_amc_client import Client

    try:
        return Client(url, api_key or "")
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--url or --api-key") from None


def read_file(file: Path | None, hint: str = "FILE") -> bytes:
    """Standard input for none, or for "-"."""
    if file is None and sys.stdin.isatty():
        raise typer.BadParameter("Name a request file, or pipe a request in.", param_hint=hint)
    if file is None or file == Path("-"):
        return sys.stdin.buffer.read()
    try:
        return file.read_bytes()
    except OSError as error:
        raise typer.BadParameter(f"Cannot read {str(file)!r}: {error.strerror}.", param_hint=hint) from None
