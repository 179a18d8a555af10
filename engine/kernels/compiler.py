"""How kernels are compiled: serial, without the GIL or allocation, at the processor's full vector width.

A sweep calls a model's and a product's kernel through its address. So each is compiled once, on its own, and a new
product or model needs no new sweep.
"""

import functools
import importlib
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import compiler, compiler_machinery, lowering, typed_passes, types
from numba.extending import intrinsic

from engine.kernels.cache import attach_cache, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

VECTOR = types.float64[::1]
MATRIX = types.float64[:, ::1]
_MODEL_SIGNATURE = (VECTOR, VECTOR, MATRIX, MATRIX)
_PRODUCT_SIGNATURE = (VECTOR, VECTOR, MATRIX, MATRIX, MATRIX, MATRIX)


class _WideLower(lowering.Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        # LLVM stops at 256 bits on AVX-512 processors unless told; llvmlite's own `add` knows no string attributes.
        set.add(self.builder.function.attributes, '"prefer-vector-width"="512"')


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _WideLowering(typed_passes.NativeLowering):
    _name = "amc_wide_lowering"
    lowering_class = _WideLower


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [
            (_WideLowering if step is typed_passes.NativeLowering else step, label) for step, label in manager.passes
        ]
        manager.finalize()
        return [manager]


_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Without "nnan" and "ninf": an overflow must reach the result, where it is refused.
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    # Without reference counts, which are atomic and would make threads contend for shared arrays.
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "pipeline_class": _Pipeline,
}


def inline(function: Function) -> Function:
    """Compile a small helper into each kernel that calls it, so that the caller's loop still vectorises.

    It also suits one that takes a large tuple at every step: a call copies each field, a hundred words or more.
    """
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def routine(function: Function) -> Function:
    """Compile a helper that holds its own loops and is called by kernels only."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


class Kernel:
    """A function compiled on first use, cached on disk, and sent to other processes by name."""

    def __init__(self, function: Callable[..., Any], signature: tuple[Any, ...] | None = None) -> None:
        self._function = function
        self._signature = signature
        self._lock = threading.Lock()
        self._dispatcher: Any = None
        self.__doc__ = function.__doc__

    @property
    def dispatcher(self) -> Any:
        if self._dispatcher is None:
            with self._lock:
                if self._dispatcher is None:
                    dispatcher = numba.njit(**_OPTIONS)(self._function)
                    attach_cache(dispatcher)
                    self._dispatcher = dispatcher
        return self._dispatcher

    @functools.cached_property
    def address(self) -> int:
        """Where the machine code is, in this process."""
        self.dispatcher.compile(self._signature)
        result = self.dispatcher.overloads[self._signature]
        return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))

    @property
    def name(self) -> str:
        """The kernel's module, which is named for its product or model."""
        return self._function.__module__.rpartition(".")[2]

    @property
    def has_signature(self) -> bool:
        """True for a model's or a product's kernel; a sweep takes its types from its first call."""
        return self._signature is not None

    @property
    def is_cached(self) -> bool:
        folder = cache_folder(self._function)
        return folder is not None and any(folder.glob("*.nbc"))

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return _find_kernel, (self._function.__module__, self._function.__name__)


def _find_kernel(module: str, name: str) -> Kernel:
    return cast(Kernel, getattr(importlib.import_module(module), name))


def model_kernel(function: Callable[..., None]) -> Kernel:
    """Compile `advance(constants, step, shocks, factors)`, which moves a tile of paths over one time step.

    `constants` and `step` (this step's row of the table) are vectors. `shocks` [driver, TILE] holds correlated
    standard normals and must be left as it is. `factors` [factor, TILE] is updated in place.
    """
    return Kernel(function, _MODEL_SIGNATURE)


def product_kernel(function: Callable[..., None]) -> Kernel:
    """Compile `observe(constants, date, factors, memory, loadings, record)`, called at each time of the timeline.

    `constants` and `date` (this time's row of the table) are vectors; the others are [row, TILE]. `memory` carries
    path dependence between calls. `loadings` [driver, TILE] is the direction in which the value moves until the
    next call, of length about 1; it starts as the first driver alone. On an event, fill every row of `record`
    that the product ever fills (see `layout`); the others stay 0. At other times `record` is ignored.
    """
    return Kernel(function, _PRODUCT_SIGNATURE)


@intrinsic
def call_kernel(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call the model or product kernel at `address` with a tuple of arguments."""
    signature = tuple(arguments)
    if signature not in (_MODEL_SIGNATURE, _PRODUCT_SIGNATURE):
        return None

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        function_type = context.call_conv.get_function_type(types.none, signature)
        function = builder.inttoptr(values[0], function_type.as_pointer())
        unpacked = [builder.extract_value(values[1], index) for index in range(len(signature))]
        status, _ = context.call_conv.call_function(builder, function, types.none, signature, unpacked)
        with builder.if_then(status.is_error, likely=False):
            context.call_conv.return_status_propagate(builder, status)

    return types.none(address, arguments), generate
