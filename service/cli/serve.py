"""`amc serve` and `amc worker`. They import the service only when they run, so that `amc --help` is quick."""

import contextlib
from collections.abc import Iterator
from typing import Annotated

import typer


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on; 0 picks a free one.")] = 8000,
    allow_no_keys: Annotated[
        bool, typer.Option("--allow-no-keys", help="Listen beyond loopback although AMC_API_KEYS is not set.")
    ] = False,
) -> None:
    """Run the HTTP service, its dashboard and a job worker. Settings are AMC_* environment variables."""
    from service.http import server
    from service.process import run_process
    from service.settings import read_settings

    with _explaining_setup_errors():
        settings = read_settings()
        with server.listen(host, port, settings, allow_no_keys=allow_no_keys) as listener:
            run_process(settings, lambda runtime: server.serve(runtime, listener))


def worker() -> None:
    """Run one more job worker for the services that share AMC_REDIS_URL."""
    from service.process import run_process
    from service.settings import SetupError, read_settings

    with _explaining_setup_errors():
        settings = read_settings()
        if settings.redis_url is None:
            raise SetupError("Set AMC_REDIS_URL, here and for `amc serve`: the embedded store is private to a service.")
        if not settings.concurrent_jobs:
            raise SetupError("AMC_CONCURRENT_JOBS is 0, so this worker would run nothing: set it to 1 or more.")
        run_process(settings, lambda runtime: runtime.stopping.wait())


@contextlib.contextmanager
def _explaining_setup_errors() -> Iterator[None]:
    from service.settings import SetupError

    try:
        yield
    except SetupError as error:
        typer.echo(error, err=True)
        raise typer.Exit(2) from None
