"""What the paths pay on each date under the policy, for a product whose flows cannot be listed in advance."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from engine.base.arrays import Floats
from engine.execution.chunks import Chunks, Task
from engine.execution.executor import Executor
from engine.interfaces.flow_report import CashFlow, CashFlows, LegFlows, date_or_years
from engine.interfaces.model import Model
from engine.iteration.loop import Outcome
from engine.kernels.decisions import Policy
from engine.kernels.forward import Profile
from engine.kernels.layout import TILE, Prices
from engine.measures.exercise import MOST_PROFILE_PATHS
from engine.problem.problem import Problem
from engine.problem.streams import PROFILE_STREAM
from engine.problem.workspace import workspace_for


@dataclass(frozen=True)
class _SumPayments(Task[Floats]):
    """[event, and last all of them together; the sum of the discounted payments, and that of their squares]."""

    problem: Problem
    policy: Policy

    def __call__(self, first_tile: int, count: int) -> Floats:
        workspace, profile = workspace_for(self.problem), np.zeros((self.problem.contract.machine.events, Profile.size))
        # A hedge's gains fall on other dates than what they offset, and mirrored paths would spoil the standard errors.
        paths = self.problem.paths._replace(stream=PROFILE_STREAM, hedges=0, is_antithetic=False)
        course = workspace.plain_course._replace(profile=profile)
        totals = workspace.sweep_forward(paths, self.policy, first_tile, count, course)[Prices.first_start, :count]
        return np.vstack([profile[:, [Profile.paid, Profile.paid_squared]], [totals.sum(), np.square(totals).sum()]])


def cash_flows_seconds(problem: Problem, paths: int) -> float:
    if problem.contract.report.simulates_flows:
        return max(min(paths, MOST_PROFILE_PATHS), TILE) * problem.forward_seconds
    return 2 * problem.contract_seconds  # once to validate, and once for the report


def measure_cash_flows(
    problem: Problem, model: Model, outcome: Outcome, executor: Executor, today: date | None
) -> CashFlows:
    """From fresh paths under the final policy. A date on which none of them pays is left out."""
    paths = min(outcome.budget.simulated, MOST_PROFILE_PATHS)
    task, times = _SumPayments(problem, outcome.learner.policy), problem.timeline.event_times
    values, squares = executor.total(task, Chunks.cut(0, paths, problem.forward_seconds)).T / paths
    errors = np.sqrt(np.maximum(squares - values * values, 0.0) / max(paths - 1, 1))
    by_event = np.column_stack([times, model.discount(times), values[:-1], errors[:-1]])[squares[:-1] > 0]
    no_period = dict.fromkeys(("start", "end", "fixing", "accrual", "notional", "index_rate", "rate"))
    flows = tuple(
        CashFlow(
            type="payment",
            payment=date_or_years(time, today),
            amount=value / discount,
            discount_factor=discount,
            value=value,
            standard_error=error,
            **no_period,
        )
        for time, discount, value, error in by_event.tolist()
    )
    return CashFlows((LegFlows("events", float(values[-1]), flows),), float(values[-1]), None, float(errors[-1]))
