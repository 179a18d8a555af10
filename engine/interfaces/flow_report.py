"""The `cash_flows` output. Amounts are to the holder. A time is a date if the trade has dates, and else in years."""

from dataclasses import dataclass
from datetime import date, timedelta

from engine.base.arrays import SAME_TIME
from engine.market.dates import DAYS_PER_YEAR


@dataclass(frozen=True)
class CashFlow:
    """One payment, past or to come. Only interest has a period and a rate, and only floating interest a `fixing`.

    `fixing` is when the last of its index's rates is published. `rate` and `amount` are expected ones, with any
    convexity, cap and floor; for a past coupon whose fixings were not sent they are None. A flow that the price leaves
    out, as it does a past one, has no `discount_factor` and a `value` of 0.
    """

    type: str
    start: date | float | None
    end: date | float | None
    fixing: date | float | None
    payment: date | float
    accrual: float | None
    notional: float | None
    index_rate: float | None
    rate: float | None
    amount: float | None
    discount_factor: float | None
    value: float
    standard_error: float | None = None  # of a script's `value`, which is simulated


@dataclass(frozen=True)
class LegFlows:
    """`name` is the leg's field in the product.

    Its flows' notionals, amounts and discount factors are in its `currency`, if that is known; all values are in the
    market's.
    """

    name: str
    value: float
    flows: tuple[CashFlow, ...]
    currency: str | None = None


@dataclass(frozen=True)
class CashFlows:
    """A trade's flows as if it had no right to call, put or cancel; for a swaption, those that it may first enter.

    If there is one fixed leg against floating ones, `par_rate` is the fixed rate at which they are worth 0 in all.
    A script's flows are instead those expected under the fitted choices, and their `value` has a `standard_error`.
    """

    legs: tuple[LegFlows, ...]
    value: float
    par_rate: float | None
    standard_error: float | None = None


def date_or_years(time: float, today: date | None, *, is_rounded: bool = False) -> date | float:
    """A date if there is a `today`, and the time falls on a whole day or `is_rounded` to one."""
    days = round(time * DAYS_PER_YEAR)
    is_a_day = is_rounded or abs(time - days / DAYS_PER_YEAR) < SAME_TIME
    return today + timedelta(days) if today and is_a_day else float(time)
