"""How a command can end."""

import contextlib
import json
from collections.abc import Iterator
from enum import IntEnum
from typing import Any

import typer

Document = dict[str, Any]
"""A result or a problem, as the HTTP API gives it."""


class ExitCode(IntEnum):
    """0 is success, and 2 is typer's code for wrong usage."""

    FAILED = 1
    REFUSED = 3
    PARTLY_FAILED = 4
    UNAVAILABLE = 5
    UNAUTHORIZED = 6
    INTERRUPTED = 130


@contextlib.contextmanager
def exiting_on_failure(*, as_json: bool = False) -> Iterator[None]:
    """Prints the problem, and exits with its code."""
    from parallel_amc_client import AmcError, RefusedError, UnauthorizedError, UnavailableError
    from parallel_amc_client.connection import UNEXPECTED
    from service.cli import report

    codes = {
        RefusedError: ExitCode.REFUSED,
        UnauthorizedError: ExitCode.UNAUTHORIZED,
        UnavailableError: ExitCode.UNAVAILABLE,
    }
    try:
        yield
    except AmcError as failure:
        problem = failure.problem
        if problem["title"] == UNEXPECTED:
            problem = problem | {"detail": f"{failure} Check --url or AMC_URL."}
        report.print_problem(problem)
        if as_json:
            print_json(problem)
        raise typer.Exit(codes.get(type(failure), ExitCode.FAILED)) from None
    except KeyboardInterrupt:
        raise typer.Exit(ExitCode.INTERRUPTED) from None


@contextlib.contextmanager
def as_problems() -> Iterator[None]:
    """Work in this process fails as it would on a service. An unforeseen error also logs its traceback."""
    from parallel_amc_client.errors import error_for
    from service.problems import problem_for

    try:
        yield
    except Exception as error:
        raise error_for(problem_for(error).model_dump(mode="json")) from None


def print_json(document: Document) -> None:
    # ASCII escapes keep control characters off the terminal, whatever its encoding.
    print(json.dumps(document, indent=2))
