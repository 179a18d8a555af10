"""What a rates contract does on each path, and the layout of its table."""

from engine.base.arrays import Floats
from engine.kernels.compiler import product_kernel, routine
from engine.kernels.layout import (
    ENDED_AT,
    FLOW,
    KNOWN,
    LEVEL,
    MEMORY,
    NEVER,
    NO_RIGHT,
    PAYOFF,
    REGRESSORS,
    RIGHT,
    TILE,
    UNIT,
)
from engine.kernels.maths import black, exp, larger, normal_cdf, smaller
from engine.kernels.rows import fill
from engine.market.rates import LOG_DEFLATOR, STATE

# Constants. From ROOTS on they are pairs: a value of x at which a European's payoff changes sign, and its slope's sign.
SERIES_WIDTH, LEGS, HELD_ONCE_ENDED, SWAP_RATE, IS_SWAP_RATE, SMOOTHS, CONTROL_SIZE, WHOLE_SHARE, ROOTS = range(9)

# Columns of the table. Amounts are per unit of notional and undiscounted; SCALE is the notional, discounted.
RESET_GROWTH, RESET_LOADING, SCALE, CENTRE, TERMS, IS_VALUED, HAS_RIGHTS = range(7)
CHOOSER, HURDLE, RIGHT_PAST_HURDLE, SHORT_RATE, RATE_OFFSET, LOWEST, HIGHEST, DEVIATION = range(7, 15)
EUROPEAN_LANES, EUROPEAN_DECAY, EUROPEAN_DEVIATION = range(15, 18)
# The control variate's option, as of the interval that ends and of the one that begins. The logs of its discounted
# strike, and of forward / strike, are each a constant less a loading times x. With no deviation there is no option.
CONTROL_STRIKE, CONTROL_STRIKE_LOADING, CONTROL_RATIO, CONTROL_RATIO_LOADING, CONTROL_DEVIATION = range(5)
CLOSES, OPENS, COUPONS = range(18, 33, 5)
# From COUPONS on: these for each running leg, then these series, then these for each date of a European's flows.
COUPON_AMOUNT, COUPON_FLOATING, COUPON_LOADING, COUPON_SINCE, COUPON_COLUMNS = range(5)
HELD, UNDERLYING, ANNUITY, SERIES = range(4)
FLOW_WEIGHT, FLOW_LOADING, FLOW_MEAN, FLOW_COLUMNS = range(4)

# Regressors.
RATE, NEXT_PAYOFF, NEXT_OPTION = range(3)

_GROWTH, _OPENED_AT = range(MEMORY, MEMORY + 2)
_NORMAL_PEAK = 0.3989422804014327


@routine
def _series(coefficients: Floats, terms: int, state: Floats, result: Floats) -> None:
    """A polynomial in x, lowest power first, whose number of `terms` is a multiple of four."""
    fill(result, 0.0)
    for first in range(terms - 4, -1, -4):
        a, b, c, d = coefficients[first], coefficients[first + 1], coefficients[first + 2], coefficients[first + 3]
        for lane in range(TILE):
            x = state[lane]
            result[lane] = (((result[lane] * x + d) * x + c) * x + b) * x + a


@routine
def _value_held(
    constants: Floats, date: Floats, series: Floats, factors: Floats, memory: Floats, known: Floats
) -> None:
    """The flows that each path holds, with the coupons now running."""
    state, log_deflator, ended_at, growth = factors[STATE], factors[LOG_DEFLATOR], memory[ENDED_AT], memory[_GROWTH]
    scale, centre = date[SCALE], date[CENTRE]
    if_ended = scale * constants[HELD_ONCE_ENDED]
    if_live = scale - if_ended
    _series(series, int(date[TERMS]), state, known)
    for lane in range(TILE):
        size = if_live if ended_at[lane] == NEVER else if_ended
        known[lane] *= size * exp(log_deflator[lane] - centre * state[lane])
    for leg in range(int(constants[LEGS])):
        coupon = date[COUPONS + leg * COUPON_COLUMNS :]
        amount, floating = scale * coupon[COUPON_AMOUNT], scale * coupon[COUPON_FLOATING]
        loading, since = coupon[COUPON_LOADING], coupon[COUPON_SINCE]
        if amount != 0 or floating != 0:
            for lane in range(TILE):
                value = (amount + floating * growth[lane]) * exp(log_deflator[lane] - loading * state[lane])
                known[lane] += value if ended_at[lane] <= since else 0.0


@routine
def _value_european(
    constants: Floats, date: Floats, flows: Floats, state: Floats, payoff: Floats, value: Floats
) -> None:
    """Each flow's value, times the chance of exercise under its own forward measure (Jamshidian 1989)."""
    lanes, decay, deviation = int(date[EUROPEAN_LANES]), date[EUROPEAN_DECAY], date[EUROPEAN_DEVIATION]
    for lane in range(lanes):
        value[lane] = constants[WHOLE_SHARE] * payoff[lane]
    for root in range(ROOTS, len(constants), 2):
        for first in range(0, len(flows), FLOW_COLUMNS):
            weight, loading = flows[first + FLOW_WEIGHT], flows[first + FLOW_LOADING]
            slope = constants[root + 1] / deviation
            distance = flows[first + FLOW_MEAN] - constants[root]
            for lane in range(lanes):
                x = state[lane]
                value[lane] += weight * exp(-loading * x) * normal_cdf(slope * (decay * x + distance))
    if lanes == 1:
        fill(value, value[0])


@routine
def _offer(constants: Floats, date: Floats, series: Floats, factors: Floats, record: Floats) -> None:
    """The payoff of the next right, whether it may be used now, and the regressors."""
    state, log_deflator = factors[STATE], factors[LOG_DEFLATOR]
    payoff, level, width, terms = (
        record[REGRESSORS + NEXT_PAYOFF],
        record[LEVEL],
        int(constants[SERIES_WIDTH]),
        int(date[TERMS]),
    )
    _series(series[UNDERLYING * width :], terms, state, payoff)
    if constants[IS_SWAP_RATE] and date[RIGHT_PAST_HURDLE] != NO_RIGHT:
        _series(series[ANNUITY * width :], terms, state, level)
        swap_rate = constants[SWAP_RATE]
        for lane in range(TILE):
            level[lane] = swap_rate + payoff[lane] / level[lane]
    else:
        short_rate = date[SHORT_RATE]
        for lane in range(TILE):
            level[lane] = short_rate + state[lane]

    scale, centre, unit, paid = date[SCALE], date[CENTRE], record[UNIT], record[PAYOFF]
    for lane in range(TILE):
        payoff[lane] *= exp(-centre * state[lane])
    for lane in range(TILE):
        unit[lane] = scale * exp(log_deflator[lane])
        paid[lane] = unit[lane] * payoff[lane]
    chooser, hurdle, offered, right = date[CHOOSER], date[HURDLE], date[RIGHT_PAST_HURDLE], record[RIGHT]
    for lane in range(TILE):
        right[lane] = offered if chooser * payoff[lane] > hurdle else NO_RIGHT
    offset, lowest, highest, rate = date[RATE_OFFSET], date[LOWEST], date[HIGHEST], record[REGRESSORS + RATE]
    for lane in range(TILE):
        rate[lane] = offset + smaller(larger(state[lane], lowest), highest)
    if constants[SMOOTHS]:
        # Bachelier's value of the next right: it has the right slope in both tails, and the last right's kink.
        deviation, option = date[DEVIATION], record[REGRESSORS + NEXT_OPTION]
        for lane in range(TILE):
            distance = chooser * payoff[lane] / deviation
            option[lane] = deviation * (
                distance * normal_cdf(distance) + _NORMAL_PEAK * exp(-0.5 * distance * distance)
            )


@routine
def _value_control(size: float, option: Floats, factors: Floats, value: Floats) -> None:
    state, log_deflator, deviation = factors[STATE], factors[LOG_DEFLATOR], option[CONTROL_DEVIATION]
    strike, strike_loading = option[CONTROL_STRIKE], option[CONTROL_STRIKE_LOADING]
    ratio, ratio_loading = option[CONTROL_RATIO], option[CONTROL_RATIO_LOADING]
    if deviation == 0:
        fill(value, 0.0)
        return
    for lane in range(TILE):
        value[lane] = exp(ratio - ratio_loading * state[lane])
    for lane in range(TILE):
        value[lane] = black(1.0, value[lane], ratio - ratio_loading * state[lane], deviation)
    for lane in range(TILE):
        value[lane] *= size * exp(strike + log_deflator[lane] - strike_loading * state[lane])


@product_kernel
def observe(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    state, known = factors[STATE], record[KNOWN]
    if date[RESET_GROWTH] != 0:
        at_zero, loading, growth = date[RESET_GROWTH], date[RESET_LOADING], memory[_GROWTH]
        for lane in range(TILE):
            growth[lane] = at_zero * exp(loading * state[lane])
    if date[SCALE] == 0:
        return
    series = date[COUPONS + int(constants[LEGS]) * COUPON_COLUMNS :]
    if date[HAS_RIGHTS]:
        _offer(constants, date, series, factors, record)
    else:
        for row in (PAYOFF, RIGHT, LEVEL):
            fill(record[row], 0.0)
        for row in range(REGRESSORS, len(record)):
            fill(record[row], 0.0)
        fill(record[UNIT], date[SCALE])
    if constants[CONTROL_SIZE]:
        flow, opened_at = record[FLOW], memory[_OPENED_AT]
        _value_control(constants[CONTROL_SIZE], date[CLOSES:], factors, flow)
        for lane in range(TILE):
            flow[lane] = opened_at[lane] - flow[lane]
        _value_control(constants[CONTROL_SIZE], date[OPENS:], factors, opened_at)
    if date[IS_VALUED]:
        _value_held(constants, date, series, factors, memory, known)
    else:
        fill(known, 0.0)
    if date[EUROPEAN_LANES]:
        value, unit, ended_at = record[PAYOFF], record[UNIT], memory[ENDED_AT]
        flows = series[SERIES * int(constants[SERIES_WIDTH]) :]
        _value_european(constants, date, flows, state, record[REGRESSORS + NEXT_PAYOFF], value)
        for lane in range(TILE):
            known[lane] += unit[lane] * larger(value[lane], 0.0) if ended_at[lane] == NEVER else 0.0
        # Exercise gives up exactly what it pays.
        fill(record[PAYOFF], 0.0)
