"""Products on interest rates."""

from typing import Annotated, Literal

from pydantic import Field

from engine.products.bond import HIGHEST_PRICE
from service.schemas.asset_products import OF_NOTIONAL
from service.schemas.base import Schema
from service.schemas.scalars import AnySpelling, Between, Level, Rate
from service.schemas.sizes import MOST_REDEMPTIONS
from service.schemas.times import DayCount, Recurring, Schedule, Tenor, Time

_Price = Annotated[float, Between(0, HIGHEST_PRICE, OF_NOTIONAL)]


class Leg(Schema):
    """How often a leg pays, and how it accrues."""

    every: Tenor = Field(description='The length of a period, such as "6M".')
    day_count: DayCount | None = Field(None, description="How dated periods accrue. Default: `ACT/365F`.")


class FloatingLeg(Leg):
    """A leg whose rate is set at the start of each period and paid at its end."""

    spread: Rate = Field(0.0, description="Added to the floating rate: 0.001 is 10 basis points.")
    current_fixing: Rate | None = Field(None, description="The rate, before the spread, of the period now running.")


class SwapTerms(Recurring):
    """A fixed leg against a floating one."""

    direction: Annotated[Literal["payer", "receiver"], AnySpelling()] = Field(
        description='A "payer" pays the fixed leg; a "receiver" receives it.'
    )
    notional: Level = Field(description="The amount on which both legs accrue.")
    fixed_rate: Rate = Field(description="The fixed leg's annual rate: 0.04 is 4%.")
    fixed: Leg = Field(description='The fixed leg, such as {"every": "1Y", "day_count": "30/360"}.')
    floating: FloatingLeg = Field(description='The floating leg, such as {"every": "6M", "day_count": "ACT/360"}.')


class Swap(SwapTerms):
    """An interest-rate swap."""

    type: Literal["swap"]


class SwaptionExercise(Schema):
    """When the swap may be entered. Exercise takes the periods that begin at that time or later."""

    style: Annotated[Literal["european", "bermudan"], AnySpelling()] = Field(description='"european" or "bermudan".')
    times: Schedule | None = Field(None, description="The exercise times. A European's default is the swap's start.")


class Swaption(Schema):
    """The right to enter a swap, physically settled."""

    type: Literal["swaption"]
    swap: SwapTerms = Field(description="The underlying swap's terms, with no `type`.")
    exercise: SwaptionExercise = Field(description='The exercise right, as {"style", "times"}.')


class Redemption(Schema):
    """One chance to redeem a bond early."""

    time: Time = Field(description="When the bond may be redeemed.")
    price: _Price = Field(description="The clean price as a fraction of notional; accrued interest is added.")


class Bond(Leg, Recurring):
    """A fixed-coupon bond, which may be callable and puttable. Its price is dirty."""

    type: Literal["bond"]
    notional: Level = Field(description="The face amount.")
    coupon_rate: Rate = Field(description="The annual coupon: 0.045 is 4.5%.")
    calls: list[Redemption] = Field([], max_length=MOST_REDEMPTIONS, fail_fast=True, description="The issuer's rights.")
    puts: list[Redemption] = Field([], max_length=MOST_REDEMPTIONS, fail_fast=True, description="The holder's rights.")
