"""A script with its tests blurred, for the Greeks: see `products.smoothing`.

A weight in place of a flag is the mean over a random move of the barrier, provided that every payment is linear in
each test's flag, and that the tests' barriers may move apart. Both are proved here. Where they cannot be, as when a
count of breaches is tested in turn, nothing is blurred, and the Greeks are central differences across the jumps.
"""

import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Flags
from engine.kernels.layout import FLOW, PAYOFF, RIGHT, UNIT
from engine.products.script.assembly import Outputs
from engine.products.script.choices import Passage
from engine.products.script.dates import ALIVE, Dates, Kind
from engine.products.script.graph import ONE, ZERO, Node, Value, dated, extreme, in_order, leaf, make, of, rebuilt
from engine.products.script.levels import Bend, Level, by_date, threshold_of
from engine.products.script.machines import Stop, sides_of
from engine.products.script.operators import NOT_FINITE
from engine.products.smoothing import inverse_half_widths

_LEAST_SHARE = 1e-9  # of a path that goes on, in the unit of its fits, which must be positive
_MOST_NARROWING = 20.0  # to keep two barriers' bands apart; narrower ones would be as noisy as a jump
_MOST_TESTS = 100

Groups = Mapping[tuple[Kind, frozenset[str]], tuple[list[Node], Flags]]


@dataclass(frozen=True)
class Blur:
    """`weights` take the place of the tests. In the `stops`, by date, a test then ends a share of the path."""

    weights: Mapping[Node, Value]
    stops: Sequence[Stop]

    def outputs(self, sharp: Outputs, date: int, deflator: Value) -> Outputs:
        """It checks nothing: the price has done so on the same formulas."""
        stop, alive = Stop(*map(self._blurred, self.stops[date])), leaf("memory", ALIVE)
        memory = {name: self._blurred(value) for name, value in sharp.memory.items()}
        memory[ALIVE] = alive * (1 - stop.is_forced)
        record = {row: self._blurred(value) for row, value in sharp.record.items()}
        if record:
            record[FLOW], record[PAYOFF] = deflator * alive * stop.paid, deflator * alive * stop.gain
            record[RIGHT] = ZERO if stop.is_free == ZERO else ONE if stop.is_forced != ZERO else sharp.record[RIGHT]
            record[UNIT] *= extreme(1.0, memory[ALIVE], ZERO + _LEAST_SHARE)
        return Outputs((), record, sharp.loadings, memory)

    def _blurred(self, value: Value) -> Value:
        return rebuilt(value, self.weights.get)


def blur_of(
    dates: Dates,
    passages: Sequence[Passage],
    by_passage: Mapping[Passage, Stop],
    groups: Groups,
    levels: Mapping[Node, Level],
) -> Blur | None:
    """None if blurring could bias the value. `passages` are by date."""
    tested: dict[Node, Flags] = {}
    for nodes, on in groups.values():
        for node in nodes:
            if node.operation in ("step", "floor", "lookup"):
                tested[node] = tested.get(node, False) | on
    bends = {node: bend for node in tested if node.operation == "step" and (bend := threshold_of(node, levels))}
    # In a band, a branch is taken a little beyond its test, where it may have no value.
    guards = (check.guard for passage in by_passage for check in passage.checks if check.fault != NOT_FINITE)
    has_domain = any(node.operation in ("step", "memory") for node in in_order(guards))
    # A right that a test opens is a jump in the value that no weight on a payment stands for.
    is_gated = any(stop.is_free not in (ZERO, 1 - stop.is_forced) for stop in by_passage.values())
    if len(bends) < len(tested) or len(tested) > _MOST_TESTS or has_domain or is_gated:
        return None
    stops = [by_passage[passage] for passage in passages]
    if sides := sides_of(passages[-1]):  # made here, since a negative weight would reverse it
        stops[-1] = Stop(ZERO, ZERO, stops[-1].paid + extreme(min(sides), stops[-1].gain, ZERO), ZERO)
    weights = _weights(dates, bends, tested, levels, has_choices=any(stop.is_free != ZERO for stop in stops))
    return Blur(weights, stops) if weights is not None and _is_linear(dates, stops, groups) else None


def _weights(
    dates: Dates,
    bends: Mapping[Node, Bend],
    tested: Mapping[Node, Flags],
    levels: Mapping[Node, Level],
    has_choices: bool,
) -> dict[Node, Value] | None:
    """Two tests of one level on one date get bands that do not overlap. Other levels must share no asset."""
    count, widths = len(dates.times), functools.partial(inverse_half_widths, dates.market, dates.times)
    updates = (value for of_kind in dates.updates.values() for name, value in of_kind.items() if name != ALIVE)
    remembered = set(in_order(updates))
    usual = {node: widths(tested[node], has_choices=has_choices, is_remembered=node in remembered) for node in bends}
    sharpness = dict(usual)
    for (one, bend), (other, other_bend) in itertools.permutations(bends.items(), 2):
        both = tested[one] & tested[other]
        if not both.any() or levels[bend.level].shifts.keys().isdisjoint(levels[other_bend.level].shifts):
            continue
        half_gap = np.where(both, np.abs(by_date(bend.at - other_bend.at, count)) / 2, np.inf)
        if bend.level is not other_bend.level or (half_gap * usual[one] * _MOST_NARROWING < 1).any():
            return None
        sharpness[one] = np.maximum(sharpness[one], 1 / half_gap)
    return {
        node: make("smooth_step", (of(bend.level) - bend.at) * dated(bend.side * sharpness[node]))
        for node, bend in bends.items()
    }


def _is_linear(dates: Dates, stops: Sequence[Stop], groups: Groups) -> bool:
    """Follows, as bits, the tests on which each value rests. No test may meet itself in a product, or enter a curve."""
    live = {int(date): names for (_, names), (_, on) in groups.items() for date in np.flatnonzero(on)}
    memory, ended, tests = dict.fromkeys(dates.start, 0), 0, 0
    for date, (kind, stop) in enumerate(zip(dates.kinds, stops, strict=True)):
        updates = {name: value for name, value in dates.updates[kind].items() if name in live[date]}
        bits: dict[Node | None, int] = {None: 0}
        for node in in_order([*stop, *updates.values()]):
            first, second, third, *_ = [bits[each.node] for each in node.operands] + [0, 0, 0]
            if node.operation in ("multiply", "blend"):
                clash = first & (second | third)
            else:
                clash = 0 if node.operation == "add" else second if node.operation == "divide" else first | second
            if clash:
                return False
            tests += node.operation == "step"
            own = memory[node.data] if node.operation == "memory" else (node.operation == "step") << tests
            bits[node] = own | first | second | third
        if any(ended & bits[value.node] for value in stop):
            return False
        ended |= bits[stop.is_forced.node]
        memory |= {name: bits[value.node] for name, value in updates.items()}
    return True
