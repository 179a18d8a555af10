"""Named positions in the arrays that kernels read. Kernels check no index, so a position is never written twice.

A layout is a class whose annotated fields are numbered in order, after those of its base class:

    class Step(Columns):
        decay: Column       # one number
        drifts: PerAsset    # one number for each asset

`Step.table(steps, assets, decay=..., drifts=...)` builds the array, and refuses a column that is missing, unknown or of
the wrong shape. A kernel reads `step[Step.decay]` and `block(step, Step.drifts)`. The positions are compiled in as
constants, and a misspelt name, or a block read as a column, does not compile.
"""

import inspect
import math
from typing import Annotated, Any, ClassVar

import numba
import numpy as np
from numba.core import types
from numba.extending import typeof_impl
from numpy.typing import ArrayLike

from engine.base.arrays import Floats

Column = int
Block = tuple[int, int]
"""A run of columns of any width. It lies after the fixed columns, two of which say where it starts and stops."""
PerAsset = Annotated[Block, "one column for each asset"]
Row = int


class _Layout(type):
    fields: dict[str, Any]

    def __repr__(cls) -> str:
        return f"{cls.__name__}({', '.join(f'{name}={getattr(cls, name)}' for name in cls.fields)})"


@typeof_impl.register(_Layout)
def _as_constants(layout: _Layout, _: Any) -> Any:
    """numba freezes a module's attributes into the code, and a layout needs no more than that."""
    return types.Module(layout)  # type: ignore[attr-defined]


class _Numbered(metaclass=_Layout):
    fields: ClassVar[dict[str, Any]] = {}
    size: ClassVar[int] = 0
    """One past the last fixed position."""

    def __init_subclass__(cls, first: int | None = None) -> None:
        cls.fields, cls.size = dict(cls.fields), cls.size if first is None else first
        for name, kind in inspect.get_annotations(cls, eval_str=True).items():
            if hasattr(cls, name) or kind not in (Column, Block, PerAsset):
                raise TypeError(f"{cls.__name__}.{name} needs a name of its own, a kind from this module and no value.")
            setattr(cls, name, cls.size if kind is Column else (cls.size, cls.size + 1))
            cls.fields[name] = kind
            cls.size += 1 if kind is Column else 2


class Columns(_Numbered):
    """The layout of a vector of constants, or of each row of a table."""

    @classmethod
    def vector(cls, assets: int | None = None, /, **values: ArrayLike) -> Floats:
        """From a number for each `Column`, and an array for each block."""
        return cls._filled((), assets, values)

    @classmethod
    def table(cls, rows: int, assets: int | None = None, /, **columns: ArrayLike) -> Floats:
        """[row, column], from [row] or one number for each `Column`, and [row, ...] for each block."""
        return cls._filled((rows,), assets, columns)

    @classmethod
    def repeated(cls, rows: int, copies: int, /, **columns: ArrayLike) -> Floats:
        """[row, copy * size], from [row, copy] or one number for each `Column`: the layout once per asset, say.

        In a kernel, copy k is `row[k * Layout.size :]`.
        """
        if any(kind is not Column for kind in cls.fields.values()):
            raise TypeError(f"{cls.__name__} has blocks, so its copies would not be `size` apart.")
        return cls._filled((rows, copies), None, columns).reshape(rows, copies * cls.size)

    @classmethod
    def _filled(cls, shape: tuple[int, ...], assets: int | None, given: dict[str, ArrayLike]) -> Floats:
        if given.keys() != cls.fields.keys():
            missing, unknown = sorted(cls.fields.keys() - given.keys()), sorted(given.keys() - cls.fields.keys())
            raise TypeError(f"{cls.__name__} is missing {missing}, and does not have {unknown}.")
        fixed, blocks, stop = np.zeros((*shape, cls.size)), [], cls.size
        for name, kind in cls.fields.items():
            if given[name] is None:  # numpy would make it a NaN
                raise TypeError(f"{cls.__name__}.{name} is None.")
            values = np.asarray(given[name], dtype=np.float64)
            if not _fits(kind, values.shape, shape, assets):
                raise TypeError(f"{cls.__name__}.{name} has shape {values.shape}, for rows {shape} and {assets=}.")
            if kind is Column:
                fixed[..., getattr(cls, name)] = values
            else:
                width = math.prod(values.shape[len(shape) :])
                fixed[..., getattr(cls, name)] = stop, stop + width
                blocks.append(values.reshape(*shape, width))
                stop += width
        return np.concatenate([fixed, *blocks], axis=-1) if blocks else fixed


def _fits(kind: Any, found: tuple[int, ...], shape: tuple[int, ...], assets: int | None) -> bool:
    if kind is Column:
        return found in (shape, ())
    if kind is PerAsset:
        return found == (*shape, assets)
    return len(found) > len(shape) and found[: len(shape)] == shape


class Rows(_Numbered):
    """The rows of a [row, TILE] array: regressors, scratch, or with `first=MEMORY` a product's memory."""

    @classmethod
    def start(cls, /, **values: float) -> Floats:
        """[field]: the value in which each row starts, which is 0 unless given."""
        if unknown := sorted(values.keys() - cls.fields.keys()):
            raise TypeError(f"{cls.__name__} does not have {unknown}.")
        return np.array([values.get(name, 0.0) for name in cls.fields], dtype=np.float64)


@numba.njit(inline="always")  # pasted in before typing: without reference counts, a call cannot return a slice
def block(row: Floats, where: Block) -> Floats:
    """A block's columns, from a vector or a table's row that starts where the block's layout does."""
    return row[int(row[where[0]]) : int(row[where[1]])]
