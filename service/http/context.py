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
    streams: Places

    @classmethod
    def around(cls, runtime: Runtime) -> "Context":
        settings = runtime.settings
        sizes = (settings.concurrent_requests, settings.max_waiting_requests, settings.max_body_bytes)
        streams = Places("event stream", settings.max_event_streams)
        return cls(runtime, Lane("pricing", *sizes), Lane("job submission", *sizes), streams)


def context_of(request: Request) -> Context:
    context: Context = request.app.state.context
    return context
