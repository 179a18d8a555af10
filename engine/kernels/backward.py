"""The backward sweep: each state's realised value under a policy, and the regression sums that it gives."""

from typing import NamedTuple

from engine.base.arrays import Floats
from engine.kernels.basis import Basis
from engine.kernels.columns import Column, Columns, Row, Rows
from engine.kernels.compiler import Kernel, routine
from engine.kernels.decisions import Policy, continuation_values, settle
from engine.kernels.layout import (
    DECISION,
    FREE,
    HEDGES,
    KNOWN,
    LEVEL,
    MOST_SHOCKS,
    PAYOFF,
    RIGHT,
    TILE,
    UNIT,
    VALUE,
    Features,
    Prices,
)
from engine.kernels.least_squares import add_gram, add_projection, evaluate_basis, solve_event
from engine.kernels.machine import Machine
from engine.kernels.maths import exp, reciprocal
from engine.kernels.paths import Paths, Scratch, advance_to, start_tile
from engine.kernels.rows import combine, dot, mark_counted


class Focus(Columns):
    """One event's Gaussian weights in LEVEL, for the DECISION fit."""

    centre: Column
    inverse_width: Column  # 0 for plain weights


class Training(NamedTuple):
    """What a sweep learns, and the sums that it adds to."""

    scaling: Floats  # of the sums; a warm start's policy has another
    is_rescaled: bool
    focus: Floats  # [event, column of Focus]
    fits_decision: bool
    fits_value: bool
    fits_at_once: bool  # solve each event from all the paths before deciding on it, as Longstaff and Schwartz do
    ridge: Floats  # [fit, term]
    gram: Floats  # [event, DECISION or VALUE, term, term]
    moments: Floats  # [node, fit, term]


class Buffers(NamedTuple):
    tape: Floats  # [tile, event, row of the record or the shocks, TILE]
    realised: Floats  # [tile, parity of the event, state + EXTRA_STATES, TILE]: what each path goes on to pay
    believed: Floats  # [state + EXTRA_STATES, TILE]: the fitted continuation values
    features: Floats  # [row of Features, padded term, TILE]
    rows: Floats  # [WORK_ROWS, TILE]
    root: Floats  # [term, term]: scratch for the solve


class _Work(Rows):
    counted: Row  # 1 in the lanes that hold a path of the range
    weight: Row  # of each path in the DECISION fit
    per_unit: Row  # counted / UNIT
    fitted: Row  # the VALUE fit
    target: Row  # of the regression in hand, times its weight
    positions: Row  # from here on, the hedge in each kind of shock


WORK_ROWS = _Work.positions + MOST_SHOCKS

_NO_SHOCKS = 1e-30  # keeps a divisor positive between two events that are an instant apart


@routine
def _decision_weights(record: Floats, focus: Floats, counted: Floats, weight: Floats) -> None:
    centre, inverse_width = focus[Focus.centre], focus[Focus.inverse_width]
    for lane in range(TILE):
        weight[lane] = counted[lane] if record[RIGHT, lane] == FREE else 0.0
    if inverse_width > 0:
        for lane in range(TILE):
            distance = (record[LEVEL, lane] - centre) * inverse_width
            weight[lane] *= exp(-0.5 * distance * distance)


@routine
def _subtract_hedges(
    alpha: Floats, features: Floats, unit: Floats, shocks: Floats, positions: Floats, value: Floats
) -> None:
    for kind in range(len(shocks)):
        combine(alpha[HEDGES + kind], features, unit, positions[kind])
        for lane in range(TILE):
            value[lane] -= positions[kind, lane] * shocks[kind, lane]


@routine
def _learn(
    machine: Machine, policy: Policy, training: Training, buffers: Buffers, event: int, slot: int, stage: int
) -> None:
    """Add one tile's share of an event's sums. Stage 0 adds U as well as V; stage 1 adds V alone.

    docs/derivations.md derives the targets of the hedges.
    """
    record, rows, later = buffers.tape[slot, event], buffers.rows, buffers.realised[slot, (event + 1) & 1]
    known = buffers.features[Features.of_policy]
    features = buffers.features[Features.of_sums if training.is_rescaled else Features.of_policy]
    counted, weight, per_unit = rows[_Work.counted], rows[_Work.weight], rows[_Work.per_unit]
    fitted, target = rows[_Work.fitted], rows[_Work.target]
    fits_decision = training.fits_decision and machine.chooser[event] != 0
    # A hedge is fitted to what the value leaves unexplained, so it waits for a fitted value.
    is_ready = stage == 1 if training.fits_at_once else policy.is_fitted
    hedges = policy.alpha.shape[1] - HEDGES if is_ready else 0
    shocks, positions = buffers.tape[slot, event + 1, len(record) - hedges :], rows[_Work.positions :]
    inverse_variances = buffers.root[0]  # borrowed: no solve is under way
    for kind in range(hedges):
        inverse_variances[kind] = TILE / (dot(shocks[kind], shocks[kind]) + _NO_SHOCKS)
    for lane in range(TILE):
        per_unit[lane] = counted[lane] * reciprocal(record[UNIT, lane])
    if fits_decision:
        _decision_weights(record, training.focus[event], counted, weight)
    if stage == 0:
        for fit in range(DECISION if fits_decision else VALUE, VALUE + training.fits_value):
            add_gram(features, weight if fit == DECISION else counted, training.gram[event, fit])
    first, baseline = machine.first_node[event + 1], 1.0 if policy.is_margin else 0.0
    for state in range(machine.first_node[event + 2] - first):
        alpha, moments, value = policy.alpha[first + state], training.moments[first + state], later[state]
        if hedges:
            # In place: the hedged value is what earlier events collect. Fitting at once, the hedges are still 0.
            _subtract_hedges(alpha, known, record[UNIT], shocks, positions, value)
            combine(alpha[VALUE], known, record[UNIT], fitted)
        for kind in range(hedges):
            shock, position, inverse_variance = shocks[kind], positions[kind], inverse_variances[kind]
            for lane in range(TILE):
                correction = (value[lane] - fitted[lane]) * shock[lane] * inverse_variance
                target[lane] = (position[lane] + correction) * per_unit[lane]
            add_projection(features, target, moments[HEDGES + kind])
        if training.fits_value:
            for lane in range(TILE):
                target[lane] = value[lane] * per_unit[lane]
            add_projection(features, target, moments[VALUE])
        if fits_decision:
            for lane in range(TILE):
                target[lane] = (value[lane] - baseline * record[PAYOFF, lane]) * per_unit[lane] * weight[lane]
            add_projection(features, target, moments[DECISION])


@routine
def _apply_hedge(machine: Machine, policy: Policy, buffers: Buffers, event: int, slot: int) -> None:
    record, later = buffers.tape[slot, event], buffers.realised[slot, (event + 1) & 1]
    hedges, features = policy.alpha.shape[1] - HEDGES, buffers.features[Features.of_policy]
    shocks, positions = buffers.tape[slot, event + 1, len(record) - hedges :], buffers.rows[_Work.positions :]
    first = machine.first_node[event + 1]
    for state in range(machine.first_node[event + 2] - first):
        _subtract_hedges(policy.alpha[first + state], features, record[UNIT], shocks, positions, later[state])


@routine
def _solve_now(machine: Machine, policy: Policy, training: Training, root: Floats, event: int, is_last: bool) -> None:
    first, last = machine.first_node[event + 1], machine.first_node[event + 2]
    solve_event(training.gram[event], training.ridge, training.moments[first:last], policy.alpha[first:last], root)
    for node in range(first, first if is_last else last):
        for fit in range(training.moments.shape[1]):
            for term in range(training.moments.shape[2]):
                training.moments[node, fit, term] = 0.0


@routine
def collect(machine: Machine, known: Floats, by_start: Floats, values: Floats, offset: int) -> None:
    """Write a tile's prices to `values` [row of Prices, path]."""
    total, first = values[Prices.weighted, offset:], values[Prices.first_start, offset:]
    for lane in range(TILE):
        total[lane] = known[lane]
        first[lane] = known[lane] + by_start[0, lane]
    for start in range(min(len(machine.start_weight), len(by_start))):
        weight = machine.start_weight[start]
        for lane in range(TILE):
            total[lane] += weight * by_start[start, lane]


@Kernel
def sweep_backward(
    paths: Paths,
    scratch: Scratch,
    machine: Machine,
    basis: Basis,
    policy: Policy,
    training: Training,
    buffers: Buffers,
    first_tile: int,
    count: int,
    values: Floats,
) -> None:
    """Simulate `count` paths, as many tiles at a time as the tape holds; add to the sums, and write `values`.

    With `fits_at_once` the tape holds every tile, and α, zero on entry, is overwritten. Each event then takes
    several stages, each a pass over all the tiles: fit the values, fit the hedges to what those leave, and decide.
    """
    tape, events, features = buffers.tape, len(machine.chooser), buffers.features[Features.of_policy]
    learning_stages = 2 if training.fits_at_once and paths.hedges else 1
    for batch in range(0, (count + TILE - 1) // TILE, len(tape)):
        for slot in range(len(tape)):
            start_tile(paths, scratch, 0, first_tile + batch + slot, 1)
            for event in range(events):
                advance_to(paths, scratch, event, first_tile + batch + slot, tape[slot, event])
        for event in range(events - 1, -1, -1):
            chooser = machine.chooser[event] if policy.is_fitted else 0.0
            is_fitted = event < events - 1 and (training.fits_value or machine.chooser[event] != 0)
            last_stage = learning_stages if training.fits_at_once and is_fitted else 0
            for stage in range(last_stage + 1):
                for slot in range(len(tape)):
                    record, realised = tape[slot, event], buffers.realised[slot]
                    if is_fitted:
                        evaluate_basis(basis, policy.scaling[event], record, features)
                        if training.is_rescaled:
                            evaluate_basis(basis, training.scaling[event], record, buffers.features[Features.of_sums])
                        if stage < learning_stages:
                            mark_counted(buffers.rows[_Work.counted], count - (batch + slot) * TILE)
                            _learn(machine, policy, training, buffers, event, slot, stage)
                        elif paths.hedges:
                            _apply_hedge(machine, policy, buffers, event, slot)
                    if stage == last_stage:
                        if chooser != 0:
                            continuation_values(machine, policy, event, DECISION, features, record, buffers.believed)
                        later, now = realised[(event + 1) & 1], realised[event & 1]
                        settle(machine, event, chooser, record, buffers.believed, later, now)
                if stage < last_stage:
                    _solve_now(machine, policy, training, buffers.root, event, stage == last_stage - 1)
        for slot in range(len(tape)):
            collect(machine, tape[slot, 0, KNOWN], buffers.realised[slot, 0], values, (batch + slot) * TILE)
