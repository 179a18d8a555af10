"""Entries in Redis: one hash for each instrument key, with a field for each valuation date."""

import copy
import hashlib
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self, cast

import redis

from service.store.faults import reason_for
from service.store.room import WARM_STARTS, Room, read_memory_blocking

MOST_DATES = 10
RETENTION = timedelta(days=30)
PAUSE_SECONDS = 2.0

# Writes only if the field still holds what the writer saw (ARGV[3]: its SHA-1, "" for nothing, "*" for anything).
# Answers 1 if the field then holds the entry, which makes a repeated write report the same.
_PUT = """
local day, entry, seen = ARGV[1], ARGV[2], ARGV[3]
local held = redis.call('HGET', KEYS[1], day)
if held and held ~= entry and seen ~= '*' and redis.sha1hex(held) ~= seen then return 0 end
redis.call('HSET', KEYS[1], day, entry)
local days = redis.call('HKEYS', KEYS[1])
table.sort(days)
for oldest = 1, #days - tonumber(ARGV[4]) do redis.call('HDEL', KEYS[1], days[oldest]) end
redis.call('EXPIRE', KEYS[1], ARGV[5])
return redis.call('HEXISTS', KEYS[1], day)
"""
ANYTHING = "*"

_log = logging.getLogger(__name__)


def fingerprint(raw: bytes | None) -> str:
    return "" if raw is None else hashlib.sha1(raw, usedforsecurity=False).hexdigest()


@dataclass(frozen=True)
class Series:
    """One kind of entry: where its keys start, how many dates each keeps, and for how long after its last write."""

    prefix: str
    most_dates: int
    retention: timedelta


COEFFICIENTS = Series("amc:coefficients:", MOST_DATES, RETENTION)


def redis_key(instrument_key: str, series: Series = COEFFICIENTS) -> str:
    """Hashed, so that no text in an instrument key can mean anything to Redis."""
    return series.prefix + hashlib.sha256(instrument_key.encode(errors="surrogatepass")).hexdigest()


@dataclass
class _Pause:
    until: float = 0.0


def outage(action: str, error: redis.RedisError) -> str:
    reason = f"The coefficient store could not be {action}. The store is unavailable: {reason_for(error)}."
    _log.warning("%s", reason)
    return reason


class Shelf:
    """Raw entries by instrument key and date. Every method may raise `redis.RedisError`."""

    def __init__(self, client: redis.Redis, room: Room) -> None:
        self._client = client
        self._room = room
        self._series = COEFFICIENTS
        self._pause = _Pause()

    def holding(self, series: Series) -> Self:
        """A shelf for another series on the same client. It pauses with this one."""
        other = copy.copy(self)
        other._series = series
        return other

    @contextmanager
    def _unless_silent(self) -> Iterator[None]:
        """Leaves Redis alone for a moment after a timeout, or a batch would wait once for each of its trades."""
        if time.monotonic() < self._pause.until:
            raise redis.TimeoutError("Redis timed out a moment ago")
        try:
            yield
        except redis.TimeoutError:
            self._pause.until = time.monotonic() + PAUSE_SECONDS
            raise

    def dates(self, key: str) -> list[date]:
        """Newest first."""
        with self._unless_silent():
            fields = cast(list[bytes], self._client.hkeys(redis_key(key, self._series)))
        days = []
        for field in fields:
            with suppress(ValueError):
                days.append(date.fromisoformat(field.decode()))
        return sorted(days, reverse=True)

    def get(self, key: str, days: list[date]) -> dict[date, bytes]:
        fields = [day.isoformat() for day in days]
        with self._unless_silent():
            held = cast(list[bytes | None], self._client.hmget(redis_key(key, self._series), fields)) if days else []
        return {day: raw for day, raw in zip(days, held, strict=True) if raw is not None}

    def put(self, key: str, day: date, entry: bytes, replaces: str) -> bool:
        """Stores atomically, unless the date holds something other than the `fingerprint` given in `replaces`."""
        arguments = (
            day.isoformat(),
            entry,
            replaces,
            self._series.most_dates,
            int(self._series.retention.total_seconds()),
        )
        with self._unless_silent():
            self._room.check(WARM_STARTS, len(entry), read_memory_blocking(self._client))
            return bool(self._client.eval(_PUT, 1, redis_key(key, self._series), *arguments))

    def delete(self, key: str) -> bool:
        return bool(self._client.delete(redis_key(key, self._series)))

    def close(self) -> None:
        self._client.close()
