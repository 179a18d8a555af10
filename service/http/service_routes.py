"""Routes about the service itself: health, metrics and examples."""

import asyncio
from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel
from redis import RedisError

import engine
from service import metrics
from service.examples import Example, load_examples
from service.http.context import context_of
from service.http.responses import documented_problems
from service.problems import ProblemError
from service.runtime import Runtime

router = APIRouter(tags=["service"])


class Health(BaseModel):
    status: Literal["ok", "ready"]
    version: str


class ExampleList(BaseModel):
    examples: list[Example]


@router.get("/health")
async def health() -> Health:
    """Liveness: the process answers."""
    return Health(status="ok", version=engine.__version__)


@router.get("/ready", responses=documented_problems(503))
async def ready(request: Request) -> Health:
    """Readiness: the kernels are compiled. It does not depend on the store, because prices do not."""
    runtime = context_of(request).runtime
    if runtime.stopping.is_set():
        raise ProblemError(503, "The service is stopping.")
    if not runtime.kernels.done():
        raise ProblemError(503, "The kernels are being compiled or loaded.")
    runtime.kernels.result()
    return Health(status="ready", version=engine.__version__)


@router.get("/metrics", response_class=PlainTextResponse, responses=documented_problems(401, 403))
async def get_metrics(request: Request) -> Response:
    """Metrics in Prometheus's text format."""
    runtime = context_of(request).runtime
    is_up, counts = await asyncio.gather(runtime.store_health.probe(), _job_counts(runtime))
    metrics.STORE_UP.set(is_up)
    memory = runtime.store_health.memory
    metrics.STORE_MEMORY.set(memory.used / memory.limit if memory and memory.limit else 0)
    metrics.JOBS.clear()
    for status, count in counts.items():
        metrics.JOBS.labels(status).set(count)
    return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)


async def _job_counts(runtime: Runtime) -> dict[str, int]:
    try:
        return await runtime.reader.counts()
    except RedisError:
        return {}


@router.get("/examples", responses=documented_problems(401, 403))
def list_examples() -> ExampleList:
    """Requests to start from, each with the route that takes it."""
    return ExampleList(examples=list(load_examples()))
