"""The forward sweep: paths follow a policy in time order, and keep nothing but their own state."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.base.arrays import Floats, Integers
from engine.kernels.backward import collect
from engine.kernels.basis import Basis
from engine.kernels.columns import Column, Columns, Row, Rows
from engine.kernels.compiler import Kernel, inline, routine
from engine.kernels.decisions import Policy
from engine.kernels.forks import FEW_STATES, decide_forks, fit_of_few_states, move_through_forks
from engine.kernels.layout import (
    DECISION,
    ENDED,
    ENDED_AT,
    FLOW,
    FORCED,
    FREE,
    HEDGES,
    KNOWN,
    PAYOFF,
    RIGHT,
    TILE,
    UNIT,
    VALUE,
)
from engine.kernels.least_squares import evaluate_basis
from engine.kernels.machine import Machine
from engine.kernels.maths import larger, smaller
from engine.kernels.paths import Paths, Scratch, advance_to, start_tile
from engine.kernels.rows import combine, dot, fill, mark_counted


class Profile(Columns):
    """Sums over the paths at one event, for the first start."""

    exercises: Column
    quantity: Column
    paid: Column  # discounted, and less any hedge's gains
    paid_squared: Column


class Course(NamedTuple):
    """Where a forward sweep starts, and what it notes on the way. An empty array turns its note off."""

    is_stopping: bool
    resumes_at: int  # the event whose record the origins hold; -1 to start today
    paths_per_origin: int  # a multiple or a divisor of TILE
    choices: NDArray[np.int8]  # [tile, event, start, TILE]
    replays: bool  # read `choices` rather than decide and write them
    profile: Floats  # [event, column of Profile]
    idle_quantity: float
    yes_row: int  # see `Report.yes_row`
    mark_row: Integers  # [event]: the row of `marks` that takes the value just after the event, or -1
    marks: Floats  # [tile, row, TILE]
    marks_gains: bool  # mark the price as it looks by then: today's KNOWN, the first start's total and its fit
    mark_terms: tuple[float, float, float]  # the position's size, and the limits on the value beyond KNOWN
    event_times: Floats


class Lanes(NamedTuple):
    state: Floats  # [start, TILE]: each path's state, or ENDED
    total: Floats  # [start, TILE]
    hedge: Floats  # [start, kind of shock, TILE]: the positions held until the next event
    features: Floats
    rows: Floats  # [WORK_ROWS, TILE]
    choice: NDArray[np.int8]  # [TILE]


class _Work(Rows):
    live_unit: Row  # UNIT, or 0 where the contract has ended
    fitted: Row  # a fit in hand, and otherwise scratch
    taken: Row  # the quantity chosen at this event
    counted: Row  # 1 in the lanes that hold a path of the range
    known_today: Row  # KNOWN at the first event
    earlier_total: Row  # the first start's, before this event


WORK_ROWS = _Work.size


@routine
def _fit_by_lane(alpha: Floats, fit: int, features: Floats, unit: Floats, state: Floats, result: Floats) -> None:
    for lane in range(TILE):
        total = 0.0
        if state[lane] != ENDED:
            coefficients = alpha[int(state[lane]), fit]
            for term in range(len(coefficients)):
                total += coefficients[term] * features[term, lane]
        result[lane] = unit[lane] * total


@inline
def _fit_of_states(
    machine: Machine, alpha: Floats, fit: int, start: int, is_stopping: bool, lanes: Lanes, unit: Floats, result: Floats
) -> None:
    """A fit for the state that each path is in; 0 where it has ended. `alpha` is that of the event's successors."""
    state = lanes.state[start]
    if is_stopping:
        live_unit = lanes.rows[_Work.live_unit]
        for lane in range(TILE if fit <= HEDGES else 0):  # the further hedges follow the first, and share its row
            live_unit[lane] = unit[lane] if state[lane] != ENDED else 0.0
        combine(alpha[start, fit], lanes.features, live_unit, result)
    elif len(machine.forks) and len(alpha) <= FEW_STATES:
        fit_of_few_states(alpha, fit, lanes.features, unit, state, result)
    else:
        _fit_by_lane(alpha, fit, lanes.features, unit, state, result)


@routine
def _take_gains(hedge: Floats, shocks: Floats, total: Floats) -> None:
    """Take the hedge's gains off `total`, two kinds of shock to a loop."""
    for kind in range(0, len(hedge) - 1, 2):
        for lane in range(TILE):
            total[lane] -= hedge[kind, lane] * shocks[kind, lane] + hedge[kind + 1, lane] * shocks[kind + 1, lane]
    last = len(hedge) - 1
    for lane in range(TILE if len(hedge) % 2 else 0):
        total[lane] -= hedge[last, lane] * shocks[last, lane]


@routine
def _decide_to_stop(chooser: float, record: Floats, fitted: Floats, is_margin: bool, choice: NDArray[np.int8]) -> None:
    payoff, right, share = record[PAYOFF], record[RIGHT], 0.0 if is_margin else 1.0
    for lane in range(TILE):
        gains = chooser * (share * payoff[lane] - fitted[lane]) > 0
        choice[lane] = ((right[lane] == FREE) & gains) | (right[lane] == FORCED)


@routine
def _stop(record: Floats, choice: NDArray[np.int8], may_stop: bool, state: Floats, total: Floats) -> None:
    flow, payoff = record[FLOW], record[PAYOFF]
    for lane in range(TILE):
        is_live = state[lane] != ENDED
        stops = is_live & may_stop & (choice[lane] != 0)
        paid, exercised = flow[lane], payoff[lane]
        total[lane] += (paid if is_live else 0.0) + (exercised if stops else 0.0)
        state[lane] = ENDED if stops else state[lane]


@routine
def _decide_by_lane(
    machine: Machine,
    alpha: Floats,
    event: int,
    chooser: float,
    record: Floats,
    features: Floats,
    state: Floats,
    choice: NDArray[np.int8],
) -> None:
    for lane in range(TILE):
        choice[lane] = 0
        node = machine.first_node[event] + int(state[lane])
        if state[lane] != ENDED and record[RIGHT, lane] == FORCED:
            choice[lane] = machine.choices[node] - 1
        elif state[lane] != ENDED and record[RIGHT, lane] == FREE and machine.choices[node] > 1:
            best = 0.0
            for candidate in range(machine.choices[node]):
                believed, successor = 0.0, machine.successor[node, candidate]
                for term in range(alpha.shape[2] if successor != ENDED else 0):
                    believed += alpha[successor, DECISION, term] * features[term, lane]
                cash = machine.quantity[node, candidate] * record[PAYOFF, lane]
                score = chooser * (cash + record[UNIT, lane] * believed)
                if candidate == 0 or score > best:
                    best, choice[lane] = score, candidate


@routine
def _move_by_lane(
    machine: Machine, event: int, record: Floats, choice: NDArray[np.int8], state: Floats, total: Floats, taken: Floats
) -> None:
    for lane in range(TILE):
        taken[lane] = 0.0
        if state[lane] != ENDED:
            node = machine.first_node[event] + int(state[lane])
            taken[lane] = machine.quantity[node, choice[lane]]
            total[lane] += record[FLOW, lane] + taken[lane] * record[PAYOFF, lane]
            state[lane] = machine.successor[node, choice[lane]]


@routine
def _note(
    machine: Machine,
    course: Course,
    lanes: Lanes,
    alpha: Floats,
    event: int,
    index: int,
    count: int,
    record: Floats,
    memory: Floats,
) -> None:
    """Add the first start's exercise at `event` to the profile, and its value after the event to the marks."""
    value, taken, counted = lanes.rows[_Work.fitted], lanes.rows[_Work.taken], lanes.rows[_Work.counted]
    if len(course.profile):
        mark_counted(counted, count - index * TILE)
        for lane in range(TILE):
            value[lane] = 1.0 if taken[lane] > course.idle_quantity else 0.0
        course.profile[event, Profile.exercises] += dot(value, counted)
        course.profile[event, Profile.quantity] += dot(taken, counted)
        total, earlier = lanes.total[0], lanes.rows[_Work.earlier_total]
        for lane in range(TILE):
            value[lane] = (total[lane] - earlier[lane]) * counted[lane] if event else total[lane] * counted[lane]
            earlier[lane] = total[lane]
        course.profile[event, Profile.paid] += dot(value, counted)
        course.profile[event, Profile.paid_squared] += dot(value, value)
    if len(course.marks):
        state, ended_at, time = lanes.state[0], memory[ENDED_AT], course.event_times[event]
        for lane in range(TILE):
            ended_at[lane] = smaller(ended_at[lane], time) if state[lane] == ENDED else ended_at[lane]
        if course.mark_row[event] >= 0:
            (size, lowest, highest), marks = course.mark_terms, course.marks[index, course.mark_row[event]]
            fill(value, 0.0)
            if len(alpha):
                _fit_of_states(machine, alpha, VALUE, 0, course.is_stopping, lanes, record[UNIT], value)
            known_today, total = lanes.rows[_Work.known_today], lanes.total[0]
            for lane in range(TILE):
                # The record was made before this event's choice, and a contract that ends at a mark leaves nothing.
                known = 0.0 if ended_at[lane] == time else record[KNOWN, lane]
                sure = known_today[lane] + total[lane] if course.marks_gains else known
                marks[lane] += size * (sure + smaller(larger(value[lane], lowest), highest))


@Kernel
def sweep_forward(
    paths: Paths,
    scratch: Scratch,
    machine: Machine,
    basis: Basis,
    policy: Policy,
    course: Course,
    lanes: Lanes,
    first_tile: int,
    count: int,
    values: Floats,
) -> None:
    """Simulate `count` paths from as many starts as `lanes` has, and write `values` [row of Prices, path]."""
    record, memory = scratch.state[paths.first_rows.record :], scratch.state[paths.first_rows.memory :]
    shocks, is_marked = scratch.state[paths.first_rows.shocks :], len(course.marks) > 0
    believed, taken, known = lanes.rows[_Work.fitted], lanes.rows[_Work.taken], lanes.rows[_Work.known_today]
    for index in range((count + TILE - 1) // TILE):
        origin, origins = index * TILE // course.paths_per_origin, max(TILE // course.paths_per_origin, 1)
        start_tile(paths, scratch, origin, first_tile + index, origins)
        fill(known, 0.0)
        for start in range(len(lanes.state)):
            fill(lanes.state[start], float(start))
            fill(lanes.total[start], 0.0)
            for kind in range(paths.hedges):
                fill(lanes.hedge[start, kind], 0.0)
        for event in range(max(course.resumes_at, 0), len(machine.chooser)):
            if event != course.resumes_at:
                advance_to(paths, scratch, event, first_tile + index, record)
            if event == 0 and course.resumes_at < 0:
                for lane in range(TILE):
                    known[lane] = record[KNOWN, lane]
            alpha = policy.alpha[machine.first_node[event + 1] : machine.first_node[event + 2]]
            chooser = machine.chooser[event] if policy.is_fitted else 0.0
            is_valued = is_marked and course.mark_row[event] >= 0
            if len(alpha) and (paths.hedges or is_valued or (chooser != 0 and not course.replays)):
                evaluate_basis(basis, policy.scaling[event], record, lanes.features)
            for start in range(len(lanes.state)):
                state, total, hedge = lanes.state[start], lanes.total[start], lanes.hedge[start]
                choice = course.choices[index, event, start] if len(course.choices) else lanes.choice
                _take_gains(hedge[: paths.hedges], shocks, total)
                if course.is_stopping:
                    may_stop = machine.choices[machine.first_node[event] + start] > 1
                    if may_stop and not course.replays:
                        if len(alpha) and chooser != 0:
                            combine(alpha[start, DECISION], lanes.features, record[UNIT], believed)
                        elif chooser != 0:
                            fill(believed, 0.0)
                        _decide_to_stop(chooser, record, believed, policy.is_margin and len(alpha) > 0, choice)
                    for lane in range(TILE if len(course.profile) else 0):
                        taken[lane] = (state[lane] != ENDED) & may_stop & (choice[lane] != 0)
                    for lane in range(TILE if len(course.profile) and course.yes_row else 0):
                        taken[lane] = (state[lane] != ENDED) * record[course.yes_row + int(taken[lane]), lane]
                    _stop(record, choice, may_stop, state, total)
                elif len(machine.forks):
                    if not course.replays:
                        decide_forks(machine, alpha, event, chooser != 0, record, lanes.features, state, choice)
                    move_through_forks(machine, event, record, choice, state, total, taken)
                else:
                    if not course.replays:
                        _decide_by_lane(machine, alpha, event, chooser, record, lanes.features, state, choice)
                    _move_by_lane(machine, event, record, choice, state, total, taken)
                for kind in range(paths.hedges if len(alpha) else 0):
                    fit, unit = HEDGES + kind, record[UNIT]
                    _fit_of_states(machine, alpha, fit, start, course.is_stopping, lanes, unit, hedge[kind])
                if start == 0 and (is_marked or len(course.profile)):
                    _note(machine, course, lanes, alpha, event, index, count, record, memory)
        collect(machine, known, lanes.total, values, index * TILE)
