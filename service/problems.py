"""Every failure as an RFC 9457 problem, whether it ends a request, a job or one item of a batch."""

import logging
from http import HTTPStatus

from redis import RedisError

import engine
from service.schemas import Problem, RequestError
from service.store.faults import reason_for

logger = logging.getLogger(__name__)


class ProblemError(Exception):
    """A refusal with its own HTTP status."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status


def problem_for(error: BaseException) -> Problem:
    """What a client is told. An unforeseen error is logged, and its text is not passed on."""
    match error:
        case RequestError():
            return Problem.of(error)
        case ProblemError():
            return _problem(error.status, str(error))
        case engine.ClusterError():
            return _problem(503, str(error))
        case RedisError():
            fault = f"The store is unavailable: {reason_for(error)}"
            logger.warning("%s", fault)
            return _problem(503, f"{fault}. Try again soon; POST /price works without it.")
    logger.error("Unexpected error", exc_info=error)
    return _problem(500, "The service failed through a fault of its own, which is in its log.")


def _problem(status: int, detail: str) -> Problem:
    return Problem(title=HTTPStatus(status).phrase, status=status, detail=detail)
