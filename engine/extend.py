"""What is needed to add a product or a model without editing the engine."""

from engine.arrays import Floats
from engine.errors import require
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
from engine.kernels.maths import exp, log, normal_cdf
from engine.machine import HOLDER, ISSUER, general_machine, stopping_machine
from engine.market.equity import EquityMarket
from engine.model import Dynamics, Model, Risk
from engine.models.equity import EquityModel
from engine.product import Contract, Product, Purpose, Schedule, Timeline
from engine.regression.basis import make_basis, polynomial, spline, tensor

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
