"""Why there is no result."""

from dataclasses import dataclass
from typing import Any

Document = dict[str, Any]
"""A request, a result or a problem, as the HTTP API has it."""


@dataclass(frozen=True)
class FieldError:
    """One fault in a request. `field` is a dotted path, and `cell` its place in a spreadsheet, such as "E7"."""

    field: str
    message: str
    cell: str | None = None


class AmcError(Exception):
    """Any failure. `problem` is the service's own account of it, as RFC 9457 lays it out."""

    idempotency_key: str | None = None
    """Set when a submission failed. Submitting again under this key finds the job, if one was made after all."""
    job_id: str | None = None
    """Set when waiting for a job failed."""

    def __init__(self, problem: Document) -> None:
        super().__init__(problem)
        self.problem = problem
        self.status: int = problem["status"]
        self.errors = [FieldError(e["field"], e["message"], e.get("cell")) for e in problem.get("errors") or ()]

    def __str__(self) -> str:
        return str(self.problem["detail"])

    @property
    def by_field(self) -> dict[str, str]:
        messages: dict[str, list[str]] = {}
        for error in self.errors:
            messages.setdefault(error.field, []).append(error.message)
        return {field: " ".join(parts) for field, parts in messages.items()}


class RefusedError(AmcError):
    """The request cannot be served as it stands. `errors` names each field at fault."""


class UnauthorizedError(AmcError):
    """The service wants an API key, or refused the one given."""


class UnavailableError(AmcError):
    """The service cannot be reached or stayed busy, or something else answered at its address."""


_BY_STATUS: dict[int, type[AmcError]] = {
    **dict.fromkeys((400, 413, 422), RefusedError),
    **dict.fromkeys((401, 403), UnauthorizedError),
    **dict.fromkeys((408, 429, 502, 503, 504), UnavailableError),
}


def error_for(problem: Document) -> AmcError:
    return _BY_STATUS.get(problem["status"], AmcError)(problem)


def own_error(status: int, title: str, detail: str) -> AmcError:
    """A failure of which the service gave no account."""
    return error_for({"type": "about:blank", "title": title, "status": status, "detail": detail, "errors": []})
