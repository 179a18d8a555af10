"""The warm starts that a job's first attempt read, kept so that a later attempt gives the same answer.

Format 2 is the line `amc-pins 2`, then for each trade a line with its `WarmStart` as JSON but without the entry, a line
with the entry's length in bytes, and the entry. Format 1, which is only read, is a JSON list of whole `WarmStart`s in
base64.

A netting set's are its fits. Their format 1 is the line `amc-fit-pins 1`, a line of JSON with the `reason` and each
key's length in bytes, and the records in that order.
"""

import base64
import io
import json
from collections.abc import Iterable, Iterator

from service.warm_start import StoredFits, WarmStart

HEADING = b"amc-pins 2\n"
FITS_HEADING = b"amc-fit-pins 1\n"


def encode_pins(starts: Iterable[WarmStart]) -> Iterator[bytes]:
    """In parts, so that the entries are not copied."""
    yield HEADING
    for start in starts:
        entry = start.entry or b""
        yield b"%s\n%d\n" % (start.model_copy(update={"entry": None}).to_bytes(), len(entry))
        yield entry


def decode_pins(raw: bytes) -> list[WarmStart] | None:
    """None if they are in a later format."""
    if raw.startswith(b"["):
        return [WarmStart.from_bytes(base64.b64decode(start)) for start in json.loads(raw)]
    stream = io.BytesIO(raw)
    if stream.readline() != HEADING:
        return None
    starts = []
    while description := stream.readline():
        entry = stream.read(int(stream.readline()))
        starts.append(WarmStart.from_bytes(description, entry or None))
    return starts


def encode_fit_pins(fits: StoredFits) -> Iterator[bytes]:
    lengths = {key: len(record) for key, record in fits.records.items()}
    yield FITS_HEADING + json.dumps({"reason": fits.reason, "lengths": lengths}).encode() + b"\n"
    yield from fits.records.values()


def decode_fit_pins(raw: bytes) -> StoredFits | None:
    """None if they are in a later format."""
    stream = io.BytesIO(raw)
    if stream.readline() != FITS_HEADING:
        return None
    described = json.loads(stream.readline())
    return StoredFits({key: stream.read(length) for key, length in described["lengths"].items()}, described["reason"])
