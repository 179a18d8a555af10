"""Accrual periods, and the checks that every rates product makes of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.base.arrays import SAME_TIME, Floats
from engine.base.checked import checked
from engine.base.errors import require
from engine.interfaces.product import LONGEST_MATURITY
from engine.market.curves import HIGHEST_RATE
from engine.market.schedules import Time

_DAY = 1 / 365


@checked("period")
class Period:
    """Interest runs from `start` to `end`, and `accrual` is the day-count fraction between them.

    It is paid at `payment`, by default the end.
    """

    start: Time
    end: Time
    accrual: float
    payment: Time | None = None

    @property
    def paid(self) -> Time:
        return self.end if self.payment is None else self.payment


class Spans(NamedTuple):
    """Periods in order; each array is [period]."""

    start: Floats
    end: Floats
    accrual: Floats
    paid: Floats

    @classmethod
    def of(cls, periods: Sequence[Period]) -> "Spans":
        return cls(*np.array([(each.start, each.end, each.accrual, each.paid) for each in periods], dtype=np.float64).T)

    @property
    def closes(self) -> Floats:
        """When each coupon is the holder's for good: at its period's end, or its payment if that is rolled back."""
        return np.minimum(self.end, self.paid)


def check_periods(periods: Sequence[Period], field: str) -> None:
    require(len(periods), field, "Send at least one period.")
    start, end, accrual, paid = Spans.of(periods)
    require(
        (end - start > 4 * SAME_TIME).all() and (start[1:] > end[:-1] - SAME_TIME).all(),
        field,
        "Send periods in order, each ending after its start and no later than the next one's start.",
    )
    require(
        max(end[-1], paid[-1]) <= LONGEST_MATURITY, field, f"Send periods that end within {LONGEST_MATURITY:g} years."
    )
    require(
        ((accrual >= 0) & (accrual <= 2 * (end - start) + 10 * _DAY)).all(),
        field,
        "Send each accrual as a day-count fraction: about 0.5 for six months.",
    )
    require(
        (paid >= start).all() and (paid[1:] >= paid[:-1]).all(),
        field,
        "Send payments in order, none of them before its period starts.",
    )


def require_rate(rate: float, field: str) -> None:
    require(abs(rate) <= HIGHEST_RATE, field, f"Send a decimal (0.04 for 4%), within ±{HIGHEST_RATE:g}.")


def require_not_expired(end: float, field: str) -> None:
    require(end > -SAME_TIME, field, "The trade has expired: send an end on or after the valuation date.")
