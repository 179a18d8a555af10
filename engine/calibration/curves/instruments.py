"""A curve's quoted instruments, reduced to the few numbers on which their rates depend.

Their dates come from the generator and the fixing rules that a swap's legs use, so each is worth nothing as a product.
A table of flows would list every night of an overnight coupon, which here is one ratio of discount factors.
"""

import calendar
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, Integers
from engine.base.cancellation import stop_if_cancelled
from engine.base.errors import InputError, require
from engine.market import dates, day_counts
from engine.market.coupon_dates import AccrualPeriod, periods_of
from engine.market.fixings import Fixings
from engine.market.indices import OvernightIndex, TermIndex
from engine.market.quoted_curves import NIGHTS, Future, QuotedCurve
from engine.market.standard_terms import SwapTerms, is_whole_number_of
from engine.market.steps import Grid, Steps, make_steps
from engine.products.coupons import FloatingTerms
from engine.products.floating import term_rate

Discount = Callable[[Floats], Floats]

_PLAIN = FloatingTerms()
_SHORTEST_MONTH = 28  # days


class Loan(NamedTuple):
    """Pays `size` × the growth of the index's curve from `start` to `end`, plus `sure`, at `paid`. Times are years."""

    size: float
    sure: float
    start: float
    end: float
    paid: float = 0.0


class Instrument(NamedTuple):
    """Its rate is the value of its `loans` over that of its `annuity`: pairs of an accrual and its payment's time.

    `path` is its place among the curve's fields.
    """

    name: str
    path: str
    loans: list[Loan]
    annuity: list[tuple[float, float]]

    @property
    def pillar(self) -> float:
        """The last time that matters to it."""
        return max(self.loans[-1].end, self.loans[-1].paid, self.annuity[-1][1])


@dataclass(frozen=True)
class Instruments:
    """Many, as arrays: the `loans` [field of `Loan`, loan] and `annuities` [2, payment], with whose each is."""

    names: tuple[str, ...]
    paths: tuple[str, ...]
    pillars: Floats
    loans: Floats
    loan_owners: Integers
    annuities: Floats
    annuity_owners: Integers

    @classmethod
    def of(cls, instruments: list[Instrument]) -> "Instruments":
        numbers = np.arange(len(instruments))
        return cls(
            tuple(each.name for each in instruments),
            tuple(each.path for each in instruments),
            np.array([each.pillar for each in instruments]),
            _columns([each.loans for each in instruments], len(Loan._fields)),
            np.repeat(numbers, [len(each.loans) for each in instruments]),
            _columns([each.annuity for each in instruments], 2),
            np.repeat(numbers, [len(each.annuity) for each in instruments]),
        )

    def rates(self, projection: Discount, discount: Discount) -> Floats:
        size, sure, start, end, paid = self.loans
        floating = (size * projection(start) / projection(end) + sure) * discount(paid)
        annuity = self.annuities[0] * discount(self.annuities[1])
        return np.bincount(self.loan_owners, floating) / np.bincount(self.annuity_owners, annuity)


def _columns(lists: Iterable[Sequence[tuple[float, ...]]], width: int) -> Floats:
    return np.fromiter(chain.from_iterable(chain.from_iterable(lists)), np.float64).reshape(-1, width).T.copy()


class Quoted(NamedTuple):
    """Which instruments a curve has, without their quotes: it stays the same as those tick."""

    deposits: tuple[str, ...]
    futures: tuple[Future, ...]
    futures_volatility: float
    swaps: tuple[str, ...]

    @classmethod
    def of(cls, curve: QuotedCurve) -> "Quoted":
        futures = tuple(replace(future, price=100.0) for future in curve.futures)
        return cls(tuple(curve.deposits or ()), futures, curve.futures_volatility or 0.0, tuple(curve.quotes or ()))


def quotes_by_path(curve: QuotedCurve) -> dict[str, float]:
    return {
        **{f"deposits.{tenor}": rate for tenor, rate in (curve.deposits or {}).items()},
        **{f"futures.{number}": future.price for number, future in enumerate(curve.futures)},
        **{f"quotes.{tenor}": rate for tenor, rate in (curve.quotes or {}).items()},
    }


def lay_out(quoted: Quoted, terms: SwapTerms, today: date, fixings: Fixings, field: str) -> Instruments:
    """In the order of their pillars, no two of which may be the same."""
    layout = _Layout(terms, today, fixings, field)
    instruments = [
        *(layout.deposit(tenor) for tenor in quoted.deposits),
        *(layout.future(each, number, quoted.futures_volatility) for number, each in enumerate(quoted.futures)),
        *layout.swaps(list(quoted.swaps)),
    ]
    laid_out = Instruments.of(sorted(instruments, key=lambda each: each.pillar))
    for (before, other), (pillar, path) in pairwise(zip(laid_out.pillars.tolist(), laid_out.paths, strict=True)):
        if pillar - before < SAME_TIME:
            day = today + timedelta(round(pillar * dates.DAYS_PER_YEAR))
            message = f"This ends on {day}, as {other} does, and one date takes one quote: drop either."
            raise InputError(f"{field}.{path}", message)
    return laid_out


class _Layout:
    def __init__(self, terms: SwapTerms, today: date, fixings: Fixings, field: str) -> None:
        self._terms, self._today, self._fixings, self._field = terms, today, fixings, field
        self._index, self._spot = terms.index, terms.spot_date(today)

    def _years(self, day: date) -> float:
        return dates.years_between(self._today, day)

    def deposit(self, tenor: str) -> Instrument:
        """A loan at a simple rate, which no fixing sets."""
        index, days = self._index, self._index.business_days
        first = days.rolled(self._today, "following")
        if tenor in NIGHTS:
            start = {"ON": first, "TN": days.advance(first, 1), "SN": self._spot}[tenor]
            end = days.advance(start, 1)
        elif isinstance(index, TermIndex) and tenor[-1] != "D":
            start, end, _ = replace(index, tenor=tenor).deposit(first)
        else:
            start = self._spot
            end = days.rolled(
                self._terms.end_date(start, tenor), "modified_following" if tenor[-1] in "MY" else "following"
            )
        loan = Loan(1.0, -1.0, self._years(start), self._years(end))
        fraction = day_counts.fraction(index.day_count, start, end)
        return Instrument(f"deposit {tenor}", f"deposits.{tenor}", [loan], [(fraction, 0.0)])

    def future(self, future: Future, number: int, volatility: float) -> Instrument:
        index, start, field = self._index, future.start, f"{self._field}.futures.{number}"
        require(self._years(start) <= 30, f"{field}.start", "Send a date within 30 years of the valuation date.")
        if isinstance(index, TermIndex):
            require(index.business_days.is_open(start), f"{field}.start", f"Send a business day of {index.name}.")
            fixing = index.fixing_date(start)
            require(fixing >= self._today, field, f"This future was settled on {fixing}: drop it.")
            start, end, fraction = index.deposit(fixing)
            loans, known_at = [Loan(1.0, -1.0, self._years(start), self._years(end))], self._years(fixing)
        else:
            end = future.end or _usual_end(future)
            require(end > self._today, field, f"This future was settled on {end}: drop it.")
            fraction, known_at = day_counts.fraction(index.day_count, start, end), math.inf
            is_averaged = future.averaging == "simple"
            loans = self._averaged(index, start, end) if is_averaged else [self._compounded(index, start, end)]
            require(loans[-1].size, field, "Every rate of this future has been fixed: drop it.")
        if future.convexity is None:
            loans = [loan._replace(size=loan.size * _convexity(loan, known_at, volatility)) for loan in loans]
        else:
            loans[0] = loans[0]._replace(sure=loans[0].sure + future.convexity * fraction)
        name = f"future {future.start} to {end}"
        return Instrument(name, f"futures.{number}", loans, [(fraction, 0.0)])

    def _nights(self, index: OvernightIndex, start: date, end: date) -> Iterator[Loan]:
        """Each night's interest. A past one needs its fixing; today's is used if it is there."""
        nights, field = index.observations(start, end), f"market.indices.{index.name}.fixings"
        self._fixings.required(nights.fixing[nights.fixing < np.datetime64(self._today)], field, ", or drop the future")
        starts, ends = (dates.years_to(self._today, days).tolist() for days in (nights.fixing, nights.maturity))
        columns = (self._fixings.on(nights.fixing).tolist(), nights.weight.tolist(), nights.fraction.tolist())
        for rate, weight, fraction, opens, closes in zip(*columns, starts, ends, strict=True):
            share = weight / fraction
            yield Loan(share, -share, opens, closes) if math.isnan(rate) else Loan(0.0, rate * weight, 0.0, 0.0)

    def _averaged(self, index: OvernightIndex, start: date, end: date) -> list[Loan]:
        return list(self._nights(index, start, end))

    def _compounded(self, index: OvernightIndex, start: date, end: date, paid: float = 0.0) -> Loan:
        if start > self._today:
            return Loan(1.0, -1.0, self._years(start), self._years(end), paid)
        nights = list(self._nights(index, start, end))
        grown = math.prod(1 + night.sure for night in nights if not night.size)
        opens = next((max(night.start, self._years(start)) for night in nights if night.size), None)
        return (
            Loan(0.0, grown - 1, 0.0, 0.0, paid) if opens is None else Loan(grown, -1.0, opens, self._years(end), paid)
        )

    def swaps(self, tenors: list[str]) -> Iterator[Instrument]:
        """A leg of whole periods is the beginning of the longest such leg, which is generated once."""
        terms = self._terms
        is_alike = (terms.fixed_every, terms.fixed_day_count) == (terms.floating_every, self._index.day_count)
        floating, annuities = self._legs(tenors, is_fixed=False), None
        if not is_alike:
            annuities = {
                tenor: [payment for payment, _ in leg] for tenor, leg in self._legs(tenors, is_fixed=True).items()
            }
        for tenor in tenors:
            loans = [loan for _, loan in floating[tenor] if loan]
            message = f"Today's fixing of {self._index.name} sets this whole swap: send it as a deposit, or drop it."
            require(loans[-1].size, f"{self._field}.quotes.{tenor}", message)
            annuity = [payment for payment, _ in floating[tenor]] if annuities is None else annuities[tenor]
            yield Instrument(tenor, f"quotes.{tenor}", loans, annuity)

    def _legs(self, tenors: list[str], *, is_fixed: bool) -> dict[str, list[tuple[tuple[float, float], Loan | None]]]:
        """By tenor, each period's accrual and time of payment, and its floating interest."""
        every = self._terms.fixed_every if is_fixed else self._terms.floating_every
        whole = [tenor for tenor in tenors if is_whole_number_of(tenor, every)]
        legs, one_period = {}, self._terms.periods(self._spot, every, is_fixed=is_fixed)
        for tenor in [
            *(tenor for tenor in tenors if tenor not in whole),
            *sorted(whole, key=dates.tenor_in_years)[-1:],
        ]:
            stop_if_cancelled()
            field, end = f"{self._field}.quotes.{tenor}", self._terms.end_date(self._spot, tenor)
            dates.require_known_year(end, field)
            if tenor not in whole and (end - self._spot).days < _SHORTEST_MONTH * 12 * dates.tenor_in_years(every):
                # One short period: its ends are all its steps, and it is rolled and paid as any other is.
                cycle = one_period
                steps = Steps([self._spot.toordinal(), end.toordinal()], Grid(end.toordinal(), every, True))
            else:
                cycle = self._terms.periods(self._spot, tenor, is_fixed=is_fixed)
                steps = make_steps(cycle, field)
            periods = periods_of(steps, cycle)
            require(periods, field, "This swap's end rolls back to its start: drop it.")
            payments = [(each.accrued_by(each.end.effective), self._years(each.payment)) for each in periods]
            legs[tenor] = [
                (payment, None if is_fixed else self._interest(period, *payment))
                for period, payment in zip(periods, payments, strict=True)
            ]
        longest = legs[max(whole, key=dates.tenor_in_years)] if whole else []
        counts = {tenor: round(dates.tenor_in_years(tenor) / dates.tenor_in_years(every)) for tenor in whole}
        return legs | {tenor: longest[:count] for tenor, count in counts.items()}

    def _interest(self, period: AccrualPeriod, accrual: float, paid: float) -> Loan:
        index, start, end = self._index, period.start.effective, period.end.effective
        if isinstance(index, OvernightIndex):
            return self._compounded(index, start, end, paid)
        fixed_at, opens, closes, fraction, _ = term_rate(index, _PLAIN, start, end, self._today, True, 0.0)[
            :, 0
        ].tolist()
        if fixed_at > SAME_TIME:
            return Loan(accrual / fraction, -accrual / fraction, opens, closes, paid)
        day, field = index.fixing_date(start), f"market.indices.{index.name}.fixings"
        if day == self._today and day not in self._fixings:
            return Loan(accrual / fraction, -accrual / fraction, opens, closes, paid)
        return Loan(0.0, accrual * float(self._fixings.required([day], field)[0]), 0.0, 0.0, paid)


def _usual_end(future: Future) -> date:
    """A quarter that opens on a third Wednesday closes on one."""
    if future.averaging == "simple":
        return dates.after(future.start, "1M")
    end = dates.after(future.start, "3M")
    return _third_wednesday(end) if future.start == _third_wednesday(future.start) else end


def _third_wednesday(month: date) -> date:
    return month.replace(day=15 + (calendar.WEDNESDAY - month.replace(day=15).weekday()) % 7)


def _convexity(loan: Loan, known_at: float, volatility: float) -> float:
    """A loan's expected growth under daily margin, over its forward, in the model of Ho and Lee.

    The short rate's mean lies σ²t²/2 above the forward rate. A term rate stops moving when it is `known_at`; an
    overnight rate's growth gathers that mean, and half its own variance, up to the loan's end.
    """
    start, length = max(loan.start, 0.0), loan.end - max(loan.start, 0.0)
    if known_at < math.inf:
        exponent = length * known_at * (length + start - known_at / 2)
    else:
        exponent = (loan.end**3 - start**3) / 6 + length**2 * (start + length / 3) / 2
    return math.exp(volatility**2 * exponent)
