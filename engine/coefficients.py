"""A fitted policy in a form that can be stored, and that still fits when the market and the date have moved.

Format 1: b"AMCA", the version and the header's length as little-endian 32-bit integers, a JSON header, the arrays of
`_ARRAYS` in order, and the CRC-32 of all that went before.
"""

import json
import math
import struct
import zlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from engine.base.arrays import Floats, Integers
from engine.base.errors import CoefficientsError, InputError, require
from engine.base.kinds import kind_of, within
from engine.kernels.layout import DECISION, HEDGES, Scaling

FORMAT = 1

_MAGIC = b"AMCA"
_PREFIX = struct.Struct("<4sII")
_CHECKSUM = struct.Struct("<I")
_ARRAYS = {
    "time_to_maturity": "<f8",
    "chooser": "<f8",
    "scaling": "<f8",
    "first_state": "<i8",
    "label": "<f8",
    "alpha": "<f4",
}
_MOST_STATES_DESCRIBED = 4  # for each date: a swing has hundreds, and a description is for reading


@dataclass(frozen=True, eq=False)
class Coefficients:
    """α for each date and each state that follows it, in scale-free regressors, against time to maturity.

    `basis` names the product, the model, what is fitted and the basis functions; a run with another cannot use it.
    """

    basis: str
    paths: int
    time_to_maturity: Floats  # [date]
    chooser: Floats  # [date]
    scaling: Floats  # [date, centre or inverse half range, regressor]
    first_state: Integers  # [date + 1]
    label: Floats  # [state]
    alpha: NDArray[np.float32]  # [state, fit, term]

    def __post_init__(self) -> None:
        for name in ("basis", "paths", *_ARRAYS):
            try:
                object.__setattr__(self, name, _read(name, getattr(self, name)))
            except InputError as error:
                raise within(f"coefficients.{name}", error) from None
        dates, states, first = self.time_to_maturity.size, self.label.size, self.first_state
        for name, holds, wanted in (
            ("paths", self.paths >= 0, "a count of 0 or more"),
            ("time_to_maturity", self.time_to_maturity.ndim == 1 and dates > 0, "a list of one or more times"),
            ("chooser", self.chooser.shape == (dates,), "one number for each date"),
            ("scaling", self.scaling.ndim == 3 and self.scaling.shape[:2] == (dates, 2), "[date, 2, regressor]"),
            (
                "label",
                self.label.ndim == 1 and states >= dates,
                "one number for each state of each date",
            ),
            (
                "first_state",
                first.shape == (dates + 1,) and (first[0], first[-1]) == (0, states) and (first[1:] > first[:-1]).all(),
                "an index for each date, rising from 0, and then the number of labels",
            ),
            (
                "alpha",
                self.alpha.ndim == 3 and len(self.alpha) == states and self.alpha.shape[1] >= HEDGES,
                f"[state, fit, term], with a state for each label and at least {HEDGES} fits",
            ),
        ):
            require(holds, f"coefficients.{name}", f"Send {wanted}.")

    def to_bytes(self) -> bytes:
        arrays = [np.ascontiguousarray(getattr(self, name), dtype=kind) for name, kind in _ARRAYS.items()]
        shapes = [array.shape for array in arrays]
        header = json.dumps({"basis": self.basis, "paths": self.paths, "shapes": shapes}).encode()
        body = b"".join([_PREFIX.pack(_MAGIC, FORMAT, len(header)), header, *(array.tobytes() for array in arrays)])
        return body + _CHECKSUM.pack(zlib.crc32(body))

    @classmethod
    def from_bytes(cls, stored: bytes) -> Self:
        """Raises `CoefficientsError` for anything but an intact record of a known format."""
        is_marked = isinstance(stored, bytes | bytearray) and stored.startswith(_MAGIC)
        if not is_marked or len(stored) < _PREFIX.size + _CHECKSUM.size:
            raise CoefficientsError("the record does not hold coefficients")
        _, version, header_length = _PREFIX.unpack_from(stored)
        if version != FORMAT:
            raise CoefficientsError(f"the coefficients have format {version}, and this release reads format {FORMAT}")
        body = stored[: -_CHECKSUM.size]
        if stored[-_CHECKSUM.size :] != _CHECKSUM.pack(zlib.crc32(body)):
            raise CoefficientsError("the coefficients fail their checksum")
        try:
            offset = _PREFIX.size + header_length
            header, arrays = json.loads(body[_PREFIX.size : offset]), {}
            for (name, kind), shape in zip(_ARRAYS.items(), header["shapes"], strict=True):
                arrays[name] = np.frombuffer(body, kind, math.prod(shape), offset).reshape(shape)
                offset += arrays[name].nbytes
            return cls(header["basis"], header["paths"], **arrays)
        except (ValueError, TypeError, LookupError, OverflowError) as error:
            raise CoefficientsError("the coefficients are malformed") from error

    def describe(self) -> dict[str, Any]:
        """For people, as JSON: the decision's α for each date's first few states, and its scaling."""
        dates = []
        for date, first in enumerate(self.first_state[:-1]):
            states = int(self.first_state[date + 1] - first)
            dates.append(
                {
                    "time_to_maturity": float(self.time_to_maturity[date]),
                    "centre": self.scaling[date, Scaling.centre].tolist(),
                    "inverse_half_range": self.scaling[date, Scaling.inverse_half_range].tolist(),
                    "states": states,
                    "alpha": self.alpha[first : first + min(states, _MOST_STATES_DESCRIBED), DECISION].tolist(),
                }
            )
        return {"format": FORMAT, "basis": self.basis, "paths": self.paths, "dates": dates}


def _read(name: str, value: Any) -> Any:
    """A field's value, with an array in its stored type. An error's field is within it."""
    if name not in _ARRAYS:
        return kind_of(str if name == "basis" else int).read(value)
    stored = np.dtype(_ARRAYS[name])
    kinds, wanted = ("iu", "whole") if stored.kind == "i" else ("iuf", "finite")
    message = f"Send an array of {wanted} numbers."
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):  # ragged lists
        raise InputError("", message) from None
    require(array.dtype.kind in kinds, "", message)
    with np.errstate(over="ignore"):
        array = array.astype(stored, copy=False)
    require(np.isfinite(array).all(), "", message)
    return array
