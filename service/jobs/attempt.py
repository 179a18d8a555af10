"""One run of a claimed job: its thread, its heartbeat and progress, and the record of how it ended."""

import asyncio
import contextlib
import logging
import math
import threading
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

from redis import RedisError

import engine
from service import metrics
from service.jobs.pins import decode_fit_pins, decode_pins, encode_fit_pins, encode_pins
from service.jobs.store import Claim, JobStore
from service.jobs.submitting import Ran
from service.jobs.writer import JobWriter
from service.pricing import AnyResponse, Pricer
from service.problems import problem_for
from service.schemas import (
    BatchResponse,
    ConvergencePoint,
    Estimate,
    ExplainResponse,
    ExposureRequest,
    PriceRequest,
    PriceResponse,
)
from service.store.connections import raise_if_cancelled
from service.warm_start import StoredFits, WarmStart

logger = logging.getLogger(__name__)

T = TypeVar("T")

# Also how soon a worker learns of a cancellation.
HEARTBEAT_SECONDS = 0.15
HAND_BACK_SECONDS = 3.0
MOST_CONVERGENCE_POINTS = 200


class Attempt:
    def __init__(self, claim: Claim, store: JobStore, pricer: Pricer, scheduler: str | None) -> None:
        self._claim = claim
        self._store = store
        self._pricer = pricer
        self._cancel = threading.Event()
        self._run = engine.Run(on_progress=self._note_progress, cancel=self._cancel, scheduler=scheduler)
        self._progress: engine.Progress | None = None
        self._loop = asyncio.get_running_loop()
        self._writer = JobWriter(claim, store, self._loop)

    async def run(self, threads: Executor) -> None:
        """Work until the job ends or is taken away. Cancelling this task hands the job back."""
        work = self._loop.run_in_executor(threads, self._work)
        try:
            while not (await asyncio.wait([work], timeout=HEARTBEAT_SECONDS))[0]:
                raise_if_cancelled()
                # The work goes on through an outage, and its outcome waits for the store to return.
                with contextlib.suppress(RedisError):
                    if not await self._store.update(self._claim, **self._running_changes()):
                        self._cancel.set()
            work.result()
        except asyncio.CancelledError:
            self._cancel.set()
            work.cancel()
            with contextlib.suppress(RedisError, TimeoutError):
                async with asyncio.timeout(HAND_BACK_SECONDS):
                    await self._store.hand_back(self._claim)
                self._log("handed back")
            raise

    def _work(self) -> None:
        """On a thread: run the job and record how it ended, unless it is stopped."""
        self._log("started")
        with contextlib.suppress(engine.Cancelled):
            try:
                with metrics.RUNNING_JOBS.track_inprogress():
                    request = Ran(self._claim.body, self._claim.markets).parsed()
                    answer = self._pricer.answer(request, self._run, self._pinned_warm_starts, self._pinned_fits)
                self._writer.succeed(answer.model_dump_json().encode(), progress=1.0, **_summary(answer))
                self._log("succeeded")
            except engine.Cancelled:
                raise
            except Exception as error:
                self._writer.fail(problem_for(error))
                self._log("failed")

    def _pinned_warm_starts(self, requests: list[PriceRequest]) -> list[WarmStart]:
        """What the first attempt read, on the day of submission, whatever has been stored or dropped since."""
        has_keys = any(request.instrument_key is not None for request in requests)
        pinned = self._writer.pinned(decode_pins) if has_keys else None
        # Another release may find another set of a batch's trades valid, and the pins go by position among those.
        if pinned is not None and len(pinned) == len(requests):
            return pinned
        today = self._claim.state.created_at.date()
        starts = [self._pricer.coefficients.read(request, today) for request in requests]
        if has_keys:
            self._writer.pin(list(encode_pins(starts)))
        return starts

    def _pinned_fits(self, request: ExposureRequest) -> StoredFits:
        if not any(trade.instrument_key for trade in request.trades):
            return StoredFits()
        if (fits := self._writer.pinned(decode_fit_pins)) is None:
            fits = self._pricer.coefficients.fits.read(request)
            self._writer.pin(list(encode_fit_pins(fits)))
        return fits

    def _note_progress(self, progress: engine.Progress) -> None:
        self._progress = progress

    def _running_changes(self) -> dict[str, Any]:
        if (progress := self._progress) is None:
            return {}
        try:
            return {
                "progress": min(progress.fraction, 1.0),
                "estimate": progress.estimate and Estimate.model_validate(progress.estimate),
                "convergence": [ConvergencePoint.model_validate(point) for point in _thinned(progress.convergence)],
            }
        except ValueError:
            # A running price that is not finite is never shown; the run's own end will give the reason.
            return {}

    def _log(self, event: str) -> None:
        state = self._claim.state
        logger.info("Job %s %s", state.id, event, extra={"job_id": state.id, "attempt": state.attempts})


def _thinned(points: Sequence[T]) -> list[T]:
    """Evenly spaced and ending with the last, so that a run of many iterations keeps polls small."""
    stride = max(1, math.ceil(len(points) / MOST_CONVERGENCE_POINTS))
    return list(points[::-stride][::-1])


def _summary(answer: AnyResponse) -> dict[str, Any]:
    """What a list of jobs shows of a result."""
    if isinstance(answer, BatchResponse | ExplainResponse):
        priced = [item.result for item in answer.results if item.result is not None]
        warnings = sum(len(result.warnings) for result in priced)
        total = answer.total.change if isinstance(answer, ExplainResponse) else answer.total and answer.total.price
        failed = len(answer.results) - len(priced)
        return {"warning_count": warnings, "failed_count": failed, "estimate": total if priced else None}
    return {
        "warning_count": len(answer.warnings),
        "estimate": Estimate(value=answer.price, standard_error=answer.standard_error),
        "convergence": _thinned(answer.convergence) if isinstance(answer, PriceResponse) else [],
    }
