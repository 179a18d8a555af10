"""Refusing work that is too large, in the cost model's core-seconds, with what to do instead."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import engine
from service.schemas import FieldError, RequestError


@dataclass(frozen=True)
class WorkLimit:
    seconds: float | None = None
    remedy: str = ""

    def check(self, seconds: float, field: str = "simulation.paths") -> float:
        if self.seconds is not None and seconds > self.seconds:
            fault = f"The work comes to {seconds:,.1f} core-seconds or more, and the limit is {self.seconds:,g}."
            raise RequestError.at(field, f"{fault} {self.remedy}")
        return seconds

    @contextlib.contextmanager
    def adding_remedy(self) -> Iterator[None]:
        """Adds the remedy to the engine's own refusal, which knows nothing of routes and settings."""
        try:
            yield
        except RequestError as error:
            if not isinstance(error.__cause__, engine.WorkLimitError):
                raise
            faults = (FieldError(field=fault.field, message=f"{fault.message} {self.remedy}") for fault in error.errors)
            raise RequestError(faults) from None


UNLIMITED = WorkLimit()


def request_limit(seconds: float) -> WorkLimit:
    return WorkLimit(seconds, "That is too much to wait for: send the same body to POST /jobs.")


def job_limit(seconds: float) -> WorkLimit:
    return WorkLimit(seconds, "Ask for less in one job, or raise AMC_MAX_JOB_WORK.")
