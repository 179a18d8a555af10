"""The terms of a netting set, and what a trade is resolved to."""

from dataclasses import dataclass
from typing import Any

from engine.base.checked import checked
from engine.base.errors import require
from engine.base.kinds import Unbounded
from engine.interfaces.product import Product
from engine.market.credit import Credit as Credit
from engine.problem.problem import Problem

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
