"""A product's states and choices."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Flags, Floats, Integers
from engine.base.errors import require
from engine.kernels.columns import Column, Columns
from engine.kernels.layout import ENDED

HOLDER = 1.0
ISSUER = -1.0
MOST_NODES = 500_000  # each has its own sums and coefficients, which go to and from every worker
MOST_CHOICES = 127  # of one node: a path's choice is kept in a byte
FORK_SLOTS = 8  # what the widest tree of that many choices needs


class Fork(Columns):
    """A step on the way to a node's choice. Each arm is the number of a choice, or ~ that of an earlier fork."""

    chooser: Column  # HOLDER or ISSUER; 0 where the path decides
    test: Column  # if it does: the row of the record that is 1 for yes and 0 for no
    no: Column
    yes: Column
    slot: Column  # where its value waits, below FORK_SLOTS: in use by no other fork until a later one has taken it


class Choice(Columns):
    """In a machine with forks."""

    row: Column  # of the record: what the quantity multiplies
    fixed: Column  # an amount that is paid besides
    exercises: Column  # how many choosers say yes on the way to it


class Machine(NamedTuple):
    """A node is a live state on entering an event. Each of its choices has a quantity and a successor.

    A choice pays FLOW + quantity * PAYOFF. Its successor counts from the next event's first node, or is ENDED.
    The price is the sum over the first event's nodes of `start_weight` times value.

    With `forks`, a node's choices are the leaves of a tree in which both sides and the path itself may decide, and
    whose root is its last fork. A choice then pays quantity * its own row + fixed * PAYOFF, which holds the discount
    factor. FLOW and RIGHT are not read, and an event's `chooser` is either of the sides that choose on it.
    """

    first_node: Integers  # [event + 2]; the event after the last has no nodes
    chooser: Floats  # [event]: HOLDER maximises, ISSUER minimises, 0 where no node has a choice
    choices: Integers  # [node]
    quantity: Floats  # [node, choice]
    successor: Integers  # [node, choice]
    label: Floats  # [node]: what identifies the state from one day to the next; increasing within an event
    start_weight: Floats  # [start]
    forks: Integers = np.zeros((0, 0, Fork.size), dtype=np.int64)  # [node, one fewer than its choices, column]
    choice_terms: Floats = np.zeros((0, 0, Choice.size))  # [node, choice, column]

    @property
    def has_forks(self) -> bool:
        return len(self.forks) > 0

    @property
    def sides(self) -> list[float]:
        """Those of HOLDER and ISSUER that ever choose."""
        choosers = self.forks[..., Fork.chooser] if self.has_forks else self.chooser
        return [side for side in (HOLDER, ISSUER) if (choosers == side).any()]

    @property
    def events(self) -> int:
        return len(self.chooser)

    @property
    def widest(self) -> int:
        """The largest number of states at one event."""
        return int((self.first_node[1:] - self.first_node[:-1]).max())

    @property
    def is_stopping(self) -> bool:
        """Whether each start keeps one state until a choice ends it."""
        starts = len(self.start_weight)
        if self.has_forks or self.quantity.shape != (self.events * starts, 2):
            return False
        goes_on_if_held = self.successor[:-starts, 0] == np.arange((self.events - 1) * starts) % starts
        ends_if_taken, takes_one_unit = self.successor[:, 1] == ENDED, self.quantity == (0.0, 1.0)
        return bool(goes_on_if_held.all() and ends_if_taken.all() and takes_one_unit.all())


def stopping_machine(may_stop: Flags, chooser: float | Floats = HOLDER, weights: Sequence[float] = (1.0,)) -> Machine:
    """A right used at most once, at the events where `may_stop` [event] is true.

    With `may_stop` [event, start], several such rights run side by side on the same paths, and the price is their
    sum with `weights`. The first must have every date that the others have.
    """
    may_stop = may_stop.reshape(len(may_stop), -1)
    events, starts = may_stop.shape
    state = np.tile(np.arange(starts), events)
    successor = np.full((events * starts, 2), ENDED, dtype=np.int64)
    successor[:-starts, 0] = state[:-starts]
    quantity = np.zeros((events * starts, 2))
    quantity[:, 1] = 1.0
    return Machine(
        first_node=np.minimum(np.arange(events + 2), events) * starts,
        chooser=np.where(may_stop[:, 0], chooser, 0.0),
        choices=1 + may_stop.ravel().astype(np.int64),
        quantity=quantity,
        successor=successor,
        label=state.astype(np.float64),
        start_weight=np.array(weights, dtype=np.float64),
    )


def general_machine(
    events: int, start: float, moves: Callable[[int, Floats], tuple[Floats, Floats]], chooser: float = HOLDER
) -> Machine:
    """The states reachable from the one labelled `start`.

    `moves(event, labels)` returns the quantities and the next labels, both [state, choice], in a width that does not
    vary. A NaN quantity marks a choice that is not available; a NaN label, one that ends the contract.
    """
    labels, quantities, successors = [np.array([start])], [], []
    nodes = 1
    for event in range(events):
        quantity, following = moves(event, labels[-1])
        available_first = np.argsort(np.isnan(quantity), axis=1, kind="stable")
        quantity = np.take_along_axis(quantity, available_first, axis=1)
        following = np.take_along_axis(following, available_first, axis=1)
        goes_on = ~np.isnan(quantity) & ~np.isnan(following) & (event < events - 1)
        successor = np.full(quantity.shape, ENDED, dtype=np.int64)
        reached, successor[goes_on] = np.unique(following[goes_on], return_inverse=True)
        labels.append(reached)
        quantities.append(quantity)
        successors.append(successor)
        nodes += len(reached)
        require(nodes <= MOST_NODES, "product", f"It has over {MOST_NODES:,} states over all dates: send fewer dates.")
    counts = [np.sum(~np.isnan(quantity), axis=1) for quantity in quantities]
    return Machine(
        first_node=np.cumsum([0, *(len(label) for label in labels)]),
        chooser=np.array([chooser if (count > 1).any() else 0.0 for count in counts]),
        choices=np.concatenate(counts).astype(np.int64),
        quantity=np.nan_to_num(np.concatenate(quantities)),
        successor=np.concatenate(successors),
        label=np.concatenate(labels),
        start_weight=np.ones(1),
    )
