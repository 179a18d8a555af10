"""Where a request's trades stood in a spreadsheet, so that an error in one can name its cell."""

import re
from typing import Annotated

from pydantic import Field

from service.schemas.base import Schema
from service.schemas.errors import FieldError, Problem, RequestError

SOURCE = "Where the trades stood in a spreadsheet, so that an error in one names its cell."

_MOST_ITEMS = 100_000
_LAST_ROW = 2**31
_IN_A_TRADE = re.compile(r"(?:requests|trades)\.([0-9]{1,9})(?:\.(.*))?", re.DOTALL)
_Letters = Annotated[str, Field(pattern="^[A-Z]{1,6}$")]


class Source(Schema):
    """From `POST /spreadsheets/trades`. Leave it out if you add, drop or reorder trades."""

    rows: list[Annotated[int, Field(ge=1, le=_LAST_ROW)]] = Field(
        max_length=_MOST_ITEMS, fail_fast=True, description="Each trade's row."
    )
    columns: dict[str, _Letters] = Field(
        {}, max_length=_MOST_ITEMS, description='By field, such as {"product.strike": "E"}.'
    )
    warnings: list[Annotated[str, Field(max_length=1000)]] = Field(
        [], max_length=20, description="What was assumed or left out in reading the file. The result repeats them."
    )

    def in_trade(self, error: FieldError, position: int, path: str) -> FieldError:
        """`path` is the field's within the trade. A list's item is in the list's cell."""
        if position >= len(self.rows) or error.cell is not None:
            return error
        while path and path not in self.columns:
            path = path.rpartition(".")[0]
        return at_cell(error, self.rows[position], self.columns.get(path))

    def in_request(self, error: FieldError) -> FieldError:
        parts = _IN_A_TRADE.fullmatch(error.field)
        return self.in_trade(error, int(parts[1]), parts[2] or "") if parts else error

    def in_item(self, problem: Problem, position: int) -> Problem:
        """The problem of one trade of a book, whose fields count from the trade."""
        if not problem.errors:
            return problem
        located = RequestError(self.in_trade(error, position, error.field) for error in problem.errors)
        return problem.model_copy(update={"detail": str(located), "errors": located.errors})


def at_cell(error: FieldError, row: int, column: str | None) -> FieldError:
    if column is None:
        return FieldError(field=error.field, message=f"Row {row}: {error.message}")
    return FieldError(field=error.field, message=f"Cell {column}{row}: {error.message}", cell=f"{column}{row}")


def column_letters(column: int) -> str:
    """Column 1 is "A", and 27 is "AA"."""
    letters = ""
    while column:
        column, last = divmod(column - 1, 26)
        letters = chr(ord("A") + last) + letters
    return letters
