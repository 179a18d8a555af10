"""Working memory for a model's kernel."""

from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic

from engine.kernels.layout import TILE


@intrinsic
def stack_row(typing_context: Any) -> Any:
    """A pointer to TILE unset floats that last until the caller returns; index it by lane.

    The compiler knows that they overlap no argument, so a loop that fills them from a lookup table vectorises.
    """

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_value_type(types.float64), size=TILE)

    return types.CPointer(types.float64)(), generate  # type: ignore[attr-defined]
