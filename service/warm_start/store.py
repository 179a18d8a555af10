"""The warm-start rules: which entry a run reads, and whether it writes its own."""

from datetime import UTC, date, datetime
from typing import Literal, Self

import redis
from pydantic import BaseModel, ConfigDict

import engine
from engine.market.dates import years_between
from service.schemas import PriceRequest, PriceResponse, RequestError, StoredCoefficients
from service.schemas.responses import StoredEntry, WarmStartReport
from service.store.connections import COEFFICIENT_TIMEOUT_SECONDS, Connections
from service.store.room import Room
from service.valuation import value_price
from service.warm_start.entry import Entry, UnusableEntryError, is_newer_format
from service.warm_start.fits import FitStore
from service.warm_start.shelf import ANYTHING, MOST_DATES, Shelf, fingerprint, outage
from service.warm_start.terms import ContractTerms

LARGEST_ENTRY = 32 * 2**20


class _Destination(BaseModel):
    key: str
    valuation_date: date
    terms: ContractTerms
    replaces: str


class WarmStart(BaseModel):
    """All that a run learned from the store. A job keeps it, so that a second attempt gives the same answer."""

    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    format: Literal[1] = 1
    entry: bytes | None = None
    entry_date: date | None = None
    reason: str | None = None
    destination: _Destination | None = None

    @property
    def coefficients(self) -> engine.Coefficients | None:
        return None if self.entry is None else Entry.from_bytes(self.entry).coefficients

    def to_bytes(self) -> bytes:
        return self.model_dump_json().encode()

    @classmethod
    def from_bytes(cls, raw: bytes, entry: bytes | None = None) -> Self:
        """`entry` is for one that was kept apart from the rest."""
        try:
            start = cls.model_validate_json(raw)
            start.entry = entry or start.entry
            if start.entry is not None:
                Entry.from_bytes(start.entry)
        except (ValueError, UnusableEntryError):
            return cls(reason="The entry that this job first read is no longer readable.")
        return start


class CoefficientStore:
    """Warm starts from Redis. Trouble with Redis or with an entry costs the warm start and never the price.

    The client must return bytes, and should time out quickly: see `from_url`. With no client, every run is cold.
    """

    def __init__(self, client: redis.Redis | None, room: Room | None = None) -> None:
        self._shelf = None if client is None else Shelf(client, room or Room())
        self.fits = FitStore(client, room or Room())

    @property
    def shelf(self) -> Shelf | None:
        return self._shelf

    @classmethod
    def from_url(cls, url: str, timeout: float = COEFFICIENT_TIMEOUT_SECONDS) -> Self:
        """A store on one server, which gives up on a silent Redis after `timeout` seconds."""
        return cls(Connections(url).blocking_client(timeout))

    def close(self) -> None:
        if self._shelf:
            self._shelf.close()

    def price(self, request: PriceRequest, run: engine.Run) -> PriceResponse:
        start = self.read(request)
        return self.write(start, *value_price(request, start.coefficients, run))

    def read(self, request: PriceRequest, today: date | None = None) -> WarmStart:
        """The step before a run. `today`, by default in UTC, dates a request that has no valuation date."""
        if request.instrument_key is None:
            return WarmStart(reason="The request has no instrument_key.")
        if request.simulation.warm_start == "off":
            return WarmStart(reason="simulation.warm_start is off.")
        if self._shelf is None:
            return WarmStart(reason="There is no coefficient store.")
        day = request.market.valuation_date or today or datetime.now(UTC).date()
        try:
            terms = ContractTerms.of(request)
            earlier = [stored for stored in self._shelf.dates(request.instrument_key) if stored < day]
            held = self._shelf.get(request.instrument_key, [*earlier[:1], day])
        except RequestError:
            return WarmStart(reason="The request is not valid.")  # The run itself says why.
        except redis.RedisError as error:
            return WarmStart(reason=outage("read", error))

        start = _first_usable(held, terms, day)
        is_protected = start.entry_date == day or is_newer_format(held.get(day, b""))
        if request.simulation.warm_start == "read_write" and not is_protected:
            # A run that begins from an earlier date never reads its own date's entry, so the last such run wins.
            # Among cold runs the first wins, because others may already have started from it.
            replaces = ANYTHING if start.entry else fingerprint(held.get(day))
            start.destination = _Destination(
                key=request.instrument_key, valuation_date=day, terms=terms, replaces=replaces
            )
        return start

    def write(
        self, start: WarmStart, response: PriceResponse, coefficients: engine.Coefficients | None
    ) -> PriceResponse:
        """The step after a run: stores its coefficients if the rules allow, and completes `response.warm_start`."""
        used = response.warm_start.used
        reasons = [start.reason or (None if used else response.warm_start.reason)]
        stored = False
        if start.destination and coefficients is None:
            reasons = ["This trade has no exercise decision to learn."]
        elif start.destination and coefficients is not None:
            failure = self._put(start.destination, coefficients)
            reasons.append(failure)
            stored = failure is None
        report = WarmStartReport(
            used=used,
            valuation_date=start.entry_date if used else None,
            reason=" ".join(filter(None, reasons)) or None,
            stored=stored,
        )
        return response.model_copy(update={"warm_start": report})

    def describe(self, key: str) -> StoredCoefficients | None:
        """None if nothing is stored. Raises `redis.RedisError`."""
        held = self._shelf.get(key, self._shelf.dates(key)) if self._shelf else {}
        entries = [_described(day, raw) for day, raw in held.items()]
        fit_bytes = self.fits.size(key) or None
        stored = StoredCoefficients(instrument_key=key, entries=entries, exposure_fit_bytes=fit_bytes)
        return stored if entries or fit_bytes else None

    def delete(self, key: str) -> bool:
        """Drops every date's entry and the exposure fit, and says whether there was any. Raises `redis.RedisError`."""
        return self._shelf is not None and any([self._shelf.delete(key), self.fits.delete(key)])

    def _put(self, destination: _Destination, coefficients: engine.Coefficients) -> str | None:
        """Why the coefficients were not stored, or None if they were."""
        entry = Entry(destination.terms, coefficients).to_bytes()
        if len(entry) > LARGEST_ENTRY:
            return f"This run's coefficients were not stored: they take more than {LARGEST_ENTRY >> 20} MiB."
        try:
            if self._shelf and self._shelf.put(
                destination.key, destination.valuation_date, entry, destination.replaces
            ):
                return None
        except redis.RedisError as error:
            return outage("written", error)
        return (
            f"This run's coefficients were not stored: another run's came first, or {MOST_DATES} later dates are kept."
        )


def _first_usable(held: dict[date, bytes], terms: ContractTerms, day: date) -> WarmStart:
    reasons = []
    for entry_date, raw in held.items():
        try:
            field = terms.difference_from(Entry.from_bytes(raw).terms, years_between(entry_date, day))
        except UnusableEntryError as error:
            reasons.append(f"The entry of {entry_date} {error}.")
            continue
        if field is None:
            return WarmStart(entry=raw, entry_date=entry_date)
        reasons.append(f"The entry of {entry_date} is for other contract terms: {field} differs.")
    return WarmStart(reason=" ".join(reasons) or f"Nothing is stored under this key for {day} or earlier.")


def _described(day: date, raw: bytes) -> StoredEntry:
    try:
        coefficients = Entry.from_bytes(raw).coefficients.describe()
    except UnusableEntryError as error:
        return StoredEntry(valuation_date=day, size_bytes=len(raw), unreadable=f"The entry {error}.")
    return StoredEntry(valuation_date=day, size_bytes=len(raw), coefficients=coefficients)
