"""Each instrument key's price and Greeks by valuation date.

An entry is a `HistoryEntry` as JSON. The format version is part of every key, so another format is never misread.
"""

import contextlib
import logging
from datetime import UTC, datetime, timedelta

from pydantic import ValidationError
from redis import RedisError

from service.books.holdings import Holding
from service.schemas import PriceRequest, PriceResponse
from service.schemas.history import History, HistoryEntry
from service.store.faults import reason_for
from service.warm_start.shelf import ANYTHING, Series, Shelf

PRICES = Series("amc:history:1:", most_dates=400, retention=timedelta(days=400))
LARGEST_ENTRY = 32 * 1024

_log = logging.getLogger(__name__)


class HistoryStore:
    """Its methods block. With no shelf, nothing is kept."""

    def __init__(self, beside: Shelf | None) -> None:
        self._shelf = beside and beside.holding(PRICES)

    def record(self, request: PriceRequest, response: PriceResponse) -> None:
        """Trouble with Redis costs the entry and never the price."""
        if not (self._shelf and request.instrument_key) or request.simulation.warm_start == "read_only":
            return
        now, greeks = datetime.now(UTC), response.greeks
        entry = HistoryEntry(
            valuation_date=request.market.valuation_date or now.date(),
            recorded_at=now,
            price=response.estimate,
            greeks=greeks,
            assets=Holding.of(request.market, request.asset).names or None if greeks else None,
            market=response.market,
        )
        if greeks and len(entry.model_dump_json()) > LARGEST_ENTRY:
            entry.greeks = greeks.model_copy(update=dict.fromkeys(("rho_by_pillar", "dv01", "vega_by_quote")))
        try:
            self._shelf.put(request.instrument_key, entry.valuation_date, entry.model_dump_json().encode(), ANYTHING)
        except RedisError as error:
            _log.warning("A price was not added to its history: %s", reason_for(error))

    def read(self, key: str) -> History | None:
        """None if nothing is stored. Raises `redis.RedisError`."""
        entries = []
        for raw in self._shelf.get(key, self._shelf.dates(key)).values() if self._shelf else ():
            with contextlib.suppress(ValidationError):
                entries.append(HistoryEntry.model_validate_json(raw))
        return History(instrument_key=key, entries=entries) if entries else None

    def delete(self, key: str) -> bool:
        """Says whether there was anything. Raises `redis.RedisError`."""
        return self._shelf is not None and self._shelf.delete(key)
