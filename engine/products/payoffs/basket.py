"""An option on a weighted sum of assets.

The sum is read as a long leg against a short one, the strike on whichever side its sign puts it. Their ratio is close
to lognormal (Kirk 1995), which gives a European proxy and a moneyness that serve baskets and spreads alike.
"""

import numpy as np

from engine.base.arrays import Floats
from engine.interfaces.contract import Boundary, Contract, Marking, Smoothness
from engine.interfaces.product import BEND_TO_HORIZON, Purpose, Timeline
from engine.kernels.basis import make_basis, polynomial, spline, tensor
from engine.kernels.compiler import product_kernel
from engine.kernels.layout import MEMORY, PAYOFF, REGRESSORS, RIGHT, TILE, UNIT
from engine.kernels.maths import black, exp, larger, log, smaller
from engine.kernels.rows import fill
from engine.market.equity import EquityMarket
from engine.products.loadings import mean_correlation, normalise
from engine.products.payoffs.terms import (
    COMMON_COLUMNS,
    DISCOUNT,
    HIGH_GROWTH,
    LEAST_DEVIATION,
    LOW_GROWTH,
    ONWARD_DISCOUNT,
    RIGHT_IF_WORTHWHILE,
    WAITING_DISCOUNT,
    Payoff,
    right_to_exercise,
)
from engine.products.payoffs.window import DEEPEST, spline_window, warp

_CENTRE, _WIDTH, _BY_ASSET = range(COMMON_COLUMNS, COMMON_COLUMNS + 3)
_SIGN, _STRIKE, _CORRELATION, _IS_PLAIN, _VARIANCE_ROW, _WEIGHTS = range(6)
_MONEYNESS, _DEPTH, _EUROPEAN, _DEVIATION, _CARRY, _LOG_RATIO = range(6)
_LONG, _SHORT, _LONG_FORWARD, _SHORT_FORWARD, _SPARE, _MEMORY_END = range(MEMORY, MEMORY + 6)
_EMPTY_LEG = 1e-100


def contract(payoff: Payoff, market: EquityMarket, timeline: Timeline, purpose: Purpose) -> Contract:
    times, maturity, weights = timeline.times, float(timeline.times[-1]), payoff.weights
    reference: EquityMarket = purpose.reference
    law, common = reference.transition(times, maturity), payoff.common_columns(market, timeline, purpose)
    # Cash or a mean-reverting asset's growth is taken at today's spots: it only shapes regressors.
    growth = np.exp(law.intercept + (law.slope - 1) * np.log(reference.spots))
    variance = reference.typical_variance(times, maturity)[:, np.newaxis] if market.variance_row else law.variance
    holdings = weights * reference.spots
    is_long = holdings > 0
    long, short = holdings[is_long].sum() + max(-payoff.strike, 0), -holdings[~is_long].sum() + max(payoff.strike, 0)
    shares = holdings / np.where(is_long, max(long, _EMPTY_LEG), max(short, _EMPTY_LEG))
    long_growth, short_growth = (1 + (growth - 1) @ (np.abs(shares) * side) for side in (is_long, ~is_long))
    interest = -np.log(reference.discount(times[-1:]) / reference.discount(times) * short_growth)
    ratio_variance = reference.combined_variance(shares, times, maturity)
    centre, width = spline_window(
        payoff.sign, interest, np.log(long_growth / short_growth), ratio_variance, payoff.may_exercise
    )
    is_plain = purpose.degree is not None
    if purpose.degree is not None:
        terms = polynomial([_MONEYNESS], purpose.degree)
    else:
        terms = spline(_MONEYNESS, 12 if purpose.exposure else 8) + polynomial([_DEPTH, _EUROPEAN], 1)
        terms += tensor(spline(_MONEYNESS, 2), polynomial([_DEVIATION, _CARRY], 1))
        terms += spline(_LOG_RATIO, 3)  # for a boundary that curves or dividends move out of the window
    flags = [mean_correlation(market), is_plain, market.variance_row or 0]
    return Contract(
        kernel=observe,
        constants=np.array([payoff.sign, payoff.strike, *flags, *weights], dtype=np.float64),
        table=np.column_stack([*common, centre, width, growth, np.sqrt(variance)]),
        machine=payoff.machine,
        basis=make_basis(terms),
        regressors=6,
        nanoseconds=8.0 + 1.3 * len(weights),
        memory=np.zeros(_MEMORY_END - MEMORY),
        marking=Marking(value_range=(0.0, np.inf)),
        boundary=Boundary(exercise_value_today=payoff.exercise_value(payoff.level_today(market))),
        smoothness=Smoothness(
            first_bend=maturity
            * ratio_variance[0]
            / max(float((shares**2 * variance[0]).max()), 1e-300)
            / BEND_TO_HORIZON
        ),
    )


@product_kernel
def observe(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    sign, strike, assets = constants[_SIGN], constants[_STRIKE], len(constants) - _WEIGHTS
    long, short, long_forward, short_forward = (
        memory[_LONG],
        memory[_SHORT],
        memory[_LONG_FORWARD],
        memory[_SHORT_FORWARD],
    )
    for row in (_LONG, _LONG_FORWARD):
        fill(memory[row], max(-strike, _EMPTY_LEG))
        fill(memory[row + 1], max(strike, _EMPTY_LEG))
    for asset in range(assets):
        weight, growth = constants[_WEIGHTS + asset], date[_BY_ASSET + asset]
        leg, leg_forward, size = memory[_LONG + (weight < 0)], memory[_LONG_FORWARD + (weight < 0)], abs(weight)
        for lane in range(TILE):
            holding = size * exp(factors[asset, lane])
            leg[lane] += holding
            leg_forward[lane] += growth * holding
            loadings[asset, lane] = holding

    unit, right, onward = date[DISCOUNT], date[RIGHT_IF_WORTHWHILE], date[ONWARD_DISCOUNT]
    waiting, long_cash, short_cash = sign * date[WAITING_DISCOUNT], max(-strike, 0.0), max(strike, 0.0)
    long_growth, short_growth = (
        date[LOW_GROWTH if sign > 0 else HIGH_GROWTH],
        date[HIGH_GROWTH if sign > 0 else LOW_GROWTH],
    )
    moneyness, depth, carry = record[REGRESSORS + _MONEYNESS], record[REGRESSORS + _DEPTH], record[REGRESSORS + _CARRY]
    per_size = record[REGRESSORS + _EUROPEAN]
    for lane in range(TILE):
        size = 0.5 * (long[lane] + short[lane])
        per_size[lane] = 1.0 / size
        intrinsic = sign * (long[lane] - short[lane])
        next_level = long_growth * (long[lane] - long_cash) - short_growth * (short[lane] - short_cash)
        floor = larger(waiting * (next_level - strike), 0.0)
        record[RIGHT, lane] = right_to_exercise(right, intrinsic * per_size[lane], floor * per_size[lane])
        record[PAYOFF, lane], record[UNIT, lane] = unit * intrinsic, unit * size
    if constants[_IS_PLAIN]:
        for lane in range(TILE):
            moneyness[lane] = (long[lane] - short[lane]) * per_size[lane]

    # From here the legs' rows hold their inverses.
    for lane in range(TILE):
        depth[lane] = long[lane]
        long[lane], short[lane] = 1.0 / long[lane], 1.0 / short[lane]
    for asset in range(assets):
        is_short = constants[_WEIGHTS + asset] < 0
        per_leg, deviation = memory[_LONG + is_short], date[_BY_ASSET + assets + asset] * (-1.0 if is_short else 1.0)
        for lane in range(TILE):
            loadings[asset, lane] *= deviation * per_leg[lane]
    deviations, european = record[REGRESSORS + _DEVIATION], record[REGRESSORS + _EUROPEAN]
    normalise(loadings[:assets], constants[_CORRELATION], deviations, memory[_SPARE])
    if constants[_IS_PLAIN]:
        return

    centre, inverse_width = date[_CENTRE], -sign / date[_WIDTH]
    deepest_ratio = exp(centre + sign * DEEPEST * date[_WIDTH])
    for lane in range(TILE):
        ratio = depth[lane] * short[lane]
        moneyness[lane] = log(ratio)
        depth[lane] = larger(sign * (ratio - deepest_ratio), 0.0) * 2.0 / (1.0 + ratio)
    for lane in range(TILE):
        ratio = long_forward[lane] / short_forward[lane]
        log_ratio = log(ratio)
        value = black(sign, ratio, log_ratio, deviations[lane] + LEAST_DEVIATION)
        european[lane] = onward * value * short_forward[lane] * per_size[lane]
        carry[lane] = log_ratio - moneyness[lane]
    variance_row = int(constants[_VARIANCE_ROW])
    for lane in range(TILE):
        record[REGRESSORS + _LOG_RATIO, lane] = smaller(larger(moneyness[lane], -8.0), 8.0)
        moneyness[lane] = warp((moneyness[lane] - centre) * inverse_width)
    for lane in range(TILE if variance_row else 0):
        deviations[lane] = factors[variance_row, lane]
