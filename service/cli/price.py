"""`amc price`: one request from a file, priced here or by a service."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli import options, price_request, spreadsheets
from service.cli.price_outcome import Document, ExitCode, exiting_on_failure, print_json

if TYPE_CHECKING:
    from parallel_amc_client import Client


def price(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", help="A request in JSON, or trades in CSV or .xlsx. Default: standard input."),
    ] = None,
    url: options.Url = None,
    local: Annotated[bool, typer.Option("--local", help="Price in this process, whatever AMC_URL says.")] = False,
    api_key: options.ApiKey = None,
    market: Annotated[str | None, typer.Option(help="A market's .json file, or the name of a stored one.")] = None,
    outputs: Annotated[list[str] | None, typer.Option(help="Such as greeks,cash_flows.")] = None,
    more: Annotated[
        Path | None, typer.Option("--with", help="A JSON file of further fields, such as a ladder or times.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result, or the problem, as JSON.")] = False,
    save: Annotated[Path | None, typer.Option(help="Also write the result to this .xlsx or .csv file.")] = None,
    table: options.Table = None,
    netting_set: options.NettingSet = False,
    sheet: options.SheetName = None,
    decimal: options.DecimalMark = None,
    dates: options.DateOrder = None,
    encoding: options.Encoding = None,
    other_columns: options.Others = options.OtherColumns.refuse,
) -> None:
    """Price a trade, a book or a netting set, here or on a service.

    Without --url or AMC_URL no stored coefficients are read or written, so every run starts cold.

    Exit codes: 0 priced, 1 failed, 2 wrong usage, 3 request refused,
    4 part of a batch failed, 5 service unavailable, 6 API key refused,
    130 interrupted.
    """
    # Imported late, here and below, so that each command pays only for what it uses.
    from service.cli import report

    body = options.read_file(file)
    if save is not None:
        spreadsheets.checked_target(save, "--save")
        if file is not None and save.exists() and file.exists() and save.samefile(file):
            raise typer.BadParameter("The result would replace the trades: name another file.", param_hint="--save")
    with exiting_on_failure(as_json=as_json), contextlib.ExitStack() as stack:
        service = None if url is None or local else stack.enter_context(options.connect(url, api_key))
        fields = price_request.further_fields(more, market, outputs or [])
        if price_request.is_spreadsheet(file, body, is_completed=bool(fields)):
            is_set = netting_set or "times" in fields
            reading = spreadsheets.reading_options(is_set, sheet, decimal, dates, encoding, other_columns)
            trades = service.read_trades(body, **reading) if service else spreadsheets.read_locally(body, reading)
            body = price_request.completed(trades, fields)
        elif fields:
            body = price_request.completed(price_request.object_in(body, file), fields)
        result = _answer(body, service)
    if as_json:
        print_json(result)
    else:
        report.print_result(result)
    if save is not None:
        with exiting_on_failure():
            spreadsheets.save(result, save, table, decimal)
    if any(item.get("error") for item in result.get("results", ())):
        raise typer.Exit(ExitCode.PARTLY_FAILED)


def _answer(body: bytes, service: "Client | None") -> Document:
    from service.cli.price_progress import ProgressBar

    with ProgressBar() as progress:
        if service is not None:
            return service.price(body, progress=progress)
        from service.cli.price_locally import price_locally

        return price_locally(body, progress)
