"""A structured note's kernel and regressors. Stored coefficients name their basis after this module."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Flags, Floats, Integers
from engine.interfaces.contract import Contract, Fitting, Marking, Smoothness
from engine.interfaces.product import Purpose, Timeline
from engine.kernels.basis import Term, make_basis, polynomial, spline, tensor
from engine.kernels.columns import Block, Column, Columns, PerAsset, Row, Rows, block
from engine.kernels.compiler import product_kernel, routine
from engine.kernels.layout import FLOW, FORCED, FREE, MEMORY, NO_RIGHT, PAYOFF, REGRESSORS, RIGHT, TILE, UNIT
from engine.kernels.machine import ISSUER, stopping_machine
from engine.kernels.maths import black, exp, larger, log, smaller
from engine.kernels.rows import fill
from engine.market.equity import EquityMarket
from engine.products.barrier_odds import AssetLaw, Odds, fill_odds, odds_columns
from engine.products.loadings import mean_correlation, normalise
from engine.products.ranking import LEAST_CROWD, Race, load_on_contenders, rank
from engine.products.smoothing import inverse_half_widths, smooth_step

_MOST_PLACES = 3  # laggards that are regressors; each adds terms, and the others count in the crowd
_NEVER = 1e100  # a log performance that no path reaches
_AT_THE_BARRIER = 1e-12  # a level that equals a barrier must not miss it by the rounding of a logarithm
# A blurred path's share that goes on may be 0 or a little less. A unit must be positive, and a divisor not tiny.
_LEAST_UNIT, _LEAST_SHARE = 1e-9, 0.05
_LOWEST_PERFORMANCE = -5.0  # a ruined asset's logarithm would stretch the spline's range over nothing
# More pieces follow the value closer, and need more paths to fit. An exposure needs the value on every path.
_PIECES, _EXPOSURE_PIECES, _CROSSED_PIECES = 8, 12, 4
_REACH_IN_DEVIATIONS = 3.0  # a barrier farther from the worst asset than this does not yet bend the value
_FARTHEST = 1e6  # in reaches; it keeps the square of a _NEVER finite
# The cost model's nanoseconds per path, as a fixed part and a part per asset.
_AT_EACH_TIME, _AT_EACH_EVENT, _FOR_EACH_BARRIER = (0.5, 0.4), (12.0, 1.5), (4.0, 3.0)
_NANOSECONDS_TO_BLUR = 0.5


class _Constants(Columns):
    notional: Column
    coupon: Column  # per unit of notional, as is the call price
    has_memory: Column  # 1 if missed coupons are paid with the next one that is earned
    call_price: Column
    strike: Column  # the performance against which a breached note is redeemed
    correlation: Column  # the assets' mean
    variance_row: Column  # the factor that holds a stochastic variance; 0 for none
    is_blurred: Column  # see `smoothing`
    log_levels: PerAsset  # the initial levels, from which performances are measured


class _Date(Columns):
    discount: Column
    is_event: Column
    is_maturity: Column
    coupons: Column  # how many fall due
    may_call: Column
    # Log performances, beyond reach on a date that has no such test.
    coupon_barrier: Column
    trigger: Column
    knock_in: Column
    # If blurred: one over a test's half width. The first also serves the trigger.
    coupon_sharpness: Column
    knock_in_sharpness: Column
    # The `Race` to be the worst at maturity. Its offsets here also turn log-spots into performances.
    reach: Column
    growth: Column
    deviation: Column
    offsets: PerAsset
    deviations: PerAsset
    odds: Block  # for an exposure: an `AssetLaw` for each barrier and asset


class _Memory(Rows, first=MEMORY):
    has_breached: Row  # 1 once knocked in
    coupons_missed: Row
    alive: Row  # if blurred: the share of the path that has not been autocalled
    newly_breached: Row  # if blurred: the share that this time's test knocks in
    shortfall: Row  # minus the worst log performance
    spare: Row
    second_spare: Row


class _Regressors(Rows):
    worst: Row  # log performance
    breached: Row
    missed: Row  # coupons
    put: Row  # Black's value of a put on the worst asset alone
    crowd: Row  # the log of a smooth count of the assets that may yet be the worst
    variance: Row  # the stochastic variance
    laggards: Row  # from here on, one for each place in the race; then, for an exposure, `Odds` for each barrier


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
    triggers: Floats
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
    constants = _Constants.vector(
        assets,
        notional=note.notional,
        coupon=note.coupon,
        has_memory=note.has_memory,
        call_price=note.call_price,
        strike=note.strike,
        correlation=mean_correlation(market),
        variance_row=market.variance_row or 0,
        is_blurred=is_blurred,
        log_levels=note.log_levels,
    )
    worst_today = float((np.log(purpose.reference.spots) - note.log_levels).min())
    barriers = _barriers(note, worst_today)
    coupon_barrier, trigger, knock_in = barriers
    coupon_sharpness, knock_in_sharpness = _sharpness(note, purpose.reference, times) if is_blurred else (0.0, 0.0)
    steps = _steps(note, times) if purpose.exposure and purpose.degree is None else {}
    odds = [
        odds_columns(market, times, tests, note.log_levels + _logs(levels)[:, np.newaxis])
        for levels, tests in steps.values()
    ]
    table = _Date.table(
        len(times),
        assets,
        discount=market.discount(times),
        is_event=timeline.is_event,
        is_maturity=times == times[-1],
        coupons=note.coupons,
        may_call=note.may_call,
        coupon_barrier=coupon_barrier,
        trigger=trigger,
        knock_in=knock_in,
        coupon_sharpness=coupon_sharpness,
        knock_in_sharpness=knock_in_sharpness,
        reach=race.reach,
        growth=race.growth,
        deviation=race.deviations.mean(axis=1),
        offsets=race.offsets + note.log_levels,
        deviations=race.deviations,
        odds=np.hstack(odds) if odds else np.zeros((len(times), 0)),
    )
    basis = _terms(note, purpose, places, race.is_even, market.variance_row is not None)
    return Contract(
        kernel=observe,
        constants=constants,
        table=table,
        machine=stopping_machine((note.may_call | note.may_autocall)[timeline.is_event], ISSUER),
        basis=make_basis(basis + _step_terms(note, list(steps), places)),
        regressors=_Regressors.laggards + places + Odds.size * len(steps),
        nanoseconds=_nanoseconds(assets, len(steps), is_blurred, float(timeline.is_event.mean())),
        memory=_Memory.start(has_breached=note.is_breached, coupons_missed=note.missed, alive=1.0),
        fitting=Fitting(is_automatic=not note.may_call.any()),
        smoothness=Smoothness(
            is_continuous=is_blurred or not note.jumps,
            first_bend=_first_bend(times, barriers, worst_today, float(race.deviations[0].mean())),
        ),
        marking=Marking(value_range=(0.0, np.inf)),
    )


def _nanoseconds(assets: int, barriers: int, is_blurred: bool, event_share: float) -> float:
    costs = (_AT_EACH_TIME, _AT_EACH_EVENT, _FOR_EACH_BARRIER)
    time, event, barrier = (fixed + per_asset * assets for fixed, per_asset in costs)
    return time + _NANOSECONDS_TO_BLUR * is_blurred + (event + barriers * barrier) * event_share


def _logs(levels: Floats) -> Floats:
    """A barrier of 0 is below every path."""
    return np.array([math.log(level) if level else -_NEVER for level in levels])


def _barriers(note: Note, worst_today: float) -> Floats:
    """[coupon, autocall or knock-in; time]: log performances, beyond reach on a date that has no such test."""
    tests = (  # the level, when it is tested, which way a tie falls, and what stands for no test
        (note.coupon_barrier, note.coupons > 0, -_AT_THE_BARRIER, _NEVER),
        (note.triggers, note.may_autocall, -_AT_THE_BARRIER, _NEVER),
        (note.knock_in_barrier, note.may_knock_in, _AT_THE_BARRIER, -_NEVER),
    )
    barriers = np.array(
        [
            np.where(is_tested, _logs(np.atleast_1d(level)) + margin, otherwise)
            for level, is_tested, margin, otherwise in tests
        ]
    )
    # Today's tests are settled by today's spots: a bump for the Greeks must not undo them.
    barriers[:, 0] = np.where(worst_today > barriers[:, 0], -_NEVER, _NEVER)
    return barriers


def _sharpness(note: Note, reference: EquityMarket, times: Floats) -> Floats:
    """[coupon and autocall, or knock-in; time]: one over each test's half width, the same under every bump."""
    dated, has_choices = np.append(0.0, times[1:]), bool(note.may_call.any())
    widths = functools.partial(inverse_half_widths, reference, dated, has_choices=has_choices)
    on_coupons = widths((note.coupons > 0) | note.may_autocall, is_remembered=note.has_memory)
    return np.array([on_coupons, widths(note.may_knock_in)])


def _terms(note: Note, purpose: Purpose, places: int, is_even: bool, has_variance: bool) -> list[Term]:
    """The value jumps with a breach and with each missed coupon, so each scales a smaller basis of its own."""
    first = 1 if is_even else 0  # among assets that are alike, the first laggard is the worst
    others = [_Regressors.laggards + place for place in range(first, places)]
    if places > 1:
        others.append(_Regressors.crowd)
    if has_variance:
        others.append(_Regressors.variance)
    if purpose.degree is not None:
        terms = by_regime = polynomial([_Regressors.worst], purpose.degree) + polynomial(others, 1)
    else:
        nearest, broadest = others[:1], others[-1:]  # only these two are crossed with the worst
        terms = spline(_Regressors.worst, _EXPOSURE_PIECES if purpose.exposure else _PIECES)
        terms += polynomial([_Regressors.worst, *nearest, *broadest], 2) + polynomial([_Regressors.put, *others], 1)
        terms += tensor(spline(_Regressors.worst, _CROSSED_PIECES), polynomial(broadest, 1))
        by_regime = spline(_Regressors.worst, _CROSSED_PIECES) + polynomial([_Regressors.put, *broadest], 1)
    if note.has_knock_in:
        terms = terms + tensor(by_regime, polynomial([_Regressors.breached], 1))
    if note.has_memory:
        terms = terms + tensor(by_regime, polynomial([_Regressors.missed], 1))
    return terms


def _steps(note: Note, times: Floats) -> dict[str, tuple[Floats, Floats]]:
    """By feature: the barriers at which the value steps, and their times. A knock-in counts at its last test."""
    steps: dict[str, tuple[Floats | float, Integers]] = {
        "coupon": (note.coupon_barrier, np.flatnonzero(note.coupons > 0)),
        "autocall": (note.triggers, np.flatnonzero(note.may_autocall)),
        "knock_in": (0.0 if note.is_breached else note.knock_in_barrier, np.flatnonzero(note.may_knock_in)[-1:]),
    }
    found = {}
    for feature, (level, tests) in steps.items():
        levels = np.broadcast_to(level, len(times))
        if len(tests := tests[levels[tests] > 0]):
            found[feature] = levels[tests], times[tests]
    return found


def _step_terms(note: Note, features: list[str], places: int) -> list[Term]:
    """The odds at each barrier, times what is at stake there."""
    terms: list[Term] = []
    for number, feature in enumerate(features):
        first = _Regressors.laggards + places + Odds.size * number
        rows = [Odds.worst, Odds.wider, Odds.every] if places > 1 else [Odds.worst, Odds.wider]
        odds = polynomial([first + row for row in rows], 1)
        is_at_stake = {
            _Regressors.missed: note.has_memory and feature == "coupon",
            _Regressors.breached: note.may_knock_in[:-1].any() and feature != "coupon",
            _Regressors.worst: feature == "knock_in",
        }
        terms += tensor(odds, polynomial([regressor for regressor, counts in is_at_stake.items() if counts], 1))
    return terms


def _first_bend(times: Floats, barriers: Floats, worst_today: float, deviation: float) -> float:
    """A barrier bends today's value from its date on, or from when the worst asset could well have reached it."""
    reaches = np.minimum(np.abs(barriers - worst_today) / (_REACH_IN_DEVIATIONS * deviation), _FARTHEST)
    years_to_reach = times[-1] * reaches**2
    return float(np.maximum(times, years_to_reach)[:, 1:].min(initial=np.inf))


@routine
def _pay(constants: Floats, date: Floats, memory: Floats, record: Floats) -> None:
    unit, worst = date[_Date.discount] * constants[_Constants.notional], record[REGRESSORS + _Regressors.worst]
    coupons, coupon = date[_Date.coupons], constants[_Constants.coupon]
    barrier, recalled = date[_Date.coupon_barrier], constants[_Constants.has_memory]
    missed, redemption = memory[_Memory.coupons_missed], memory[_Memory.spare]
    fill(redemption, 0.0)
    if date[_Date.is_maturity]:
        per_strike = 1.0 / constants[_Constants.strike]
        for lane in range(TILE):
            converted = smaller(exp(worst[lane]) * per_strike, 1.0)
            redemption[lane] = converted if memory[_Memory.has_breached, lane] != 0 else 1.0
    for lane in range(TILE):
        is_paid, owed = worst[lane] >= barrier, coupons + missed[lane]
        record[FLOW, lane] = unit * (redemption[lane] + (coupon * owed if is_paid else 0.0))
        missed[lane] = 0.0 if is_paid else recalled * owed
    trigger = date[_Date.trigger]
    call_price, right = constants[_Constants.call_price], FREE if date[_Date.may_call] else NO_RIGHT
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
    unit, worst = date[_Date.discount] * constants[_Constants.notional], record[REGRESSORS + _Regressors.worst]
    alive, breached, missed = memory[_Memory.alive], memory[_Memory.has_breached], memory[_Memory.coupons_missed]
    coupons, coupon, recalled = date[_Date.coupons], constants[_Constants.coupon], constants[_Constants.has_memory]
    barrier, trigger, sharpness = date[_Date.coupon_barrier], date[_Date.trigger], date[_Date.coupon_sharpness]
    for lane in range(TILE):
        paid = smooth_step((worst[lane] - barrier) * sharpness)
        called = smooth_step((worst[lane] - trigger) * sharpness)
        owed = coupons * alive[lane] + missed[lane]
        record[FLOW, lane] = unit * (coupon * owed * paid + alive[lane] * called)
        missed[lane] = recalled * owed * (1.0 - (paid if barrier < trigger else called))
        breached[lane] = breached[lane] * (1.0 - called) + memory[_Memory.newly_breached, lane]
        alive[lane] *= 1.0 - called
    call_price, right = constants[_Constants.call_price], FREE if date[_Date.may_call] else NO_RIGHT
    for lane in range(TILE):
        record[PAYOFF, lane], record[RIGHT, lane] = unit * alive[lane] * call_price, right
        record[UNIT, lane] = unit * larger(alive[lane], _LEAST_UNIT)
    per_strike = 1.0 / constants[_Constants.strike]
    for lane in range(TILE if date[_Date.is_maturity] else 0):
        converted = smaller(exp(worst[lane]) * per_strike, 1.0)
        # A last call is certain wherever it repays less, so it is paid here and a negative weight cannot reverse it.
        whole, reduced = (smaller(call_price, 1.0), smaller(call_price, converted)) if right else (1.0, converted)
        record[FLOW, lane] += unit * (alive[lane] * whole - breached[lane] * (whole - reduced))
        record[RIGHT, lane] = NO_RIGHT


@routine
def _watch_blurred(date: Floats, worst: Floats, memory: Floats) -> None:
    """The knock-in test. On an event the new breaches wait for `_pay_blurred`, since no autocall can undo them."""
    barrier, sharpness = smaller(date[_Date.knock_in], date[_Date.trigger]), date[_Date.knock_in_sharpness]
    breached, newly, at_once = memory[_Memory.has_breached], memory[_Memory.newly_breached], 1.0 - date[_Date.is_event]
    for lane in range(TILE):
        newly[lane] = (memory[_Memory.alive, lane] - breached[lane]) * smooth_step((barrier - worst[lane]) * sharpness)
        breached[lane] += at_once * newly[lane]


@product_kernel
def observe(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    worst, breached = record[REGRESSORS + _Regressors.worst], memory[_Memory.has_breached]
    log_levels = block(constants, _Constants.log_levels)
    assets = len(log_levels)
    rank(factors, -1.0, log_levels, memory[_Memory.shortfall : _Memory.shortfall + 1], memory[_Memory.spare])
    barrier = date[_Date.knock_in]
    for lane in range(TILE):
        worst[lane] = -memory[_Memory.shortfall, lane]
    is_blurred = constants[_Constants.is_blurred] != 0
    if is_blurred:
        _watch_blurred(date, worst, memory)
    for lane in range(0 if is_blurred else TILE):
        breached[lane] = 1.0 if worst[lane] <= barrier else breached[lane]
    if not date[_Date.is_event]:
        return
    if is_blurred:
        _pay_blurred(constants, date, memory, record)
    else:
        _pay(constants, date, memory, record)

    offsets, deviations = block(date, _Date.offsets), block(date, _Date.deviations)
    first_odds = REGRESSORS + _Regressors.laggards + min(assets, _MOST_PLACES)
    crowd = record[REGRESSORS + _Regressors.crowd]
    laggards, deviation = record[REGRESSORS + _Regressors.laggards : first_odds], date[_Date.deviation]
    rank(factors, -1.0, offsets, laggards, memory[_Memory.spare])
    load_on_contenders(factors, -1.0, offsets, deviations, date[_Date.reach], laggards[0], loadings, crowd)
    normalise(loadings[:assets], constants[_Constants.correlation], memory[_Memory.second_spare], memory[_Memory.spare])
    to_forward = date[_Date.growth] - math.log(constants[_Constants.strike])
    variance = factors[int(constants[_Constants.variance_row])]
    for lane in range(TILE):
        log_forward = worst[lane] + to_forward
        record[REGRESSORS + _Regressors.put, lane] = black(-1.0, exp(log_forward), log_forward, deviation)
        crowd[lane] = log(crowd[lane] / deviation + LEAST_CROWD)
    for lane in range(TILE):
        record[REGRESSORS + _Regressors.breached, lane] = breached[lane]
        record[REGRESSORS + _Regressors.missed, lane] = memory[_Memory.coupons_missed, lane]
        record[REGRESSORS + _Regressors.variance, lane] = variance[lane]
        worst[lane] = larger(worst[lane], _LOWEST_PERFORMANCE)
    for step in range((len(record) - first_odds) // Odds.size):
        columns = block(date, _Date.odds)[step * assets * AssetLaw.size :]
        fill_odds(columns, factors[:assets], variance, record[first_odds + step * Odds.size :])
    for lane in range(TILE if is_blurred else 0):
        per_alive = 1.0 / larger(memory[_Memory.alive, lane], _LEAST_SHARE)
        record[REGRESSORS + _Regressors.breached, lane] *= per_alive
        record[REGRESSORS + _Regressors.missed, lane] *= per_alive
