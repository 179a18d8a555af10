"""An option on a weighted sum of assets.

The sum is read as a long leg against a short one, the strike on whichever side its sign puts it. Their ratio is close
to lognormal (Kirk 1995), which gives a European proxy and a moneyness that serve baskets and spreads alike.
"""

import numpy as np

from engine.base.arrays import TINY, Floats
from engine.interfaces.contract import Boundary, Contract, Marking, Smoothness
from engine.interfaces.product import BEND_TO_HORIZON, Purpose, Timeline
from engine.kernels.basis import make_basis, polynomial, spline, tensor
from engine.kernels.columns import Column, Columns, PerAsset, Row, Rows, block
from engine.kernels.compiler import product_kernel
from engine.kernels.layout import MEMORY, PAYOFF, REGRESSORS, RIGHT, TILE, UNIT
from engine.kernels.maths import black, exp, larger, log, smaller
from engine.kernels.rows import fill
from engine.market.equity import EquityMarket
from engine.products.loadings import mean_correlation, normalise
from engine.products.payoffs.rates_floor import FlooredDate, floor_columns, wait_below_floor
from engine.products.payoffs.terms import LEAST_DEVIATION, Payoff, right_to_exercise
from engine.products.payoffs.window import DEEPEST, spline_window, warp

_EMPTY_LEG = 1e-100  # stands for a leg that holds nothing, so that the legs' ratio has a logarithm
_FARTHEST_LOG_RATIO = 8.0  # a ruined or empty leg would stretch the spline's range over nothing
# More pieces follow the value closer, and need more paths to fit. An exposure needs the value far from the boundary.
_PIECES, _EXPOSURE_PIECES = 8, 12
_NANOSECONDS, _NANOSECONDS_PER_ASSET = 8.0, 1.3  # the cost model's, per path and time


class _Constants(Columns):
    sign: Column  # 1 for a call, -1 for a put
    strike: Column
    correlation: Column  # the assets' mean
    is_plain: Column  # whether the basis is a plain polynomial
    variance_row: Column  # the factor that holds a stochastic variance; 0 for none
    weights: PerAsset


class _Date(FlooredDate):
    centre: Column  # of the spline's window, in the log of the legs' ratio
    width: Column
    growths: PerAsset  # the forward to maturity, over the spot
    deviations: PerAsset  # of the log-spots, until maturity
    next_growths: PerAsset  # the forward to the next exercise date, over the spot


class _Memory(Rows, first=MEMORY):
    """All scratch: the legs' values, and their forwards to maturity."""

    long: Row
    short: Row
    long_forward: Row
    short_forward: Row
    spare: Row
    next_level: Row  # the weighted sum's forward to the next exercise date


class _Regressors(Rows):
    moneyness: Row  # the log of the legs' ratio, as a place in the window; if plain, their difference over their mean
    depth: Row  # how far in the money the ratio is beyond the window, where the value is nearly linear
    european: Row  # Kirk's value of holding to maturity
    deviation: Row  # of the ratio until maturity, given today's mix of assets; or the stochastic variance
    carry: Row  # the log of the forwards' ratio over the spots'
    log_ratio: Row


def contract(payoff: Payoff, market: EquityMarket, timeline: Timeline, purpose: Purpose) -> Contract:
    times, maturity, weights = timeline.times, float(timeline.times[-1]), payoff.weights
    reference: EquityMarket = purpose.reference
    law, common = reference.transition(times, maturity), floor_columns(payoff, market, timeline, purpose)
    # Cash or a mean-reverting asset's growth is taken at today's spots: it only shapes regressors.
    growth = np.exp(law.intercept + (law.slope - 1) * np.log(reference.spots))
    variance = reference.typical_variance(times, maturity)[:, np.newaxis] if market.variance_row else law.variance
    holdings = weights * reference.spots
    is_long = holdings > 0
    long = holdings[is_long].sum() + max(-payoff.strike, 0)
    short = -holdings[~is_long].sum() + max(payoff.strike, 0)
    shares = holdings / np.where(is_long, max(long, _EMPTY_LEG), max(short, _EMPTY_LEG))
    long_growth, short_growth = (1 + (growth - 1) @ (np.abs(shares) * side) for side in (is_long, ~is_long))
    # With the short leg as the unit of account, its yield plays the part of the interest rate.
    interest = -np.log(reference.discount(times[-1:]) / reference.discount(times) * short_growth)
    ratio_variance = reference.combined_variance(shares, times, maturity)
    centre, width = spline_window(
        payoff.sign, interest, np.log(long_growth / short_growth), ratio_variance, payoff.may_exercise
    )
    is_plain = purpose.degree is not None
    if purpose.degree is not None:
        terms = polynomial([_Regressors.moneyness], purpose.degree)
    else:
        terms = spline(_Regressors.moneyness, _EXPOSURE_PIECES if purpose.exposure else _PIECES) + polynomial(
            [_Regressors.depth, _Regressors.european], 1
        )
        terms += tensor(spline(_Regressors.moneyness, 2), polynomial([_Regressors.deviation, _Regressors.carry], 1))
        terms += spline(_Regressors.log_ratio, 3)  # for a boundary that curves or dividends move out of the window
    constants = _Constants.vector(
        len(weights),
        sign=payoff.sign,
        strike=payoff.strike,
        correlation=mean_correlation(market),
        is_plain=is_plain,
        variance_row=market.variance_row or 0,
        weights=weights,
    )
    table = _Date.table(
        len(times),
        len(weights),
        **common,
        centre=centre,
        width=width,
        growths=growth,
        deviations=np.sqrt(variance),
        next_growths=payoff.waiting.growths,
    )
    # Where the legs move together, their ratio varies less than one asset does, and the value bends that much sooner.
    largest_own_variance = max(float((shares**2 * variance[0]).max()), TINY)
    first_bend = maturity * ratio_variance[0] / largest_own_variance / BEND_TO_HORIZON
    return Contract(
        kernel=observe,
        constants=constants,
        table=table,
        machine=payoff.machine,
        basis=make_basis(terms),
        regressors=_Regressors.size,
        nanoseconds=_NANOSECONDS + _NANOSECONDS_PER_ASSET * len(weights),
        memory=_Memory.start(),
        marking=Marking(value_range=(0.0, np.inf)),
        boundary=Boundary(exercise_value_today=payoff.exercise_value(payoff.level_today(market))),
        smoothness=Smoothness(first_bend=first_bend),
    )


@product_kernel
def observe(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    sign, strike = constants[_Constants.sign], constants[_Constants.strike]
    weights, growths = block(constants, _Constants.weights), block(date, _Date.growths)
    assets, long, short = len(weights), memory[_Memory.long], memory[_Memory.short]
    long_forward, short_forward = memory[_Memory.long_forward], memory[_Memory.short_forward]
    for row in (_Memory.long, _Memory.long_forward):
        fill(memory[row], max(-strike, _EMPTY_LEG))
    for row in (_Memory.short, _Memory.short_forward):
        fill(memory[row], max(strike, _EMPTY_LEG))
    next_level = memory[_Memory.next_level]
    fill(next_level, 0.0)
    for asset in range(assets):
        size, growth, is_short = abs(weights[asset]), growths[asset], weights[asset] < 0
        next_growth = block(date, _Date.next_growths)[asset] * (-1.0 if is_short else 1.0)
        leg = memory[_Memory.short if is_short else _Memory.long]
        leg_forward = memory[_Memory.short_forward if is_short else _Memory.long_forward]
        for lane in range(TILE):
            holding = size * exp(factors[asset, lane])
            leg[lane] += holding
            leg_forward[lane] += growth * holding
            loadings[asset, lane] = holding
        for lane in range(TILE):
            next_level[lane] += next_growth * loadings[asset, lane]

    unit, right, onward = date[_Date.discount], date[_Date.right_if_worthwhile], date[_Date.onward_discount]
    waiting = sign * date[_Date.waiting_discount]
    moneyness, depth = record[REGRESSORS + _Regressors.moneyness], record[REGRESSORS + _Regressors.depth]
    carry, european = record[REGRESSORS + _Regressors.carry], record[REGRESSORS + _Regressors.european]
    per_size = european  # borrowed, until the European's value replaces it lane by lane
    for lane in range(TILE):
        size = 0.5 * (long[lane] + short[lane])
        per_size[lane] = 1.0 / size
        intrinsic = sign * (long[lane] - short[lane])
        floor = larger(waiting * (next_level[lane] - strike), 0.0)
        record[RIGHT, lane] = right_to_exercise(right, intrinsic * per_size[lane], floor * per_size[lane])
        record[PAYOFF, lane], record[UNIT, lane] = unit * intrinsic, unit * size
    wait_below_floor(date, factors, factors, record)
    if constants[_Constants.is_plain]:
        for lane in range(TILE):
            moneyness[lane] = (long[lane] - short[lane]) * per_size[lane]

    # From here the legs' rows hold their inverses, and `depth` keeps the long leg meanwhile.
    for lane in range(TILE):
        depth[lane] = long[lane]
        long[lane], short[lane] = 1.0 / long[lane], 1.0 / short[lane]
    for asset in range(assets):
        is_short = weights[asset] < 0
        per_leg = memory[_Memory.short if is_short else _Memory.long]
        deviation = block(date, _Date.deviations)[asset] * (-1.0 if is_short else 1.0)
        for lane in range(TILE):
            loadings[asset, lane] *= deviation * per_leg[lane]
    deviations = record[REGRESSORS + _Regressors.deviation]
    normalise(loadings[:assets], constants[_Constants.correlation], deviations, memory[_Memory.spare])
    if constants[_Constants.is_plain]:
        return

    centre, inverse_width = date[_Date.centre], -sign / date[_Date.width]
    deepest_ratio = exp(centre + sign * DEEPEST * date[_Date.width])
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
    variance_row, held_log_ratio = int(constants[_Constants.variance_row]), record[REGRESSORS + _Regressors.log_ratio]
    for lane in range(TILE):
        held_log_ratio[lane] = smaller(larger(moneyness[lane], -_FARTHEST_LOG_RATIO), _FARTHEST_LOG_RATIO)
        moneyness[lane] = warp((moneyness[lane] - centre) * inverse_width)
    for lane in range(TILE if variance_row else 0):
        deviations[lane] = factors[variance_row, lane]
