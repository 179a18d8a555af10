"""A priced trade, priced again in markets that have moved: what scenarios, ladders and explanations rest on."""

import contextlib
import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from engine.base.cancellation import watching_for
from engine.base.errors import InputError, WorkLimitError
from engine.base.estimates import Estimate
from engine.base.settings import FEWEST_PATHS, MOST_PATHS, Run, Simulation
from engine.calibration.market import Calibrated, calibrated
from engine.coefficients import Coefficients
from engine.execution.cost import Cost, Memory
from engine.execution.executor import Executor
from engine.execution.threads import available_cores
from engine.interfaces.model import Model
from engine.interfaces.product import Product
from engine.iteration.budget import first_goal
from engine.iteration.effort import Effort
from engine.iteration.retraining import retrain, retraining_seconds
from engine.market.time_axis import TimeAxis
from engine.measures.bands import Band, bands_of, is_unmoved
from engine.measures.changes import Change, Priced, exact_change, measure_changes
from engine.measures.conversion import in_own_currency
from engine.measures.free_boundary import is_solvable
from engine.measures.solved_changes import Solved, solved_seconds
from engine.problem.problem import Problem
from engine.problem.resolve import make_problem
from engine.regression.warm_start import seed_after
from engine.results import PriceResult

# Where a policy serves many starts, a better hedge repays more training than a price has.
_STARTS_PER_TRAINING, _MOST_TRAINING = 7, 3


@dataclass(frozen=True)
class Variant:
    """A trade in a market, as `price` takes them. Its faults are put down to `field`, and open with its `name`."""

    product: Product[Any]
    model: Model
    valuation_date: date | None
    field: str = ""
    name: str = ""

    @contextlib.contextmanager
    def naming_faults(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if isinstance(error, WorkLimitError) or not self.field:
                raise
            raise InputError(self.field, f"{self.name}, {error.field}: {error.message}") from error


@dataclass(frozen=True)
class Revalued:
    price: Estimate
    change: Estimate
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Built:
    variant: Variant
    market: Calibrated
    problem: Problem
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, variant: Variant, simulation: Simulation, run: Run) -> "_Built":
        axis = TimeAxis(variant.valuation_date)
        with variant.naming_faults():
            market = calibrated(variant.model, axis, variant.product, run)
            model, renamed = market.view.model, market.view.renamed
            with renamed.errors():
                problem = make_problem(market.product, model, simulation)
            doubts = (*model.warnings(problem.horizon), *market.product.warnings(model))
        return cls(variant, market, problem, (*axis.warnings, *market.warnings, *map(renamed, doubts)))

    @property
    def set_up_seconds(self) -> float:
        return self.market.seconds + self.problem.set_up_seconds

    @property
    def memory(self) -> Memory:
        problem = self.problem
        return Memory(2 * problem.table_bytes + problem.policy_bytes, problem.workspace_bytes)

    @property
    def is_solvable(self) -> bool:
        return self.problem.has_decisions and is_solvable(self.problem)

    @property
    def solved_seconds(self) -> float:
        return solved_seconds(self.problem, self.market.view.model)

    @functools.cached_property
    def _solved(self) -> Solved:
        return Solved.of(self.problem, self.market.view.model)

    def beside(self, base: "_Built", known: Estimate) -> Change | None:
        """Its change, if that needs no paths."""
        boundary = self.problem.contract.boundary
        if is_unmoved(self.problem, base.problem):
            return Change(known, Estimate(0.0, 0.0))
        if boundary.is_sure_to_stop_today and boundary.exercise_value_today is not None:
            return exact_change(boundary.exercise_value_today, known)
        return self._solved.change_from(base._solved, known) if self.is_solvable and base.is_solvable else None


def _cost(seconds: float, set_up_seconds: float, memory: Memory, field: str) -> Cost:
    return Cost(seconds + set_up_seconds, set_up_seconds, field, memory, field, "send fewer at once")


def revaluation_cost(base: Variant, simulation: Simulation, count: int, policies: int, field: str) -> Cost:
    """Before the price is known, of `count` variants that are as large as the `base` and train so many `policies`."""
    built, paths = _Built.of(base, simulation, Run()), first_goal(simulation)
    problem, effort = built.problem, Effort(built.problem, simulation)
    if built.is_solvable:
        seconds = (count + 1) * built.solved_seconds
    else:
        seconds = (policies + 1) * retraining_seconds(problem, simulation, effort.trained_paths(paths))
        seconds += (count + 1) * paths * problem.forward_seconds
    held = Memory((count + 1) * built.memory.shared, (count + 1) * built.memory.per_worker)
    return _cost(seconds, (count + 1) * built.set_up_seconds, held + effort.memory(paths), field)


def revalue(
    base: Variant, priced: PriceResult, variants: Iterable[Variant], simulation: Simulation, run: Run, field: str
) -> list[Revalued]:
    """Each of `variants`, and its change from the `base`, for which `price` gave `priced`. Raises `InputError`.

    Each price is as precise as that one, or else has had as many paths. A cost beyond a limit is put down to `field`.
    """
    built, memory, seconds = list[_Built](), Memory(), 0.0
    with watching_for(run.cancel):
        for variant in (base, *variants):
            built.append(each := _Built.of(variant, simulation, run))
            memory, seconds = memory + each.memory, seconds + each.set_up_seconds
            seconds += each.solved_seconds if each.is_solvable and built[0].is_solvable else 0.0
            _cost(0.0, seconds, memory, field).check(run)
        # Until the end all is in the trade's own currency, as its paths are.
        view, noise = built[0].market.view, priced.noise
        known = Estimate(priced.price / view.spot, priced.standard_error / view.spot)
        known = known.with_noise(None if noise is None else noise / view.spot)
        found = {
            number: change for number, each in enumerate(built) if number and (change := each.beside(built[0], known))
        }
        if rest := [number for number in range(1, len(built)) if number not in found]:
            before = _cost(0.0, seconds, memory, field)
            changes = _on_paths(
                [built[number] for number in (0, *rest)], priced, known, in_own_currency(simulation, view), run, before
            )
            found |= {number: changes[place] for place, number in enumerate(rest, 1)}
    return [
        _revalued(found[number].converted(known, view.spot, each.market.view.spot), each, simulation)
        for number, each in enumerate(built[1:], 1)
    ]


def _on_paths(
    built: Sequence[_Built], priced: PriceResult, known: Estimate, simulation: Simulation, run: Run, before: Cost
) -> dict[int, Change]:
    """By number, of all but the first, which is the base. `before` is what has been spent and is held."""
    problems = [each.problem for each in built]
    risks = built[0].market.view.model.risks(problems[0].horizon)
    bands = bands_of(problems, [risk.row for risk in risks if risk.row is not None])
    # A policy from scattered starts would be a poor yardstick for a small move of any other kind.
    if len(bands[0].members) > 1 and not bands[-1].differs_in_start_alone:
        bands.append(Band((0,), problems[0], False))
    trained = {band: _training_paths(band, priced, simulation) for band in bands}
    training = sum(retraining_seconds(band.training, simulation, paths) for band, paths in trained.items())
    sweeping = priced.paths * sum(problem.forward_seconds for problem in (problems[0], *problems))
    largest = max((Effort(each, simulation).memory(priced.paths) for each in problems), key=lambda each: each.least)
    cost = _cost(training + sweeping, before.seconds, before.memory + largest, before.field)
    cost.check(run)
    workers = cost.memory.workers_within(run.memory_limit, simulation.workers or available_cores())
    with Executor(workers, run, cost.seconds) as executor:
        executor.other_seconds = before.seconds
        moved = _with_policies(trained, built, priced.coefficients, simulation, executor)
        most_paths = _most_paths(priced, simulation, run, sweeping, cost.seconds)
        target = max(known.standard_error, simulation.target_error or 0.0)
        return measure_changes(moved, known, executor, priced.paths, most_paths, target)


def _training_paths(band: Band, priced: PriceResult, simulation: Simulation) -> int:
    paths = Effort(band.training, simulation).trained_paths(priced.paths)
    paths = max(paths, priced.coefficients.paths if priced.coefficients else 0, FEWEST_PATHS)
    share = min(max(len(band.members) / _STARTS_PER_TRAINING, 1), _MOST_TRAINING) if simulation.method == "tuned" else 1
    return int(share * paths)


def _most_paths(priced: PriceResult, simulation: Simulation, run: Run, sweeping: float, seconds: float) -> int:
    """Only a target takes more than the price did. That many take `sweeping`, of the `seconds` that were admitted."""
    if simulation.target_error is None or simulation.time_limit is not None:
        # A price gives little weight to the paths that it trained on, so fewer are as good as all of its own.
        trained = min(priced.coefficients.paths if priced.coefficients else 0, priced.paths // 4)
        return (priced.paths - trained) // 2 * 2
    affordable = MOST_PATHS if run.work_limit is None else priced.paths * (1 + (run.work_limit - seconds) / sweeping)
    return max(int(min(simulation.paths or MOST_PATHS, affordable)) // 2 * 2, priced.paths)


def _with_policies(
    trained: Mapping[Band, int],
    built: Sequence[_Built],
    earlier: Coefficients | None,
    simulation: Simulation,
    executor: Executor,
) -> dict[int, Priced]:
    """By number, all but the base. `trained` gives each band's paths."""
    # Not on the paths that the earlier policy was fitted to, whose overfit would compound.
    seed, policies = simulation.seed if earlier is None else seed_after(earlier, simulation.seed), {}
    for band, paths in trained.items():
        with built[band.members[0]].variant.naming_faults():
            policies[band] = retrain(replace(band.training, seed=seed), simulation, executor, paths, earlier)
    bases = [Priced(built[0].problem, policy) for band, policy in policies.items() if 0 in band.members]
    return {
        number: Priced(built[number].problem, policy, bases[0] if band.differs_in_start_alone else bases[-1])
        for band, policy in policies.items()
        for number in band.members
        if number
    }


def _revalued(found: Change, built: _Built, simulation: Simulation) -> Revalued:
    error, target = found.price.standard_error, simulation.target_error
    missed = [f"Its standard error is {error:.2g}, above the target."] if target and error > target else []
    return Revalued(found.price, found.change, (*built.warnings, *missed))
