"""The loop of Herrera and Paulot (2014, section 3.3): each iteration is exercised with α from those before it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from engine.base.estimates import Estimate, Iteration
from engine.base.settings import Simulation
from engine.coefficients import Coefficients
from engine.execution.executor import Executor
from engine.iteration.budget import Budget
from engine.iteration.learner import Learner
from engine.iteration.plans import Start, plan
from engine.iteration.tally import Tally
from engine.kernels.decisions import Policy
from engine.problem.problem import Problem
from engine.regression.warm_start import to_policy

_MOST_LOSS = 0.02  # of the price; a policy that is worse also teaches the next one badly
_NEGLIGIBLE = 1e-5  # of the payoff


@dataclass(frozen=True)
class Outcome:
    estimate: Estimate
    convergence: tuple[Iteration, ...]
    learner: Learner
    budget: Budget
    tally: Tally
    start: Start
    warm_start_reason: str | None

    @property
    def is_exercised_today(self) -> bool:
        """Whether `settled_today` made the price today's payoff."""
        return (
            self.estimate.value > 0
            and self.estimate.value == self.learner.problem.contract.boundary.exercise_value_today
        )


def iterate(
    problem: Problem,
    simulation: Simulation,
    executor: Executor,
    warm_start: Coefficients | None = None,
    seconds: float | None = None,
    on_goal: Callable[[int], None] | None = None,
) -> Outcome:
    """Price `problem`. `seconds` is its share of a time limit; `on_goal` hears each new forecast of the paths."""
    learner, budget, tally = Learner(problem, simulation, executor), Budget(problem, simulation, seconds), Tally()
    warm_policy, reason = _warm_policy(learner, simulation, warm_start)
    start: Start = simulation.start or ("european" if simulation.method == "paper" else "pilot")
    if warm_policy is not None:
        learner.policy, start = warm_policy, "warm"
    convergence: list[Iteration] = []
    work_before = executor.done_seconds
    for stage in plan(problem, simulation, budget, start):
        prices = learner.run(stage)
        if warm_policy is not None:
            # This iteration is a share of the price, so it may lose what adds no more than the run's own error.
            allowed_loss = min(
                prices.standard_error() * math.sqrt(budget.goal / stage.paths), _MOST_LOSS * abs(prices.mean[0])
            )
            if fault := learner.fault_of(warm_policy, allowed_loss):
                cold = iterate(problem, simulation, executor, None, seconds, on_goal)
                return replace(cold, warm_start_reason=f"The stored policy is stale: {fault}.")
            warm_policy = None
        prices.require_finite()
        tally.add(prices, stage.weight)
        budget.simulated += stage.paths
        if stage.weight and tally.estimate:
            running = settled_today(problem, tally.estimate)
            convergence.append(Iteration(len(convergence) + 1, budget.simulated, running.value, running.standard_error))
            executor.convergence = tuple(convergence)
        budget.revise(tally, learner.trained, executor.done_seconds - work_before)
        if on_goal is not None:
            on_goal(budget.goal)
        executor.report(at_once=len(convergence) == 1)
    estimate = Estimate(convergence[-1].price, convergence[-1].standard_error)
    return Outcome(estimate, tuple(convergence), learner, budget, tally, start, reason)


def train(problem: Problem, simulation: Simulation, executor: Executor, paths: int) -> Policy:
    """The policy alone, from a pilot and growing iterations over about `paths` paths."""
    learner, budget = Learner(problem, simulation, executor), Budget(problem, simulation, None)
    budget.goal = budget.training = budget.whole(paths)
    for stage in plan(problem, simulation, budget, "pilot"):
        if stage.kind == "price":
            break
        learner.run(stage)
        budget.simulated += stage.paths
    return learner.policy


def settled_today(problem: Problem, estimate: Estimate) -> Estimate:
    """A holder who can exercise now has at least that value, and has it exactly if waiting is worth no more."""
    today = problem.contract.boundary.exercise_value_today
    if (
        today is not None
        and today > 0
        and estimate.value <= today * (1 + 1e-11) + min(4 * estimate.standard_error, _NEGLIGIBLE * today)
    ):
        return Estimate(today, 0.0)
    if (
        estimate.value < 0 and problem.contract.report.is_never_negative
    ):  # a hedge's noise, on a right that is all but worthless
        return Estimate(0.0, estimate.standard_error)
    return estimate


def _warm_policy(
    learner: Learner, simulation: Simulation, stored: Coefficients | None
) -> tuple[Policy | None, str | None]:
    if stored is None:
        return None, None
    if not learner.problem.has_decisions:
        return None, "The trade has no early exercise decision left."
    if simulation.method == "longstaff_schwartz":
        return None, "longstaff_schwartz fits on its own paths alone."
    policy = to_policy(learner.problem, stored, learner.survey.scaling)
    return policy, None if policy else "The stored coefficients are for another model, method or regression basis."
