"""Accrual periods and the cash flows that they make. Amounts are per unit of notional, and to the holder."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.base.arrays import SAME_TIME, Flags, Floats
from engine.base.checked import checked
from engine.base.errors import require
from engine.interfaces.product import LONGEST_MATURITY
from engine.market.curves import HIGHEST_RATE
from engine.market.schedules import Time

_DAY = 1 / 365


@checked("period")
class Period:
    """Interest runs from `start` and is paid at `end`. `accrual` is the day-count fraction between them."""

    start: Time
    end: Time
    accrual: float


class Leg(NamedTuple):
    """Periods in order; each array is [period]."""

    start: Floats
    end: Floats
    accrual: Floats

    @classmethod
    def of(cls, periods: Sequence[Period]) -> "Leg":
        return cls(*np.array([(period.start, period.end, period.accrual) for period in periods], dtype=np.float64).T)

    def where(self, is_kept: Flags) -> "Leg":
        return Leg(*(column[is_kept] for column in self))

    def check(self, field: str) -> None:
        require(
            (self.end - self.start > 4 * SAME_TIME).all() and (self.start[1:] > self.end[:-1] - SAME_TIME).all(),
            field,
            "Send periods in order, each ending after its start and no later than the next one's start.",
        )
        require(self.end[-1] <= LONGEST_MATURITY, field, f"Send periods that end within {LONGEST_MATURITY:g} years.")
        require(
            ((self.accrual >= 0) & (self.accrual <= 2 * (self.end - self.start) + 10 * _DAY)).all(),
            field,
            "Send each accrual as a day-count fraction: about 0.5 for six months.",
        )


def check_periods(periods: Sequence[Period], field: str) -> None:
    require(len(periods), field, "Send at least one period.")
    Leg.of(periods).check(field)


def require_rate(rate: float, field: str) -> None:
    require(abs(rate) <= HIGHEST_RATE, field, f"Send a decimal (0.04 for 4%), within ±{HIGHEST_RATE:g}.")


def require_not_expired(end: float, field: str) -> None:
    require(end > -SAME_TIME, field, "The trade has expired: send an end on or after the valuation date.")


def settlement_warnings(end: float) -> list[str]:
    return [] if end > SAME_TIME else ["The last payment falls today and counts as made, so nothing is left to value."]


class Flows(NamedTuple):
    """Each `amount` is paid at its `time`, and counts in a valuation made from `since` to `until`, both included."""

    time: Floats
    amount: Floats
    since: Floats
    until: Floats

    @classmethod
    def counted_until(cls, until: Floats, time: Floats, amount: Floats) -> "Flows":
        return cls(time, amount, np.full(len(time), -np.inf), until)

    @classmethod
    def until_paid(cls, time: Floats, amount: Floats) -> "Flows":
        """A flow is gone on its own date."""
        return cls.counted_until(time - 2 * SAME_TIME, time, amount)

    def joined(self, *others: "Flows") -> "Flows":
        return Flows(*(np.concatenate(columns) for columns in zip(self, *others, strict=True)))

    def scaled(self, factor: float) -> "Flows":
        return self._replace(amount=factor * self.amount)

    def as_of(self, times: Floats) -> tuple[Floats, Floats]:
        """The distinct dates of the flows, and the sum on each that counts at `times`: [time, date]."""
        order = np.argsort(self.time, kind="stable")
        time, amount, since, until = (column[order] for column in self)
        counts = (times[:, np.newaxis] >= since - SAME_TIME) & (times[:, np.newaxis] <= until + SAME_TIME)
        firsts = np.flatnonzero(np.diff(time, prepend=-np.inf) > 0)
        return time[firsts], np.add.reduceat(counts * amount, firsts, axis=1)


class Running(NamedTuple):
    """A leg's coupons, each counted from just after its period's start until it is paid.

    A coupon is `amount` [period] plus `floating` times the path's own growth, 1 + fixing * accrual. For a floating
    leg, `growth` [period] is that on today's curve.
    """

    leg: Leg
    amount: Floats
    floating: float = 0.0
    growth: Floats | None = None


def theta_date(payments: Floats) -> list[float]:
    """A trade valued in closed form needs one date, before anything is paid, for its valuation time to move towards."""
    future = payments[payments > SAME_TIME]
    return [min(float(future.min()), _DAY)] if len(future) else []
