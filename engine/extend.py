"""What is needed to add a product or a model without editing the engine."""

from engine.base.arrays import Floats
from engine.base.errors import require
from engine.interfaces.contract import Contract
from engine.interfaces.model import Dynamics, Model, Risk
from engine.interfaces.product import Product, Purpose, Schedule, Timeline
from engine.kernels.basis import make_basis, polynomial, spline, tensor
from engine.kernels.compiler import model_kernel, product_kernel
from engine.kernels.layout import (
    FLOW,
    FORCED,
    FREE,
    KNOWN,
    MEMORY,
    NO_RIGHT,
    PAYOFF,
    REGRESSORS,
    RIGHT,
    TILE,
    UNIT,
)
from engine.kernels.machine import HOLDER, ISSUER, general_machine, stopping_machine
from engine.kernels.maths import exp, log, normal_cdf
from engine.market.equity import EquityMarket
from engine.models.equity import EquityModel

__all__ = [
    "FLOW",
    "FORCED",
    "FREE",
    "HOLDER",
    "ISSUER",
    "KNOWN",
    "MEMORY",
    "NO_RIGHT",
    "PAYOFF",
    "REGRESSORS",
    "RIGHT",
    "TILE",
    "UNIT",
    "Contract",
    "Dynamics",
    "EquityMarket",
    "EquityModel",
    "Floats",
    "Model",
    "Product",
    "Purpose",
    "Risk",
    "Schedule",
    "Timeline",
    "exp",
    "general_machine",
    "log",
    "make_basis",
    "model_kernel",
    "normal_cdf",
    "polynomial",
    "product_kernel",
    "require",
    "spline",
    "stopping_machine",
    "tensor",
]
