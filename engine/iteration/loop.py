"""The loop of Herrera and Paulot (2014, section 3.3): each iteration is exercised with α from those before it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from engine.base.estimates import Estimate, Iteration
from engine.base.settings import Simulation
from engine.coefficients import Coefficients
from engine.execution.executor import Executor
from engine.iteration.audit import fault_of
from engine.iteration.budget import Budget
from engine.iteration.effort import Effort
from engine.iteration.learner import Learner
from engine.iteration.plans import Stage, Start, pilot_paths, plan, warm_paths
from engine.iteration.tally import Tally
from engine.kernels.decisions import Policy
from engine.kernels.machine import HOLDER
from engine.problem.problem import Problem
from engine.problem.workspace import drop_workspaces
from engine.regression.warm_start import seed_after, to_policy

_NEGLIGIBLE = 1e-5  # of the payoff: the most time value that may be rounded away
_WITH_ROUNDING = 1 + 1e-11  # the mean of paths that all take the payoff may exceed it by this
_CLEARLY = 4  # standard errors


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
    on_goal: Callable[[int, int], None] | None = None,
) -> Outcome:
    """Price `problem`. `seconds` is its share of a time limit; `on_goal` hears each forecast: paths, training."""
    budget, tally, work_before = Budget(problem, simulation, seconds), Tally(), executor.done_seconds
    start: Start = simulation.start or ("european" if simulation.method == "paper" else "pilot")
    if warm_start is None:
        learner, reason = Learner(problem, simulation, executor), None
    else:
        learner, reason = _inherit(problem, simulation, executor, budget, warm_start)
        start = start if reason else "warm"
    convergence: list[Iteration] = []
    effort = Effort(problem, simulation)
    for stage in plan(problem, simulation, budget, start):
        prices = learner.run(stage)
        executor.other_seconds += effort.of_stage(stage).beside_sweeps
        prices.require_finite()
        tally.add(prices, stage.weight)
        budget.simulated += stage.paths
        if stage.weight and tally.estimate:
            running = settled_today(problem, tally.estimate)
            convergence.append(Iteration(len(convergence) + 1, budget.simulated, running.value, running.standard_error))
            executor.convergence = tuple(convergence)
        budget.revise(tally, learner.trained, executor.done_seconds - work_before)
        if on_goal is not None:
            on_goal(budget.goal, budget.training)
        executor.report(at_once=len(convergence) == 1)
    estimate = Estimate(convergence[-1].price, convergence[-1].standard_error)
    estimate = estimate.with_noise(tally.estimate.noise if tally.estimate else None)
    return Outcome(estimate, tuple(convergence), learner, budget, tally, start, reason)


def train(problem: Problem, simulation: Simulation, executor: Executor, paths: int) -> Policy:
    """The policy alone, from a pilot and growing iterations over about `paths` paths."""
    budget = Budget.of_training(problem, simulation, paths)
    return train_from("pilot", Learner(problem, simulation, executor), simulation, executor, budget)


def train_from(start: Start, learner: Learner, simulation: Simulation, executor: Executor, budget: Budget) -> Policy:
    problem, effort = learner.problem, Effort(learner.problem, simulation)
    for stage in plan(problem, simulation, budget, start):
        if stage.kind == "price":
            break
        learner.run(stage)
        executor.other_seconds += effort.of_stage(stage).beside_sweeps
        budget.simulated += stage.paths
    drop_workspaces(problem)  # a netting set would otherwise keep a tape for each of its trades on each thread
    return learner.policy


def settled_today(problem: Problem, estimate: Estimate) -> Estimate:
    """A holder who can exercise now has at least that value, and has it exactly if waiting is clearly worth no more."""
    today, error = problem.contract.boundary.exercise_value_today, estimate.standard_error
    unseen_time_value = min(_CLEARLY * error, _NEGLIGIBLE * (today or 0.0))
    if today is not None and today > 0 and estimate.value <= today * _WITH_ROUNDING + unseen_time_value:
        # A policy that had the right today and still fell short of it is in doubt, so the price keeps its error.
        had_no_right = problem.contract.machine.chooser[0] != HOLDER
        is_exact = error <= _NEGLIGIBLE * today or (had_no_right and estimate.value + _CLEARLY * error < today)
        return Estimate(today, 0.0 if is_exact else error)
    # A hedge's noise can take a right that is all but worthless below 0.
    return Estimate(0.0, error) if estimate.value < 0 and problem.contract.report.is_never_negative else estimate


def _inherit(
    problem: Problem, simulation: Simulation, executor: Executor, budget: Budget, stored: Coefficients
) -> tuple[Learner, str | None]:
    """A learner that starts from the stored policy; or else a new one, and the reason."""

    def cold(problem: Problem, reason: str) -> tuple[Learner, str]:
        return Learner(problem, simulation, executor), reason

    if not problem.has_decisions:
        return cold(problem, "The trade has no early exercise decision left.")
    if simulation.method == "longstaff_schwartz":
        return cold(problem, "longstaff_schwartz fits on its own paths alone.")
    heir = Learner(replace(problem, seed=seed_after(stored, problem.seed)), simulation, executor)
    inherited = to_policy(problem, stored, heir.survey.scaling)
    if inherited is None:
        return cold(problem, "The stored coefficients are for another model, method or regression basis.")
    heir.run(Stage("fit", pilot_paths(problem, budget), 0.0))
    if fault := fault_of(heir.problem, inherited, heir.policy, executor, budget.goal, warm_paths(problem, budget)):
        # On the new paths: those of the request's seed may be what fitted so poor a policy, and would do so daily.
        return cold(heir.problem, f"The stored policy is stale: {fault}.")
    heir.policy = inherited
    return heir, None
