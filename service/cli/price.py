"""`amc price`: one request from a file, priced here or by a service."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from service.cli.price_outcome import Document, ExitCode, NoResultError


def price(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", help="A price, batch or exposure request in JSON. Default: standard input."),
    ] = None,
    url: Annotated[str | None, typer.Option(help="The service to send it to. Default: price in this process.")] = None,
    api_key: Annotated[str | None, typer.Option(envvar="AMC_API_KEY", help="The key for the service at --url.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result, or the problem, as JSON.")] = False,
) -> None:
    """Price a trade, a batch or a netting set, here or on a service.

    Without --url no stored coefficients are read or written, so every run starts cold.

    Exit codes: 0 priced, 1 failed, 2 wrong usage, 3 request refused,
    4 part of a batch failed, 5 service unavailable, 6 API key refused,
    130 interrupted.
    """
    # Imported late, here and below, so that each command pays only for what it uses.
    from service.cli import report

    body = _read(file)
    try:
        result = _answer(body, url, api_key)
    except NoResultError as failure:
        report.print_problem(failure.problem)
        if as_json:
            _print_json(failure.problem)
        raise typer.Exit(failure.exit_code) from None
    except KeyboardInterrupt:
        raise typer.Exit(ExitCode.INTERRUPTED) from None
    if as_json:
        _print_json(result)
    else:
        report.print_result(result)
    if any(item.get("error") for item in result.get("results", ())):
        raise typer.Exit(ExitCode.PARTLY_FAILED)


def _read(file: Path | None) -> bytes:
    if file is None and sys.stdin.isatty():
        raise typer.BadParameter("Name a request file, or pipe a request in.", param_hint="FILE")
    if file is None or file == Path("-"):
        return sys.stdin.buffer.read()
    try:
        return file.read_bytes()
    except OSError as error:
        raise typer.BadParameter(f"Cannot read {str(file)!r}: {error.strerror}.", param_hint="FILE") from None


def _answer(body: bytes, url: str | None, api_key: str | None) -> Document:
    from service.cli.price_progress import ProgressBar

    with ProgressBar() as progress:
        if url is None:
            from service.cli.price_locally import price_locally

            return price_locally(body, progress)
        from service.cli.price_remotely import price_remotely

        return price_remotely(body, url, api_key, progress)


def _print_json(document: Document) -> None:
    # ASCII escapes keep control characters off the terminal, whatever its encoding.
    print(json.dumps(document, indent=2))
