"""Routes that submit, show and cancel jobs."""

import hashlib
import json
import threading
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response

from service.decoding import decode_json
from service.http.context import context_of
from service.http.events import JobEvents
from service.http.responses import RawJSON, documented_problems
from service.jobs.record import Job, JobList, JobState, Status
from service.jobs.store import Submission
from service.schemas import BatchRequest, parse_any

router = APIRouter(prefix="/jobs", tags=["jobs"], responses=documented_problems(401, 403, 422, 503))

DEFAULT_PAGE = 100
LONGEST_PAGE = 1000
ACCEPTED = {"headers": {"Location": {"description": "Where to poll the job.", "schema": {"type": "string"}}}}


@router.post("", status_code=202, response_model=Job, responses={202: ACCEPTED, **documented_problems(408, 413, 429)})
async def submit_job(
    request: Request,
    idempotency_key: Annotated[
        str | None,
        Header(
            alias="Idempotency-Key",
            max_length=255,
            description="Any unique text. Sending it again with the same request gives the same job, not a second one.",
        ),
    ] = None,
) -> RawJSON:
    """Check a price, batch or exposure request and queue it. Once accepted, it survives crashes and restarts."""
    context = context_of(request)
    runtime = context.runtime

    def check(body: bytes, cancel: threading.Event) -> Submission:
        document = decode_json(body)
        parsed = parse_any(document)
        runtime.job_pricer.check(parsed, cancel)
        fingerprint = hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
        results = len(parsed.requests) if isinstance(parsed, BatchRequest) else 1
        return Submission(JobState.new(parsed), body, fingerprint, results)

    submission = await context.submitting.serve(request, check)
    await runtime.store_health.require_rights()
    job_id = await runtime.jobs.submit(submission, idempotency_key or None)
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
    instrument_key: Annotated[str | None, Query(description="Only price jobs with this key.")] = None,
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
