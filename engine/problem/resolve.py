"""From a product and a model to a problem: the timeline, the steps, and the checks that the kernels rely on."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, Integers, Times, distinct_times
from engine.base.cancellation import stop_if_cancelled
from engine.base.errors import require
from engine.base.settings import Simulation
from engine.base.sharing import shared
from engine.interfaces.contract import Contract
from engine.interfaces.model import Dynamics, Model
from engine.interfaces.product import LONGEST_MATURITY, Product, Purpose, Timeline
from engine.kernels.layout import LINEAR_SHOCK, SIDE_SHOCK, SQUARED_SHOCK
from engine.market.joint import JointMarket
from engine.problem.problem import Problem

# Each worker holds a tile's record at every event, a table row for every step, and a copy of the sums.
MOST_EVENTS = 6_000
MOST_STEPS = 50_000
MOST_SUM_BYTES = 256 * 2**20
_ROUNDING = 1e-9  # in steps: a length that is a whole number of them must not take one more
_DEGREE_BY_METHOD = {"tuned": None, "paper": 2, "longstaff_schwartz": 3}


def make_problem(
    product: Product[Any],
    model: Model,
    simulation: Simulation,
    *,
    exposure_times: Times | None = None,
    counts_paths: bool = False,
    smooths: bool = False,
    origin: float = 0.0,
    like: tuple[Problem, Model] | None = None,
) -> Problem:
    """Resolve `product` under `model`. A bumped one has the shape and seed of the problem that it is `like`."""
    stop_if_cancelled()
    original, reference = like or (None, model)
    timeline = make_timeline(product, reference, origin, exposure_times)
    step_times, step_counts = make_steps(model, timeline.times, original.step_counts if original else None)
    degree = simulation.regression.degree or _DEGREE_BY_METHOD[simulation.method]
    is_exposure = exposure_times is not None
    # An exposure takes closed forms, and is hedged in training, whatever the setting: an error in a value on a path is
    # no noise that averages out.
    is_controlled = simulation.reduces_variance or is_exposure
    purpose = Purpose(reference, is_controlled, degree, is_exposure, counts_paths or is_exposure, smooths)
    contract = product.contract(model, timeline, purpose)
    _check_shapes(contract, timeline)
    dynamics = shared(model.dynamics, step_times)
    problem = Problem(
        contract=contract,
        dynamics=dynamics,
        timeline=timeline,
        step_times=step_times,
        step_counts=step_counts,
        seed=original.seed if original else simulation.seed,
        is_antithetic=simulation.reduces_variance,
        hedges=_hedges(dynamics) if is_controlled and not contract.fitting.is_known else 0,
        fits_all_paths=purpose.exposure and not contract.fitting.is_known,
        model_seconds=model.set_up_seconds(),
    )
    require(problem.sum_bytes <= MOST_SUM_BYTES, "product", "Its regression needs too much memory: send fewer dates.")
    return problem if original is None else _shaped_like(problem, original)


def exposure_variant(
    original: Problem, product: Product[Any], model: Model, reference: Model, simulation: Simulation
) -> Problem:
    """An exposure's problem in a bumped `model`, on the same times. One that learns nothing needs no dynamics."""
    stop_if_cancelled()
    purpose = Purpose(reference, True, simulation.regression.degree, exposure=True, counts_paths=True)
    dynamics = shared(model.dynamics, original.step_times) if original.learns else original.dynamics
    contract = product.contract(model, original.timeline, purpose)
    return _shaped_like(replace(original, contract=contract, dynamics=dynamics), original)


def _shaped_like(problem: Problem, original: Problem) -> Problem:
    """A bumped problem runs in the original's buffers and under its policy, and kernels check no index."""
    require(
        _shape(problem) == _shape(original),
        "outputs",
        'The trade\'s dates or states change under a small bump, so it has no Greeks here: leave out "greeks".',
    )
    return problem


def _shape(problem: Problem) -> tuple[Any, ...]:
    contract, machine = problem.contract, problem.contract.machine
    arrays = (*contract.basis, machine.first_node, machine.choices, machine.successor)
    sizes = (len(problem.initial_state), len(contract.memory), problem.hedges, len(problem.step_times))
    return (*sizes, *(array.tobytes() for array in arrays))


def _hedges(dynamics: Dynamics) -> int:
    """The squared shock needs its exact variance, which is cheap only where all correlations are equal."""
    if len(set(dynamics.cross_correlations)) > 1 and not dynamics.hedges_convexity:
        last = LINEAR_SHOCK
    else:
        last = SQUARED_SHOCK if dynamics.side_driver is None else SIDE_SHOCK
    return last + 1


def make_timeline(product: Product[Any], model: Model, origin: float, exposure_times: Times | None) -> Timeline:
    require(
        isinstance(model, product.market_type | JointMarket),
        "market.model",
        f"This model cannot price this product: use {getattr(product.market_type, 'description', 'another')}.",
    )
    schedule = product.schedule(model, origin) if exposure_times is None else product.exposure_schedule(model)
    events = distinct_times([0.0], schedule.events)
    horizon = events[-1]
    require(horizon <= LONGEST_MATURITY, "product", f"Send a trade that ends within {LONGEST_MATURITY:g} years.")
    if exposure_times is not None:
        events = distinct_times(events, [time for time in exposure_times if time < horizon])
    require(len(events) <= MOST_EVENTS, "product", f"It needs {len(events):,} dates: the limit is {MOST_EVENTS:,}.")
    times = distinct_times(events, schedule.observations) if len(schedule.observations) else events
    times = times[(times <= horizon + SAME_TIME) & ((times == 0) | (times > origin + SAME_TIME))]
    times[0] = origin
    is_event = np.zeros(len(times), dtype=np.bool_)
    is_event[np.searchsorted(times, events - SAME_TIME)] = True
    return Timeline(times, is_event)


def make_steps(model: Model, times: Floats, counts: Integers | None = None) -> tuple[Floats, Integers]:
    """Times of the steps that reach each of `times`, and the number of steps between the model's fixed points."""
    breaks = [time for time in model.step_breaks() if times[0] < time < times[-1]]
    ends = distinct_times(times, breaks) if breaks else times
    lengths = ends[1:] - ends[:-1]
    if counts is None or len(counts) != len(lengths):
        longest = shared(model.longest_step, float(times[-1])) if len(lengths) else np.inf
        counts = np.maximum(np.ceil(lengths / longest - _ROUNDING), 1).astype(np.int64)
    steps = int(counts.sum())
    require(steps <= MOST_STEPS, "product", f"It needs {steps:,} time steps: the limit is {MOST_STEPS:,}.")
    if steps == len(lengths):
        return ends, counts
    return np.interp(np.arange(steps + 1), np.concatenate([[0], np.cumsum(counts)]), ends), counts


def _check_shapes(contract: Contract, timeline: Timeline) -> None:
    """Kernels do not check their indices, so a product that is built wrongly must be stopped here."""
    checks: Sequence[tuple[bool, str]] = (
        (contract.table.ndim == 2 and len(contract.table) == len(timeline.times), "a table row for each time"),
        (contract.machine.events == int(timeline.is_event.sum()), "a machine with the timeline's events"),
        (len(contract.basis.reach) <= contract.regressors, "every regressor that its basis uses"),
    )
    for holds, need in checks:
        if not holds:
            raise ValueError(f"A contract must have {need}.")
