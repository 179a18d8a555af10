"""Routes that submit, show and cancel jobs."""

import json
import threading
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response

from service.http.context import context_of
from service.http.events import JobEvents
from service.http.responses import RawJSON, documented_problems
from service.jobs.record import Job, JobList, Status
from service.jobs.store import Submission
from service.jobs.submitting import resubmission, submission

router = APIRouter(prefix="/jobs", tags=["jobs"], responses=documented_problems(401, 403, 422, 503))

DEFAULT_PAGE = 100
LONGEST_PAGE = 1000
ACCEPTED = {"headers": {"Location": {"description": "Where to poll the job.", "schema": {"type": "string"}}}}
SUBMITTED: dict[int | str, dict[str, Any]] = {202: ACCEPTED, **documented_problems(408, 413, 429)}
AN_OBJECT = {"content": {"application/json": {"schema": {"type": "object"}}}}

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=255,
        description="Any unique text. Sending it again with the same request gives the same job, not a second one.",
    ),
]


@router.post("", status_code=202, response_model=Job, responses=SUBMITTED)
async def submit_job(request: Request, idempotency_key: IdempotencyKey = None) -> RawJSON:
    """Check the body of any route that values trades, and queue it. Once accepted, it survives crashes and restarts."""
    runtime = context_of(request).runtime

    def check(body: bytes, cancel: threading.Event) -> Submission:
        return submission(body, runtime.markets.get, runtime.job_pricer, cancel)

    return await _submit(request, check, idempotency_key)


@router.post(
    "/{id}/reprice",
    status_code=202,
    response_model=Job,
    responses=SUBMITTED | documented_problems(404),
    openapi_extra={"requestBody": AN_OBJECT},
)
async def reprice_job(request: Request, id: str, idempotency_key: IdempotencyKey = None) -> RawJSON:
    """Submit a job's request as a new job. Any fields in the body, such as `market`, take the place of its own."""
    runtime = context_of(request).runtime
    ran = await runtime.reader.request(id)

    def check(body: bytes, cancel: threading.Event) -> Submission:
        return resubmission(ran, body, runtime.markets.get, runtime.job_pricer, cancel)

    return await _submit(request, check, idempotency_key)


async def _submit(request: Request, check: Callable[[bytes, threading.Event], Submission], key: str | None) -> RawJSON:
    context = context_of(request)
    runtime, checked = context.runtime, await context.submitting.serve(request, check)
    await runtime.store_health.require_rights()
    job_id = await runtime.jobs.submit(checked, key or None)
    try:
        job = await runtime.reader.json(job_id)
    finally:
        runtime.wake_worker.set()
    return RawJSON(job, 202, {"Location": f"{request.scope['root_path']}/jobs/{job_id}"})


@router.get("", response_model=JobList)
async def list_jobs(
    request: Request,
    ids: Annotated[
        list[str],
        Query(
            alias="id",
            default_factory=list,
            max_length=LONGEST_PAGE,
            description="Repeat it to poll many jobs at once. Unknown ids are left out.",
        ),
    ],
    status: Annotated[Status | None, Query(description="Only jobs in this state.")] = None,
    instrument_key: Annotated[str | None, Query(description="Only jobs that hold a trade with this key.")] = None,
    results: Annotated[bool, Query(description="With false, every `result` is null.")] = True,
    limit: Annotated[
        int | None, Query(ge=1, le=LONGEST_PAGE, description=f"Default: {DEFAULT_PAGE}, or every `id` asked for.")
    ] = None,
    cursor: Annotated[int | None, Query(ge=1, le=2**53, description="The `next_cursor` of the page before.")] = None,
) -> RawJSON:
    """List the jobs that pass every filter, newest first."""
    page = await context_of(request).runtime.reader.page(
        ids=ids,
        status=status,
        instrument_key=instrument_key,
        cursor=cursor,
        limit=limit or len(ids) or DEFAULT_PAGE,
        results=results,
    )
    return RawJSON(b'{"jobs":[%s],"next_cursor":%s}' % (b",".join(page.jobs), json.dumps(page.next_cursor).encode()))


@router.get("/{id}", response_model=Job, responses=documented_problems(404))
async def get_job(request: Request, id: str) -> RawJSON:
    """Show a job's progress and running price, then its result or error."""
    return RawJSON(await context_of(request).runtime.reader.json(id))


@router.get("/{id}/request", response_class=Response, responses={200: AN_OBJECT, **documented_problems(404, 429)})
async def get_job_request(request: Request, id: str) -> RawJSON:
    """Show the request that a job runs, with the market that it pinned in place of its name. It can be sent again."""
    context = context_of(request)
    ran = await context.runtime.reader.request(id)
    return RawJSON(await context.submitting.serve(request, lambda *_: ran.shown()))


@router.get(
    "/{id}/events",
    response_class=Response,
    responses={200: {"content": {JobEvents.media_type: {}}}, **documented_problems(404, 429)},
)
async def follow_job(request: Request, id: str) -> JobEvents:
    """Stream the job as server-sent events: one now and one at each change. The stream ends when the job has."""
    context = context_of(request)
    await context.runtime.reader.state(id)
    return JobEvents(context, id)


@router.delete("/{id}", response_model=Job, responses=documented_problems(404))
async def cancel_job(request: Request, id: str) -> RawJSON:
    """Cancel a job. One that has already finished is left as it is."""
    runtime = context_of(request).runtime
    await runtime.jobs.cancel(id)
    return RawJSON(await runtime.reader.json(id))
