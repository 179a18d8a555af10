"""A policy for a market that has moved, started from the policy of the market as it was."""

from engine.base.settings import Simulation
from engine.coefficients import Coefficients
from engine.execution.executor import Executor
from engine.iteration.audit import fault_of
from engine.iteration.budget import Budget
from engine.iteration.effort import Effort
from engine.iteration.learner import Learner
from engine.iteration.loop import train, train_from
from engine.iteration.plans import Stage, pilot_paths
from engine.kernels.decisions import Policy
from engine.problem.problem import Problem
from engine.regression.warm_start import to_policy

_AUDIT_PATHS = 4096  # under two policies: what most audits take, for the cost model


def retrain(
    problem: Problem, simulation: Simulation, executor: Executor, paths: int, earlier: Coefficients | None
) -> Policy:
    """As `train`, but from the `earlier` policy, unless the market has moved so far that a pilot does better.

    Either way it trains on the same paths, so that problems which differ little get policies that differ little.
    """
    if earlier is None or not problem.has_decisions or simulation.method != "tuned":
        return train(problem, simulation, executor, paths)
    learner, budget = Learner(problem, simulation, executor), Budget.of_training(problem, simulation, paths)
    learner.run(Stage("fit", pilot_paths(problem, budget), 0.0))
    inherited = to_policy(problem, earlier, learner.survey.scaling)
    if inherited is not None and not fault_of(problem, inherited, learner.policy, executor, paths, paths):
        learner.policy = inherited
    return train_from("warm", learner, simulation, executor, budget)


def retraining_seconds(problem: Problem, simulation: Simulation, paths: int) -> float:
    effort = Effort(problem, simulation)
    seconds = effort.of_training(paths).total
    if problem.has_decisions and simulation.method == "tuned":
        pilot = pilot_paths(problem, Budget(problem, simulation, None))
        seconds += effort.of_stage(Stage("fit", pilot, 0.0)).total + 2 * _AUDIT_PATHS * problem.forward_seconds
    return seconds
