"""Serving the application with uvicorn."""

import asyncio
import contextlib
import ipaddress
import logging
import socket
from collections.abc import Iterator

import uvicorn

from service.http.app import create_app
from service.http.context import Context
from service.runtime import Runtime
from service.settings import Settings, SetupError

logger = logging.getLogger(__name__)

GRACE_SECONDS = 8  # for requests in flight; Docker kills a stopping container after 10


def listen(host: str, port: int, settings: Settings, *, allow_no_keys: bool) -> socket.socket:
    """The listening socket, or a SetupError if it is taken or would open the service to the network unawares."""
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        if not (settings.api_keys or allow_no_keys or ipaddress.ip_address(address[0]).is_loopback):
            raise SetupError(
                f"On {host}, anyone who can reach this machine could use the service. "
                "Set AMC_API_KEYS, or pass --allow-no-keys if the network is trusted."
            )
        return socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        raise SetupError(f"Cannot listen on {host} port {port}: {error.strerror}. Use --host or --port.") from error


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals stop the runtime, and the server follows it."""
        yield


async def serve(runtime: Runtime, listener: socket.socket) -> None:
    """Answer requests until the runtime stops."""
    app = create_app(runtime.settings)
    context = app.state.context = Context.around(runtime)
    config = uvicorn.Config(
        app,
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=65,  # longer than a proxy's usual 60 s, so that the proxy closes first
        timeout_graceful_shutdown=GRACE_SECONDS,
    )
    server = _Server(config)
    stopping = asyncio.ensure_future(runtime.stopping.wait())
    stopping.add_done_callback(lambda _: setattr(server, "should_exit", True))
    host, port = listener.getsockname()[:2]
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    logger.info("Serving on %s", url, extra={"url": url})
    await server.serve([listener])
    context.pricing.close()
    context.submitting.close()
    context.spreadsheets.close()
