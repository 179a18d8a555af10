"""Whether the store has room. As it fills, warm starts give way first and new jobs next, so accepted ones can end."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import redis
import redis.asyncio
from redis.exceptions import NoPermissionError

from service.store.faults import StoreFullError

MIB = 2**20


@dataclass(frozen=True)
class Allowance:
    """How far one kind of write may fill the store: a share of `maxmemory`, and the bytes that it leaves on disk."""

    memory_share: float
    spare_disk: int


WARM_STARTS = Allowance(0.7, 96 * MIB)
MARKETS = Allowance(0.75, 80 * MIB)
NEW_JOBS = Allowance(0.8, 64 * MIB)
RESULTS = Allowance(1.0, 8 * MIB)


@dataclass(frozen=True)
class Memory:
    """In bytes. There is no `limit` if Redis has none, or evicts keys to stay under it."""

    used: int
    limit: int | None
    evicts: bool

    @classmethod
    def of(cls, info: Mapping[str, Any]) -> "Memory":
        limit = info.get("maxmemory") or None
        evicts = limit is not None and info.get("maxmemory_policy") != "noeviction"
        return cls(info["used_memory"] - info.get("mem_not_counted_for_evict", 0), None if evicts else limit, evicts)


async def read_memory(client: redis.asyncio.Redis) -> Memory | None:
    """None for a user who may not run INFO, which Redis counts among its dangerous commands."""
    try:
        return Memory.of(await client.info("memory"))
    except redis.ResponseError as error:
        return _unless_barred(error)


def read_memory_blocking(client: redis.Redis) -> Memory | None:
    try:
        return Memory.of(client.info("memory"))
    except redis.ResponseError as error:
        return _unless_barred(error)


def _unless_barred(error: redis.ResponseError) -> Memory | None:
    if isinstance(error, NoPermissionError) or "unknown command" in str(error):
        return None
    raise error


@dataclass(frozen=True)
class Room:
    """`folder` is the embedded store's. Another server's disk cannot be seen from here."""

    folder: Path | None = None

    def check(self, allowance: Allowance, size: int, memory: Memory | None) -> None:
        """Raises StoreFullError unless `size` more bytes fit."""
        self.check_disk(allowance, size)
        if memory is not None and memory.limit and memory.used + size > allowance.memory_share * memory.limit:
            setting = "maxmemory" if self.folder is None else "AMC_MAX_STORE_BYTES"
            raise StoreFullError(f"it is full, or would pass {allowance.memory_share:.0%} of {setting}")

    def check_disk(self, allowance: Allowance, size: int = 0) -> None:
        try:
            is_full = self.folder is not None and shutil.disk_usage(self.folder).free < size + allowance.spare_disk
        except OSError:  # the server's own failure will tell more
            return
        if is_full:
            raise StoreFullError("its disk is full; free some space in AMC_DATA_DIR")
