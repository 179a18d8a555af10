"""The `amc` command."""

from typing import Annotated

import typer

from service.cli.price import price
from service.cli.serve import serve, worker
from service.cli.spreadsheets import export, template, trades

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(serve)
app.command()(worker)
app.command()(price)
app.command()(trades)
app.command()(template)
app.command()(export)


def _print_version(wanted: bool) -> None:
    if wanted:
        import engine

        typer.echo(f"parallel-amc {engine.__version__}")
        raise typer.Exit


@app.callback()
def _amc(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    """Price products with early exercise, and their counterparty risk, by parallel American Monte Carlo."""
