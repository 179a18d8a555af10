"""The terms of a netting set, and its trades resolved to problems."""

import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from engine.base.arrays import Floats
from engine.base.checked import checked
from engine.base.errors import InputError, require
from engine.base.kinds import Unbounded
from engine.base.settings import Simulation
from engine.interfaces.model import Model
from engine.interfaces.product import Product
from engine.market.credit import Credit as Credit
from engine.problem.problem import Problem
from engine.problem.resolve import make_problem

MOST_TRADES = 10_000
LARGEST_QUANTITY = 1e15
LONGEST_MARGIN_PERIOD = 1  # years


@checked("trade")
class Trade:
    """`quantity` of a product, negative if short. `asset` numbers its asset, if the market has several."""

    product: Product[Any]
    quantity: float = 1.0
    asset: int | None = None


@checked("collateral", margin_period="margin_period_days")
class Collateral:
    """Either side posts what it owes above `threshold`, as of `margin_period` years before the exposure date."""

    threshold: Unbounded = 0.0
    margin_period: float = 0.0

    def __post_init__(self) -> None:
        require(self.threshold >= 0, "collateral.threshold", "Send an amount of 0 or more.")
        require(
            0 <= self.margin_period <= LONGEST_MARGIN_PERIOD,
            "collateral.margin_period_days",
            "Send a period from 0 to a year.",
        )


@dataclass(frozen=True)
class Position:
    """The net quantity of one product."""

    problem: Problem
    quantity: float
    asset: int | None
    warnings: tuple[str, ...]
    field: str  # of the first of its trades

    @property
    def first_factor(self) -> int:
        """Where its risk factors start, among the whole market's."""
        return self.asset or 0


def resolve(trades: Sequence[Trade], model: Model, simulation: Simulation, mark_times: Floats) -> list[Position]:
    """One position for each distinct product, so that equal and opposite trades cancel exactly."""
    require(1 <= len(trades) <= MOST_TRADES, "trades", f"Send from 1 to {MOST_TRADES:,} trades.")
    groups: dict[bytes, list[int]] = {}
    for index, trade in enumerate(trades):
        require(
            abs(trade.quantity) <= LARGEST_QUANTITY,
            f"trades.{index}.quantity",
            f"Send a number within ±{LARGEST_QUANTITY:g}.",
        )
        groups.setdefault(_identity(trade), []).append(index)
    positions = []
    for indices in groups.values():
        trade, field = trades[indices[0]], f"trades.{indices[0]}"
        own_model = model if trade.asset is None else model.marginal(trade.asset)
        if own_model is None:
            raise InputError(f"{field}.asset", "The market has no such asset: name one of its assets, or none.")
        try:
            problem = make_problem(trade.product, own_model, simulation, exposure_times=mark_times)
        except InputError as error:
            raise InputError(_within(field, error.field), error.message) from error
        quantity = float(sum(trades[index].quantity for index in indices))
        warnings = tuple(f"{field}: {warning}" for warning in trade.product.warnings(own_model))
        positions.append(Position(problem, quantity, trade.asset, warnings, field))
    return positions


def _identity(trade: Trade) -> bytes:
    # Terms may hold lists or arrays, which neither hash nor print in full.
    return pickle.dumps((trade.product, trade.asset))


def _within(trade: str, field: str) -> str:
    if field == "market.assets":
        return f"{trade}.asset"
    return f"{trade}.{field}" if field.startswith("product") else field
