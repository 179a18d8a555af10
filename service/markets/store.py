"""Named markets in Redis. The format version is part of every key, so another format is never misread.

A name is one hash:
    latest     the number of its newest version
    digest     that version's SHA-256, by which the same market again is told
    about      that version's `about:N`
    about:N    when version N was stored, its valuation date and its size, as JSON
    market:N   its JSON, compressed by zlib
"""

import hashlib
import json
import zlib
from datetime import UTC, date, datetime
from typing import Any

import redis

from service.markets.naming import Pinned
from service.problems import ProblemError
from service.schemas.stored_markets import MarketSummary
from service.store.room import MARKETS, Room, read_memory_blocking

PREFIX = "amc:markets:1"
NAMES = f"{PREFIX}:names"

MOST_NAMES = 1000
MOST_VERSIONS = 30
LARGEST_BYTES = 1_000_000  # compressed: under the least that Redis can be set to take in one value

# Answers the version and its `about`, or nothing if there are too many names. Repeating it changes nothing.
_PUT = """#!lua
local name, digest, about, market = ARGV[1], ARGV[2], ARGV[3], ARGV[4]
local latest, held, described = unpack(redis.call('HMGET', KEYS[1], 'latest', 'digest', 'about'))
if held == digest then return {tonumber(latest), described} end
if not redis.call('ZMSCORE', KEYS[2], name)[1] and redis.call('ZCARD', KEYS[2]) >= tonumber(ARGV[5]) then return {} end
local version = tonumber(latest or 0) + 1
local dropped = version - tonumber(ARGV[6])
redis.call('HSET', KEYS[1], 'latest', version, 'digest', digest, 'about', about)
redis.call('HSET', KEYS[1], 'about:' .. version, about, 'market:' .. version, market)
redis.call('HDEL', KEYS[1], 'about:' .. dropped, 'market:' .. dropped)
redis.call('ZADD', KEYS[2], 0, name)
return {version, about}
"""
_DELETE = """#!lua flags=allow-oom
return redis.call('DEL', KEYS[1]) + redis.call('ZREM', KEYS[2], ARGV[1])
"""


def _key(name: str) -> str:
    return f"{PREFIX}:market:{hashlib.sha256(name.encode()).hexdigest()}"


def _summary(name: str, version: bytes | int, about: bytes) -> MarketSummary:
    return MarketSummary(name=name, version=int(version), **json.loads(about))


class MarketStore:
    """Its methods block, and may raise `redis.RedisError`."""

    def __init__(self, client: redis.Redis, room: Room) -> None:
        self._client: Any = client
        self._room = room

    def put(self, name: str, market: object, valuation_date: date | None) -> MarketSummary:
        """As a new version, unless the latest is the same."""
        text = json.dumps(market, separators=(",", ":"), ensure_ascii=False).encode()
        if len(packed := zlib.compress(text)) > LARGEST_BYTES:
            message = (
                f"A stored market may take {LARGEST_BYTES:,} bytes when compressed, and this takes {len(packed):,}."
            )
            raise ProblemError(413, f"{message} Send fewer fixings or assets.")
        digest = hashlib.sha256(json.dumps(market, sort_keys=True).encode()).hexdigest()
        about = {"stored_at": datetime.now(UTC), "valuation_date": valuation_date, "size_bytes": len(text)}
        self._room.check(MARKETS, len(packed), read_memory_blocking(self._client))
        arguments = (name, digest, json.dumps(about, default=str), packed, MOST_NAMES, MOST_VERSIONS)
        if not (stored := self._client.eval(_PUT, 2, _key(name), NAMES, *arguments)):
            raise ProblemError(409, f"{MOST_NAMES:,} markets are stored, which is as many as may be: delete one.")
        return _summary(name, *stored)

    def get(self, name: str, version: int | None) -> Pinned | None:
        """By default, the latest."""
        version = version or int(self._client.hget(_key(name), "latest") or 0)
        packed = self._client.hget(_key(name), f"market:{version}")
        return Pinned(name=name, version=version, market=json.loads(zlib.decompress(packed))) if packed else None

    def versions(self, name: str) -> list[MarketSummary]:
        """Newest first."""
        latest = int(self._client.hget(_key(name), "latest") or 0)
        numbers = range(latest, latest - MOST_VERSIONS, -1)
        abouts = self._client.hmget(_key(name), [f"about:{number}" for number in numbers])
        return [_summary(name, number, about) for number, about in zip(numbers, abouts, strict=True) if about]

    def latest(self) -> list[MarketSummary]:
        """Of every name, in order."""
        names = [name.decode() for name in self._client.zrange(NAMES, 0, -1)]
        with self._client.pipeline(transaction=False) as reads:
            for name in names:
                reads.hmget(_key(name), ["latest", "about"])
            return [_summary(name, *held) for name, held in zip(names, reads.execute(), strict=True) if held[0]]

    def delete(self, name: str) -> bool:
        """Drops every version, and says whether there was any."""
        return bool(self._client.eval(_DELETE, 2, _key(name), NAMES, name))

    def close(self) -> None:
        self._client.close()
