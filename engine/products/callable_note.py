"""A structured note on the worst of its assets: conditional coupons, an issuer's call, an autocall, a knock-in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from engine.base.arrays import Floats, distinct_times
from engine.base.errors import require
from engine.interfaces.contract import Contract, Fitting, Marking, Smoothness
from engine.interfaces.product import Product, Purpose, Schedule, Timeline
from engine.kernels.basis import Term, make_basis, polynomial, spline, tensor
from engine.kernels.compiler import product_kernel, routine
from engine.kernels.layout import FLOW, FORCED, FREE, MEMORY, NO_RIGHT, PAYOFF, REGRESSORS, RIGHT, TILE, UNIT
from engine.kernels.machine import ISSUER, stopping_machine
from engine.kernels.maths import black, exp, larger, log, smaller
from engine.kernels.rows import fill
from engine.market.assets import require_amount
from engine.market.equity import EquityMarket
from engine.products.loadings import mean_correlation, normalise
from engine.products.ranking import Race, load_on_contenders, rank
from engine.products.terms import require_maturity, require_within_life, sample_of

_NOTIONAL, _COUPON, _HAS_MEMORY, _CALL_PRICE, _STRIKE, _CORRELATION, _VARIANCE_ROW, _LOG_LEVELS = range(8)
_DISCOUNT, _IS_EVENT, _IS_MATURITY, _COUPONS, _MAY_CALL, _COUPON_BARRIER, _TRIGGER, _KNOCK_IN = range(8)
_REACH, _GROWTH, _DEVIATION, _BY_ASSET = range(8, 12)
_WORST, _BREACHED, _MISSED, _PUT, _CROWD, _VARIANCE, _LAGGARDS = range(7)
_HAS_BREACHED, _COUPONS_MISSED, _SHORTFALL, _SPARE, _SECOND_SPARE = range(MEMORY, MEMORY + 5)

_MOST_PLACES = 3
_HIGHEST_FRACTION = 5.0
_NEVER = 1e100
_AT_THE_BARRIER = 1e-12  # a level that equals a barrier must not miss it by the rounding of a logarithm


def _require_fraction(fraction: float | None, field: str, highest: float = _HIGHEST_FRACTION) -> None:
    require(
        fraction is None or 0 <= fraction <= highest,
        f"product.{field}",
        f"Send a decimal (0.7 for 70%), from 0 to {highest:g}.",
    )


@dataclass(frozen=True)
class Coupon:
    """`amount` of the notional on each date on which performance ≥ `barrier`; with `memory`, those `missed` too."""

    times: Sequence[float]
    amount: float
    barrier: float | None = None
    memory: bool = False
    missed: int = 0


@dataclass(frozen=True)
class IssuerCall:
    """The issuer may repay `price` of the notional, after that date's coupon."""

    times: Sequence[float]
    price: float = 1.0


@dataclass(frozen=True)
class Autocall:
    """The notional is repaid on the first date with performance ≥ `trigger`, before the issuer has any choice."""

    times: Sequence[float]
    trigger: float


@dataclass(frozen=True)
class KnockIn:
    """After performance ≤ `barrier` on one of `times`, maturity repays min(1, performance / `strike`)."""

    barrier: float
    times: Sequence[float]
    strike: float = 1.0
    breached: bool = False


@dataclass(frozen=True)
class CallableNote(Product[EquityMarket]):
    """Performance is the lowest spot / initial level; `initial_levels` default to today's spots."""

    market_type: ClassVar[type] = EquityMarket

    notional: float
    maturity: float
    initial_levels: Sequence[float] | None = None
    coupon: Coupon | None = None
    issuer_call: IssuerCall | None = None
    autocall: Autocall | None = None
    knock_in: KnockIn | None = None

    def __post_init__(self) -> None:
        require_amount(self.notional, "product.notional")
        require_maturity(self.maturity)
        for index, level in enumerate(() if self.initial_levels is None else self.initial_levels):
            require_amount(level, f"product.initial_levels.{index}")
        for name in ("coupon", "issuer_call", "autocall", "knock_in"):
            require_within_life(self._times(name), self.maturity, f"product.{name}.times")
        if coupon := self.coupon:
            _require_fraction(coupon.amount, "coupon.amount", 1.0)
            _require_fraction(coupon.barrier, "coupon.barrier")
            require(0 <= coupon.missed <= 100_000, "product.coupon.missed", "Send a count of 0 or more.")
            require(coupon.memory or not coupon.missed, "product.coupon.missed", 'Only "memory" pays missed coupons.')
        _require_fraction(self.issuer_call.price if self.issuer_call else None, "issuer_call.price")
        _require_fraction(self.autocall.trigger if self.autocall else None, "autocall.trigger")
        if self.knock_in:
            _require_fraction(self.knock_in.barrier, "knock_in.barrier")
            _require_fraction(self.knock_in.strike, "knock_in.strike")
            require(self.knock_in.strike > 0, "product.knock_in.strike", "Send a decimal above 0.")

    def _times(self, feature: str) -> Sequence[float]:
        terms = getattr(self, feature)
        return () if terms is None else terms.times

    def schedule(self, market: EquityMarket, origin: float) -> Schedule:
        events = distinct_times([self.maturity], *(self._times(name) for name in ("coupon", "issuer_call", "autocall")))
        monitoring = self._times("knock_in")
        return Schedule(np.append(events, sample_of(monitoring, events)), monitoring)

    def contract(self, market: EquityMarket, timeline: Timeline, purpose: Purpose) -> Contract:
        assets, times = len(market.assets), timeline.times
        levels = (
            purpose.reference.spots if self.initial_levels is None else np.array(self.initial_levels, dtype=np.float64)
        )
        require(len(levels) == assets, "product.initial_levels", f"Send {assets} levels, one for each asset.")
        coupon, knock_in = self.coupon or Coupon((), 0.0), self.knock_in or KnockIn(0.0, ())
        may_call, may_autocall = timeline.on(self._times("issuer_call")), timeline.on(self._times("autocall"))
        race, log_levels, places = Race.of(purpose.reference, times, -1.0), np.log(levels), min(assets, _MOST_PLACES)
        call_price = self.issuer_call.price if self.issuer_call else 1.0
        terms = [self.notional, coupon.amount, coupon.memory, call_price, knock_in.strike]
        constants = [*terms, mean_correlation(market), market.variance_row or 0, *log_levels]
        worst_today = float((np.log(purpose.reference.spots) - log_levels).min())
        barriers = self._barriers(timeline, worst_today)
        flags = [timeline.is_event, times == times[-1], timeline.count(coupon.times), may_call, *barriers]
        racing = [race.reach, race.growth, race.deviations.mean(axis=1), race.offsets + log_levels, race.deviations]
        return Contract(
            kernel=observe,
            constants=np.array(constants, dtype=np.float64),
            table=np.column_stack([market.discount(times), *flags, *racing]),
            machine=stopping_machine((may_call | may_autocall)[timeline.is_event], ISSUER),
            basis=make_basis(self._terms(purpose, places, race.is_even, market.variance_row is not None)),
            regressors=_LAGGARDS + places,
            nanoseconds=0.5 + 0.4 * assets + (12.0 + 1.5 * assets) * float(timeline.is_event.mean()),
            memory=np.array([knock_in.breached, coupon.missed, 0, 0, 0], dtype=np.float64),
            fitting=Fitting(is_automatic=not may_call.any()),
            smoothness=Smoothness(
                is_continuous=not (coupon.barrier or self.autocall or (knock_in.barrier and not knock_in.breached)),
                first_bend=_first_bend(times, barriers, worst_today, float(race.deviations[0].mean())),
            ),
            marking=Marking(value_range=(0.0, np.inf)),
        )

    def _barriers(self, timeline: Timeline, worst_today: float) -> Floats:
        """[coupon, autocall or knock-in; time]: log performances, beyond reach on a date that has no such test."""
        levels = (
            (self.coupon and self.coupon.barrier, "coupon", -_AT_THE_BARRIER, _NEVER),
            (self.autocall and self.autocall.trigger, "autocall", -_AT_THE_BARRIER, _NEVER),
            (self.knock_in and self.knock_in.barrier, "knock_in", _AT_THE_BARRIER, -_NEVER),
        )
        barriers = np.array(
            [
                np.where(timeline.on(self._times(name)), math.log(level) + margin if level else -_NEVER, otherwise)
                for level, name, margin, otherwise in levels
            ]
        )
        # Today's tests are settled by today's spots: a bump for the Greeks must not undo them.
        barriers[:, 0] = np.where(worst_today > barriers[:, 0], -_NEVER, _NEVER)
        return barriers

    def _terms(self, purpose: Purpose, places: int, is_even: bool, has_variance: bool) -> list[Term]:
        others = [
            *range(_LAGGARDS + is_even, _LAGGARDS + places),
            *[_CROWD] * (places > 1),
            *[_VARIANCE] * has_variance,
        ]
        if purpose.degree is not None:
            terms = by_regime = polynomial([_WORST], purpose.degree) + polynomial(others, 1)
        else:
            terms = spline(_WORST, 12 if purpose.exposure else 8) + polynomial([_WORST, *others[:1], *others[-1:]], 2)
            terms += polynomial([_PUT, *others], 1) + tensor(spline(_WORST, 4), polynomial(others[-1:], 1))
            by_regime = spline(_WORST, 4) + polynomial([_PUT, *others[-1:]], 1)
        if self.knock_in:
            terms = terms + tensor(by_regime, polynomial([_BREACHED], 1))
        if self.coupon and self.coupon.memory:
            terms = terms + tensor(by_regime, polynomial([_MISSED], 1))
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


@product_kernel
def observe(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    assets, worst, breached = len(constants) - _LOG_LEVELS, record[REGRESSORS + _WORST], memory[_HAS_BREACHED]
    rank(factors, -1.0, constants[_LOG_LEVELS:], memory[_SHORTFALL : _SHORTFALL + 1], memory[_SPARE])
    barrier = date[_KNOCK_IN]
    for lane in range(TILE):
        worst[lane] = -memory[_SHORTFALL, lane]
        breached[lane] = 1.0 if worst[lane] <= barrier else breached[lane]
    if not date[_IS_EVENT]:
        return
    _pay(constants, date, memory, record)

    offsets, deviations = date[_BY_ASSET : _BY_ASSET + assets], date[_BY_ASSET + assets :]
    laggards, crowd, deviation = record[REGRESSORS + _LAGGARDS :], record[REGRESSORS + _CROWD], date[_DEVIATION]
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
