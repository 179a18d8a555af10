"""The changes of an American on one factor, from `free_boundary`, which its Greeks come from too.

Paths place the boundary less well, and a scenario often lands next to it. An error is what a coarser grid changes.
"""

import math
from dataclasses import dataclass

from engine.base.estimates import Estimate
from engine.interfaces.model import Model
from engine.measures.changes import Change, exact_change
from engine.measures.free_boundary import Grid, grid_seconds, solve_seconds
from engine.problem.problem import Problem

_WITH_COARSER_GRID = 1.3  # the cost of both grids over that of the fine one


def solved_seconds(problem: Problem, model: Model) -> float:
    return grid_seconds(problem) + _WITH_COARSER_GRID * solve_seconds(problem, model)


@dataclass(frozen=True)
class Solved:
    """Today's value on two grids, and the least that it can be."""

    fine: float
    coarse: float
    floor: float
    is_exercised_today: bool

    @classmethod
    def of(cls, problem: Problem, model: Model) -> "Solved":
        grid, payoff = Grid.of(problem, model), max(problem.contract.boundary.exercise_value_today or 0.0, 0.0)
        solution, coarser = grid.solve(model), grid.coarser()
        if solution.is_exercised_today:
            return cls(payoff, payoff, payoff, True)
        return cls(
            float(solution.values[grid.centre]), float(coarser.solve(model).values[coarser.centre]), payoff, False
        )

    def change_from(self, base: "Solved", known: Estimate) -> Change:
        """The price is the `known` one plus the change, unless this one is exercised today."""
        if self.is_exercised_today:
            return exact_change(self.floor, known)
        change = self.fine - base.fine
        error, price = abs(change - (self.coarse - base.coarse)), known.value + change
        if price < self.floor:  # by the known price's own error
            return exact_change(self.fine, known)
        moved = Estimate(price, math.hypot(error, known.standard_error)).with_noise(known.noise)
        return Change(moved, Estimate(change, error))
