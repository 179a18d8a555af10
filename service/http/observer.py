"""What happens to every request: it gets an id, a log line and metrics, and a fault of ours becomes a 500 problem."""

import logging
import re
import secrets
import time

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service import metrics
from service.http.responses import problem_response
from service.logs import request_id

logger = logging.getLogger("service.access")

CLIENT_REQUEST_ID = re.compile(r"[A-Za-z0-9._:-]{1,128}")
KNOWN_METHODS = frozenset({"GET", "HEAD", "POST", "DELETE", "OPTIONS"})


class Observer:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started = time.perf_counter()
        offered = Headers(scope=scope).get("x-request-id", "")
        identifier = offered if CLIENT_REQUEST_ID.fullmatch(offered) else secrets.token_hex(8)
        token = request_id.set(identifier)
        status = 0

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message).update({"x-request-id": identifier, "x-content-type-options": "nosniff"})
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception as error:
            if status:
                raise
            await problem_response(error)(scope, receive, send_with_id)
        finally:
            _record(scope, status, time.perf_counter() - started)
            request_id.reset(token)
        return None


def _record(scope: Scope, status: int, seconds: float) -> None:
    method = scope["method"] if scope["method"] in KNOWN_METHODS else "other"
    # The route's pattern stands for the path, which may hold a client's text.
    route = getattr(scope.get("route"), "path_format", "other")
    metrics.REQUESTS.labels(method, route, status).inc()
    metrics.REQUEST_SECONDS.labels(method, route).observe(seconds)
    is_poll = method in ("GET", "HEAD") and status < 400
    milliseconds = round(1000 * seconds, 2)
    logger.log(
        logging.DEBUG if is_poll else logging.INFO,
        "%s %s %d in %g ms",
        *(method, route, status, milliseconds),
        extra={"method": method, "route": route, "status": status, "milliseconds": milliseconds},
    )
