"""An object as parts for the wire: its pickle, and each large array apart, so that none need be sent twice."""

import hashlib
import pickle
from collections.abc import Sequence
from typing import Any

import numpy as np

Part = bytes | memoryview

LARGE_BYTES = 2**16


def pack(value: object) -> list[Part]:
    """The large parts are views of `value`'s own arrays."""
    arrays: list[Part] = []

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        view = buffer.raw()
        if view.nbytes >= LARGE_BYTES:
            arrays.append(view)
        return view.nbytes < LARGE_BYTES

    return [pickle.dumps(value, 5, buffer_callback=stays_inside), *arrays]


def unpack(parts: Sequence[Part]) -> Any:
    # Copied, because a message's frames may start at any address, and the kernels take only aligned arrays.
    return pickle.loads(parts[0], buffers=[np.frombuffer(part, np.uint8).copy() for part in parts[1:]])


def name_of(part: Part) -> str:
    return hashlib.sha256(part).hexdigest()


def size_of(parts: Sequence[Part]) -> int:
    return sum(map(len, parts))
