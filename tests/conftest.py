"""Fixtures that start real processes. The kernel cache is the user's own, so only the first start ever compiles."""

import contextlib
import tempfile
from pathlib import Path

import pytest

from tests.processes import NetworkRedis, RedisServer, Service


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One `amc serve` with default settings, shared by every test that leaves it as it found it."""
    started = Service(tmp_path_factory.mktemp("service"))
    try:
        yield started.wait_until_ready()
    finally:
        started.stop()


@pytest.fixture(scope="session")
def service_url(service):
    return service.url


@pytest.fixture
def start_service(tmp_path_factory):
    """Starts a service of the test's own, with the given environment variables, and waits until it is ready."""
    with contextlib.ExitStack() as stack:

        def start(*arguments, **settings):
            started = Service(tmp_path_factory.mktemp("service"), *arguments, **settings)
            stack.callback(started.stop)
            return started.wait_until_ready()

        yield start


@pytest.fixture
def redis_server():
    # pytest's own folders can be too long for a socket's path.
    with tempfile.TemporaryDirectory(prefix="amc-") as folder:
        server = RedisServer(Path(folder))
        yield server
        server.kill()


@pytest.fixture
def start_redis(tmp_path_factory):
    """Starts a server on a loopback port, with the given lines of configuration."""
    with contextlib.ExitStack() as stack:

        def start(*configuration, **options):
            started = NetworkRedis(tmp_path_factory.mktemp("redis"), *configuration, **options)
            stack.callback(started.kill)
            return started

        yield start
