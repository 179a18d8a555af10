"""A product and a model resolved to arrays: all that a worker needs."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from engine.arrays import INSTANT, SAME_TIME, Floats, Integers, Times, distinct_times
from engine.errors import require
from engine.kernels.decisions import Policy
from engine.kernels.layout import HEDGES, MEMORY, NEVER, REGRESSORS
from engine.kernels.paths import Paths
from engine.market.correlation import square_root
from engine.model import Dynamics, Model
from engine.product import LONGEST_MATURITY, Contract, Product, Purpose, Timeline
from engine.regression.basis import LINEAR
from engine.simulation import Simulation

MOST_EVENTS = 6_000
MOST_STEPS = 50_000
MOST_SUM_BYTES = 256 * 2**20

_CONSTANT_RIDGE, _RIDGE = 1e-12, 0.05
_EXPOSURE_RIDGE = 0.001  # a value just before an exercise date bends sharply
_TERMS_AT_UNIT_RIDGE = 8
_RIDGE_PER_HINGE = 0.4  # unhedged, noisy targets cannot pay for a spline's finer bends until there are many paths
_DEGREE_BY_METHOD = {"tuned": None, "paper": 2, "longstaff_schwartz": 3}


def padded(size: int) -> int:
    """The kernels work on four rows at a time."""
    return -(-size // 4) * 4


@dataclass(frozen=True, eq=False)
class Problem:
    """`step_counts` is the number of steps between neighbouring times at which a step must end.

    `spread` scatters the starting factors, for a policy that must hold around today's market as well as at it.
    """

    contract: Contract
    dynamics: Dynamics
    timeline: Timeline
    step_times: Floats
    step_counts: Integers
    seed: int
    is_antithetic: bool
    hedges: int
    fits_all_paths: bool
    spread: Floats = field(default_factory=lambda: np.zeros(0))

    def __getstate__(self) -> dict[str, Any]:
        # `paths` holds this process's kernel addresses.
        return {name: value for name, value in vars(self).items() if name != "paths"}

    @property
    def horizon(self) -> float:
        return float(self.timeline.times[-1])

    @property
    def terms(self) -> int:
        return padded(self.contract.basis.size)

    @property
    def is_hedged(self) -> bool:
        return self.hedges > 0

    @property
    def fits(self) -> int:
        return HEDGES + self.hedges

    @functools.cached_property
    def is_stopping(self) -> bool:
        return self.contract.machine.is_stopping

    @functools.cached_property
    def has_decisions(self) -> bool:
        """Whether any choice depends on a continuation value."""
        return bool(self.contract.machine.chooser[:-1].any()) and not self.contract.is_automatic

    @property
    def fits_value(self) -> bool:
        return self.is_hedged or self.fits_all_paths or self.contract.is_always_free or not self.is_stopping

    def policy(self, scaling: Floats, alpha: Floats | None = None, *, is_fitted: bool = True) -> Policy:
        """A policy for this problem; α defaults to zero."""
        if alpha is None:
            alpha = np.zeros((len(self.contract.machine.choices), self.fits, self.terms))
        return Policy(scaling, alpha, is_fitted, self.is_stopping and not self.contract.is_always_free)

    @property
    def learns(self) -> bool:
        return self.contract.machine.events > 1 and (self.has_decisions or self.is_hedged or self.fits_all_paths)

    @property
    def sum_bytes(self) -> int:
        machine = self.contract.machine
        return 8 * self.terms * (2 * self.terms * machine.events + self.fits * len(machine.choices))

    @functools.cached_property
    def ridge(self) -> Floats:
        """Added to U's diagonal, in paths. It settles the directions that few paths reach."""
        ridge = np.full((self.fits, self.terms), _EXPOSURE_RIDGE if self.fits_all_paths else _RIDGE)
        ridge[:, 0] = _CONSTANT_RIDGE
        ridge[HEDGES:, 1:] = (self.terms / _TERMS_AT_UNIT_RIDGE) ** 2  # one wild hedge would spoil every earlier target
        if not self.is_hedged:
            hinges = np.flatnonzero(self.contract.basis.knot != LINEAR)
            ridge[:, hinges] = _RIDGE_PER_HINGE * min(len(hinges), 8)
        return ridge

    @functools.cached_property
    def initial_state(self) -> Floats:
        loadings = np.zeros(len(self.dynamics.correlation))
        loadings[:1] = 1.0
        record = np.zeros(REGRESSORS + self.contract.regressors + self.hedges)
        return np.concatenate([self.dynamics.initial, [NEVER] * MEMORY, self.contract.memory, loadings, record])

    @functools.cached_property
    def mixing(self) -> Floats:
        """See `Paths.mixing`."""
        correlation = self.dynamics.correlation
        drivers = len(correlation)
        others = _correlations(self.dynamics)
        if not others.any():
            return np.zeros((0, 0))
        if (others == others[0]).all():
            own = math.sqrt(1 - others[0])
            return np.array([[own, (math.sqrt(max(1 + (drivers - 1) * others[0], 0.0)) - own) / drivers]])
        return np.pad(square_root(correlation), ((0, 0), (0, padded(drivers) - drivers)))

    @functools.cached_property
    def paths(self) -> Paths:
        contract, dynamics, timeline = self.contract, self.dynamics, self.timeline
        first_memory = len(dynamics.initial)
        first_loading = first_memory + MEMORY + len(contract.memory)
        return Paths(
            model=dynamics.kernel.address,
            model_constants=_contiguous(dynamics.constants),
            model_table=_contiguous(dynamics.table),
            product=contract.kernel.address,
            product_constants=_contiguous(contract.constants),
            product_table=_contiguous(contract.table),
            first_observation=np.concatenate([[0], np.flatnonzero(timeline.is_event) + 1]),
            first_step=np.concatenate([[0], np.searchsorted(self.step_times, timeline.times - SAME_TIME)]),
            shock_weight=self._shock_weights() if self.is_hedged else np.zeros(0),
            hedges=self.hedges,
            side_driver=dynamics.side_driver or 0,
            drivers=len(dynamics.correlation),
            mixing=self.mixing,
            origins=self.initial_state[np.newaxis],
            spread=self.spread,
            first_rows=(
                first_memory,
                first_loading,
                first_loading + len(dynamics.correlation),
                len(self.initial_state) - self.hedges,
            ),
            seed=np.uint64(self.seed),
            stream=0,
            is_antithetic=self.is_antithetic,
        )

    def _shock_weights(self) -> Floats:
        events = self.timeline.event_times
        interval = np.diff(events)[np.searchsorted(events, self.step_times[1:] - SAME_TIME) - 1]
        return np.where(interval > 10 * INSTANT, np.sqrt(np.diff(self.step_times) / interval), 0.0)

    @functools.cached_property
    def simulation_seconds(self) -> float:
        """The cost model, here and below: core-seconds per path on a current x86 server, within a factor of two."""
        drivers, dense = len(self.dynamics.correlation), len(self.mixing) > 1
        step = drivers * ((0.7 if self.is_antithetic else 1.1) + (0.06 * drivers if dense else 0.2))
        steps = (len(self.step_times) - 1) * (step + self.dynamics.nanoseconds)
        return 1e-9 * (steps + len(self.timeline.times) * self.contract.nanoseconds + 1.0)

    @property
    def set_up_seconds(self) -> float:
        """To build the problem, once."""
        return 1e-3 + 1e-6 * len(self.timeline.times) + 5e-8 * (self.contract.table.size + self.dynamics.table.size)

    @property
    def forward_seconds(self) -> float:
        machine = self.contract.machine
        per_state = (0.08 if self.is_stopping else 1.0) * self.terms * (1 + self.hedges) + 0.4
        per_event = 0.12 * self.terms + per_state * len(machine.start_weight)
        return self.simulation_seconds + 1e-9 * machine.events * per_event

    @property
    def backward_seconds(self) -> float:
        machine = self.contract.machine
        grams = self.fits_value + (not self.contract.is_always_free)
        per_event = 1.0 + 0.12 * self.terms + 0.03 * grams * self.terms * (self.terms + 4)
        per_node = 1.0 + 0.08 * self.terms * (1 + grams + self.is_hedged + 2 * self.hedges)
        return self.simulation_seconds + 1e-9 * (machine.events * per_event + len(machine.choices) * per_node)


def _contiguous(array: Floats) -> Floats:
    return np.require(array, np.float64, ("C", "W", "A"))


def make_problem(
    product: Product[Any],
    model: Model,
    simulation: Simulation,
    *,
    exposure_times: Times | None = None,
    counts_paths: bool = False,
    origin: float = 0.0,
    like: tuple[Problem, Model] | None = None,
) -> Problem:
    """Resolve `product` under `model`. A bumped one takes its shape from the problem and model it is `like`."""
    require(
        isinstance(model, product.market_type),
        "market.model",
        f"This model cannot price this product: use {getattr(product.market_type, 'description', 'another')}.",
    )
    original, reference = like or (None, model)
    timeline = _make_timeline(product, reference, origin, exposure_times)
    step_times, step_counts = make_steps(model, timeline.times, original.step_counts if original else None)
    degree = simulation.regression.degree or _DEGREE_BY_METHOD[simulation.method]
    is_exposure = exposure_times is not None
    purpose = Purpose(reference, simulation.reduces_variance, degree, is_exposure, counts_paths or is_exposure)
    contract = product.contract(model, timeline, purpose)
    _check_shapes(contract, timeline)
    if is_exposure:
        contract = replace(contract, basis=contract.basis.into_the_tails())
    # An exposure is hedged in training whatever the setting: its fit must be good in the tails, where paths are few.
    dynamics, is_hedged = model.dynamics(step_times), simulation.reduces_variance or is_exposure
    problem = Problem(
        contract=contract,
        dynamics=dynamics,
        timeline=timeline,
        step_times=step_times,
        step_counts=step_counts,
        seed=simulation.seed,
        is_antithetic=simulation.reduces_variance,
        hedges=_hedges(dynamics) if is_hedged and not contract.is_known else 0,
        fits_all_paths=purpose.exposure and not contract.is_known,
    )
    require(problem.sum_bytes <= MOST_SUM_BYTES, "product", "Its regression needs too much memory: send fewer dates.")
    # A bumped problem runs in the original's buffers and under its policy, and kernels check no index.
    require(
        original is None or _shape(problem) == _shape(original),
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
    if len(set(_correlations(dynamics))) > 1:
        return 1
    return 2 if dynamics.side_driver is None else 3


def _correlations(dynamics: Dynamics) -> Floats:
    return np.asarray(dynamics.correlation[~np.eye(len(dynamics.correlation), dtype=np.bool_)])


def _make_timeline(product: Product[Any], model: Model, origin: float, exposure_times: Times | None) -> Timeline:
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
        longest = model.longest_step(float(times[-1])) if len(lengths) else np.inf
        counts = np.maximum(np.ceil(lengths / longest - 1e-9), 1).astype(np.int64)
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
