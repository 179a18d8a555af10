"""A position's fitted values, in a form that can be stored.

A fit is a value at given dates in a given market, and is not moved to others as an exercise policy is: its errors go
straight into the exposure. So it names the problem that it was trained on, by digests of all that the sweeps read,
and serves no other. It may serve any netting set, since a position is trained on its own.

Format 1: b"AMCF", the version and the header's length as little-endian 32-bit integers, a JSON header, the scaling and
α as little-endian doubles, and the CRC-32 of all that went before.
"""

import functools
import hashlib
import json
import math
import struct
import zlib
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from engine.base.arrays import Floats
from engine.base.errors import CoefficientsError
from engine.kernels.cache import cache_folder
from engine.kernels.compiler import Kernel
from engine.kernels.layout import Scaling
from engine.problem.problem import Problem

FORMAT = 1

_MAGIC = b"AMCF"
_PREFIX, _CHECKSUM = struct.Struct("<4sII"), struct.Struct("<I")
_NUMBER = "<f8"


class Fingerprint(NamedTuple):
    """Digests of a problem's parts. Its seed is not among them, since any seed's fit is as good."""

    code: str
    dates: str
    market: str
    terms: str

    @classmethod
    def of(cls, problem: Problem) -> Self:
        contract, dynamics = problem.contract, problem.dynamics
        shape = (problem.hedges, problem.fits_all_paths, contract.regressors, contract.fitting.is_always_free)
        added = (contract.running.noises, dynamics.is_weighed, *contract.running.added_regressors)
        return cls(
            code=f"{_source_of(contract.kernel)} {_source_of(dynamics.kernel)}",
            dates=_digest(problem.timeline.times, problem.timeline.is_event),
            market=_digest(
                problem.step_times, dynamics.constants, dynamics.table, dynamics.initial, dynamics.correlation
            ),
            terms=_digest(
                (*shape, *added),
                contract.constants,
                contract.table,
                contract.memory,
                *contract.machine,
                *contract.basis,
            ),
        )


_DIFFERENCES = Fingerprint(
    code="another kind of product or model, or is from another release",
    dates="other dates: the trade's own, the exposure times, the margin period or the valuation date",
    market="another market",
    terms="other terms or another market",
)


@functools.lru_cache(maxsize=256)
def _source_of(kernel: Kernel) -> str:
    """The name of its compiled code, which holds a digest of its source and of the sweeps'."""
    folder = cache_folder(kernel.dispatcher.py_func)
    return kernel.name if folder is None else folder.name


def _digest(*parts: ArrayLike) -> str:
    digest = hashlib.sha256()
    for array in map(np.ascontiguousarray, parts):
        digest.update(repr(array.shape).encode())
        digest.update(array.tobytes())
    return digest.hexdigest()[:32]


@dataclass(frozen=True, eq=False)
class StoredFit:
    """`scaling` and `alpha` are a `Policy`'s, and `paths` the number that they were trained on."""

    fingerprint: Fingerprint
    paths: int
    scaling: Floats
    alpha: Floats

    def misfit(self, fingerprint: Fingerprint, problem: Problem) -> str | None:
        """Why it does not serve that problem, if so."""
        for own, wanted, difference in zip(self.fingerprint, fingerprint, _DIFFERENCES, strict=True):
            if own != wanted:
                return f"The stored fit is for {difference}."
        # Kernels check no index.
        machine, regressors = problem.contract.machine, len(problem.contract.basis.reach)
        shapes = (machine.events, Scaling.size, regressors), (len(machine.choices), problem.fits, problem.terms)
        return None if (self.scaling.shape, self.alpha.shape) == shapes else "The stored fit is malformed."

    def to_bytes(self) -> bytes:
        arrays = [np.ascontiguousarray(array, _NUMBER) for array in (self.scaling, self.alpha)]
        described = {"fingerprint": self.fingerprint, "paths": self.paths, "shapes": [each.shape for each in arrays]}
        header = json.dumps(described).encode()
        body = b"".join([_PREFIX.pack(_MAGIC, FORMAT, len(header)), header, *(array.tobytes() for array in arrays)])
        return body + _CHECKSUM.pack(zlib.crc32(body))

    @classmethod
    def from_bytes(cls, stored: bytes) -> Self:
        """Raises `CoefficientsError` for anything but an intact record of a known format."""
        if is_newer_format(stored):
            raise CoefficientsError(f"The stored fit is in a format newer than {FORMAT}, which this release reads.")
        body, checksum = stored[: -_CHECKSUM.size], stored[-_CHECKSUM.size :]
        try:
            magic, _, length = _PREFIX.unpack_from(body)
            if magic != _MAGIC or checksum != _CHECKSUM.pack(zlib.crc32(body)):
                raise ValueError("not intact")
            header, offset, arrays = json.loads(body[_PREFIX.size :][:length]), _PREFIX.size + length, []
            for shape in header["shapes"]:
                arrays.append(np.frombuffer(body, _NUMBER, math.prod(shape), offset).reshape(shape).astype(np.float64))
                offset += arrays[-1].nbytes
            return cls(Fingerprint(*header["fingerprint"]), int(header["paths"]), *arrays)
        except (struct.error, ValueError, TypeError, LookupError, OverflowError) as error:
            raise CoefficientsError("The stored fit is corrupt.") from error


def is_newer_format(stored: bytes) -> bool:
    return len(stored) >= _PREFIX.size and stored.startswith(_MAGIC) and _PREFIX.unpack_from(stored)[1] > FORMAT
