"""Swaps: a fixed leg against a floating one, or any legs at all."""

import functools
import itertools
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, distinct_times
from engine.base.checked import checked, is_dated, with_changes
from engine.base.errors import require
from engine.interfaces.product import LONGEST_MATURITY
from engine.kernels.machine import HOLDER, ISSUER
from engine.market.amounts import LARGEST_AMOUNT, require_amount
from engine.market.rates import RatesMarket
from engine.market.schedules import Time, Timetable
from engine.market.time_axis import TYPED_ROUNDING, TimeAxis
from engine.products.accruals import Accruals, LegPeriods, in_time_for_its_period
from engine.products.cash_flows import Spans, check_periods, require_not_expired, require_rate
from engine.products.coupons import FloatingTerms, fixed_coupons
from engine.products.currencies.product import AnyRates, Denominated
from engine.products.currencies.terms import Denomination, Stream
from engine.products.floating import floating_coupons, warn_of_undated_fixing
from engine.products.leg import Leg
from engine.products.rates.flows import FlowTable, Kind
from engine.products.rates.position import Position, Rights
from engine.products.rates.product import RateTerms

MOST_LEGS = 20

_NOTABLE_GAP = 7 / 365  # between the legs' first periods after a right; rolls alone part them by less
_NOTHING_TO_CANCEL = "There are no periods to cancel: send legs, or leave this out."


@checked("payment")
class Payment:
    """An `amount` that the holder receives, or pays if it is negative: a fee, or one side of an FX forward.

    Its `currency` is by default the swap's.
    """

    time: Time
    amount: float
    currency: str | None = None

    def __post_init__(self) -> None:
        require(abs(self.amount) <= LARGEST_AMOUNT, "payment.amount", f"Send a number within ±{LARGEST_AMOUNT:g}.")


@checked("product.cancel")
class Cancel:
    """At any one of `times`, that side may drop the periods that start then or later, and the payments from then on."""

    by: Literal["holder", "counterparty"]
    times: Timetable


@checked("product")
class AnySwap(Denominated):
    """Legs and further `payments`, which one side may have the right to `cancel`."""

    _end_field: ClassVar[str] = "legs"

    _: KW_ONLY
    payments: Sequence[Payment] = ()
    cancel: Cancel | None = None

    @abstractmethod
    def _legs_on_axis(self, axis: TimeAxis, field: str) -> tuple[dict[str, Any], list[Accruals]]:
        """The fields that hold the legs, in years; and the legs as they were generated."""

    @abstractmethod
    def _current_fixings(self) -> Sequence[float | None]:
        """For each leg."""

    def _warn_of_undated_fixings(
        self, legs: Sequence[Accruals], axis: TimeAxis, field: str, held_from: float = -np.inf
    ) -> None:
        for fixing, leg, name in zip(self._current_fixings(), legs, self._leg_names, strict=False):
            warn_of_undated_fixing(fixing, leg, axis, f"{field}.{name}", held_from)

    @abstractmethod
    def _leg_flows(self, field: str) -> list[FlowTable]: ...

    @property
    @abstractmethod
    def _unit(self) -> float:
        """The size of the trade: its largest notional."""

    def _leg_streams(self, swap: Stream) -> list[Stream]:
        return [swap]

    def _leg_denominations(self, sizes: Sequence[int], currency: str | None, field: str) -> list[Denomination]:
        """`sizes` are the legs' numbers of flows."""
        return [Denomination(size, currency) for size in sizes]

    def _streams(self, currency: str | None = None, field: str = "product") -> Sequence[Stream]:
        """Of a swap that stands at `field`, in a trade whose own is `currency`."""
        swap, firsts = (
            Stream("product", currency, "product.currency").part(field, self.currency),
            dict[str | None, int](),
        )
        for number, payment in enumerate(self.payments):
            firsts.setdefault(payment.currency, number)
        return [*self._leg_streams(swap), *(swap.part(f"{field}.payments.{at}", code) for code, at in firsts.items())]

    def _denominations(
        self, position: Position, currency: str | None = None, field: str = "product"
    ) -> list[Denomination]:
        currency, legs = self.currency or currency, position.flows.leg[: len(position.flows.leg) - len(self.payments)]
        # Flows that belong to no leg follow the one that they serve.
        sizes = np.bincount(np.maximum.accumulate(legs).astype(np.int64)).tolist()
        runs = itertools.groupby(payment.currency or currency for payment in self._payments_by_currency)
        return self._leg_denominations(sizes, currency, field) + [
            Denomination(len(list(run)), each) for each, run in runs
        ]

    @property
    def _payments_by_currency(self) -> list[Payment]:
        return sorted(self.payments, key=lambda payment: payment.currency or "")

    def _principal_due(self, weights: Floats) -> Floats | float:
        flows, rights = self._held.flows, self._held.rights
        assert rights is not None
        return -replace(flows, notional=flows.notional * weights).lent_already(rights.times)

    def _check_rights(self, times: Floats, field: str) -> None:
        """Refuses rights at `times` if the legs cannot be divided there."""

    def on_axis(self, axis: TimeAxis, field: str) -> Self:
        if not is_dated(self):
            return self
        swap, accruals = self.with_accruals(axis, field)
        self._warn_of_undated_fixings(accruals, axis, field)
        return swap

    def with_accruals(self, axis: TimeAxis, field: str) -> tuple[Self, list[Accruals]]:
        """The swap in years, and its legs as they were generated."""
        legs, accruals = self._legs_on_axis(axis, field)
        payments, cancel = axis.resolve(self.payments, f"{field}.payments"), self.cancel
        if cancel is not None:
            require(accruals, f"{field}.cancel", _NOTHING_TO_CANCEL)
            cancel = Cancel(cancel.by, right_times(cancel.times, accruals, axis, f"{field}.cancel.times"))
        return with_changes(self, field, payments=payments, cancel=cancel, **legs), accruals

    def _flows(self, field: str) -> FlowTable:
        """Of a swap that is in years, and stands at `field`."""
        tables = self._leg_flows(field)
        if len(self.payments):
            terms = [(each.time, each.amount) for each in self._payments_by_currency]
            times, amounts = np.array(terms, dtype=np.float64).T
            require(
                times.max() <= LONGEST_MATURITY, f"{field}.payments", f"Send times within {LONGEST_MATURITY:g} years."
            )
            tables.append(FlowTable.of(Kind.PAYMENT, times, amounts, times, leg=len(tables)))
        return FlowTable.joined(tables)

    @functools.cached_property
    def _held(self) -> Position:
        """Not checked on construction: a swaption's swap has other fields."""
        flows, rights = self._flows("product"), None
        has_periods = not np.isnan(flows.start).all()
        require_not_expired(flows.paid.max(), f"product.{self._end_field if has_periods else 'payments'}")
        if self.cancel is not None:
            require(has_periods, "product.cancel", _NOTHING_TO_CANCEL)
            is_within = all(time <= np.nanmax(flows.end) + SAME_TIME for time in self.cancel.times)
            require(is_within, "product.cancel.times", "Send times up to the swap's end.")
            if len(times := useful_times(self.cancel.times, flows)):
                self._check_rights(times, "product.cancel.times")
                chooser = np.full(len(times), HOLDER if self.cancel.by == "holder" else ISSUER)
                rights = Rights(times, chooser, "cancel", -flows.lent_already(times), times)
        return Position(flows, self._unit, rights)

    def _position(self, market: RatesMarket, origin: float, is_exposure: bool) -> Position:
        return self._held

    def warnings(self, market: AnyRates) -> list[str]:
        warnings, rights = super().warnings(market), self._held.rights
        if self.cancel is not None and rights is None:
            warnings.append("No time to cancel is left before a period's start, so the swap was priced without it.")
        if self.cancel is not None and rights is not None:
            times = distinct_times(self.cancel.times)
            warnings += uneven_warnings(self._held.flows, times, self._leg_names, "Cancelling", "drops")
        return warnings


@checked(
    "product",
    fixed_periods="fixed",
    floating_periods="floating",
    spread="floating.spread",
    current_fixing="floating.current_fixing",
)
class Swap(AnySwap):
    """A "payer" pays the fixed leg. Floating rates are simple, set at each period's start for that period.

    `current_fixing`, before the spread, is the rate of the period now running. One that starts today may do without.
    """

    _end_field: ClassVar[str] = "end"

    direction: Literal["payer", "receiver"]
    notional: float
    fixed_rate: float
    fixed_periods: LegPeriods
    floating_periods: LegPeriods
    spread: float = 0.0
    current_fixing: float | None = None

    def __post_init__(self) -> None:
        require_amount(self.notional, "product.notional")
        require_rate(self.fixed_rate, "product.fixed_rate")
        require_rate(self.spread, "product.floating.spread")
        require_rate(self.current_fixing or 0.0, "product.floating.current_fixing")
        check_periods(self.fixed_periods, "product.fixed")
        check_periods(self.floating_periods, "product.floating")

    def rate_terms(self, field: str) -> RateTerms:
        yield f"{field}.fixed_rate", [self.fixed_rate]
        yield f"{field}.floating.spread", [self.spread]
        if self.current_fixing is not None:
            yield f"{field}.floating.current_fixing", [self.current_fixing]

    def _legs_on_axis(self, axis: TimeAxis, field: str) -> tuple[dict[str, Any], list[Accruals]]:
        fixed = Accruals.of(self.fixed_periods, axis, field, f"{field}.fixed")
        floating = Accruals.of(self.floating_periods, axis, field, f"{field}.floating")
        return {"fixed_periods": fixed.periods, "floating_periods": floating.periods}, [fixed, floating]

    def _current_fixings(self) -> Sequence[float | None]:
        return None, self.current_fixing

    @property
    def _leg_names(self) -> Sequence[str]:
        return "fixed", "floating", "payments"

    @property
    def _unit(self) -> float:
        return self.notional

    def _leg_flows(self, field: str) -> list[FlowTable]:
        notional = self.notional if self.direction == "payer" else -self.notional
        fixed, terms = (
            Spans.of(self.fixed_periods),
            FloatingTerms(spread=self.spread, current_fixing=self.current_fixing),
        )
        starts = Spans.of(self.floating_periods).start
        floating = floating_coupons(terms, self.floating_periods, notional, starts, 1, f"{field}.floating")
        return [fixed_coupons(fixed, -notional, self.fixed_rate, fixed.start, 0), floating]


@checked("product")
class LegSwap(AnySwap):
    """Any number of `legs`; with none, it is its `payments` alone."""

    legs: Sequence[Leg]

    def __post_init__(self) -> None:
        require(len(self.legs) + len(self.payments), "product.legs", "Send at least one leg or payment.")
        require(len(self.legs) <= MOST_LEGS, "product.legs", f"Send at most {MOST_LEGS} legs.")

    def rate_terms(self, field: str) -> RateTerms:
        for number, leg in enumerate(self.legs):
            yield from leg.rate_terms(f"{field}.legs.{number}")

    def unusual_values(self, field: str) -> Iterator[str]:
        yield from super().unusual_values(field)
        for number, leg in enumerate(self.legs):
            yield from leg._unusual_gearing(f"{field}.legs.{number}")
        if len(self.legs) > 1 and len({leg.side for leg in self.legs}) == 1:
            yield f'Every leg of {field} has the side "{self.legs[0].side}": check that none is the other way.'

    def _legs_on_axis(self, axis: TimeAxis, field: str) -> tuple[dict[str, Any], list[Accruals]]:
        resolved = [leg.with_accruals(axis, f"{field}.legs.{number}") for number, leg in enumerate(self.legs)]
        return {"legs": tuple(leg for leg, _ in resolved)}, [accruals for _, accruals in resolved]

    def _current_fixings(self) -> Sequence[float | None]:
        return [leg.current_fixing for leg in self.legs]

    @property
    def _leg_names(self) -> Sequence[str]:
        return [*(f"legs.{number}" for number in range(len(self.legs))), "payments"]

    def _leg_streams(self, swap: Stream) -> list[Stream]:
        return [leg.stream(swap, f"{swap.field}.legs.{number}") for number, leg in enumerate(self.legs)]

    def _leg_denominations(self, sizes: Sequence[int], currency: str | None, field: str) -> list[Denomination]:
        legs = enumerate(zip(self.legs, sizes, strict=True))
        return [leg.denomination(size, currency, f"{field}.legs.{number}") for number, (leg, size) in legs]

    def _leg_flows(self, field: str) -> list[FlowTable]:
        is_cancellable = self.cancel is not None
        return [leg.flows(number, f"{field}.legs.{number}", is_cancellable) for number, leg in enumerate(self.legs)]

    @property
    def _unit(self) -> float:
        sizes = [np.max(leg.notional) for leg in self.legs] or [abs(payment.amount) for payment in self.payments]
        return float(max(sizes)) or 1.0

    def _check_rights(self, times: Floats, field: str) -> None:
        for number, leg in enumerate(self.legs):
            is_broken = (times > leg.periods[0].start + SAME_TIME) & (times < leg.periods[-1].end - SAME_TIME)
            message = f"legs.{number} is zero-coupon, so it cannot be taken in part: send no time after its start."
            require(leg.is_divisible(self.cancel is not None) or not is_broken.any(), field, message)


def right_times(times: Timetable, legs: Sequence[Accruals], axis: TimeAxis, field: str) -> tuple[float, ...]:
    """The times of a right over a swap's `legs`, in years."""
    end = max(leg.end for leg in legs)
    rolled = axis.rolled_times(times, end.effective, field)
    require(
        not rolled or rolled[-1].scheduled <= max(end) + TYPED_ROUNDING,
        field,
        "One of these times is after the swap's end: send none that is.",
    )
    starts = sorted(edge for leg in legs for edge in leg.edges)
    return tuple(sorted({in_time_for_its_period(time, starts) for time in rolled}))


def useful_times(times: Sequence[float], flows: FlowTable) -> Floats:
    """Those that are still to come, and take some of a period."""
    future = distinct_times(times)
    return np.asarray(future[future < flows.none_from[~np.isnan(flows.start)].max() - SAME_TIME / 2])


def uneven_warnings(flows: FlowTable, times: Floats, names: Sequence[str], right: str, verb: str) -> list[str]:
    """A right that takes more of one leg than of another is seldom meant; nor is one that just misses a period."""
    is_period = ~np.isnan(flows.start)
    numbers, end = np.unique(flows.leg[is_period]).astype(int), flows.end[is_period].max()
    starts = [flows.start[is_period & (flows.leg == number)] for number in numbers]
    firsts = np.array([np.append(leg, end)[np.searchsorted(leg, times - SAME_TIME)] for leg in starts])
    lasts = np.array([np.append(-np.inf, leg)[np.searchsorted(leg, times - SAME_TIME)] for leg in starts]).min(axis=0)
    for time, first, last in zip(times, firsts.T, lasts, strict=True):
        if np.ptp(first) > _NOTABLE_GAP:
            one, other = sorted((first.argmin(), first.argmax()))
            legs = [name if "." in name else f"the {name} leg" for name in (names[numbers[one]], names[numbers[other]])]
            return [
                f"{right} at {time:.4g} years {verb} {legs[0]} from {first[one]:.4g} but {legs[1]} from "
                f"{first[other]:.4g}, since it {verb} only whole periods: check the times."
            ]
        if time - last < _NOTABLE_GAP + SAME_TIME and first.min() - time > 2 * _NOTABLE_GAP:
            taken = f"only those from {first.min():.4g}" if first.min() < end else "nothing"
            return [
                f"{right} at {time:.4g} years is just after the periods that start at {last:.4g}, so it {verb} "
                f"{taken}: check the times, and their roll."
            ]
    return []
