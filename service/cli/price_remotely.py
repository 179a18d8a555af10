"""Prices on a service: quick work directly, so that it never queues, and all else as a job."""

import json
import time
import uuid
from contextlib import suppress

import httpx

from service.cli.price_connection import Connection
from service.cli.price_outcome import Document, ExitCode, NoResultError
from service.cli.price_progress import ProgressBar

_DIRECT_SECONDS = 2.0
_POLL_SECONDS = 0.2
_CANCEL_SECONDS = 3.0


def price_remotely(body: bytes, url: str, api_key: str | None, progress: ProgressBar) -> Document:
    with Connection(url, api_key, progress) as service:
        return _ask_directly(service, body) or _run_as_job(service, body, progress)


def _ask_directly(service: Connection, body: bytes) -> Document | None:
    """None if the service is busy, calls the work too large, or is slow. Hanging up frees its cores."""
    try:
        result = service.call("POST", _direct_route(body), body, expecting={"price", "results"}, within=_DIRECT_SECONDS)
    except NoResultError as refusal:
        if refusal.exit_code is ExitCode.UNAVAILABLE or _needs_a_job(refusal.problem):
            return None
        raise
    errors = [item["error"] for item in result.get("results", ()) if item.get("error")]
    return None if any(map(_needs_a_job, errors)) else result


def _direct_route(body: bytes) -> str:
    """Only the service judges the request: it may be of a later version than this client."""
    with suppress(ValueError, RecursionError):
        match json.loads(body):
            case {"requests": _}:
                return "/price/batch"
            case dict(fields) if "product" not in fields and fields.keys() & {"trades", "times", "counterparty"}:
                return "/exposure"
    return "/price"


def _needs_a_job(problem: Document) -> bool:
    return problem["status"] == httpx.codes.UNPROCESSABLE_ENTITY and "/jobs" in problem["detail"]


def _run_as_job(service: Connection, body: bytes, progress: ProgressBar) -> Document:
    idempotency = {"Idempotency-Key": str(uuid.uuid4())}

    def submit(*, within: float | None = None) -> Document:
        return service.call("POST", "/jobs", body, headers=idempotency, expecting={"id"}, within=within)

    job = None
    try:
        job = submit()
        progress.say(f"Submitted as job {job['id']}.")
        return _follow(service, job, progress)
    except KeyboardInterrupt:
        try:
            # An interrupted submission may have arrived. Repeating it under the same key gives that job's id.
            job = job or submit(within=_CANCEL_SECONDS)
            job = service.call("DELETE", f"/jobs/{job['id']}", expecting={"id"}, within=_CANCEL_SECONDS)
            progress.say(f"Job {job['id']} {job['status']}.")
        except NoResultError as failure:
            progress.say(f"The job could not be cancelled and may still be running. {failure}")
        raise


def _follow(service: Connection, job: Document, progress: ProgressBar) -> Document:
    while job["status"] in ("queued", "running"):
        if job["status"] == "queued":
            progress.stage("Queued")
        else:
            progress.advance_to(job["progress"], job["estimate"])
        time.sleep(_POLL_SECONDS)
        job = service.call("GET", f"/jobs/{job['id']}", expecting={"id"})
    if job["status"] == "failed":
        raise NoResultError(job["error"])
    if job["status"] == "cancelled":
        raise NoResultError.of(httpx.codes.CONFLICT, "Job cancelled", f"Someone else cancelled job {job['id']}.")
    result: Document = job["result"]
    return result
