"""What a refused request is told."""

import json
from collections.abc import Iterable
from typing import Self

from pydantic import BaseModel, Field

MOST_ERRORS = 20
_LONGEST_ECHO = 60


class FieldError(BaseModel, frozen=True):
    """One fault in a request."""

    field: str = Field(description="Dotted path such as `market.assets.0.spot`; empty for the body as a whole.")
    message: str = Field(description="What is wrong, and what to send.")
    cell: str | None = Field(
        None, description="For a trade from a spreadsheet, such as `E7`.", exclude_if=lambda cell: cell is None
    )


class RequestError(Exception):
    """The request cannot be valued as it stands. Over HTTP this is a 422."""

    def __init__(self, errors: Iterable[FieldError]) -> None:
        self.errors = list(errors)[:MOST_ERRORS]
        super().__init__(self.errors)

    @classmethod
    def at(cls, field: str, message: str) -> Self:
        return cls([FieldError(field=field, message=message)])

    def __str__(self) -> str:
        return " ".join(f"{error.field}: {error.message}" if error.field else error.message for error in self.errors)


class Problem(BaseModel):
    """An error, as RFC 9457 lays it out."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[FieldError] = Field(default=[], description="The fields at fault, in a 422.")

    @classmethod
    def of(cls, error: RequestError) -> Self:
        return cls(title="Invalid request", status=422, detail=str(error), errors=error.errors)


def shortened(text: str) -> str:
    """The sender's text, cut to a length fit for a message and always encodable."""
    cut = text if len(text) <= _LONGEST_ECHO else text[:_LONGEST_ECHO] + "…"
    return cut.encode(errors="backslashreplace").decode()


def shown(value: object) -> str:
    """The sender's value as a message quotes it."""
    if isinstance(value, dict):
        return "an object"
    if isinstance(value, list):
        return "a list"
    return shortened(json.dumps(value, ensure_ascii=False, default=str))
