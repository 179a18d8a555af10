"""The terms of a netting set, and what a trade is resolved to."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.base.arrays import Integers
from engine.base.checked import checked
from engine.base.errors import require
from engine.base.kinds import Unbounded
from engine.counterparty.stored_fits import StoredFit
from engine.interfaces.product import Product
from engine.interfaces.view import Place, View
from engine.market.amounts import LARGEST_AMOUNT
from engine.market.credit import Credit as Credit
from engine.problem.problem import Problem

MOST_TRADES = 10_000
LARGEST_QUANTITY = 1e15
LONGEST_MARGIN_PERIOD = 1  # years
HIGHEST_HAZARD_VOLATILITY, FASTEST_HAZARD_REVERSION = 0.1, 5
WIDEST_SPREAD, _WIDEST_USUAL_SPREAD = 1, 0.15


@checked("trade")
class Trade:
    """`quantity` of a product, negative if short. `asset` numbers its asset, if the market has several.

    `id` is only echoed. The trades that are `new` are those whose incremental CVA is wanted.
    """

    product: Product[Any]
    quantity: float = 1.0
    asset: int | None = None
    id: str | None = None
    new: bool = False


@checked("collateral", margin_period="margin_period_days")
class Collateral:
    """The counterparty posts what it owes above `threshold`, and we post above `own_threshold`, by default the same.

    Margin is called `margin_period` years before each exposure date, unless the call is below `minimum_transfer`. We
    also hold the `independent_amount` throughout.
    """

    threshold: Unbounded = 0.0
    margin_period: float = 0.0
    own_threshold: Unbounded | None = None
    minimum_transfer: float = 0.0
    independent_amount: float = 0.0

    @property
    def our_threshold(self) -> float:
        return self.threshold if self.own_threshold is None else self.own_threshold

    def __post_init__(self) -> None:
        for name in ("threshold", "own_threshold"):
            require((getattr(self, name) or 0.0) >= 0, f"collateral.{name}", "Send an amount of 0 or more.")
        for name in ("minimum_transfer", "independent_amount"):
            message = f"Send an amount from 0 to {LARGEST_AMOUNT:g}."
            require(0 <= getattr(self, name) <= LARGEST_AMOUNT, f"collateral.{name}", message)
        require(
            0 <= self.margin_period <= LONGEST_MARGIN_PERIOD,
            "collateral.margin_period_days",
            "Send a period from 0 to a year.",
        )


@checked("counterparty")
class Counterparty(Credit):
    """A party whose hazard rate is Gaussian, with a normal `volatility`, and is fitted to its curve.

    Its correlations are those of "credit:counterparty" in a `Hybrid`.
    """

    volatility: float = 0.0
    mean_reversion: float = 0.0

    def __post_init__(self) -> None:
        message = f"Send a normal volatility (0.01 for 100 basis points), from 0 to {HIGHEST_HAZARD_VOLATILITY:g}."
        require(0 <= self.volatility <= HIGHEST_HAZARD_VOLATILITY, "counterparty.volatility", message)
        message = f"Send a speed per year, from 0 to {FASTEST_HAZARD_REVERSION:g}."
        require(0 <= self.mean_reversion <= FASTEST_HAZARD_REVERSION, "counterparty.mean_reversion", message)


@checked("funding")
class Funding:
    """Yearly spreads over the market's rate: paid to fund what we are owed, and earned on what we owe."""

    borrowing_spread: float = 0.0
    lending_spread: float = 0.0

    def __post_init__(self) -> None:
        for name, spread in vars(self).items():
            require(abs(spread) <= WIDEST_SPREAD, f"funding.{name}", "Send a decimal (0.01 for 1%), from -1 to 1.")

    def unusual_values(self, field: str) -> Iterator[str]:
        for name, spread in vars(self).items():
            if abs(spread) > _WIDEST_USUAL_SPREAD:
                yield f"{field}.{name} is {spread:.0%} a year. Spreads are decimals: 0.005 is 50 basis points."


@dataclass(frozen=True)
class Position:
    """The net quantity of one product."""

    problem: Problem
    quantity: float
    asset: int | None
    warnings: tuple[str, ...]
    field: str  # of the first of its trades
    view: View
    product: Product[Any]  # with its dates in years
    trades: tuple[int, ...] = ()  # their places in the set
    new_quantity: float = 0.0  # the part of `quantity` that is new
    is_needed: bool = True  # False if no figure depends on it
    stored: StoredFit | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A worker needs only the tables."""
        return vars(self) | {"product": None}

    @functools.cached_property
    def places(self) -> Sequence[Place]:
        """Where each of its replayed factors is, among the whole market's."""
        return self.view.sources or [Place(self.view.first + row) for row in range(len(self.problem.dynamics.initial))]

    @functools.cached_property
    def rows_read(self) -> Integers:
        """The market's factors that those rest on."""
        rows = {place.row for place in self.places if place.sign}
        return np.array(sorted(rows | {place.other_row for place in self.places if place.other_sign}), dtype=np.int64)

    @functools.cached_property
    def replayed(self) -> Problem:
        """The problem as it runs on the market's paths: one step for each time, and any weight that converts it."""
        dynamics = self.problem.dynamics
        if self.view.is_weighed:
            own = dynamics.initial[: len(dynamics.initial) - dynamics.is_weighed]
            dynamics = replace(dynamics, initial=np.append(own, math.log(self.view.spot)), is_weighed=True)
        return replace(self.problem, dynamics=dynamics, step_times=self.problem.timeline.times)
