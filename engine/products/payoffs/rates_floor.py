"""Jensen's floor under waiting, where rates move: the payoff at the path's own forwards, times its own bond.

Between two close exercise dates a holder gains only a few days' interest, which a fit cannot see. Without the floor it
exercises too soon on some paths, and an American loses about half a percent.
"""

import numpy as np

from engine.base.arrays import SAME_TIME, Floats
from engine.interfaces.product import Purpose, Timeline
from engine.kernels.columns import Block, Column, block
from engine.kernels.compiler import routine
from engine.kernels.layout import FLOW, FREE, KNOWN, NO_RIGHT, PAYOFF, RIGHT, TILE
from engine.kernels.maths import exp, larger
from engine.kernels.rows import fill
from engine.market.equity import EquityMarket
from engine.market.joint import JointMarket
from engine.market.rates import LOG_DEFLATOR
from engine.products.payoffs.terms import OptionDate, Payoff

_MOST_ROWS = 48  # the law costs the cube of their number, under every bump


class FlooredDate(OptionDate):
    """A term is a level's worth at the next exercise date: its size times exp(its log now + slopes @ states)."""

    floor_takes_best: Column  # 1 for the best of the levels' terms, 0 for their sum
    floor_states: Block  # the rows of the rates' states
    floor_sizes: Block  # signed: one for each level, and then the strike's. There are none where rates are sure.
    floor_slopes: Block  # [term, state]


def floor_columns(payoff: Payoff, market: EquityMarket, timeline: Timeline, purpose: Purpose) -> dict[str, Floats]:
    """The columns of `FlooredDate`, by name."""
    times, assets, following = timeline.times, len(market.assets), payoff.waiting.following
    every, none = np.arange(len(times)), np.zeros((len(times), 0))
    columns = payoff.common_columns(market, timeline, purpose)
    columns |= {"floor_takes_best": np.full(len(times), payoff.kind in ("max", "min"))}
    is_wanted = payoff.may_exercise[:-1].any() and not payoff.is_ridge and purpose.degree is None
    if not (is_wanted and isinstance(market, JointMarket) and market.rows <= _MOST_ROWS):
        return columns | {"floor_states": none, "floor_sizes": none, "floor_slopes": none}
    levels = np.full((1, assets), 1 / assets) if payoff.kind == "geometric" else np.eye(assets)
    logs = np.column_stack([np.vstack([levels, np.zeros(assets)]), np.ones(len(levels) + 1)])  # [term, row of the law]
    rows = [*range(assets), market.rate_row(market.currency) + LOG_DEFLATOR]
    slopes, constants, covariance = market.law(times).ahead(rows, every, np.maximum(following, every))
    growths = np.exp(constants @ logs.T + np.einsum("ki,tij,kj->tk", logs, covariance, logs) / 2)
    amounts = np.append(payoff.weights if payoff.kind == "basket" else np.ones(len(levels)), -payoff.strike)
    paid = sorted(each.time for asset in market.assets for each in asset.future_dividends if each.amount)
    cash = np.searchsorted(paid, times + SAME_TIME)
    has_floor = (every < following) & (cash == cash[following])  # the law leaves cash dividends out
    return columns | {
        "floor_states": np.tile(market.state_rows, (len(times), 1)),
        "floor_sizes": payoff.sign * amounts * growths * (market.discount(times[following]) * has_floor)[:, np.newaxis],
        "floor_slopes": logs @ slopes[:, :, market.state_rows],
    }


@routine
def wait_below_floor(date: Floats, log_levels: Floats, factors: Floats, record: Floats) -> None:
    """Withdraw the right where waiting is sure to be better. It borrows FLOW and KNOWN, which must be 0."""
    sizes, states = block(date, FlooredDate.floor_sizes), block(date, FlooredDate.floor_states)
    if not len(sizes) or date[FlooredDate.right_if_worthwhile] != FREE:
        return
    slopes, floor, exponent = block(date, FlooredDate.floor_slopes), record[KNOWN], record[FLOW]
    for term in range(len(sizes)):
        is_level, size = term < len(sizes) - 1, sizes[term]
        for lane in range(TILE if is_level else 0):
            exponent[lane] = log_levels[term, lane]
        for state in range(len(states)):
            slope, moved = slopes[term * len(states) + state], factors[int(states[state])]
            for lane in range(TILE):
                exponent[lane] += slope * moved[lane]
        takes_best = is_level and term > 0 and date[FlooredDate.floor_takes_best] != 0
        for lane in range(TILE):
            worth = size * exp(exponent[lane])
            floor[lane] = larger(floor[lane], worth) if takes_best else floor[lane] + worth
        fill(exponent, 0.0)
    for lane in range(TILE):
        record[RIGHT, lane] = record[RIGHT, lane] if record[PAYOFF, lane] > floor[lane] else NO_RIGHT
    fill(floor, 0.0)
