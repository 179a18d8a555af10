"""Compiling every kernel before the first request."""

import importlib
import pkgutil

import engine
from engine.base.settings import Simulation
from engine.counterparty.netting_set import Trade
from engine.counterparty.profile import exposure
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
    model, few = BlackScholes(0.05, [Asset(1.0, 0.2)]), Simulation(paths=100)
    # One product of each kind of machine reaches every sweep.
    for product in (Option("put", 1.0, 1.0, Bermudan([0.5])), Swing("put", 1.0, 1.0, [0.5, 1.0], Limits(0, 1))):
        price(product, model, few, OUTPUTS)
    paying = BlackScholes(0.05, [Asset(1.0, 0.2, dividends=[Dividend(0.5, 0.01)])])
    price(Option("put", 1.0, 1.0, American()), paying, few, ["greeks"])
    exposure([Trade(Option("put", 1.0, 1.0))], paying, [0.5], few)
    for kernel in all_kernels():
        if kernel.has_signature:
            _ = kernel.address
