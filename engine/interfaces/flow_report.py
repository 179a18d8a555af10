"""The `cash_flows` output. Amounts are to the holder. A time is a date if the trade has dates, and else in years."""

from dataclasses import dataclass
from datetime import date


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


@dataclass(frozen=True)
class LegFlows:
    """`name` is the leg's field in the product."""

    name: str
    value: float
    flows: tuple[CashFlow, ...]


@dataclass(frozen=True)
class CashFlows:
    """A trade's flows as if it had no right to call, put or cancel; for a swaption, those that it may first enter.

    If there is one fixed leg against floating ones, `par_rate` is the fixed rate at which they are worth 0 in all.
    """

    legs: tuple[LegFlows, ...]
    value: float
    par_rate: float | None
