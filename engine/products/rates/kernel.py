"""What a rates contract does on each path. `layout` explains what it reads."""

from engine.base.arrays import Floats
from engine.kernels.columns import block
from engine.kernels.compiler import inline, product_kernel, routine
from engine.kernels.layout import ENDED_AT, FLOW, KNOWN, LEVEL, NEVER, NO_RIGHT, PAYOFF, REGRESSORS, RIGHT, TILE, UNIT
from engine.kernels.maths import black, exp, larger, log, normal_cdf, smaller
from engine.kernels.rows import fill
from engine.kernels.stack import stack_rows
from engine.market.rates import LOG_DEFLATOR, SECOND_STATE, STATE
from engine.products.rates.layout import (
    Cell,
    Constants,
    Control,
    Date,
    Delivered,
    Memory,
    ParPeriod,
    Regressors,
    Reset,
    Root,
)

_NORMAL_PEAK = 0.3989422804014327
_LEAST_PAR_GROWTH = 0.1  # of a period, at the par yield: only a path far beyond any that counts is held to it


@inline
def _second(factors: Floats) -> int:
    """The second factor's row. Where there is none its multipliers are 0, and any finite row serves."""
    return min(SECOND_STATE, len(factors) - 1)


@routine
def _polynomial(coefficients: Floats, terms: int, state: Floats, result: Floats) -> None:
    """Lowest power first. The number of `terms` is a multiple of four."""
    a, b, c, d = coefficients[terms - 4], coefficients[terms - 3], coefficients[terms - 2], coefficients[terms - 1]
    for lane in range(TILE):
        x = state[lane]
        result[lane] = ((d * x + c) * x + b) * x + a
    for first in range(terms - 8, -1, -4):
        a, b, c, d = coefficients[first], coefficients[first + 1], coefficients[first + 2], coefficients[first + 3]
        for lane in range(TILE):
            x = state[lane]
            result[lane] = (((result[lane] * x + d) * x + c) * x + b) * x + a


@routine
def _series(coefficients: Floats, terms: Floats, factors: Floats, result: Floats) -> None:
    """Horner's rule in the second factor, over polynomials in the first."""
    state, second, part = factors[STATE], factors[_second(factors)], stack_rows(1)[0]
    width, last = len(coefficients) // len(terms), len(terms) - 1
    while last > 0 and terms[last] == 0:
        last -= 1
    _polynomial(coefficients[last * width :], int(terms[last]), state, result)
    for power in range(last - 1, -1, -1):
        _polynomial(coefficients[power * width :], int(terms[power]), state, part)
        for lane in range(TILE):
            result[lane] = result[lane] * second[lane] + part[lane]


@routine
def _reset(reset: Floats, factors: Floats, memory: Floats) -> None:
    state, second, log_deflator = factors[STATE], factors[_second(factors)], factors[LOG_DEFLATOR]
    target, source = memory[int(reset[Reset.target])], memory[int(reset[Reset.source])]
    constant, per_deflator = reset[Reset.constant], reset[Reset.per_deflator]
    per_state, per_second = reset[Reset.per_state], reset[Reset.second_per_state]
    for lane in range(TILE):
        moved = per_deflator * log_deflator[lane] + per_state * state[lane] + per_second * second[lane]
        target[lane] = source[lane] * exp(constant + moved)


@inline
def _share(none_from: float, share_per_year: float, ended_at: float) -> float:
    return float(smaller(larger((none_from - ended_at) * share_per_year, 0.0), 1.0))


@routine
def _add_cell(cell: Floats, scale: float, deflates: float, factors: Floats, memory: Floats, total: Floats) -> None:
    """Adds `scale` times the cell's value, which is deflated along the path if `deflates` is 1."""
    state, log_deflator, ended_at = factors[STATE], factors[LOG_DEFLATOR], memory[ENDED_AT]
    sure, floating, loading = scale * cell[Cell.sure], scale * cell[Cell.floating], cell[Cell.loading]
    source, sign, deviation = memory[int(cell[Cell.source])], cell[Cell.sign], cell[Cell.deviation]
    constant, per_deflator, per_state = cell[Cell.constant], cell[Cell.per_deflator], cell[Cell.per_state]
    kept, taken, none_from, per_year = (
        cell[Cell.kept],
        cell[Cell.taken],
        cell[Cell.none_from],
        cell[Cell.share_per_year],
    )
    second = factors[_second(factors)]
    second_loading, per_second = cell[Cell.second_loading], cell[Cell.second_per_state]
    if sign != 0:
        for lane in range(TILE):
            x, y, deflator = state[lane], second[lane], log_deflator[lane]
            log_growth = log(source[lane]) + constant + per_deflator * deflator + per_state * x + per_second * y
            amount = floating * black(sign, exp(log_growth), log_growth, deviation)
            held = kept + taken * _share(none_from, per_year, ended_at[lane])
            total[lane] += held * amount * exp(deflates * deflator - loading * x - second_loading * y)
    elif per_deflator != 0 or per_state != 0 or per_second != 0:
        for lane in range(TILE):
            x, y, deflator = state[lane], second[lane], log_deflator[lane]
            growth = source[lane] * exp(constant + per_deflator * deflator + per_state * x + per_second * y)
            amount = (kept + taken * _share(none_from, per_year, ended_at[lane])) * (sure + floating * growth)
            total[lane] += amount * exp(deflates * deflator - loading * x - second_loading * y)
    elif taken == 0:  # a swap's running coupon, which is most of a netting set's work
        for lane in range(TILE):
            exponent = deflates * log_deflator[lane] - loading * state[lane] - second_loading * second[lane]
            total[lane] += (sure + floating * source[lane]) * exp(exponent)
    else:
        for lane in range(TILE):
            exponent = deflates * log_deflator[lane] - loading * state[lane] - second_loading * second[lane]
            amount = (kept + taken * _share(none_from, per_year, ended_at[lane])) * (sure + floating * source[lane])
            total[lane] += amount * exp(exponent)


@routine
def _value_held(constants: Floats, date: Floats, factors: Floats, memory: Floats, known: Floats) -> None:
    state, log_deflator, ended_at = factors[STATE], factors[LOG_DEFLATOR], memory[ENDED_AT]
    scale, centre = date[Date.held_scale], date[Date.centre]
    second, second_centre = factors[_second(factors)], date[Date.second_centre]
    if_ended = scale * constants[Constants.held_once_ended]
    if_live = scale - if_ended
    _series(block(date, Date.held), block(date, Date.terms), factors, known)
    for lane in range(TILE):
        size = if_live if ended_at[lane] == NEVER else if_ended
        known[lane] *= size * exp(log_deflator[lane] - centre * state[lane] - second_centre * second[lane])
    for cell in range(int(date[Date.held_count])):
        _add_cell(block(date, Date.held_cells)[cell * Cell.size :], scale, 1.0, factors, memory, known)


@routine
def _value_european(constants: Floats, date: Floats, factors: Floats, payoff: Floats, value: Floats) -> None:
    """Each claim's value, times the chance of exercise under its own forward measure (Jamshidian 1989)."""
    lanes, decay, deviation = int(date[Date.european_lanes]), date[Date.european_decay], date[Date.european_deviation]
    roots, claims = block(constants, Constants.roots), block(date, Date.delivered)
    state, second, second_decay = factors[STATE], factors[_second(factors)], date[Date.second_european_decay]
    whole_share, rest = constants[Constants.whole_share], date[Date.european_rest]
    for lane in range(lanes):
        value[lane] = whole_share * payoff[lane] + rest
    for root in range(0, len(roots), Root.size):
        for claim in range(0, len(claims), Delivered.size):
            weight, loading = claims[claim + Delivered.weight], claims[claim + Delivered.loading]
            second_loading, slope = claims[claim + Delivered.second_loading], roots[root + Root.sign] / deviation
            distance = claims[claim + Delivered.mean] - roots[root + Root.state]
            for lane in range(lanes):
                x, y = state[lane], second[lane]
                chance = normal_cdf(slope * (decay * x + second_decay * y + distance))
                value[lane] += weight * exp(-loading * x - second_loading * y) * chance
    if lanes == 1:
        fill(value, value[0])


@routine
def _settle_at_par_yield(date: Floats, factors: Floats, swap_rate: Floats, payoff: Floats) -> None:
    """The swap rate's excess, on an annuity that is discounted at the swap rate itself."""
    periods, bond, loading = block(date, Date.par_periods), date[Date.par_bond], date[Date.par_loading]
    state, second, second_loading = factors[STATE], factors[_second(factors)], date[Date.second_par_loading]
    fill(payoff, 0.0)
    for period in range(0, len(periods), ParPeriod.size):
        accrual, annuity = periods[period + ParPeriod.accrual], periods[period + ParPeriod.annuity]
        rate = periods[period + ParPeriod.rate]
        for lane in range(TILE):
            amount = annuity * (swap_rate[lane] - rate)
            payoff[lane] = (payoff[lane] + amount) / larger(1 + accrual * swap_rate[lane], _LEAST_PAR_GROWTH)
    for lane in range(TILE):
        payoff[lane] *= bond * exp(-loading * state[lane] - second_loading * second[lane])


@routine
def _value_next_right(constants: Floats, date: Floats, factors: Floats, memory: Floats, record: Floats) -> None:
    """What using the next right is worth now, and the level in which its boundary is stated."""
    state, payoff, level = factors[STATE], record[REGRESSORS + Regressors.next_payoff], record[LEVEL]
    terms, centre, annuity = block(date, Date.terms), date[Date.centre], block(date, Date.annuity)
    second, second_centre = factors[_second(factors)], date[Date.second_centre]
    _series(block(date, Date.taken), terms, factors, payoff)
    unscale = record[UNIT]  # free until the offer is made
    for lane in range(TILE):
        unscale[lane] = exp(-centre * state[lane] - second_centre * second[lane])
        payoff[lane] *= unscale[lane]
    for cell in range(int(date[Date.taken_count])):
        _add_cell(block(date, Date.taken_cells)[cell * Cell.size :], 1.0, 0.0, factors, memory, payoff)

    fixed_rate, is_at_par_yield = constants[Constants.fixed_rate], len(block(date, Date.par_periods)) > 0
    if is_at_par_yield:
        _series(block(date, Date.par_steps), terms, factors, level)
        for lane in range(TILE):
            payoff[lane] += level[lane] * unscale[lane]
    if len(annuity) and (is_at_par_yield or date[Date.right_past_hurdle] != NO_RIGHT):
        _series(annuity, terms, factors, level)
        for lane in range(TILE):
            level[lane] = fixed_rate + payoff[lane] / (level[lane] * unscale[lane])
    else:
        short_rate = date[Date.short_rate]
        for lane in range(TILE):
            level[lane] = short_rate + state[lane]
    if is_at_par_yield:
        _settle_at_par_yield(date, factors, level, payoff)
    amount, loading, second_loading = date[Date.amount], date[Date.amount_loading], date[Date.second_amount_loading]
    for lane in range(TILE if amount != 0 else 0):
        payoff[lane] += amount * exp(-loading * state[lane] - second_loading * second[lane])


@routine
def _offer(constants: Floats, date: Floats, factors: Floats, record: Floats) -> None:
    """The payoff in money, whether the right may be used now, and the other regressors."""
    state, log_deflator, payoff = factors[STATE], factors[LOG_DEFLATOR], record[REGRESSORS + Regressors.next_payoff]
    scale, unit, paid = date[Date.scale], record[UNIT], record[PAYOFF]
    for lane in range(TILE):
        unit[lane] = scale * exp(log_deflator[lane])
        paid[lane] = unit[lane] * payoff[lane]
    chooser, hurdle, offered, right = date[Date.chooser], date[Date.hurdle], date[Date.right_past_hurdle], record[RIGHT]
    for lane in range(TILE):
        right[lane] = offered if chooser * payoff[lane] > hurdle else NO_RIGHT
    offset, lowest, highest = date[Date.rate_offset], date[Date.lowest], date[Date.highest]
    rate, second, in_rate = record[REGRESSORS + Regressors.rate], factors[_second(factors)], date[Date.second_in_rate]
    for lane in range(TILE):
        rate[lane] = offset + smaller(larger(state[lane] + in_rate * second[lane], lowest), highest)
    if constants[Constants.has_slope]:
        slope, in_slope = record[REGRESSORS + Regressors.slope], date[Date.rate_in_slope]
        for lane in range(TILE):
            slope[lane] = second[lane] - in_slope * (state[lane] + in_rate * second[lane])
    if constants[Constants.smooths]:
        # Bachelier's value of the next right: it has the right slope in both tails, and the last right's kink.
        deviation, option = date[Date.deviation], record[REGRESSORS + Regressors.next_option]
        for lane in range(TILE):
            distance = chooser * payoff[lane] / deviation
            option[lane] = deviation * (
                distance * normal_cdf(distance) + _NORMAL_PEAK * exp(-0.5 * distance * distance)
            )


@routine
def value_carry(date: Floats, factors: Floats, memory: Floats, carry: Floats, needs_size: bool) -> None:
    """What the right is worth beyond its alternative; unless it `needs_size`, up to a positive multiple."""
    state, centre = factors[STATE], date[Date.centre]
    second, second_centre = factors[_second(factors)], date[Date.second_centre]
    _series(block(date, Date.carry), block(date, Date.terms), factors, carry)
    for lane in range(TILE if needs_size or date[Date.carry_count] else 0):
        carry[lane] *= exp(-centre * state[lane] - second_centre * second[lane])
    for cell in range(int(date[Date.carry_count])):
        _add_cell(block(date, Date.carry_cells)[cell * Cell.size :], 1.0, 0.0, factors, memory, carry)


@routine
def _withdraw_if_waiting_pays(date: Floats, factors: Floats, memory: Floats, record: Floats) -> None:
    """A fit cannot tell a day's interest from its own error, and a right that is used too soon is lost for good."""
    chooser, right, carry = date[Date.chooser], record[RIGHT], record[KNOWN]  # free until the flows held are valued
    value_carry(date, factors, memory, carry, False)
    for lane in range(TILE):
        right[lane] = right[lane] if chooser * carry[lane] > 0 else NO_RIGHT


@routine
def _value_control(size: float, option: Floats, factors: Floats, value: Floats) -> None:
    state, log_deflator, deviation = factors[STATE], factors[LOG_DEFLATOR], option[Control.deviation]
    strike, strike_loading = option[Control.strike], option[Control.strike_loading]
    ratio, ratio_loading = option[Control.ratio], option[Control.ratio_loading]
    second, second_strike_loading = factors[_second(factors)], option[Control.second_strike_loading]
    second_ratio_loading = option[Control.second_ratio_loading]
    if deviation == 0:
        fill(value, 0.0)
        return
    for lane in range(TILE):
        value[lane] = exp(ratio - ratio_loading * state[lane] - second_ratio_loading * second[lane])
    for lane in range(TILE):
        log_ratio = ratio - ratio_loading * state[lane] - second_ratio_loading * second[lane]
        value[lane] = black(1.0, value[lane], log_ratio, deviation)
    for lane in range(TILE):
        moved = log_deflator[lane] - strike_loading * state[lane] - second_strike_loading * second[lane]
        value[lane] *= size * exp(strike + moved)


@product_kernel
def observe(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    for reset in range(int(date[Date.reset_count])):
        _reset(block(date, Date.resets)[reset * Reset.size :], factors, memory)
    if date[Date.scale] == 0:
        return
    if date[Date.has_rights]:
        _value_next_right(constants, date, factors, memory, record)
        _offer(constants, date, factors, record)
        if date[Date.has_carry]:
            _withdraw_if_waiting_pays(date, factors, memory, record)
    else:
        fill(record[UNIT], date[Date.scale])
        if date[Date.chooser]:  # with no rights at any time, these rows stay at 0
            for row in (PAYOFF, RIGHT, LEVEL):
                fill(record[row], 0.0)
            for row in range(REGRESSORS, len(record)):
                fill(record[row], 0.0)
    if constants[Constants.control_size]:
        size, flow, opened_at = constants[Constants.control_size], record[FLOW], memory[Memory.opened_at]
        _value_control(size, block(date, Date.closes), factors, flow)
        for lane in range(TILE):
            flow[lane] = opened_at[lane] - flow[lane]
        _value_control(size, block(date, Date.opens), factors, opened_at)
    if date[Date.hedge] or date[Date.second_hedge]:
        fill(loadings[0], date[Date.hedge])
        fill(loadings[1], date[Date.second_hedge])
    known = record[KNOWN]
    if date[Date.held_scale]:
        _value_held(constants, date, factors, memory, known)
    else:
        fill(known, 0.0)
    if date[Date.european_lanes]:
        value, unit, ended_at = record[PAYOFF], record[UNIT], memory[ENDED_AT]
        _value_european(constants, date, factors, record[REGRESSORS + Regressors.next_payoff], value)
        for lane in range(TILE):
            known[lane] += unit[lane] * larger(value[lane], 0.0) if ended_at[lane] == NEVER else 0.0
        # Exercise gives up exactly what it pays.
        fill(record[PAYOFF], 0.0)
