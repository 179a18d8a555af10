"""Each method's sequence of iterations. A plan reads the budget as it goes, since a target or a clock may move it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from engine.base.errors import require
from engine.base.settings import Simulation, Weights
from engine.iteration.budget import Budget, first_goal
from engine.kernels.layout import EXTRA_STATES, REGRESSORS, TILE
from engine.problem.problem import Problem

PAPER_ITERATIONS = 100
PAPER_LAMBDA = PAPER_MU = 2.0
PAPER_NU = 0.99
MOST_STORED_BYTES = 2 * 2**30
MOST_STORED_SECONDS = 5.0

Start = Literal["pilot", "european", "warm"]

# A larger chunk of the pilot fits a better first policy. But it holds its paths, runs on one core, and is not counted.
_PILOT_PATHS_PER_TERM = 128
_LEAST_PILOT_CHUNK = 2048
_MOST_PILOT_CHUNKS = 64
_PILOT_BYTES = 128 * 2**20
_PILOT_SECONDS = 0.15
_TRAINING_PER_PILOT = 32  # the pilot grows with the training, at this many paths for each of its own
_MOST_PILOT_SHARE = 0.4  # of a short run's paths

_EUROPEAN_BURN_IN = 5  # iterations that do not count, while the policy still exercises far too late
_WARM_OPENING = 2  # in pilots
_WARM_PATHS = 8192  # so few paths fit no better a policy than a sound one from the day before
_UNHEDGED_GROWTH = 8  # an iteration's paths over all before it; with no hedge to learn, small steps gain little
_WEIGHT_POWER = 1.5  # of the training before an iteration; higher trusts early policies less, and wastes their paths
# The share of the earlier sums that is kept. They add paths, but their targets came from a worse policy and hedge.
_FORGETTING_OF_START = 0.1
_FORGETTING = 0.8

# Every iteration has a fixed cost, so none should be much smaller than the one before.
_FEWEST_PATHS = 4  # two antithetic pairs, the least that has a variance
_LEAST_TRAINING_SHARE = 0.25  # of the training so far: less than this is left undone
_LONGEST_TRAINING, _LONGEST_ROUND = 1.5, 1.25  # times its planned size, for an iteration that takes all that is left
_PRICING_GROWTH, _LEAST_PRICING = 4, 16 * TILE  # a pricing round's paths: times all before it, and at least
_MOST_PRICING_ROUNDS = 6  # each is a barrier, at which every core waits for the last
_LONGEST_QUIET_SECONDS = 0.5  # a round this short needs no running estimate within it


@dataclass(frozen=True)
class Stage:
    """`fit` paths are fitted backwards on themselves, `train` paths add to the sums, and `price` paths only count.

    The sums so far are multiplied by `forgetting` before this stage's are added; with `forgets_noise`, also by
    the factor by which the variance has fallen since, as the hedge was learnt. `focus` runs from 0 to 1 over the
    training, and shrinks the boundary weights.
    """

    kind: Literal["fit", "train", "price"]
    paths: int
    weight: float
    forgetting: float = 0.0
    focus: float = 0.0
    forgets_noise: bool = False


def stored_bytes_per_path(problem: Problem) -> int:
    machine = problem.contract.machine
    tape = machine.events * (REGRESSORS + problem.contract.regressors + problem.hedges)
    return 8 * (tape + 2 * (machine.widest + EXTRA_STATES))


def check_stored_paths(problem: Problem, simulation: Simulation) -> None:
    """Longstaff-Schwartz holds every path at once, and works through them in one call."""
    if simulation.method == "longstaff_schwartz" and problem.learns:
        most = int(
            min(MOST_STORED_BYTES / stored_bytes_per_path(problem), MOST_STORED_SECONDS / problem.backward_seconds)
        )
        require(
            first_goal(simulation) <= most,
            "simulation.paths",
            f"longstaff_schwartz stores its paths, within a memory limit of {MOST_STORED_BYTES // 2**30} GiB and one "
            f"core's {MOST_STORED_SECONDS:g} seconds: send at most {most:,} paths, or use tuned.",
        )


def pilot_chunk(problem: Problem) -> int:
    """Paths in each of the pilot's independent backward fits, whose sums add like any others."""
    wanted = max(_PILOT_PATHS_PER_TERM * problem.terms, _LEAST_PILOT_CHUNK)
    affordable = min(_PILOT_BYTES / stored_bytes_per_path(problem), _PILOT_SECONDS / problem.backward_seconds)
    return TILE * max(int(min(wanted, affordable)) // TILE, 2)


def pilot_paths(problem: Problem, budget: Budget) -> int:
    chunk = pilot_chunk(problem)
    pairs = budget.training // (2 * _TRAINING_PER_PILOT * chunk)  # an even number of chunks keeps two cores busy
    chunks = max(2, min(2 * pairs, _MOST_PILOT_CHUNKS), _LEAST_PILOT_CHUNK // chunk)
    if chunks * chunk > _MOST_PILOT_SHARE * budget.goal:
        return max(budget.whole(min(chunk, _MOST_PILOT_SHARE * budget.goal)), 2)
    return chunks * chunk


def warm_paths(problem: Problem, budget: Budget) -> int:
    """The paths that an inherited policy prices, before one fitted today takes over."""
    size = _WARM_OPENING * pilot_paths(problem, budget)
    return _leaving_no_scrap(budget, size if budget.goal > _WARM_PATHS else budget.goal)


def _paper_forgetting(weights: Weights, iteration: int) -> float:
    # With the paper's λ = μ = 2 the first factor is negative; after a pilot that would multiply real sums.
    lambda_ = PAPER_LAMBDA if weights.lambda_ is None else weights.lambda_
    return max(1 - lambda_ * math.exp(-iteration / (weights.mu or PAPER_MU)), 0.0)


def _paper_weight(weights: Weights, iteration: int) -> float:
    return (1 + math.tanh((PAPER_NU if weights.nu is None else weights.nu) * (iteration - 1))) / 2


def has_equal_iterations(simulation: Simulation) -> bool:
    return simulation.method == "paper" or bool(simulation.iterations)


def plan(problem: Problem, simulation: Simulation, budget: Budget, start: Start) -> Iterator[Stage]:
    if not problem.learns:
        yield from _pricing(problem, budget, 1.0)
    elif simulation.method == "longstaff_schwartz":
        yield Stage("fit", budget.goal, 1.0)
    elif has_equal_iterations(simulation):
        yield from _equal_iterations(problem, simulation, budget, start)
    else:
        yield from _growing_iterations(problem, simulation.weights, budget, start)


def _equal_iterations(problem: Problem, simulation: Simulation, budget: Budget, start: Start) -> Iterator[Stage]:
    paths = budget.goal
    if start == "pilot":
        yield Stage("fit", pilot_paths(problem, budget), 0.0)
        paths -= budget.simulated
    iterations = min(simulation.iterations or PAPER_ITERATIONS, paths // _FEWEST_PATHS)
    for iteration in range(1, iterations + 1):
        size = budget.whole(paths * iteration // iterations) - budget.whole(paths * (iteration - 1) // iterations)
        weight, forgetting = (
            _paper_weight(simulation.weights, iteration),
            _paper_forgetting(simulation.weights, iteration),
        )
        yield Stage("train", size, weight, forgetting, iteration / iterations)
        if budget.is_out_of_time and not budget.remaining:
            return
    yield from _pricing(problem, budget, 1.0)


def _growing_iterations(problem: Problem, weights: Weights, budget: Budget, start: Start) -> Iterator[Stage]:
    """A policy's loss and its hedge's noise both fall with training, so the price weight grows with that before it."""
    size = pilot_paths(problem, budget)
    if start == "european":
        size = max(budget.whole(min(size, budget.goal / (2 * _EUROPEAN_BURN_IN))), _FEWEST_PATHS)
        for _ in range(_EUROPEAN_BURN_IN):
            yield Stage("train", size, 0.0)
    elif start == "warm":
        size = warm_paths(problem, budget)
        yield Stage("train", size, size**_WEIGHT_POWER if weights.nu is None else _paper_weight(weights, 1))
    else:
        yield Stage("fit", size, 0.0)
    trained, iteration = size, 1
    follows_paper = weights.lambda_ is not None or weights.mu is not None
    while budget.remaining:
        iteration += 1
        weight = trained**_WEIGHT_POWER if weights.nu is None else _paper_weight(weights, iteration)
        to_train = budget.training - budget.simulated
        if iteration > 2 and to_train < _LEAST_TRAINING_SHARE * trained:
            yield _pricing_stage(problem, budget, weight)
            continue
        # A hedge sharpens the targets of the next fit, which repays small steps. The last takes what is left.
        size = trained * (1 if problem.is_hedged else _UNHEDGED_GROWTH)
        size = size if to_train > _LONGEST_TRAINING * size else max(to_train, trained // 2)
        size = _leaving_no_scrap(budget, size)
        forgetting = _FORGETTING_OF_START if iteration == 2 and (problem.is_hedged or start != "pilot") else _FORGETTING
        trained += size
        focus = min(trained / max(budget.training, 1), 1.0)
        yield Stage(
            "train",
            size,
            weight,
            _paper_forgetting(weights, iteration) if follows_paper else forgetting,
            focus,
            not follows_paper,
        )


def _pricing(problem: Problem, budget: Budget, weight: float) -> Iterator[Stage]:
    while budget.remaining:
        yield _pricing_stage(problem, budget, weight)


def _pricing_stage(problem: Problem, budget: Budget, weight: float) -> Stage:
    """Small enough to keep a running estimate alive, and to learn the speed and the variance before trusting them."""
    size = max(budget.goal / _MOST_PRICING_ROUNDS, _LONGEST_QUIET_SECONDS / problem.forward_seconds)
    size = min(size, max(_PRICING_GROWTH * budget.simulated, _LEAST_PRICING))
    return Stage("price", _leaving_no_scrap(budget, size), weight)


def _leaving_no_scrap(budget: Budget, size: float) -> int:
    takes_the_rest = budget.remaining < _LONGEST_ROUND * size + 2 * _FEWEST_PATHS
    return budget.remaining if takes_the_rest else max(budget.whole(size), _FEWEST_PATHS)
