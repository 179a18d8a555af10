"""Legs, and the terms of a floating rate. A field that is left out is None, and the engine has its default."""

from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter

from engine.products.coupons import HIGHEST_GEARING
from service.schemas.base import Schema, by_shape
from service.schemas.keyed import IndexName, SwapTenor
from service.schemas.scalars import Amount, AnySpelling, Between, CurrencyCode, Level, Rate
from service.schemas.sizes import MOST_LISTED_TIMES
from service.schemas.times import BusinessDays, DayCount, Every, PeriodDates


def _one_or_list(one: Any, item: Any) -> Any:
    single, several = TypeAdapter(one), TypeAdapter(Annotated[list[item], _LIST])
    return by_shape(lambda value: (several if isinstance(value, list) else single).validate_python(value))


_LIST = Field(min_length=1, max_length=MOST_LISTED_TIMES, fail_fast=True)
_Gearing = Annotated[float, Between(-HIGHEST_GEARING, HIGHEST_GEARING)]
Notionals = Annotated[Level | Annotated[list[Amount], _LIST], _one_or_list(Level, Amount)]
Rates = Annotated[Rate | Annotated[list[Rate], _LIST], _one_or_list(Rate, Rate)]
_Gearings = Annotated[_Gearing | Annotated[list[_Gearing], _LIST], _one_or_list(_Gearing, _Gearing)]

PER_PERIOD = "One number, or one for each period."


class Leg(Schema):
    """How often a leg pays, and how it accrues."""

    every: Every = Field(description='The length of a period, such as "6M"; or "once".')
    day_count: DayCount | None = Field(
        None, description="How dated periods accrue. Default: that of the leg's `index`, or `ACT/365F`."
    )


class TermRate(Schema):
    """Which rate is fixed for a period, and when."""

    index: IndexName | None = Field(
        None, description='Such as "EURIBOR-6M" or "SOFR". Default: the simple rate for each period itself.'
    )
    fixing_lag: BusinessDays | None = Field(
        None, description="Business days by which a term rate is fixed early. Default: its index's, or 0."
    )
    current_fixing: Rate | None = Field(
        None, description="The term rate of the first coupon still to be paid, if `market.indices` lacks it."
    )


class SwapRate(Schema):
    """A swap's par rate, on the standard terms of the leg's `index`; with none, against a yearly fixed leg."""

    tenor: SwapTenor = Field(description='The length of the swap, such as "10Y".')


class FloatingRate(TermRate):
    """A rate of `gearing` × the index's + `spread`."""

    spread: Rates | None = Field(None, description=f"Added to the rate: 0.001 is 10 basis points. {PER_PERIOD}")
    gearing: _Gearings | None = Field(None, description=f"Multiplies the index's rate. Default: 1. {PER_PERIOD}")
    in_arrears: bool | None = Field(None, description="Whether a term rate is fixed at its period's end.")
    swap_rate: SwapRate | None = Field(None, description="Makes the rate a constant-maturity swap's (CMS).")
    averaging: Annotated[Literal["compound", "simple"], AnySpelling()] | None = Field(
        None, description="How an overnight index's rates make the period's. Default: `compound`."
    )
    lookback: BusinessDays | None = Field(None, description="Business days by which overnight rates are taken early.")
    observation_shift: bool | None = Field(None, description="Whether a lookback takes those days' weights too.")
    lockout: BusinessDays | None = Field(None, description="How many last days repeat the overnight rate before them.")


class BoundedRate(FloatingRate):
    """A floating rate that may be held within limits."""

    cap: Rates | None = Field(None, description=f"The highest rate paid, spread included. {PER_PERIOD}")
    floor: Rates | None = Field(None, description=f"The lowest rate paid, spread included. {PER_PERIOD}")


class FxReset(Schema):
    """A notional that is another currency's amount, converted at the FX rate of each period's start."""

    currency: CurrencyCode = Field(description="That of the leg's `notional`.")
    fixing_lag: BusinessDays | None = Field(None, description="Business days by which the FX rate is fixed early.")
    initial_rate: Level | None = Field(
        None, description="The first period's FX rate, if it was agreed: units of the leg's currency for one of this."
    )
    current_fixing: Level | None = Field(
        None, description="The FX rate of the first coupon still to be paid, if `market.currencies` lacks it."
    )


class SwapLeg(BoundedRate, Leg, PeriodDates):
    """One leg of a swap: fixed if it has a `fixed_rate`, and else floating."""

    side: Annotated[Literal["pay", "receive"], AnySpelling({"payer": "pay", "receiver": "receive"})] = Field(
        description='Whether the holder is to "pay" or "receive" its coupons.'
    )
    notional: Notionals = Field(description=f"The amount on which it accrues. {PER_PERIOD}")
    fixed_rate: Rates | None = Field(None, description=f"The annual rate: 0.04 is 4%. {PER_PERIOD}")
    exchange_notional: bool | None = Field(
        None, description="Whether the side that receives the coupons lends the notional, and is repaid as it falls."
    )
    zero_coupon: bool | None = Field(None, description="Whether the periods compound, and are all paid with the last.")
    currency: CurrencyCode | None = Field(None, description="In which it is paid. Default: the swap's.")
    fx_reset: FxReset | None = Field(None, description="Makes the notional reset, as in a mark-to-market swap.")
