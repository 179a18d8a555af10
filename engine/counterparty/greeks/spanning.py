"""Which inputs need paths. The rest move the same parameters as those do, and follow by the chain rule.

A par quote moves a curve's pillars and any volatilities that were fitted over them, and `rho` moves all the pillars.
"""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy.linalg import qr

from engine.base.arrays import Floats
from engine.counterparty.greeks.inputs import NUDGE, Input, Market, changes

_SPANNED = 1e-4  # the share of an input's move that those before it may leave unexplained


def _rank(each: Input, moves_model: bool) -> int:
    """The lower, the sooner it is run: 0 always, and otherwise by how few trades it reaches."""
    if each.risk.quote is None and each.risk.greek != "rho":
        return 0
    return 1 if not moves_model else 2 if each.risk.greek == "vega_by_quote" else 3


def spanning(market: Market, inputs: Sequence[Input]) -> tuple[list[int], Floats]:
    """The inputs to run, in order, and [input, run] the weights that give every derivative from theirs."""
    rows: dict[Hashable, int] = {}
    moves, ranks = [], np.zeros(len(inputs), dtype=np.int64)
    for column, each in enumerate(inputs):
        moved = each.moved(NUDGE * each.risk.size)
        move = dict(changes(market, moved))
        is_readable = bool(move) and np.isfinite(list(move.values())).all()
        ranks[column] = _rank(each, moved.model is not market.model) if is_readable else 0
        move = move if is_readable else {column: 1.0}
        moves.append({rows.setdefault(path, len(rows)): change for path, change in move.items()})
    directions = np.zeros((len(rows), len(inputs)))
    for column, by_row in enumerate(moves):
        directions[list(by_row), column] = list(by_row.values())
    directions /= np.abs(directions).max(axis=1, keepdims=True)  # parameters have all sorts of units

    run = np.flatnonzero(ranks == 0).tolist()
    for rank in np.unique(ranks[ranks > 0]):
        group = np.flatnonzero(ranks == rank)
        rest = directions[:, group] - directions[:, run] @ _weights(directions[:, run], directions[:, group])
        triangle, order = qr(rest / np.linalg.norm(directions[:, group], axis=0), mode="r", pivoting=True)
        run += group[order[: int((np.abs(triangle.diagonal()) > _SPANNED).sum())]].tolist()
    run.sort()
    weights, sizes = _weights(directions[:, run], directions).T, np.array([each.risk.size for each in inputs])
    weights[np.abs(weights) < 1e-9] = 0.0  # rounding, which would give an input that moves nothing a derivative
    weights[run] = np.eye(len(run))
    return run, weights * sizes[run] / sizes[:, np.newaxis]


def _weights(columns: Floats, targets: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(columns, targets, rcond=None)[0], dtype=np.float64)
