"""Working memory for a kernel."""

from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic
from numba.np.arrayobj import make_array, populate_array

from engine.kernels.layout import TILE

_NUMBER_BYTES, _CACHE_LINE_BYTES = 8, 64


@intrinsic
def stack_row(typing_context: Any) -> Any:
    """A pointer to TILE unset floats that last until the caller returns; index it by lane.

    The compiler knows that they overlap no argument, so a loop that fills them from a lookup table vectorises.
    """

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_value_type(types.float64), size=TILE)

    return types.CPointer(types.float64)(), generate  # type: ignore[attr-defined]


@intrinsic(prefer_literal=True)
def stack_rows(typing_context: Any, count: Any) -> Any:
    """An array [count, TILE] of unset floats that lasts until the caller returns. `count` must be a constant."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    matrix, rows = types.float64[:, ::1], count.literal_value

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = cgutils.alloca_once(builder, context.get_value_type(types.float64), size=rows * TILE)
        data.align = _CACHE_LINE_BYTES
        array = make_array(matrix)(context, builder)
        sizes = [context.get_constant(types.intp, size) for size in (rows, TILE, TILE * _NUMBER_BYTES, _NUMBER_BYTES)]
        populate_array(array, data=data, shape=sizes[:2], strides=sizes[2:], itemsize=sizes[3], meminfo=None)
        return array._getvalue()

    return matrix(count), generate
