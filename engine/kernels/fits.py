"""A policy's fits on given states: for the dual's recursion, and for the exercise boundary."""

from engine.base.arrays import Floats
from engine.kernels.basis import Basis
from engine.kernels.columns import Row, Rows
from engine.kernels.compiler import Kernel, routine
from engine.kernels.decisions import Policy, continuation_values, settle
from engine.kernels.forks import settle_forks
from engine.kernels.layout import DECISION, FORCED, FREE, PAYOFF, RIGHT, TILE, VALUE
from engine.kernels.least_squares import evaluate_basis
from engine.kernels.machine import Machine
from engine.kernels.paths import Paths, Scratch, advance_to, start_tile


class InnerWork(Rows, first=VALUE + 1):
    """After the fits DECISION and VALUE."""

    settled: Row  # each state's value, once its choice is made


@routine
def _evaluate_fits(
    machine: Machine, basis: Basis, policy: Policy, event: int, record: Floats, features: Floats, fits: Floats
) -> None:
    evaluate_basis(basis, policy.scaling[event], record, features)
    for fit in (DECISION, VALUE):
        continuation_values(machine, policy, event, fit, features, record, fits[fit])


@Kernel
def evaluate_fits(
    machine: Machine, basis: Basis, policy: Policy, event: int, record: Floats, features: Floats, fits: Floats
) -> None:
    """Fill `fits` [DECISION or VALUE, state + EXTRA_STATES, TILE] with the continuation values after `event`."""
    _evaluate_fits(machine, basis, policy, event, record, features, fits)


@Kernel
def settle_states(
    machine: Machine, event: int, seer: float, record: Floats, believed: Floats, later: Floats, values: Floats
) -> None:
    """`settle`, by the event's own choosers. The side `seer`, unless that is 0, knows the `later` values."""
    chooser = machine.chooser[event]
    if len(machine.forks):
        settle_forks(machine, event, chooser != 0, seer, record, believed, later, values)
    else:
        settle(machine, event, chooser, record, later if chooser == seer else believed, later, values)


@Kernel
def expect_fitted_values(
    paths: Paths,
    scratch: Scratch,
    machine: Machine,
    basis: Basis,
    policy: Policy,
    event: int,
    first_tile: int,
    features: Floats,
    work: Floats,
    expected: Floats,
) -> None:
    """From each origin, step one tile to `event` and average each state's fitted value into `expected` [state, origin].

    `work` is [row of InnerWork, state + EXTRA_STATES, TILE].
    """
    record, values = scratch.state[paths.first_rows.record :], work[InnerWork.settled]
    for origin in range(len(paths.origins)):
        start_tile(paths, scratch, origin, first_tile + origin, 1)
        advance_to(paths, scratch, event, first_tile + origin, record)
        _evaluate_fits(machine, basis, policy, event, record, features, work)
        settle(machine, event, machine.chooser[event], record, work[DECISION], work[VALUE], values)
        for state in range(machine.first_node[event + 1] - machine.first_node[event]):
            total = 0.0
            for lane in range(TILE):
                total += values[state, lane]
            expected[state, origin] = total / TILE


@Kernel
def exercise_margins(
    machine: Machine,
    basis: Basis,
    policy: Policy,
    states: Floats,
    first_record: int,
    features: Floats,
    believed: Floats,
    margins: Floats,
) -> None:
    """Fill `margins` [event, TILE] with what stopping gains the chooser: positive where it stops."""
    for event in range(len(states)):
        record, margin, chooser = states[event, first_record:], margins[event], machine.chooser[event]
        if event < len(states) - 1:
            evaluate_basis(basis, policy.scaling[event], record, features)
            continuation_values(machine, policy, event, DECISION, features, record, believed)
        for lane in range(TILE):
            gain = chooser * (record[PAYOFF, lane] - (believed[0, lane] if event < len(states) - 1 else 0.0))
            margin[lane] = gain if record[RIGHT, lane] == FREE else 1.0 if record[RIGHT, lane] == FORCED else -1.0
