"""The terms of a netting set, and its trades resolved to problems."""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.base.arrays import Floats
from engine.base.checked import checked
from engine.base.errors import InputError, require
from engine.base.kinds import Unbounded
from engine.base.settings import Simulation
from engine.interfaces.model import Model
from engine.interfaces.product import Product
from engine.market.curves import Curve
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


@checked("credit")
class Credit:
    """A party's default intensity, as a curve of zero rates, and the share of a claim on it that is recovered."""

    hazard_rate: float | Curve
    recovery: float = 0.4

    def unusual_values(self, field: str) -> Iterator[str]:
        curve, field = Curve.of(self.hazard_rate), f"{field}.hazard_rate"
        curve.check(field)
        return curve.doubts(field)

    def loss_weights(self, times: Floats, field: str) -> Floats:
        """(1 - recovery) * the probability of default in the interval that ends at each time."""
        curve = Curve.of(self.hazard_rate)
        curve.check(f"{field}.hazard_rate")
        require(0 <= self.recovery <= 1, f"{field}.recovery", "Send a decimal (0.4 for 40%), from 0 to 1.")
        require(
            (np.diff(curve.integral([0.0, *curve.times])) >= -1e-14).all() and curve.values[-1] >= 0,
            f"{field}.hazard_rate",
            "The probability of survival must not rise: send rates whose rate × time never falls.",
        )
        return (1 - self.recovery) * -np.diff(curve.discount(np.append(0.0, times)))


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
