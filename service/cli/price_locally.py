"""Prices in this process, with the service's own code and no store."""

import os
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import asdict
from threading import Event

import engine
from service.cli.price_outcome import Document, ExitCode, as_problems
from service.cli.price_progress import ProgressBar
from service.decoding import decode_json
from service.pricing import AnyRequest, AnyResponse, Pricer
from service.schemas import parse_any

_SECONDS_TO_STOP = 1.0


def price_locally(body: bytes, progress: ProgressBar) -> Document:
    with as_problems():
        return _answer(body, progress)


def _answer(body: bytes, progress: ProgressBar) -> Document:
    request = parse_any(decode_json(body))

    def show(state: engine.Progress) -> None:
        progress.advance_to(state.fraction, asdict(state.estimate) if state.estimate else None)

    cancel = Event()
    run = engine.Run(on_progress=show, cancel=cancel, scheduler=os.environ.get("AMC_DASK_SCHEDULER") or None)
    # The main thread only waits, since Ctrl-C does not reach it inside compiled code.
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(_compile_and_price, request, run, progress)
        try:
            return answer.result().model_dump(mode="json")
        except KeyboardInterrupt:
            cancel.set()
            progress.close()
            progress.say("Cancelled.")
            if wait([answer], _SECONDS_TO_STOP).not_done:
                # The compiler cannot be interrupted, and a normal exit would wait for it.
                os._exit(ExitCode.INTERRUPTED)
            raise


def _compile_and_price(request: AnyRequest, run: engine.Run, progress: ProgressBar) -> AnyResponse:
    pricer = Pricer()
    if not engine.kernels_are_cached():
        # A bad request should not have to wait for the compiler.
        pricer.check(request)
        progress.say("Compiling the kernels. They are cached, so later runs start at once.")
        progress.stage("Compiling")
        engine.compile_kernels()
        progress.stage("Pricing")
    return pricer.answer(request, run)
