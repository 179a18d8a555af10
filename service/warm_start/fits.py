"""Exposure fits in Redis: the latest for each instrument key, apart from that key's pricing coefficients.

A record is the engine's own, which carries its format and says what it was fitted to. So the engine judges whether it
serves, and the last writer may win.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import cast

import redis

import engine
from engine.counterparty.stored_fits import is_newer_format
from service.schemas import ExposureRequest
from service.schemas.exposure import FitReport, TradeFit
from service.store.room import WARM_STARTS, Room, read_memory_blocking
from service.warm_start.shelf import outage, redis_key

# A fit serves one valuation date in one market, so it is soon of no use.
RETENTION = timedelta(days=4)
LARGEST_FIT = 32 * 2**20
MOST_READ_BYTES = 256 * 2**20  # for one request, which reads them before its memory is known

_BYTES_AT_ONCE = 4 * 2**20  # in one exchange, which must end within the client's short timeout


def fit_key(instrument_key: str) -> str:
    return f"{redis_key(instrument_key)}:exposure"


@dataclass(frozen=True)
class StoredFits:
    """All that a run learned from the store: `records` by instrument key, and why some may be missing."""

    records: Mapping[str, bytes] = field(default_factory=dict)
    reason: str | None = None

    def by_trade(self, request: ExposureRequest) -> dict[int, bytes | None]:
        """The engine's `fits`."""
        keys = (trade.instrument_key for trade in request.trades)
        return {index: self.records.get(key) for index, key in enumerate(keys) if key is not None}


class FitStore:
    """Trouble with Redis or with a record costs the training, and never the answer."""

    def __init__(self, client: redis.Redis | None, room: Room) -> None:
        self._client, self._room = client, room

    def read(self, request: ExposureRequest) -> StoredFits:
        keys = list(dict.fromkeys(trade.instrument_key for trade in request.trades if trade.instrument_key))
        if request.simulation.warm_start == "off":
            return StoredFits(reason="simulation.warm_start is off.")
        if self._client is None or not keys:
            return StoredFits(reason="There is no coefficient store.")
        records: dict[str, bytes] = {}
        try:
            lengths = self._client.pipeline(transaction=False)
            for key in keys:
                lengths.strlen(fit_key(key))
            sizes, total = {}, 0
            for key, size in zip(keys, lengths.execute(), strict=True):
                if size and (total := total + size) <= MOST_READ_BYTES:
                    sizes[key] = size
            for group in _groups(sizes):
                held = cast(list[bytes | None], self._client.mget([fit_key(key) for key in group]))
                records.update({key: record for key, record in zip(group, held, strict=True) if record})
        except redis.RedisError as error:
            return StoredFits(records, outage("read", error))
        too_much = f"The set's fits take over {MOST_READ_BYTES >> 20} MiB, so the later ones were not read."
        return StoredFits(records, too_much if total > MOST_READ_BYTES else None)

    def write(self, request: ExposureRequest, read: StoredFits, fits: Sequence[engine.TradeFit]) -> FitReport | None:
        """Stores the new fits if the rules allow, and says what became of each trade that has a key."""
        keys = [cast(str, request.trades[fit.trade].instrument_key) for fit in fits]
        # A key that two trades share keeps the fit that served, or else the first one's.
        kept = {key for key, fit in zip(keys, fits, strict=True) if fit.status == "reused" and fit.record is None}
        new: dict[str, bytes] = {}
        refusals: dict[int, str] = {}
        for key, fit in zip(keys, fits, strict=True):
            if fit.record is None or self._client is None or request.simulation.warm_start != "read_write":
                continue
            if len(fit.record) > LARGEST_FIT:
                refusals[fit.trade] = f"Its fit was not stored: it takes more than {LARGEST_FIT >> 20} MiB."
            elif is_newer_format(read.records.get(key, b"")):
                refusals[fit.trade] = "That was kept."
            elif key in kept or new.setdefault(key, fit.record) != fit.record:
                refusals[fit.trade] = "Its fit was not stored: another trade in the set has the same instrument_key."
        stored, failure = self._put(new)
        trades = []
        for key, fit in zip(keys, fits, strict=True):
            is_unread = fit.status == "trained" and key not in read.records
            is_offered = fit.record is not None and key in new and fit.trade not in refusals
            reasons = (
                (is_unread and read.reason) or fit.reason,
                failure if is_offered and key not in stored else refusals.get(fit.trade),
            )
            trades.append(
                TradeFit(
                    trade=fit.trade,
                    id=request.trades[fit.trade].id,
                    instrument_key=key,
                    status=fit.status,
                    stored=is_offered and key in stored,
                    reason=" ".join(filter(None, reasons)) or None,
                )
            )
        statuses = [fit.status for fit in fits]
        report = FitReport(reused=statuses.count("reused"), trained=statuses.count("trained"), trades=trades)
        return report if fits else None

    def size(self, key: str) -> int:
        """In bytes, and 0 if there is none. Raises `redis.RedisError`, as does `delete`."""
        return 0 if self._client is None else self._client.strlen(fit_key(key))

    def delete(self, key: str) -> bool:
        return self._client is not None and bool(self._client.delete(fit_key(key)))

    def _put(self, records: Mapping[str, bytes]) -> tuple[set[str], str | None]:
        """The keys that were stored, and why the rest were not."""
        stored: set[str] = set()
        if self._client is None:
            return stored, None
        try:
            for group in _groups({key: len(record) for key, record in records.items()}):
                size = sum(len(records[key]) for key in group)
                self._room.check(WARM_STARTS, size, read_memory_blocking(self._client))
                writes = self._client.pipeline(transaction=False)
                for key in group:
                    writes.set(fit_key(key), records[key], ex=RETENTION)
                writes.execute()
                stored.update(group)
        except redis.RedisError as error:
            return stored, outage("written", error)
        return stored, None


def _groups(sizes: Mapping[str, int]) -> list[list[str]]:
    groups: list[list[str]] = []
    room = 0
    for key, size in sizes.items():
        if not groups or size > room:
            groups.append([])
            room = _BYTES_AT_ONCE
        groups[-1].append(key)
        room -= size
    return groups
