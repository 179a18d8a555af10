"""Compiling every kernel before the first request."""

import contextlib
import importlib
import os
import pkgutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from subprocess import DEVNULL

import engine
from engine.base.settings import Simulation
from engine.counterparty.netting_set import Trade
from engine.counterparty.profile import exposure
from engine.execution.threads import available_cores
from engine.kernels.compiler import Kernel
from engine.market.assets import Asset, Dividend
from engine.models.black_scholes import BlackScholes
from engine.pricing import OUTPUTS, price
from engine.products.option import American, Bermudan, Option
from engine.products.swing import Limits, Swing


def all_kernels() -> list[Kernel]:
    packages = [importlib.import_module(f"{engine.__name__}.{name}") for name in ("kernels", "models", "products")]
    names = [
        found.name for package in packages for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    ]
    values = [value for name in names for value in vars(importlib.import_module(name)).values()]
    return list(dict.fromkeys(value for value in values if isinstance(value, Kernel)))


def kernels_are_cached() -> bool:
    """Whether `compile_kernels` will only load from disk, which takes about a second rather than tens."""
    return all(kernel.is_cached for kernel in all_kernels() if kernel.has_signature)


def compile_kernels() -> None:
    """Compile or load every kernel. Without this, each is compiled when it is first needed."""
    with _second_compiler():
        _compile_sweeps()
    compile_models_and_products()


def _compile_sweeps() -> None:
    model, few = BlackScholes(0.05, [Asset(1.0, 0.2)]), Simulation(paths=100)
    # One product of each kind of machine reaches every sweep.
    for product in (Option("put", 1.0, 1.0, Bermudan([0.5])), Swing("put", 1.0, 1.0, [0.5, 1.0], Limits(0, 1))):
        price(product, model, few, OUTPUTS)
    paying = BlackScholes(0.05, [Asset(1.0, 0.2, dividends=[Dividend(0.5, 0.01)])])
    price(Option("put", 1.0, 1.0, American()), paying, few, ["greeks"])
    exposure([Trade(Option("put", 1.0, 1.0))], paying, [0.5], few)


def compile_models_and_products() -> None:
    for kernel in all_kernels():
        if kernel.has_signature:
            _ = kernel.address


def _has_a_cache() -> bool:
    """A kernel gets no folder where none can be written."""
    return all_kernels()[0].dispatcher.stats.cache_path is not None


@contextlib.contextmanager
def _second_compiler() -> Iterator[None]:
    """Within it, another process fills the cache with the models and products, which are half of the work.

    numba compiles on one thread at a time. Whatever that process fails to leave in the cache is compiled here later.
    """
    process, is_python = None, "python" in Path(sys.executable or "").name.lower()  # a host may have embedded it
    if available_cores() > 1 and is_python and not kernels_are_cached() and _has_a_cache():
        command = [sys.executable, "-c", f"import {__name__} as startup; startup.compile_models_and_products()"]
        settings = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONSAFEPATH": "1"}
        with contextlib.suppress(OSError):
            process = subprocess.Popen(command, env=settings, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)
    try:
        yield
        if process:
            process.wait()
    finally:
        if process:
            process.kill()
            process.wait()
