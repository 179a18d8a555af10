"""A product and a model resolved to arrays: all that a worker needs."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from engine.base.arrays import INSTANT, SAME_TIME, Flags, Floats, Integers
from engine.interfaces.contract import Contract
from engine.interfaces.model import Dynamics
from engine.interfaces.product import Timeline
from engine.kernels.basis import LINEAR
from engine.kernels.decisions import Policy
from engine.kernels.layout import HEDGES, MEMORY, NEVER, REGRESSORS, TILE
from engine.kernels.paths import EqualMixing, FirstRows, Paths
from engine.market.correlation import square_root

# In paths. A larger ridge steadies the terms that few paths reach, and bends the fit towards 0.
_CONSTANT_RIDGE, _RIDGE = 1e-12, 0.05  # the constant term is the mean, which must not shrink
_EXPOSURE_RIDGE, _EXPOSURE_KNOT_RIDGE = 0.02, 0.001  # a value just before an exercise date bends sharply
_TERMS_AT_UNIT_RIDGE = 8  # a hedge's ridge grows as the square of the terms, since each can go wild
_EXPOSURE_HEDGE_RIDGE = 4.0  # times a price's: with many dates, the hedges' errors in the tails feed on each other
_WORK_ROWS = 40  # in a workspace, beside the state and the features
_RIDGE_PER_HINGE = 0.4  # unhedged, noisy targets cannot pay for a spline's finer bends until there are many paths
_MOST_HINGES = 8  # that count towards it, so that a large basis can still bend
_SHORTEST_HEDGE = 10 * INSTANT  # over less there is no move to hedge

# The cost model's nanoseconds per path. They size the chunks, so a change to one changes the last digits of prices.
_PER_PATH = _PER_BACKWARD_EVENT = _PER_BACKWARD_NODE = 1.0
_PER_NORMAL, _PER_ANTITHETIC_NORMAL = 1.1, 0.7
_PER_EQUAL_MIX, _PER_MATRIX_ENTRY = 0.2, 0.06  # to correlate the normals
_PER_TERM, _PER_GRAM_ENTRY = 0.12, 0.03  # to evaluate a basis function, and to add to U
_PER_COEFFICIENT, _PER_COEFFICIENT_BY_LANE = 0.08, 1.0  # a fit is scalar code where paths are in different states
_PER_FORWARD_START = 0.4

# What building a problem takes. These only feed estimates, which `benchmarks.limits` holds against the clock.
_SECONDS_PER_CONTRACT, _SECONDS_PER_FACTOR, _SECONDS_PER_TIME = 1.5e-3, 1e-4, 1e-6
_SECONDS_PER_ENTRY, _SECONDS_PER_CONSTANT = 5e-8, 1e-7  # of a table, and of the constants, which may hold a solved one
_BYTES_PER_TIME, _BYTES_OF_OBJECTS = 40, 16_000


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
    model_seconds: float = 0.0  # see `Model.set_up_seconds`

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
        return bool(self.contract.machine.chooser[:-1].any()) and not self.contract.fitting.is_automatic

    @property
    def exercise_events(self) -> Flags:
        """[event]: those that an exercise profile shows."""
        report = self.contract.report
        stated = report.offers_choice if report.delivers is None else report.delivers
        return self.contract.machine.chooser != 0 if stated is None else stated

    @property
    def has_rights(self) -> bool:
        """Whether there is anything to exercise, even if only at maturity or by obligation."""
        return bool(self.exercise_events.any()) or self.contract.report.delivers is not None

    @property
    def fits_value(self) -> bool:
        return self.is_hedged or self.fits_all_paths or self.contract.fitting.is_always_free or not self.is_stopping

    def policy(self, scaling: Floats, alpha: Floats | None = None, *, is_fitted: bool = True) -> Policy:
        """A policy for this problem; α defaults to zero."""
        if alpha is None:
            alpha = np.zeros((len(self.contract.machine.choices), self.fits, self.terms))
        return Policy(scaling, alpha, is_fitted, self.is_stopping and not self.contract.fitting.is_always_free)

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
        if self.fits_all_paths:
            basis = self.contract.basis
            ridge[:HEDGES, np.flatnonzero((basis.knot != LINEAR) & (basis.parent == 0))] = _EXPOSURE_KNOT_RIDGE
            ridge[HEDGES:, 1:] *= _EXPOSURE_HEDGE_RIDGE
        if not self.is_hedged:
            hinges = np.flatnonzero(self.contract.basis.knot != LINEAR)
            ridge[:, hinges] = _RIDGE_PER_HINGE * min(len(hinges), _MOST_HINGES)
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
        others = self.dynamics.cross_correlations
        if not others.any():
            return np.zeros((0, 0))
        if (others == others[0]).all():
            own = math.sqrt(1 - others[0])
            common = (math.sqrt(max(1 + (drivers - 1) * others[0], 0.0)) - own) / drivers
            return EqualMixing.table(1, own=own, common=common)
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
            first_rows=FirstRows(
                weight=first_memory - dynamics.is_weighed,
                memory=first_memory,
                loadings=first_loading,
                record=first_loading + len(dynamics.correlation),
                shocks=len(self.initial_state) - self.hedges,
            ),
            seed=np.uint64(self.seed),
            stream=0,
            is_antithetic=self.is_antithetic,
            noises=contract.running.noises,
            added_regressors=np.array(contract.running.added_regressors, dtype=np.int64),
        )

    def _shock_weights(self) -> Floats:
        events = self.timeline.event_times
        interval = np.diff(events)[np.searchsorted(events, self.step_times[1:] - SAME_TIME) - 1]
        return np.where(interval > _SHORTEST_HEDGE, np.sqrt(np.diff(self.step_times) / interval), 0.0)

    @functools.cached_property
    def simulation_seconds(self) -> float:
        """The cost model, here and below: core-seconds per path on a current x86 server, within a factor of two."""
        drivers, dense = len(self.dynamics.correlation), len(self.mixing) > 1
        draw = _PER_ANTITHETIC_NORMAL if self.is_antithetic else _PER_NORMAL
        step = drivers * (draw + (_PER_MATRIX_ENTRY * drivers if dense else _PER_EQUAL_MIX))
        steps = (len(self.step_times) - 1) * (step + self.dynamics.nanoseconds)
        return 1e-9 * (steps + len(self.timeline.times) * self.contract.nanoseconds + _PER_PATH)

    @property
    def set_up_seconds(self) -> float:
        """To build the problem, once. Trades in a netting set may share all but `contract_seconds`."""
        return self.contract_seconds + self.constants_seconds + self.dynamics_seconds + self.model_seconds

    @property
    def contract_seconds(self) -> float:
        numbers = self.contract.table.size + self.contract.machine.quantity.size
        by_size = _SECONDS_PER_FACTOR * len(self.dynamics.initial) + _SECONDS_PER_TIME * len(self.timeline.times)
        return _SECONDS_PER_CONTRACT + by_size + _SECONDS_PER_ENTRY * numbers + self.contract.running.set_up_seconds

    @property
    def constants_seconds(self) -> float:
        return _SECONDS_PER_CONSTANT * self.contract.constants.size

    @property
    def dynamics_seconds(self) -> float:
        return _SECONDS_PER_ENTRY * self.dynamics.table.size

    @property
    def table_bytes(self) -> int:
        return self.contract_bytes + self.contract.constants.nbytes + self.dynamics_bytes

    @property
    def contract_bytes(self) -> int:
        """Without the constants. `paths` adds indices for each time, and Python's own objects take the rest."""
        arrays = (self.contract.table, *self.contract.machine, self.step_times)
        return sum(array.nbytes for array in arrays) + _BYTES_PER_TIME * len(self.timeline.times) + _BYTES_OF_OBJECTS

    @property
    def dynamics_bytes(self) -> int:
        return self.dynamics.table.nbytes + self.dynamics.constants.nbytes

    @property
    def policy_bytes(self) -> int:
        machine = self.contract.machine
        return 8 * (len(machine.choices) * self.fits * self.terms + 2 * machine.events * len(self.contract.basis.reach))

    @property
    def record_bytes(self) -> int:
        """One tile's whole state at each event."""
        return 8 * TILE * self.contract.machine.events * len(self.initial_state)

    @property
    def workspace_bytes(self) -> int:
        """A worker's buffers for a forward sweep."""
        return 8 * TILE * (len(self.initial_state) + 2 * (len(self.dynamics.correlation) + self.terms) + _WORK_ROWS)

    @functools.cached_property
    def forward_seconds(self) -> float:
        machine = self.contract.machine
        per_coefficient = _PER_COEFFICIENT if self.is_stopping else _PER_COEFFICIENT_BY_LANE
        per_state = per_coefficient * self.terms * (1 + self.hedges) + _PER_FORWARD_START
        per_event = _PER_TERM * self.terms + per_state * len(machine.start_weight)
        return self.simulation_seconds + 1e-9 * machine.events * per_event

    @functools.cached_property
    def backward_seconds(self) -> float:
        machine = self.contract.machine
        grams = self.fits_value + (not self.contract.fitting.is_always_free)
        for_grams = _PER_GRAM_ENTRY * grams * self.terms * (self.terms + 4)  # the triangle is summed in blocks of four
        per_event = _PER_BACKWARD_EVENT + _PER_TERM * self.terms + for_grams
        passes = 1 + grams + self.is_hedged + 2 * self.hedges  # over a node's coefficients or sums
        per_node = _PER_BACKWARD_NODE + _PER_COEFFICIENT * self.terms * passes
        return self.simulation_seconds + 1e-9 * (machine.events * per_event + len(machine.choices) * per_node)


def with_contract(paths: Paths, contract: Contract, shifts: Sequence[float] | None) -> Paths:
    """With another `contract` of the same shape, and with the factors' starting values raised by any `shifts`."""
    origins, first = paths.origins.copy(), paths.first_rows
    origins[:, : first.memory] += 0.0 if shifts is None else shifts
    origins[:, first.memory + MEMORY : first.loadings] = contract.memory
    constants, table = _contiguous(contract.constants), _contiguous(contract.table)
    return paths._replace(product_constants=constants, product_table=table, origins=origins)


def _contiguous(array: Floats) -> Floats:
    return np.require(array, np.float64, ("C", "W", "A"))
