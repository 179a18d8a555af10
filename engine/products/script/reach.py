"""How far the spot is from a barrier on `lowest()` or `highest()`. A bump for the Greeks must not cross it."""

import math

import numpy as np

from engine.products.script.dates import Dates, Kind, figure
from engine.products.script.graph import Node, Value, constant, dated, rebuilt

_MOVES = np.geomspace(1e-6, 1.0, 100)  # of the log-spot


def distance_to_barrier(dates: Dates, tests: dict[Kind, list[Value]]) -> float:
    """The least move of the extremes that changes one of the `tests`, with the spots as they are today; or infinity.

    The script is walked through each kind of date once, with the moves in the place of the dates.
    """
    extremes, moves = dates.extremes, np.append(0.0, _MOVES)
    today = np.log(dates.market.spots)
    memory = {name: constant(value) for name, value in dates.start.items()}
    seen: dict[Node | None, Value] = {}
    for watch in extremes.watches:
        moved = watch.direction * np.maximum(
            watch.direction * dates.start[watch.name], watch.direction * today[watch.asset] + moves
        )
        seen[extremes.level(watch, is_today=False).node] = dated(moved)

    def known(node: Node) -> Value | None:
        if node in seen or node.operands:
            return seen.get(node)
        if node.operation == "factor":
            return constant(today[node.data] if node.data < len(today) else 0.0)
        if node.operation == "memory":
            return memory[node.data]
        return constant(figure(node, dates.market, dates.times, kept)[date])

    nearest, kept = math.inf, dict[int, np.ndarray]()
    for kind in (kind for kind in dict.fromkeys(dates.kinds) if kind.events):
        date = dates.kinds.index(kind)
        for flag in (rebuilt(test, known) for test in tests.get(kind, ())):
            if flag.node and flag.is_fixed:
                nearest = min(nearest, float(moves[np.argmax(flag.fixed != flag.fixed[0])]))
        updates = dates.updates[kind]
        memory |= {name: rebuilt(updates[name], known) for name in dates.roles.remembered if name in updates}
    return nearest
