import socket

import pytest

from tests.processes import Service

KEYS = ("first-secret", "second-secret")
DESK = "https://desk.example"


@pytest.fixture(scope="session")
def strict_service(tmp_path_factory):
    """A service with API keys, a CORS origin and the tightest limits. Its `client` sends a key."""
    started = Service(
        tmp_path_factory.mktemp("strict"),
        AMC_API_KEYS=", ".join(KEYS),
        AMC_CORS_ORIGINS=DESK,
        AMC_LOG_LEVEL="debug",
        AMC_MAX_BODY_BYTES=20_000,
        AMC_CONCURRENT_REQUESTS=1,
        AMC_MAX_WAITING_REQUESTS=0,
        AMC_MAX_EVENT_STREAMS=1,
        AMC_CONCURRENT_JOBS=1,
        AMC_MAX_QUEUED_JOBS=2,
        AMC_MAX_JOB_WORK=400,
        AMC_JOB_RETENTION_SECONDS=2,
        AMC_JOB_LEASE_SECONDS=2,
    )
    try:
        started.wait_until_ready().client.headers["X-API-Key"] = KEYS[0]
        yield started
    finally:
        started.stop()


@pytest.fixture
def closed_port():
    """A loopback port that this test holds, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]
