"""A fitted policy, and the choice that it makes on a tile."""

from typing import NamedTuple

from engine.base.arrays import Floats, Integers
from engine.kernels.compiler import routine
from engine.kernels.forks import settle_forks
from engine.kernels.layout import DECISION, ENDED, FLOW, FORCED, FREE, PAYOFF, RIGHT, TILE, UNIT
from engine.kernels.machine import Machine
from engine.kernels.rows import combine


class Policy(NamedTuple):
    """α for each node, as a function of the regressors at the event before it, in units of UNIT.

    A policy that is not fitted makes no free choice: the paper's European start. With `is_margin`, DECISION is
    the continuation value less PAYOFF. Its sign, the decision, then outlasts a change in the market; the difference
    of two large fitted numbers would not.
    """

    scaling: Floats  # [event, row of Scaling, regressor]
    alpha: Floats  # [node, fit, padded term]
    is_fitted: bool
    is_margin: bool


@routine
def continuation_values(
    machine: Machine, policy: Policy, event: int, fit: int, features: Floats, record: Floats, result: Floats
) -> None:
    """One fit for each state that follows `event`, in `result` [state, TILE]."""
    first = machine.first_node[event + 1]
    for state in range(machine.first_node[event + 2] - first):
        combine(policy.alpha[first + state, fit], features, record[UNIT], result[state])
        for lane in range(TILE if policy.is_margin and fit == DECISION else 0):
            result[state, lane] += record[PAYOFF, lane]


@routine
def _settle_pair(
    quantity: Floats,
    successor: Integers,
    chooser: float,
    record: Floats,
    believed: Floats,
    later: Floats,
    value: Floats,
) -> None:
    """A state with two choices: the first holds, and the second takes."""
    flow, payoff, right = record[FLOW], record[PAYOFF], record[RIGHT]
    least, extra = quantity[0], quantity[1] - quantity[0]
    if_held, if_taken = believed[successor[0]], believed[successor[1]]
    after_holding, after_taking = later[successor[0]], later[successor[1]]
    for lane in range(TILE):
        gains = chooser * (extra * payoff[lane] + if_taken[lane] - if_held[lane]) > 0
        takes = ((right[lane] == FREE) & gains) | (right[lane] == FORCED)
        held, taken = after_holding[lane], extra * payoff[lane] + after_taking[lane]
        value[lane] = flow[lane] + least * payoff[lane] + (taken if takes else held)


@routine
def settle(
    machine: Machine, event: int, chooser: float, record: Floats, believed: Floats, later: Floats, values: Floats
) -> None:
    """For each state at `event`, choose by the `believed` continuation values and collect the `later` ones.

    All three arrays are [state + EXTRA_STATES, TILE]. A `chooser` of 0 makes no free choice.
    """
    if len(machine.forks):
        settle_forks(machine, event, chooser != 0, 0.0, record, believed, later, values)
        return
    flow, payoff, right, best = record[FLOW], record[PAYOFF], record[RIGHT], values[ENDED - 1]
    first = machine.first_node[event]
    for state in range(machine.first_node[event + 1] - first):
        node, value = first + state, values[state]
        if machine.choices[node] == 2:  # the usual case, in one pass
            _settle_pair(machine.quantity[node], machine.successor[node], chooser, record, believed, later, value)
            continue
        for choice in range(machine.choices[node]):
            quantity, successor = machine.quantity[node, choice], machine.successor[node, choice]
            belief, outcome = believed[successor], later[successor]
            if choice == 0:
                for lane in range(TILE):
                    best[lane] = chooser * (quantity * payoff[lane] + belief[lane])
                    value[lane] = flow[lane] + quantity * payoff[lane] + outcome[lane]
            else:
                for lane in range(TILE):
                    score = chooser * (quantity * payoff[lane] + belief[lane])
                    takes = ((right[lane] == FREE) & (score > best[lane])) | (right[lane] == FORCED)
                    held, taken = value[lane], flow[lane] + quantity * payoff[lane] + outcome[lane]
                    best[lane] = score if takes else best[lane]
                    value[lane] = taken if takes else held
