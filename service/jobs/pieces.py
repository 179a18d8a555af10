"""A value of any size in a job's hash. Redis refuses a large one whole, and serves nobody else while it reads it.

The pieces of NAME are the fields `NAME:0`, `NAME:1` and so on. They count only once `NAME:pieces` says how many there
are, so a value that was cut short is never read.
"""

from collections.abc import Iterable, Iterator

from redis.asyncio import Redis

from service.jobs import keys

# Under the least that Redis can be set to take in one value, 1 MiB.
PIECE_BYTES = 1_000_000


def count_field(name: str) -> str:
    return f"{name}:pieces"


def piece_field(name: str, number: int) -> str:
    return f"{name}:{number}"


def cut(parts: Iterable[bytes]) -> Iterator[bytes]:
    """The bytes of `parts`, in pieces of one size but for the last."""
    rest = b""
    for part in parts:
        rest += part
        whole = len(rest) - len(rest) % PIECE_BYTES
        for start in range(0, whole, PIECE_BYTES):
            yield rest[start : start + PIECE_BYTES]
        rest = rest[whole:]
    if rest:
        yield rest


async def read_pieces(redis: Redis, job_id: str, name: str, count: int) -> bytes | None:
    """None if they have gone meanwhile."""
    pieces = []
    for number in range(count):
        piece = await redis.hget(keys.job(job_id), piece_field(name, number))
        if not isinstance(piece, bytes):
            return None
        pieces.append(piece)
    return b"".join(pieces)
