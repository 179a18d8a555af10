"""A structured note's kernel and regressors. Stored coefficients name their basis after this module."""

import math
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Flags, Floats
from engine.interfaces.contract import Contract, Fitting, Marking, Smoothness
from engine.interfaces.product import Purpose, Timeline
from engine.kernels.basis import Term, make_basis, polynomial, spline, tensor
from engine.kernels.compiler import product_kernel, routine
from engine.kernels.layout import FLOW, FORCED, FREE, MEMORY, NO_RIGHT, PAYOFF, REGRESSORS, RIGHT, TILE, UNIT
from engine.kernels.machine import ISSUER, stopping_machine
from engine.kernels.maths import black, exp, larger, log, smaller
from engine.kernels.rows import fill
from engine.market.equity import EquityMarket
from engine.products.barrier_odds import ALL, COLUMNS_PER_ASSET, ODDS, WIDER, WORST, fill_odds, odds_columns
from engine.products.loadings import mean_correlation, normalise
from engine.products.ranking import Race, load_on_contenders, rank
from engine.products.smoothing import inverse_half_widths, smooth_step

_NOTIONAL, _COUPON, _HAS_MEMORY, _CALL_PRICE, _STRIKE, _CORRELATION, _VARIANCE_ROW, _IS_BLURRED, _LOG_LEVELS = range(9)
_DISCOUNT, _IS_EVENT, _IS_MATURITY, _COUPONS, _MAY_CALL, _COUPON_BARRIER, _TRIGGER, _KNOCK_IN = range(8)
_COUPON_SHARPNESS, _KNOCK_IN_SHARPNESS, _REACH, _GROWTH, _DEVIATION, _BY_ASSET = range(8, 14)
_WORST, _BREACHED, _MISSED, _PUT, _CROWD, _VARIANCE, _LAGGARDS = range(7)
_HAS_BREACHED, _COUPONS_MISSED, _ALIVE, _NEWLY_BREACHED, _SHORTFALL, _SPARE, _SECOND_SPARE = range(MEMORY, MEMORY + 7)

_MOST_PLACES = 3
_NEVER = 1e100
_AT_THE_BARRIER = 1e-12  # a level that equals a barrier must not miss it by the rounding of a logarithm
# A blurred path's share that goes on may be 0 or a little less. A unit must be positive, and a divisor not tiny.
_LEAST_UNIT, _LEAST_SHARE = 1e-9, 0.05


@dataclass(frozen=True)
class Note:
    """A note's terms on a timeline. Arrays are per time, but for `log_levels` [asset]; a barrier of 0 is none."""

    notional: float
    log_levels: Floats
    coupon: float
    coupons: Floats
    coupon_barrier: float
    has_memory: bool
    missed: int
    may_call: Flags
    call_price: float
    may_autocall: Flags
    trigger: float
    has_knock_in: bool
    may_knock_in: Flags
    knock_in_barrier: float
    strike: float
    is_breached: bool

    @property
    def jumps(self) -> bool:
        """Whether any cash flow jumps at a barrier."""
        return bool(self.coupon_barrier or self.may_autocall.any() or (self.knock_in_barrier and not self.is_breached))


def contract(note: Note, market: EquityMarket, timeline: Timeline, purpose: Purpose) -> Contract:
    assets, times = len(market.assets), timeline.times
    race, places = Race.of(purpose.reference, times, -1.0), min(assets, _MOST_PLACES)
    is_blurred = purpose.smooths and note.jumps
    terms = [note.notional, note.coupon, note.has_memory, note.call_price, note.strike]
    constants = [*terms, mean_correlation(market), market.variance_row or 0, is_blurred, *note.log_levels]
    worst_today = float((np.log(purpose.reference.spots) - note.log_levels).min())
    barriers = _barriers(note, worst_today)
    sharpness = _sharpness(note, purpose.reference, times) if is_blurred else np.zeros((2, len(times)))
    flags = [timeline.is_event, times == times[-1], note.coupons, note.may_call, *barriers, *sharpness]
    racing = [race.reach, race.growth, race.deviations.mean(axis=1), race.offsets + note.log_levels, race.deviations]
    steps = _steps(note, times) if purpose.exposure and purpose.degree is None else {}
    odds = [odds_columns(market, times, tests, note.log_levels + math.log(level)) for level, tests in steps.values()]
    per_event = 12.0 + 1.5 * assets + len(steps) * (4.0 + 3.0 * assets)
    basis = _terms(note, purpose, places, race.is_even, market.variance_row is not None)
    return Contract(
        kernel=observe,
        constants=np.array(constants, dtype=np.float64),
        table=np.column_stack([market.discount(times), *flags, *racing, *odds]),
        machine=stopping_machine((note.may_call | note.may_autocall)[timeline.is_event], ISSUER),
        basis=make_basis(basis + _step_terms(note, list(steps), places)),
        regressors=_LAGGARDS + places + ODDS * len(steps),
        nanoseconds=0.5 + 0.5 * is_blurred + 0.4 * assets + per_event * float(timeline.is_event.mean()),
        memory=np.array([note.is_breached, note.missed, 1, 0, 0, 0, 0], dtype=np.float64),
        fitting=Fitting(is_automatic=not note.may_call.any()),
        smoothness=Smoothness(
            is_continuous=is_blurred or not note.jumps,
            first_bend=_first_bend(times, barriers, worst_today, float(race.deviations[0].mean())),
        ),
        marking=Marking(value_range=(0.0, np.inf)),
    )


def _barriers(note: Note, worst_today: float) -> Floats:
    """[coupon, autocall or knock-in; time]: log performances, beyond reach on a date that has no such test."""
    tests = (
        (note.coupon_barrier, note.coupons > 0, -_AT_THE_BARRIER, _NEVER),
        (note.trigger, note.may_autocall, -_AT_THE_BARRIER, _NEVER),
        (note.knock_in_barrier, note.may_knock_in, _AT_THE_BARRIER, -_NEVER),
    )
    barriers = np.array(
        [
            np.where(is_tested, math.log(level) + margin if level else -_NEVER, otherwise)
            for level, is_tested, margin, otherwise in tests
        ]
    )
    # Today's tests are settled by today's spots: a bump for the Greeks must not undo them.
    barriers[:, 0] = np.where(worst_today > barriers[:, 0], -_NEVER, _NEVER)
    return barriers


def _sharpness(note: Note, reference: EquityMarket, times: Floats) -> Floats:
    """[coupon and autocall, or knock-in; time]: one over each test's half width, the same under every bump."""
    dated = np.append(0.0, times[1:])
    tests = ((note.coupons > 0) | note.may_autocall, note.may_knock_in)
    return np.array([inverse_half_widths(reference, dated, is_tested) for is_tested in tests])


def _terms(note: Note, purpose: Purpose, places: int, is_even: bool, has_variance: bool) -> list[Term]:
    others = [*range(_LAGGARDS + is_even, _LAGGARDS + places), *[_CROWD] * (places > 1), *[_VARIANCE] * has_variance]
    if purpose.degree is not None:
        terms = by_regime = polynomial([_WORST], purpose.degree) + polynomial(others, 1)
    else:
        terms = spline(_WORST, 12 if purpose.exposure else 8) + polynomial([_WORST, *others[:1], *others[-1:]], 2)
        terms += polynomial([_PUT, *others], 1) + tensor(spline(_WORST, 4), polynomial(others[-1:], 1))
        by_regime = spline(_WORST, 4) + polynomial([_PUT, *others[-1:]], 1)
    if note.has_knock_in:
        terms = terms + tensor(by_regime, polynomial([_BREACHED], 1))
    if note.has_memory:
        terms = terms + tensor(by_regime, polynomial([_MISSED], 1))
    return terms


def _steps(note: Note, times: Floats) -> dict[str, tuple[float, Floats]]:
    """By feature: a barrier at which the value steps, and when it is tested. A knock-in counts at its last test."""
    steps = {
        "coupon": (note.coupon_barrier, times[note.coupons > 0]),
        "autocall": (note.trigger, times[note.may_autocall]),
        "knock_in": (0.0 if note.is_breached else note.knock_in_barrier, times[note.may_knock_in][-1:]),
    }
    return {feature: (level, tests) for feature, (level, tests) in steps.items() if level and len(tests)}


def _step_terms(note: Note, features: list[str], places: int) -> list[Term]:
    """The odds at each barrier, times what is at stake there."""
    terms: list[Term] = []
    for number, feature in enumerate(features):
        first = _LAGGARDS + places + ODDS * number
        odds = polynomial([first + WORST, first + WIDER, *[first + ALL] * (places > 1)], 1)
        is_at_stake = {
            _MISSED: note.has_memory and feature == "coupon",
            _BREACHED: note.may_knock_in[:-1].any() and feature != "coupon",
            _WORST: feature == "knock_in",
        }
        terms += tensor(odds, polynomial([regressor for regressor, counts in is_at_stake.items() if counts], 1))
    return terms


def _first_bend(times: Floats, barriers: Floats, worst_today: float, deviation: float) -> float:
    """A barrier bends today's value from its date on, or from when the worst asset could well have reached it."""
    years_to_reach = times[-1] * np.minimum(np.abs(barriers - worst_today) / (3 * deviation), 1e6) ** 2
    return float(np.maximum(times, years_to_reach)[:, 1:].min(initial=np.inf))


@routine
def _pay(constants: Floats, date: Floats, memory: Floats, record: Floats) -> None:
    unit, worst = date[_DISCOUNT] * constants[_NOTIONAL], record[REGRESSORS + _WORST]
    coupons, coupon, barrier, recalled = (
        date[_COUPONS],
        constants[_COUPON],
        date[_COUPON_BARRIER],
        constants[_HAS_MEMORY],
    )
    missed, redemption = memory[_COUPONS_MISSED], memory[_SPARE]
    fill(redemption, 0.0)
    if date[_IS_MATURITY]:
        per_strike = 1.0 / constants[_STRIKE]
        for lane in range(TILE):
            converted = smaller(exp(worst[lane]) * per_strike, 1.0)
            redemption[lane] = converted if memory[_HAS_BREACHED, lane] != 0 else 1.0
    for lane in range(TILE):
        is_paid, owed = worst[lane] >= barrier, coupons + missed[lane]
        record[FLOW, lane] = unit * (redemption[lane] + (coupon * owed if is_paid else 0.0))
        missed[lane] = 0.0 if is_paid else recalled * owed
    trigger = date[_TRIGGER]
    call_price, right = constants[_CALL_PRICE], FREE if date[_MAY_CALL] else NO_RIGHT
    for lane in range(TILE):
        is_triggered = worst[lane] >= trigger
        record[RIGHT, lane] = FORCED if is_triggered else right
        record[PAYOFF, lane] = unit * ((1.0 if is_triggered else call_price) - redemption[lane])
        record[UNIT, lane] = unit


@routine
def _pay_blurred(constants: Floats, date: Floats, memory: Floats, record: Floats) -> None:
    """As `_pay`, with weights for flags. An autocall pays its share of the path, and the rest goes on.

    The breach and the missed coupons are held as weighted by the share that goes on.
    """
    unit, worst = date[_DISCOUNT] * constants[_NOTIONAL], record[REGRESSORS + _WORST]
    alive, breached, missed = memory[_ALIVE], memory[_HAS_BREACHED], memory[_COUPONS_MISSED]
    coupons, coupon, recalled = date[_COUPONS], constants[_COUPON], constants[_HAS_MEMORY]
    barrier, trigger, sharpness = date[_COUPON_BARRIER], date[_TRIGGER], date[_COUPON_SHARPNESS]
    for lane in range(TILE):
        paid = smooth_step((worst[lane] - barrier) * sharpness)
        called = smooth_step((worst[lane] - trigger) * sharpness)
        owed = coupons * alive[lane] + missed[lane]
        record[FLOW, lane] = unit * (coupon * owed * paid + alive[lane] * called)
        missed[lane] = recalled * owed * (1.0 - (paid if barrier < trigger else called))
        breached[lane] = breached[lane] * (1.0 - called) + memory[_NEWLY_BREACHED, lane]
        alive[lane] *= 1.0 - called
    call_price, right = constants[_CALL_PRICE], FREE if date[_MAY_CALL] else NO_RIGHT
    for lane in range(TILE):
        record[PAYOFF, lane], record[RIGHT, lane] = unit * alive[lane] * call_price, right
        record[UNIT, lane] = unit * larger(alive[lane], _LEAST_UNIT)
    per_strike = 1.0 / constants[_STRIKE]
    for lane in range(TILE if date[_IS_MATURITY] else 0):
        converted = smaller(exp(worst[lane]) * per_strike, 1.0)
        # A last call is certain wherever it repays less, so it is paid here and a negative weight cannot reverse it.
        whole, reduced = (smaller(call_price, 1.0), smaller(call_price, converted)) if right else (1.0, converted)
        record[FLOW, lane] += unit * (alive[lane] * whole - breached[lane] * (whole - reduced))
        record[RIGHT, lane] = NO_RIGHT


@routine
def _watch_blurred(date: Floats, worst: Floats, memory: Floats) -> None:
    """The knock-in test. On an event the new breaches wait for `_pay_blurred`, since no autocall can undo them."""
    barrier, sharpness = smaller(date[_KNOCK_IN], date[_TRIGGER]), date[_KNOCK_IN_SHARPNESS]
    breached, newly, at_once = memory[_HAS_BREACHED], memory[_NEWLY_BREACHED], 1.0 - date[_IS_EVENT]
    for lane in range(TILE):
        newly[lane] = (memory[_ALIVE, lane] - breached[lane]) * smooth_step((barrier - worst[lane]) * sharpness)
        breached[lane] += at_once * newly[lane]


@product_kernel
def observe(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    assets, worst, breached = len(constants) - _LOG_LEVELS, record[REGRESSORS + _WORST], memory[_HAS_BREACHED]
    rank(factors, -1.0, constants[_LOG_LEVELS:], memory[_SHORTFALL : _SHORTFALL + 1], memory[_SPARE])
    barrier = date[_KNOCK_IN]
    for lane in range(TILE):
        worst[lane] = -memory[_SHORTFALL, lane]
    is_blurred = constants[_IS_BLURRED] != 0
    if is_blurred:
        _watch_blurred(date, worst, memory)
    for lane in range(0 if is_blurred else TILE):
        breached[lane] = 1.0 if worst[lane] <= barrier else breached[lane]
    if not date[_IS_EVENT]:
        return
    if is_blurred:
        _pay_blurred(constants, date, memory, record)
    else:
        _pay(constants, date, memory, record)

    offsets, deviations = date[_BY_ASSET : _BY_ASSET + assets], date[_BY_ASSET + assets :]
    first_odds, crowd = REGRESSORS + _LAGGARDS + min(assets, _MOST_PLACES), record[REGRESSORS + _CROWD]
    laggards, deviation = record[REGRESSORS + _LAGGARDS : first_odds], date[_DEVIATION]
    rank(factors, -1.0, offsets, laggards, memory[_SPARE])
    load_on_contenders(factors, -1.0, offsets, deviations, date[_REACH], laggards[0], loadings, crowd)
    normalise(loadings[:assets], constants[_CORRELATION], memory[_SECOND_SPARE], memory[_SPARE])
    to_forward, variance = date[_GROWTH] - math.log(constants[_STRIKE]), factors[int(constants[_VARIANCE_ROW])]
    for lane in range(TILE):
        log_forward = worst[lane] + to_forward
        record[REGRESSORS + _PUT, lane] = black(-1.0, exp(log_forward), log_forward, deviation)
        crowd[lane] = log(crowd[lane] / deviation + 1e-6)
    for lane in range(TILE):
        record[REGRESSORS + _BREACHED, lane] = breached[lane]
        record[REGRESSORS + _MISSED, lane] = memory[_COUPONS_MISSED, lane]
        record[REGRESSORS + _VARIANCE, lane] = variance[lane]
        # A ruined asset's logarithm would stretch the spline's range over nothing.
        worst[lane] = larger(worst[lane], -5.0)
    for step in range((len(record) - first_odds) // ODDS):
        columns = date[_BY_ASSET + (2 + step * COLUMNS_PER_ASSET) * assets :]
        fill_odds(columns, factors[:assets], variance, record[first_odds + step * ODDS :])
    for lane in range(TILE if is_blurred else 0):
        per_alive = 1.0 / larger(memory[_ALIVE, lane], _LEAST_SHARE)
        record[REGRESSORS + _BREACHED, lane] *= per_alive
        record[REGRESSORS + _MISSED, lane] *= per_alive
