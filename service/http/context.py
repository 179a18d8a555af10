"""What routes share while the application runs."""

from dataclasses import dataclass

from starlette.requests import Request

from service.http.admission import Lane, Places
from service.runtime import Runtime


@dataclass(frozen=True)
class Context:
    runtime: Runtime
    pricing: Lane
    # A lane of its own, so that submitting a job never waits behind prices.
    submitting: Lane
    spreadsheets: Lane
    streams: Places

    @classmethod
    def around(cls, runtime: Runtime) -> "Context":
        settings = runtime.settings
        sizes = (settings.concurrent_requests, settings.max_waiting_requests, settings.max_body_bytes)
        streams = Places("event stream", settings.max_event_streams)
        # A large file takes seconds of pure Python and hundreds of megabytes, so more threads would only cost memory.
        files = Lane("spreadsheet", min(2, settings.concurrent_requests), *sizes[1:])
        return cls(runtime, Lane("pricing", *sizes), Lane("job submission", *sizes), files, streams)


def context_of(request: Request) -> Context:
    context: Context = request.app.state.context
    return context
