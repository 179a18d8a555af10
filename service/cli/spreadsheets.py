"""`amc trades`, `amc template` and `amc export`: spreadsheets in and out, with no pricing."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from service.cli import options
from service.cli.price_outcome import Document, as_problems, exiting_on_failure, print_json

_Target = Annotated[Path, typer.Argument(metavar="TARGET", help="The .xlsx or .csv file to write.")]


def trades(
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="Trades in CSV or .xlsx. Default: standard input.")
    ] = None,
    netting_set: options.NettingSet = False,
    sheet: options.SheetName = None,
    decimal: options.DecimalMark = None,
    dates: options.DateOrder = None,
    encoding: options.Encoding = None,
    other_columns: options.Others = options.OtherColumns.refuse,
) -> None:
    """Check a spreadsheet of trades, and print it as a request in JSON."""
    raw = options.read_file(file)
    with exiting_on_failure():
        print_json(read_locally(raw, reading_options(netting_set, sheet, decimal, dates, encoding, other_columns)))


def template(
    target: _Target,
    product: Annotated[str | None, typer.Option(help="One product's type. Default: an example of each.")] = None,
    decimal: options.DecimalMark = None,
) -> None:
    """Write a spreadsheet of trades to fill in."""
    from service.spreadsheets.templates import template_file

    format = checked_target(target, "TARGET")
    if target.exists():
        raise typer.BadParameter(f"{str(target)!r} exists, and may hold your trades.", param_hint="TARGET")
    with exiting_on_failure(), as_problems():
        content = template_file(product, format, "comma" if decimal == "comma" else "point").content
    _write(target, content)


def export(
    target: _Target,
    result: Annotated[Path | None, typer.Option(help="A result or a job in JSON. Default: standard input.")] = None,
    job: Annotated[str | None, typer.Option(help="The id of a job at --url, which is waited for.")] = None,
    table: options.Table = None,
    decimal: options.DecimalMark = None,
    url: options.Url = None,
    api_key: options.ApiKey = None,
) -> None:
    """Write a result, or a job's, to a spreadsheet."""
    from service.decoding import decode_json

    checked_target(target, "TARGET")
    with exiting_on_failure():
        if job is None:
            raw = options.read_file(result, "--result")
            with as_problems():
                document = decode_json(raw)
        elif url is None or result is not None:
            raise typer.BadParameter("A job needs --url or AMC_URL, and no --result.", param_hint="--job")
        else:
            with options.connect(url, api_key) as service:
                document = service.job(job).wait()
        save(document, target, table, decimal)


def reading_options(
    netting_set: bool,
    sheet: str | None,
    decimal: options.Decimal | None,
    dates: options.Dates | None,
    encoding: str | None,
    other_columns: options.OtherColumns,
) -> dict[str, Any]:
    """By the names that the reader and the client both use."""
    given = {"sheet": sheet, "decimal": decimal, "dates": dates, "encoding": encoding, "other_columns": other_columns}
    chosen = {name: str(value) for name, value in given.items() if value is not None}
    return {"kind": "netting_set" if netting_set else "book", **chosen}


def read_locally(raw: bytes, reading: dict[str, Any]) -> Document:
    from service.spreadsheets.cells import Options
    from service.spreadsheets.trades import read_trades

    with as_problems():
        return read_trades(raw, Options(**reading))


def checked_target(target: Path, hint: str) -> Literal["xlsx", "csv"]:
    """Its format. Called before any long work, whose result would otherwise have nowhere to go."""
    if target.suffix.lower() not in (".xlsx", ".csv"):
        raise typer.BadParameter("Name a file that ends in .xlsx or .csv.", param_hint=hint)
    if not target.parent.is_dir():
        raise typer.BadParameter(f"There is no folder {str(target.parent)!r}.", param_hint=hint)
    return "csv" if target.suffix.lower() == ".csv" else "xlsx"


def save(result: object, target: Path, table: str | None, decimal: options.Decimal | None) -> None:
    from service.spreadsheets.results import result_file

    format = checked_target(target, "TARGET")
    with as_problems():
        content = result_file(result, format, table, "comma" if decimal == "comma" else "point").content
    _write(target, content)


def _write(target: Path, content: bytes) -> None:
    try:
        target.write_bytes(content)
    except OSError as error:
        raise typer.BadParameter(f"Cannot write {str(target)!r}: {error.strerror}.") from None
