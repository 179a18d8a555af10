"""Where jobs lie in Redis. The format version is part of every key, so another format is never misread.

A job is one hash:
    state        JobState as JSON
    sequence     its place in the order of submission, which is its score in each index
    request      the body as it was sent; dropped when the job finishes
    kept         the same, compressed by zlib, which stays; a job that an earlier release took in has none
    markets      the stored markets that it names, as they were then: `markets.naming.Pins` as JSON
    indexes      a JSON list of the indexes that name it for the instrument keys of its trades
    owner        the token of the attempt that may write; dropped when the attempt ends
    pins         in pieces, the warm starts that the first attempt read; dropped when the job finishes
    warm_starts  the same as earlier releases wrote them, whole
    idempotency  the Redis key of its Idempotency-Key, which expires with the job
    result       the answer as JSON; a very large one is in pieces

`pieces.py` and `pins.py` give those layouts. Keys under `docket` are an earlier release's queue, and are never read.
"""

import hashlib

FORMAT = 1
PREFIX = f"amc:jobs:{FORMAT}"

# Fields of a job.
REQUEST = "request"
KEPT = "kept"
MARKETS = "markets"
INDEXES = "indexes"
RESULT = "result"
PINS = "pins"
PINS_FORMAT_1 = "warm_starts"

SEQUENCE = f"{PREFIX}:sequence"
ALL = f"{PREFIX}:all"
# Finished jobs by the time they expire, each as a JSON list of its id and the indexes that name it.
EXPIRING = f"{PREFIX}:expiring"
# The bytes held for the result of each unfinished batch, by id.
RESERVED = f"{PREFIX}:reserved"


def job(job_id: str) -> str:
    return f"{PREFIX}:job:{job_id}"


def heartbeat(job_id: str) -> str:
    """Exists while a worker is running the job."""
    return f"{PREFIX}:heartbeat:{job_id}"


def with_status(status: str) -> str:
    return f"{PREFIX}:status:{status}"


def with_instrument(instrument_key: str) -> str:
    return f"{PREFIX}:instrument:{_digest(instrument_key)}"


def idempotency(key: str) -> str:
    """Holds the job's id and a digest of its request."""
    return f"{PREFIX}:idempotency:{_digest(key)}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
