"""A job as clients see it."""

import uuid
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Literal, Self

from pydantic import BaseModel, Field

from service.books.labels import description_of
from service.pricing import AnyRequest, AnyResponse
from service.schemas import BatchRequest, ConvergencePoint, Estimate, ExplainRequest, ExposureRequest, Problem
from service.schemas.responses import MarketVersion

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Kind = Literal["price", "batch", "exposure", "explain"]


def now() -> datetime:
    return datetime.now(UTC)


class JobState(BaseModel):
    """All of a job but its result, which is large and so is stored beside it."""

    id: str
    kind: Kind = Field(description="Which of the bodies was submitted.")
    description: str = Field(description='A few words for a list of jobs, such as "american put" or "12 trades".')
    instrument_key: str | None = Field(description="That of a price request.")
    markets: list[MarketVersion] = Field(
        [], description="The stored markets that it names. It keeps them as they were."
    )
    status: Status = "queued"
    progress: float = Field(0.0, ge=0, le=1, description="The share of the work done. It restarts with an attempt.")
    estimate: Estimate | None = Field(
        None, description="The running price, then the final one: a book's total, or its change."
    )
    convergence: list[ConvergencePoint] = Field([], description="The running price so far, at up to 200 iterations.")
    attempts: int = Field(0, description="Runs begun, leaving out those that a stopping worker handed back.")
    warning_count: int = Field(0, description="How many warnings the result holds, over all trades of a batch.")
    failed_count: int = Field(0, description="How many trades of a batch have an error in place of a result.")
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None
    error: Problem | None = Field(None, description="Why the job failed.")

    @classmethod
    def new(cls, request: AnyRequest, markets: Sequence[MarketVersion] = ()) -> Self:
        kind: Kind
        key = None
        if isinstance(request, BatchRequest):
            kind, description = "batch", _trades(len(request.requests))
        elif isinstance(request, ExplainRequest):
            kind, description = "explain", f"change in {_trades(len(request.requests))}"
        elif isinstance(request, ExposureRequest):
            kind, description = "exposure", f"netting set of {_trades(len(request.trades))}"
        else:
            kind, description, key = "price", description_of(request.product), request.instrument_key
        return cls(
            id=uuid.uuid4().hex,
            kind=kind,
            description=description,
            instrument_key=key,
            markets=list(markets),
            created_at=now(),
        )

    @property
    def is_finished(self) -> bool:
        return self.status not in ("queued", "running")


class Job(JobState):
    """A submitted request, and how far it has come."""

    result: AnyResponse | None = Field(None, description="Once it has succeeded, what the direct route would answer.")


class JobList(BaseModel):
    """A page of jobs."""

    jobs: list[Job] = Field(description="Newest first.")
    next_cursor: int | None = Field(description="The `cursor` of the next page, or null on the last.")


def job_json(state: bytes, result: bytes | None) -> bytes:
    """A `Job` as JSON, joined from its stored halves so that a poll parses neither."""
    return b'%s,"result":%s}' % (state[:-1], result or b"null")


def _trades(count: int) -> str:
    return f"{count:,} trade{'s' * (count != 1)}"
