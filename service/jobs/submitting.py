"""From a request's body, or from an earlier job's, to a job that has been checked and can be stored."""

import hashlib
import json
import threading
import zlib
from dataclasses import dataclass

from service.books.labels import readable_labels
from service.decoding import decode_json
from service.jobs.record import JobState
from service.jobs.store import Submission
from service.markets.naming import LookUp, Pins
from service.pricing import AnyRequest, Pricer
from service.schemas import ExposureRequest, PriceRequest, RequestError, parse_any

_SCENARIOS_PER_RESULT = 10  # that take as much room as a trade's result


@dataclass(frozen=True)
class Ran:
    """A job's request as it was sent, and the markets that it pinned."""

    body: bytes
    markets: bytes | None

    @property
    def pins(self) -> Pins:
        return Pins() if self.markets is None else Pins.model_validate_json(self.markets)

    def parsed(self) -> AnyRequest:
        return parse_any(self.pins.ready(decode_json(self.body)))

    def shown(self) -> str:
        return json.dumps(self.pins.written_out(decode_json(self.body)), ensure_ascii=False, separators=(",", ":"))


def submission(body: bytes, look_up: LookUp, pricer: Pricer, cancel: threading.Event) -> Submission:
    """Raises RequestError."""
    document = decode_json(body)
    pins = Pins.of(document, look_up)
    request = parse_any(pins.ready(document))
    pricer.check(request, cancel)
    fingerprint = hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
    results = len(getattr(request, "requests", "1")) * (1 + len(getattr(request, "moves", ())) // _SCENARIOS_PER_RESULT)
    markets = pins.model_dump_json().encode() if pins.markets else None
    state, kept = JobState.new(request, pins.versions), zlib.compress(body, level=1)
    return Submission(state, body, fingerprint, results, markets, _keys_within(request), kept)


def resubmission(ran: Ran, changes: bytes, look_up: LookUp, pricer: Pricer, cancel: threading.Event) -> Submission:
    """The same request in the same versions of its markets, but for the fields in `changes`, which may be empty."""
    fields, pins = decode_json(changes) if changes.strip() else {}, ran.pins
    document = pins.with_versions(decode_json(ran.body))
    if not isinstance(fields, dict):
        raise RequestError.at("", 'Send an object with the fields to change, such as {"market": "eod"}, or nothing.')
    assert isinstance(document, dict)
    trades = (document | fields).get("requests")
    has_own = isinstance(trades, list) and any(isinstance(trade, dict) and trade.get("market") for trade in trades)
    if has_own and fields.get("market") is not None:
        message = "Some of the job's trades have markets of their own, which this would not replace: send a new job."
        raise RequestError.at("market", message)
    return submission(json.dumps(document | fields).encode(), pins.before(look_up), pricer, cancel)


def _keys_within(request: AnyRequest) -> tuple[str, ...]:
    if isinstance(request, PriceRequest):
        return ()
    if isinstance(request, ExposureRequest):
        keys = [trade.instrument_key for trade in request.trades]
    else:
        keys = [readable_labels(trade, ("instrument_key",)).get("instrument_key") for trade in request.requests]
    return tuple(dict.fromkeys(filter(None, keys)))
