"""The sweeps' step at an event, for a machine whose states choose through forks (see `machine.Fork`)."""

import numba
import numpy as np
from numpy.typing import NDArray

from engine.base.arrays import Floats
from engine.kernels.compiler import routine
from engine.kernels.layout import DECISION, ENDED, PAYOFF, TILE, UNIT
from engine.kernels.machine import FORK_SLOTS, MOST_CHOICES, Choice, Fork, Machine
from engine.kernels.rows import combine
from engine.kernels.stack import stack_rows

FEW_STATES = 8
"""Up to this many, it is quicker to evaluate every state's fit on every path than each path's own alone."""

_BELIEF, _OUTCOME = range(2)  # the rows of a slot
_SLOT_ROWS = 2 * FORK_SLOTS


@numba.njit(inline="always")  # see `columns.block`
def _arm(
    machine: Machine, node: int, arm: int, record: Floats, believed: Floats, later: Floats, slots: Floats
) -> tuple[float, Floats, float, Floats, Floats]:
    """What an arm pays (a quantity, its row and a fixed amount), and what follows, as believed and as it turns out."""
    if arm < 0:
        slot = 2 * machine.forks[node, ~arm, Fork.slot]
        quantity, row, fixed, belief, outcome = 0.0, PAYOFF, 0.0, slots[slot + _BELIEF], slots[slot + _OUTCOME]
    else:
        terms, successor = machine.choice_terms[node, arm], machine.successor[node, arm]
        quantity, row, fixed = machine.quantity[node, arm], int(terms[Choice.row]), terms[Choice.fixed]
        belief, outcome = believed[successor], later[successor]
    return quantity, record[row], fixed, belief, outcome


@routine
def settle_forks(
    machine: Machine,
    event: int,
    is_free: bool,
    seer: float,
    record: Floats,
    believed: Floats,
    later: Floats,
    values: Floats,
) -> None:
    """As `decisions.settle`. Unless `is_free`, every chooser says no. The side `seer`, if any, chooses by `later`.

    A fork hands on the value that the policy believes in, so that each side allows for the other's later reply.
    """
    slots, discount, first = stack_rows(_SLOT_ROWS), record[PAYOFF], machine.first_node[event]
    for node in range(first, machine.first_node[event + 1]):
        value, forks = values[node - first], machine.choices[node] - 1
        if forks == 0:
            quantity, row, fixed, _, outcome = _arm(machine, node, 0, record, believed, later, slots)
            for lane in range(TILE):
                value[lane] = quantity * row[lane] + fixed * discount[lane] + outcome[lane]
        for number in range(forks):
            fork = machine.forks[node, number]
            no = _arm(machine, node, fork[Fork.no], record, believed, later, slots)
            yes = _arm(machine, node, fork[Fork.yes], record, believed, later, slots)
            no_quantity, no_row, no_fixed, no_belief, no_outcome = no
            yes_quantity, yes_row, yes_fixed, yes_belief, yes_outcome = yes
            is_root, slot, chooser = number == forks - 1, 2 * fork[Fork.slot], float(fork[Fork.chooser])
            outcome, belief = value if is_root else slots[slot + _OUTCOME], slots[slot + _BELIEF]
            sign, test, is_test = chooser if is_free else 0.0, record[fork[Fork.test]], chooser == 0
            if is_root and not is_test and chooser != seer:  # the usual case, in fewer operations
                for lane in range(TILE):
                    if_no = no_quantity * no_row[lane] + no_fixed * discount[lane]
                    if_yes = yes_quantity * yes_row[lane] + yes_fixed * discount[lane]
                    held, taken = if_no + no_outcome[lane], if_yes + yes_outcome[lane]
                    outcome[lane] = taken if sign * (if_yes + yes_belief[lane] - if_no - no_belief[lane]) > 0 else held
                continue
            sees = chooser == seer and not is_test
            for lane in range(TILE):
                if_no = no_quantity * no_row[lane] + no_fixed * discount[lane]
                if_yes = yes_quantity * yes_row[lane] + yes_fixed * discount[lane]
                held, taken = if_no + no_outcome[lane], if_yes + yes_outcome[lane]
                holding, taking, tested = if_no + no_belief[lane], if_yes + yes_belief[lane], test[lane]
                takes = (tested if is_test else sign * (taking - holding)) > 0
                belief[lane] = taking if takes else holding
                outcome[lane] = taken if (sign * (taken - held) > 0 if sees else takes) else held


@routine
def fit_of_few_states(alpha: Floats, fit: int, features: Floats, unit: Floats, state: Floats, result: Floats) -> None:
    """The fit for the state that each path is in; 0 where it has ended."""
    fitted = stack_rows(1)[0]
    for number in range(len(alpha)):
        combine(alpha[number, fit], features, unit, fitted)
        for lane in range(TILE):
            own, other = fitted[lane], result[lane] if number else 0.0
            result[lane] = own if state[lane] == number else other


@routine
def decide_forks(
    machine: Machine,
    alpha: Floats,
    event: int,
    is_free: bool,
    record: Floats,
    features: Floats,
    state: Floats,
    choice: NDArray[np.int8],
) -> None:
    """Each path's choice in its own state. `alpha` is that of the event's successors."""
    fitted, work, are_few = stack_rows(FEW_STATES), stack_rows(2), len(alpha) <= FEW_STATES
    # By arm: the choices come first, and the forks, whose numbers are negative, count back from the end.
    scores, chosen = work[0, : 2 * MOST_CHOICES], work[1, : 2 * MOST_CHOICES]
    for number in range(len(alpha) if are_few and is_free else 0):
        combine(alpha[number, DECISION], features, record[UNIT], fitted[number])
    for lane in range(TILE):
        choice[lane] = 0
        node = machine.first_node[event] + int(state[lane])
        if state[lane] == ENDED or machine.choices[node] == 1:
            continue
        for candidate in range(machine.choices[node]):
            belief, successor = 0.0, machine.successor[node, candidate] if is_free else ENDED
            if successor != ENDED and are_few:
                belief = fitted[successor, lane]
            elif successor != ENDED:
                for term in range(alpha.shape[2]):
                    belief += alpha[successor, DECISION, term] * features[term, lane]
                belief *= record[UNIT, lane]
            scores[candidate], chosen[candidate] = belief + _cash(machine, node, candidate, record, lane), candidate
        for number in range(machine.choices[node] - 1):
            fork = machine.forks[node, number]
            no, yes, chooser = fork[Fork.no], fork[Fork.yes], fork[Fork.chooser]
            gain = chooser * is_free * (scores[yes] - scores[no]) if chooser else record[fork[Fork.test], lane]
            arm = yes if gain > 0 else no
            scores[~number], chosen[~number] = scores[arm], chosen[arm]
        choice[lane] = int(chosen[1 - machine.choices[node]])


@numba.njit(inline="always")
def _cash(machine: Machine, node: int, choice: int, record: Floats, lane: int) -> float:
    row, fixed = int(machine.choice_terms[node, choice, Choice.row]), machine.choice_terms[node, choice, Choice.fixed]
    return machine.quantity[node, choice] * record[row, lane] + fixed * record[PAYOFF, lane]  # type: ignore[no-any-return]


@routine
def move_through_forks(
    machine: Machine, event: int, record: Floats, choice: NDArray[np.int8], state: Floats, total: Floats, taken: Floats
) -> None:
    for lane in range(TILE):
        taken[lane] = 0.0
        if state[lane] != ENDED:
            node = machine.first_node[event] + int(state[lane])
            taken[lane] = machine.choice_terms[node, choice[lane], Choice.exercises]
            total[lane] += _cash(machine, node, choice[lane], record, lane)
            state[lane] = machine.successor[node, choice[lane]]
