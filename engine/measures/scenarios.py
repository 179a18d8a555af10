"""Bumped problems priced on common random numbers, and the weights that turn their prices into differences."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from engine.base.arrays import Floats
from engine.base.cancellation import stop_if_cancelled
from engine.base.settings import Simulation
from engine.execution.chunks import Task
from engine.execution.moments import Moments
from engine.interfaces.model import Model, Risk
from engine.interfaces.product import Product
from engine.kernels.decisions import Policy
from engine.kernels.layout import TILE, Prices
from engine.kernels.paths import Turn
from engine.measures.steering import likelihood_ratios
from engine.problem.problem import Problem
from engine.problem.resolve import make_problem
from engine.problem.streams import GREEKS_STREAM
from engine.problem.workspace import tiles_in, workspace_for

Weights = dict[int, float]
"""A Greek, as the weight of each scenario's price in it, by the scenario's number."""


@dataclass(frozen=True)
class Scenario:
    """`replays` numbers the scenario whose decisions its paths repeat: the first, or the one just before it."""

    problem: Problem
    policy: Policy
    replays: int | None = None
    growth: float = 1.0  # restates a value at a later origin
    tilt: Floats | None = None
    turn: Floats | None = None
    is_hedged: bool = True


@dataclass(frozen=True)
class Revalue(Task[Moments]):
    """`stencil` [Greek, scenario] combines the scenarios' prices.

    The columns are the Greeks and then, for an American, what the extrapolation adds to each.
    """

    scenarios: Sequence[Scenario]
    stencil: Floats
    typical_price: float

    def __call__(self, first_tile: int, count: int) -> Moments:
        base = self.scenarios[0].problem
        workspace = workspace_for(base)
        # A scenario repeats either the first or the one just before it, so two sets of choices are enough.
        leaders = {scenario.replays for scenario in self.scenarios} - {None}
        choices = [workspace.choices(count) for _ in range(1 + bool(leaders - {0}))]
        greeks = np.zeros((1 + base.contract.is_extrapolated, len(self.stencil), tiles_in(count) * TILE))
        for index, scenario in enumerate(self.scenarios):
            if index and not self.stencil[:, index].any():
                continue
            leader, course = index if scenario.replays is None else scenario.replays, None
            if leader in leaders:
                course = workspace.plain_course._replace(choices=choices[min(leader, 1)], replays=leader != index)
            paths = scenario.problem.paths._replace(stream=GREEKS_STREAM, hedges=base.hedges * scenario.is_hedged)
            paths = paths if scenario.tilt is None else paths._replace(tilt=scenario.tilt)
            if scenario.turn is not None:
                paths = paths._replace(turn=scenario.turn, projections=np.zeros((Turn.size, paths.drivers, TILE)))
            prices = workspace.sweep_forward(paths, scenario.policy, first_tile, count, course)[: len(greeks)]
            if scenario.tilt is not None:
                # The ratios have a mean of 1, so they need only weigh what differs from a typical price.
                ratios = likelihood_ratios(paths, workspace.scratch, first_tile, count)
                prices = self.typical_price + ratios * (prices - self.typical_price)
            prices[Prices.first_start :] = prices[Prices.weighted] - prices[Prices.first_start :]  # the extrapolation
            for greek in np.flatnonzero(self.stencil[:, index]):
                greeks[:, greek] += (self.stencil[greek, index] * scenario.growth) * prices
        return Moments.of(greeks.reshape(-1, greeks.shape[2]), count, base.is_antithetic, len(self.stencil))


@dataclass
class Design:
    """Builds the bumped variants of a `priced` problem, and collects scenarios on them."""

    product: Product[Any]
    model: Model
    simulation: Simulation
    priced: Problem
    price: float
    scenarios: list[Scenario] = field(default_factory=list)

    def problem(self, model: Model, origin: float = 0.0, *, smooths: bool = True) -> Problem:
        stop_if_cancelled()
        like = (self.priced, self.model)
        return make_problem(self.product, model, self.simulation, smooths=smooths, origin=origin, like=like)

    def bumped(self, risk: Risk, bump: float) -> Problem:
        model = risk.bumped(bump)
        return (replace(self, product=risk.product(model, bump)) if risk.product else self).problem(model)

    def add(self, scenario: Scenario) -> int:
        self.scenarios.append(scenario)
        return len(self.scenarios) - 1

    def without_hedge(self, greeks: Sequence[Weights]) -> list[Weights]:
        """The same Greeks, on copies of the scenarios that hold no hedge."""
        copies = len(self.scenarios)
        for number, scenario in enumerate(self.scenarios[:copies]):
            replays = scenario.replays + copies if scenario.replays else scenario.replays if number else 0
            self.add(replace(scenario, replays=replays, is_hedged=False))
        return [{number + copies: weight for number, weight in weights.items()} for weights in greeks]

    def task(self, greeks: Sequence[Weights]) -> Revalue:
        stencil = np.zeros((len(greeks), len(self.scenarios)))
        for row, weights in enumerate(greeks):
            stencil[row, list(weights)] = list(weights.values())
        return Revalue(tuple(self.scenarios), stencil, self.price)
