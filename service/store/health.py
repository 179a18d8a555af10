"""Whether a job could be accepted and run now, found by trying: the user's rights, a write, and the room left."""

import asyncio
import logging
from typing import Any

from redis import RedisError
from redis.asyncio import Redis

from service.store.commit import commit
from service.store.connections import raise_if_cancelled
from service.store.faults import StoreError, reason_for
from service.store.room import NEW_JOBS, RESULTS, Memory, Room, read_memory

logger = logging.getLogger(__name__)

PROBE_SECONDS = 2.0
PROBE_KEY = "amc:probe"
# Every command that the service sends on a key, each with arguments enough to be well formed.
COMMANDS = (
    *("DEL", "EXISTS", "GET", "MGET", "SET x", "STRLEN", "EXPIRE 1", "PEXPIRE 1"),
    *("HDEL x", "HEXISTS x", "HGET x", "HKEYS", "HMGET x", "HSET x x", "HVALS"),
    *("ZADD 1 x", "ZCARD", "ZMSCORE x", "ZRANGE 0 1", "ZRANGEBYSCORE 0 1", "ZREM x", "ZREVRANGEBYSCORE 1 0"),
)
SAMPLE_KEYS = (PROBE_KEY, "amc:jobs:1:job:0", "amc:coefficients:0")

_DENIED = """#!lua flags=no-writes
local denied = {}
for _, command in ipairs(ARGV) do
  local words = {}
  for word in string.gmatch(command, '%S+') do words[#words + 1] = word end
  for _, key in ipairs(KEYS) do
    if not redis.acl_check_cmd(words[1], key, unpack(words, 2)) then
      denied[#denied + 1] = words[1]
      break
    end
  end
end
return denied
"""


class StoreHealth:
    def __init__(self, redis: Redis, room: Room) -> None:
        self._redis = redis
        self._room = room
        self._has_rights = False
        self._fault: str | None = None
        self._has_advised = False
        self.memory: Memory | None = None

    async def require_rights(self) -> None:
        """Raises RedisError unless the user may do all that a job needs. Free while the last probe says so."""
        if not self._has_rights:
            await self._check_rights()

    async def probe(self) -> bool:
        """Whether the store works. Each change of the answer or of its reason is logged."""
        fault = None
        try:
            await self._check_rights()
            memory = self.memory = await read_memory(self._redis)
            self._advise(memory)
            # The embedded server exits at a write that its disk refuses.
            self._room.check_disk(RESULTS)
            await commit(self._redis, [("SET", PROBE_KEY, "", "PX", 60_000)])
            self._room.check(NEW_JOBS, 0, memory)
        except RedisError as error:
            fault = reason_for(error)
        if fault != self._fault:
            if fault is None:
                logger.info("The store is back")
            else:
                logger.error("The store is unavailable: %s", fault)
        self._fault = fault
        return fault is None

    async def watch(self) -> None:
        while True:
            await self.probe()
            raise_if_cancelled()
            await asyncio.sleep(PROBE_SECONDS)

    async def _check_rights(self) -> None:
        self._has_rights = False
        denied: Any = await self._redis.eval(_DENIED, len(SAMPLE_KEYS), *SAMPLE_KEYS, *COMMANDS)
        if denied:
            names = b", ".join(denied).decode()
            raise StoreError(f"the Redis user may not run {names} on amc:*; it needs the ACL in docs/operations.md")
        self._has_rights = True

    def _advise(self, memory: Memory | None) -> None:
        if self._has_advised:
            return
        self._has_advised = True
        if memory is None:
            logger.warning("The Redis user may not run INFO, so jobs are accepted until Redis is quite full")
        elif memory.evicts:
            logger.warning("Redis evicts keys when it is full, and jobs with them: set maxmemory-policy noeviction")
