"""How `amc price` can end."""

from enum import IntEnum
from typing import Any, Self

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


_BY_STATUS = {
    **dict.fromkeys((400, 413, 422), ExitCode.REFUSED),
    **dict.fromkeys((401, 403), ExitCode.UNAUTHORIZED),
    **dict.fromkeys((429, 502, 503, 504), ExitCode.UNAVAILABLE),
}


class NoResultError(Exception):
    """There is no result; `problem` says why, as RFC 9457 lays it out."""

    def __init__(self, problem: Document) -> None:
        super().__init__(problem["detail"])
        self.problem = problem
        self.exit_code = _BY_STATUS.get(problem["status"], ExitCode.FAILED)

    @classmethod
    def of(cls, status: int, title: str, detail: str) -> Self:
        return cls({"type": "about:blank", "title": title, "status": status, "detail": detail, "errors": []})
