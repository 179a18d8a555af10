"""What a rates contract in several currencies does on each path. `layout` explains what it reads.

Its record is discounted on today's curve alone: the sweeps add the path's own deflator.
"""

from engine.base.arrays import Floats
from engine.kernels.columns import block
from engine.kernels.compiler import product_kernel, routine
from engine.kernels.layout import ENDED_AT, FLOW, KNOWN, NO_RIGHT, PAYOFF, REGRESSORS, RIGHT, TILE, UNIT
from engine.kernels.maths import black, exp, larger, normal_cdf, smaller
from engine.kernels.rows import fill
from engine.market.joint import RATE_ROWS
from engine.market.rates import LOG_DEFLATOR
from engine.products.currencies.layout import (
    FEWEST_ROWS,
    NO_ROW,
    Cell,
    Constants,
    Date,
    Exponent,
    Level,
    Memory,
    Note,
    Part,
    Regressors,
)
from engine.products.rates import kernel as of_one_currency
from engine.products.rates.kernel import value_carry

_NORMAL_PEAK = 0.3989422804014327
# Its machine code is linked in as it stands, so it is still compiled only once.
_observe_part = of_one_currency.observe.dispatcher


@routine
def _add_part(
    number: int, constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats
) -> None:
    part = block(constants, Constants.parts)[number * Part.size :]
    first, last = int(part[Part.first_constant]), int(part[Part.last_constant])
    own_constants = block(constants, Constants.of_parts)[first:last]
    own_date = block(date, Date.of_parts)[int(part[Part.first_column]) : int(part[Part.last_column])]
    own_factors = factors[int(part[Part.first_factor]) :][:RATE_ROWS]
    own_memory = memory[int(part[Part.first_memory]) : int(part[Part.last_memory])]
    own_record = memory[int(constants[Constants.record_row]) :]
    for lane in range(TILE if constants[Constants.has_rights] else 0):
        own_memory[ENDED_AT, lane] = memory[ENDED_AT, lane]
    _observe_part(own_constants, own_date, own_factors, own_memory, loadings, own_record)
    if date[Date.unit] == 0:
        return
    rate, conversion = memory[Memory.weight], block(date, Date.conversions)[number]
    log_fx = memory[Memory.zero] if part[Part.fx_row] == NO_ROW else factors[int(part[Part.fx_row])]
    for lane in range(TILE):
        rate[lane] = conversion * exp(log_fx[lane] - own_factors[LOG_DEFLATOR, lane])
        record[KNOWN, lane] += rate[lane] * own_record[KNOWN, lane]
    for lane in range(TILE if date[Date.chooser] else 0):
        record[PAYOFF, lane] += rate[lane] * own_record[PAYOFF, lane]
    if date[Date.has_carry]:
        carry = memory[Memory.growth]
        value_carry(own_date, own_factors, own_memory, carry, True)
        for lane in range(TILE):
            memory[Memory.carry, lane] += rate[lane] * own_record[UNIT, lane] * carry[lane]


@routine
def _evaluate(exponent: Floats, rows: Floats, factors: Floats, memory: Floats, result: Floats) -> None:
    constant, source = exponent[Exponent.constant], memory[int(exponent[Exponent.source])]
    # A loop's time goes in storing its row, so the first takes as many factors as most exponents have.
    a, b, c = exponent[Exponent.size], exponent[Exponent.size + 1], exponent[Exponent.size + 2]
    first, second, third = factors[int(rows[0])], factors[int(rows[1])], factors[int(rows[2])]
    for lane in range(TILE):
        result[lane] = constant + source[lane] + a * first[lane] + b * second[lane] + c * third[lane]
    for number in range(FEWEST_ROWS, len(rows)):
        loading, factor = exponent[Exponent.size + number], factors[int(rows[number])]
        for lane in range(TILE if loading != 0 else 0):
            result[lane] += loading * factor[lane]


@routine
def _value(cell: Floats, rows: Floats, factors: Floats, memory: Floats) -> None:
    """Leaves the cell's value in `Memory.weight`."""
    value, growth = memory[Memory.weight], memory[Memory.growth]
    sure, floating, sign, deviation = cell[Cell.sure], cell[Cell.floating], cell[Cell.sign], cell[Cell.deviation]
    _evaluate(cell[Cell.size :], rows, factors, memory, value)
    if floating == 0:
        for lane in range(TILE):
            value[lane] = sure * exp(value[lane])
        return
    _evaluate(cell[Cell.size + Exponent.size + len(rows) :], rows, factors, memory, growth)
    if sign == 0:
        for lane in range(TILE):
            value[lane] = exp(value[lane]) * (sure + floating * exp(growth[lane]))
    else:
        for lane in range(TILE):
            value[lane] = exp(value[lane]) * floating * black(sign, exp(growth[lane]), growth[lane], deviation)


@routine
def _add_cells(constants: Floats, date: Floats, factors: Floats, memory: Floats, record: Floats) -> None:
    rows, value, ended_at = block(constants, Constants.rows), memory[Memory.weight], memory[ENDED_AT]
    known, payoff, size = record[KNOWN], record[PAYOFF], Cell.size + 2 * (Exponent.size + len(rows))
    for number in range(int(date[Date.first_cell]), int(date[Date.last_cell])):
        cell = block(constants, Constants.cells)[number * size :]
        _value(cell, rows, factors, memory)
        kept, taken, offered, carried = cell[Cell.kept], cell[Cell.taken], cell[Cell.offered], cell[Cell.carried]
        none_from, per_year = cell[Cell.none_from], cell[Cell.share_per_year]
        for lane in range(TILE if taken == 0 else 0):
            known[lane] += kept * value[lane]
        for lane in range(TILE if taken != 0 else 0):
            share = smaller(larger((none_from - ended_at[lane]) * per_year, 0.0), 1.0)
            known[lane] += (kept + taken * share) * value[lane]
        for lane in range(TILE if offered != 0 else 0):
            payoff[lane] += offered * value[lane]
        for lane in range(TILE if carried != 0 else 0):
            memory[Memory.carry, lane] += carried * value[lane]


@routine
def _offer(constants: Floats, date: Floats, factors: Floats, carry: Floats, loadings: Floats, record: Floats) -> None:
    """Whether the next right may be used now, the regressors, and the hedge's direction."""
    chooser, hurdle, offered = date[Date.chooser], date[Date.hurdle], date[Date.right_past_hurdle]
    payoff, option = record[REGRESSORS + Regressors.next_payoff], record[REGRESSORS + Regressors.next_option]
    unit, deviation = date[Date.unit], date[Date.deviation]
    for lane in range(TILE):
        payoff[lane] = record[PAYOFF, lane] / unit
        record[RIGHT, lane] = offered if chooser * payoff[lane] > hurdle else NO_RIGHT
    for lane in range(TILE if date[Date.has_carry] else 0):  # a fit cannot tell a day's interest from its own error
        record[RIGHT, lane] = record[RIGHT, lane] if chooser * carry[lane] > 0 else NO_RIGHT
    for lane in range(TILE):  # Bachelier's value, which has the right slope in both tails
        distance = chooser * payoff[lane] / deviation
        option[lane] = deviation * (distance * normal_cdf(distance) + _NORMAL_PEAK * exp(-0.5 * distance * distance))
    offsets = block(date, Date.offsets)
    for number in range(len(offsets)):
        level, offset = block(constants, Constants.levels)[number * Level.size :], offsets[number]
        factor, regressor = factors[int(level[Level.row])], record[REGRESSORS + Regressors.size + number]
        for lane in range(TILE):
            regressor[lane] = offset + factor[lane]
        for lane in range(TILE if level[Level.is_log] else 0):
            regressor[lane] = exp(regressor[lane])
    hedge = block(date, Date.hedge)
    for driver in range(len(hedge)):
        fill(loadings[driver], hedge[driver])


@routine
def _pay_control(constants: Floats, date: Floats, factors: Floats, memory: Floats, flow: Floats) -> None:
    rows, value, opened_at = block(constants, Constants.rows), memory[Memory.weight], memory[Memory.opened_at]
    log_deflator = factors[int(constants[Constants.deflator_row])]
    _value(block(date, Date.closes), rows, factors, memory)
    for lane in range(TILE):
        flow[lane] = opened_at[lane] * exp(-log_deflator[lane]) - value[lane]
    _value(block(date, Date.opens), rows, factors, memory)
    for lane in range(TILE):
        opened_at[lane] = value[lane] * exp(log_deflator[lane])


@product_kernel
def observe(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    if date[Date.unit]:
        fill(record[UNIT], date[Date.unit])
        fill(record[KNOWN], 0.0)
        if constants[Constants.has_rights]:
            fill(record[PAYOFF], 0.0)
            fill(memory[Memory.carry], 0.0)
    for number in range(len(block(constants, Constants.parts)) // Part.size):
        _add_part(number, constants, date, factors, memory, loadings, record)
    if date[Date.unit]:
        _add_cells(constants, date, factors, memory, record)
        if constants[Constants.has_rights]:
            _offer(constants, date, factors, memory[Memory.carry], loadings, record)
        if constants[Constants.has_control]:
            _pay_control(constants, date, factors, memory, record[FLOW])
    rows, noted = block(constants, Constants.rows), memory[Memory.weight]
    for number in range(int(date[Date.first_note]), int(date[Date.last_note])):
        note = block(constants, Constants.notes)[number * (Note.size + Exponent.size + len(rows)) :]
        _evaluate(note[Note.size :], rows, factors, memory, noted)
        target = memory[int(note[Note.target])]
        for lane in range(TILE):
            target[lane] = noted[lane]
