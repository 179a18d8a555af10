"""The jobs' Redis client. It gives up quickly, so that a dead or frozen store never holds a request for long."""

import asyncio

from redis import ConnectionError as RedisConnectionError
from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

JOB_TIMEOUT_SECONDS = 3.0


def connect(url: str) -> Redis:
    pool = BlockingConnectionPool.from_url(
        url,
        max_connections=64,
        timeout=JOB_TIMEOUT_SECONDS,
        socket_timeout=JOB_TIMEOUT_SECONDS,
        socket_connect_timeout=JOB_TIMEOUT_SECONDS,
        # One immediate retry replaces a pooled connection that died with an earlier server.
        retry=Retry(NoBackoff(), 1, (RedisConnectionError,)),
    )
    return Redis.from_pool(pool)


def raise_if_cancelled() -> None:
    """For loops that only a cancellation ends: on Python 3.11, redis-py loses one that arrives during a send."""
    task = asyncio.current_task()
    if task is not None and task.cancelling():
        raise asyncio.CancelledError
