"""A process's Redis clients. They give up quickly on a dead or frozen store, and follow its primary when it moves.

A connection outlives a failover, and then leads to a replica: it can read stale data, and never write. So once any
connection finds that the primary has moved, every connection is opened afresh before its next use.
"""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Iterator
from typing import Any

import redis
import redis.asyncio
from redis.asyncio.retry import Retry as AsyncRetry
from redis.asyncio.sentinel import MasterNotFoundError, Sentinel
from redis.backoff import NoBackoff
from redis.retry import Retry

from service.store.address import Sentinels, parse_address
from service.store.faults import NotPrimaryError, is_from_a_former_primary

logger = logging.getLogger(__name__)

JOB_TIMEOUT_SECONDS = 3.0
COEFFICIENT_TIMEOUT_SECONDS = 1.0
SENTINEL_TIMEOUT_SECONDS = 1.0
# A primary that Sentinel has replaced takes writes for some seconds more, and they are lost. This bounds how many.
SENTINEL_POLL_SECONDS = 0.25
# One immediate retry replaces a pooled connection that led to an earlier server.
_RETRY = (NoBackoff(), 1, (redis.ConnectionError,))


class Connections:
    def __init__(self, url: str) -> None:
        self._address = parse_address(url)
        self._named_primary: tuple[str, int] | None = None
        self.moves = 0

    def blocking_client(self, timeout: float = COEFFICIENT_TIMEOUT_SECONDS) -> redis.Redis:
        """For threads. The caller closes it."""
        pool = redis.ConnectionPool.from_url(
            self._address.url, socket_timeout=timeout, socket_connect_timeout=timeout, retry=Retry(*_RETRY)
        )
        self._make_follow(pool, _BlockingFollower)
        return redis.Redis.from_pool(pool)

    @contextlib.asynccontextmanager
    async def open(self) -> AsyncIterator[redis.asyncio.Redis]:
        """The event loop's client. Sentinels are watched, for all clients, while it is open."""
        pool = redis.asyncio.BlockingConnectionPool.from_url(
            self._address.url,
            max_connections=64,
            timeout=JOB_TIMEOUT_SECONDS,
            socket_timeout=JOB_TIMEOUT_SECONDS,
            socket_connect_timeout=JOB_TIMEOUT_SECONDS,
            retry=AsyncRetry(*_RETRY),
        )
        self._make_follow(pool, _AsyncFollower)
        async with contextlib.AsyncExitStack() as stack:
            if self._address.sentinels is not None:
                await stack.enter_async_context(self._watching(self._address.sentinels))
            yield await stack.enter_async_context(redis.asyncio.Redis.from_pool(pool))

    def aim(self, connection: Any) -> None:
        """Point a connection that is about to open at the primary."""
        connection.moves_seen = self.moves
        if self._address.sentinels is not None:
            if self._named_primary is None:
                raise MasterNotFoundError
            connection.host, connection.port = self._named_primary

    @contextlib.contextmanager
    def noticing_moves(self) -> Iterator[None]:
        try:
            yield
        except redis.ResponseError as error:
            if not is_from_a_former_primary(error):
                raise
            self.moves += 1
            # As a ConnectionError, it makes redis-py reconnect and repeat the command.
            raise NotPrimaryError from error

    def _make_follow(self, pool: Any, follower: type) -> None:
        """The URL has chosen TCP, TLS or a Unix socket; `follower` is mixed into that class."""
        kind = pool.connection_class
        pool.connection_class = type(kind.__name__, (follower, kind), {"connections": self, "moves_seen": 0})

    @contextlib.asynccontextmanager
    async def _watching(self, sentinels: Sentinels) -> AsyncIterator[None]:
        timeouts = {"socket_timeout": SENTINEL_TIMEOUT_SECONDS, "socket_connect_timeout": SENTINEL_TIMEOUT_SECONDS}
        sentinel = Sentinel(sentinels.addresses, sentinel_kwargs=timeouts | sentinels.options)

        async def ask() -> None:
            # While no Sentinel answers, the last primary is the best guess.
            with contextlib.suppress(redis.RedisError):
                primary = await sentinel.discover_master(sentinels.primary_name)
                if primary != self._named_primary:
                    logger.info("Sentinel names %s port %d as the store's primary", *primary)
                    self._named_primary = primary
                    self.moves += 1

        async def keep_asking() -> None:
            while True:
                await asyncio.sleep(SENTINEL_POLL_SECONDS)
                await ask()
                raise_if_cancelled()

        async with sentinel:
            await ask()
            asking = asyncio.create_task(keep_asking())
            try:
                yield
            finally:
                asking.cancel()
                await asyncio.wait([asking])


class _BlockingFollower(redis.connection.AbstractConnection):
    connections: Connections
    moves_seen: int

    def connect(self) -> None:
        """A pool calls this each time it lends the connection."""
        if self.moves_seen != self.connections.moves:
            self.disconnect()  # type: ignore[no-untyped-call]
        super().connect()  # type: ignore[no-untyped-call]

    def connect_check_health(self, *arguments: Any, **options: Any) -> None:
        if not self.is_connected:
            self.connections.aim(self)
        super().connect_check_health(*arguments, **options)

    def read_response(self, *arguments: Any, **options: Any) -> Any:
        with self.connections.noticing_moves():
            return super().read_response(*arguments, **options)


class _AsyncFollower(redis.asyncio.connection.AbstractConnection):
    connections: Connections
    moves_seen: int

    async def connect(self) -> None:
        if self.moves_seen != self.connections.moves:
            await self.disconnect(nowait=True)
        await super().connect()  # type: ignore[no-untyped-call]

    async def connect_check_health(self, *arguments: Any, **options: Any) -> None:
        if not self.is_connected:
            self.connections.aim(self)
        await super().connect_check_health(*arguments, **options)

    async def read_response(self, *arguments: Any, **options: Any) -> Any:
        with self.connections.noticing_moves():
            return await super().read_response(*arguments, **options)


def raise_if_cancelled() -> None:
    """For loops that only a cancellation ends: on Python 3.11, redis-py loses one that arrives during a send."""
    task = asyncio.current_task()
    if task is not None and task.cancelling():
        raise asyncio.CancelledError
