"""Refusing work that is too long or needs too much memory, by the engine's cost model, with what to do instead."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import engine
from engine.execution.cost import Cost
from service.schemas import FieldError, RequestError
from service.settings import Settings
from service.translation.errors import as_request_errors


@dataclass(frozen=True)
class WorkLimit:
    """`seconds` are core-seconds, and `memory` is in bytes."""

    seconds: float | None = None
    remedy: str = ""
    memory: float | None = None
    memory_remedy: str = ""

    def applied_to(self, run: engine.Run) -> engine.Run:
        return replace(run, work_limit=self.seconds, memory_limit=self.memory)

    def check(self, cost: Cost, leeway: float = 1.0) -> Cost:
        with self.adding_remedy(), as_request_errors():
            cost.check(engine.Run(work_limit=self.seconds, memory_limit=self.memory), leeway)
        return cost

    @contextlib.contextmanager
    def adding_remedy(self) -> Iterator[None]:
        """Adds the remedy to the engine's own refusal, which knows nothing of routes and settings."""
        try:
            yield
        except RequestError as error:
            if not isinstance(error.__cause__, engine.WorkLimitError):
                raise
            remedy = self.memory_remedy if isinstance(error.__cause__, engine.MemoryLimitError) else self.remedy
            faults = (FieldError(field=fault.field, message=f"{fault.message} {remedy}") for fault in error.errors)
            raise RequestError(faults) from None


UNLIMITED = WorkLimit()


def request_limit(settings: Settings) -> WorkLimit:
    as_job = "send the same body to POST /jobs"
    has_more_room = settings.max_job_memory > settings.max_request_memory
    return WorkLimit(
        settings.max_request_work,
        f"That is too much to wait for: {as_job}.",
        settings.max_request_memory,
        f"Or {f'{as_job}, which allows more, or ' * has_more_room}raise AMC_MAX_REQUEST_MEMORY.",
    )


def job_limit(settings: Settings) -> WorkLimit:
    return WorkLimit(
        settings.max_job_work,
        "Ask for less in one job, or raise AMC_MAX_JOB_WORK.",
        settings.max_job_memory,
        "Or raise AMC_MAX_JOB_MEMORY.",
    )
