"""Products on interest rates."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from engine.problem.resolve import MOST_EVENTS
from engine.products.redemptions import HIGHEST_PRICE
from engine.products.swap import MOST_LEGS
from engine.products.swaption import Settlement
from service.schemas.asset_products import OF_NOTIONAL
from service.schemas.base import Schema, invalid_field
from service.schemas.credit import Credit
from service.schemas.legs import PER_PERIOD, BoundedRate, FloatingRate, Leg, Notionals, Rates, SwapLeg, TermRate
from service.schemas.scalars import AnySpelling, CurrencyCode, Level, Rate, Share, SignedAmount
from service.schemas.sizes import MOST_LISTED_TIMES
from service.schemas.times import BusinessDays, DayCount, PeriodDates, Recurring, Schedule, Time

_Price = Annotated[float, Share(0, HIGHEST_PRICE, OF_NOTIONAL)]
_Direction = Annotated[Literal["payer", "receiver"], AnySpelling()]
_SHORT_FORM = ("start", "end", "direction", "notional", "fixed_rate", "fixed", "floating")


class _Denominated(Schema):
    currency: CurrencyCode | None = Field(None, description="That of its amounts. Default: the market's.")


class FloatingLeg(Leg):
    """A leg whose rate is set at the start of each period and paid at its end."""

    spread: Rate = Field(0.0, description="Added to the floating rate: 0.001 is 10 basis points.")
    current_fixing: Rate | None = Field(None, description="The rate, before the spread, of the period now running.")


class Payment(Schema):
    """A fixed amount, such as a fee or one side of an FX forward."""

    time: Time = Field(description="When it is paid.")
    amount: SignedAmount = Field(description="What the holder receives; negative if the holder pays.")
    currency: CurrencyCode | None = Field(None, description="Default: the swap's.")


class Cancel(Schema):
    """A right to drop the periods that start at one of `times` or later, and the payments from then on."""

    by: Annotated[Literal["holder", "counterparty"], AnySpelling()] = Field(description='"holder" or "counterparty".')
    times: Schedule = Field(description="When notice may be given.")


class SwapTerms(_Denominated, PeriodDates):
    """Any `legs`; or in their place the other fields, for one fixed leg against one floating leg."""

    legs: list[SwapLeg] | None = Field(
        None, max_length=MOST_LEGS, fail_fast=True, description="Each with its own terms."
    )
    payments: list[Payment] | None = Field(
        None, max_length=MOST_LISTED_TIMES, fail_fast=True, description="Amounts beside the legs, such as fees."
    )
    start: Time | None = Field(
        None, description="Where the first period begins: years from valuation, a tenor or a date."
    )  # type: ignore[assignment]
    end: Time | None = Field(None, description="Where the last period ends, in the same form as `start`.")  # type: ignore[assignment]
    direction: _Direction | None = Field(None, description='A "payer" pays the fixed leg; a "receiver" receives it.')
    notional: Level | None = Field(None, description="The amount on which both legs accrue.")
    fixed_rate: Rate | None = Field(None, description="The fixed leg's annual rate: 0.04 is 4%.")
    fixed: Leg | None = Field(None, description='The fixed leg, such as {"every": "1Y", "day_count": "30/360"}.')
    floating: FloatingLeg | None = Field(
        None, description='The floating leg, such as {"every": "6M", "day_count": "ACT/360"}.'
    )

    @classmethod
    def _also_required(cls, given: dict[str, Any]) -> Sequence[str]:
        is_short = "legs" not in given and ("payments" not in given or any(name in given for name in _SHORT_FORM))
        return _SHORT_FORM if is_short else ()

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if self.legs is None and self.fixed is not None:
            return self
        for name in (*_SHORT_FORM, *PeriodDates.model_fields):
            if getattr(self, name) is not None:
                raise invalid_field(name, 'With "legs", each leg has all its own terms: leave this out here.')
        return self


class Swap(SwapTerms):
    """An interest-rate or cross-currency swap, or an FX forward."""

    type: Literal["swap"]
    cancel: Cancel | None = Field(None, description="One side's right to end it early.")


class SwaptionExercise(Schema):
    """When the swap may be entered. Exercise takes the periods that begin at that time or later."""

    style: Annotated[Literal["european", "bermudan", "american"], AnySpelling()] = Field(
        description='"european", "bermudan", or "american", which also takes what is left of a running period.'
    )
    times: Schedule | None = Field(None, description="The exercise times. A European's default is the swap's start.")
    start: Time | None = Field(None, description="An American's first day. Default: today.")
    end: Time | None = Field(None, description="An American's last day. Default: the swap's end.")
    fee: SignedAmount | None = Field(None, description="An amount that the holder pays on exercise.")


class Swaption(_Denominated):
    """The right to enter a swap."""

    type: Literal["swaption"]
    swap: SwapTerms = Field(description="The underlying swap's terms, with no `type`.")
    exercise: SwaptionExercise = Field(description='The exercise right, as {"style", "times"}.')
    settlement: Annotated[Settlement, AnySpelling()] | None = Field(
        None, description="`physical` (default); or the swap's value in `cash`, or at its par yield: `cash_par_yield`."
    )


class _CapOrFloor(_Denominated, FloatingRate, Leg, PeriodDates):
    notional: Notionals = Field(description=f"The amount on which it accrues. {PER_PERIOD}")
    strike: Rates = Field(description=f"An annual rate: 0.04 is 4%. {PER_PERIOD}")


class Cap(_CapOrFloor):
    """Each period, the first included, pays what its floating rate is above the strike."""

    type: Literal["cap"]


class Floor(_CapOrFloor):
    """Each period, the first included, pays what its floating rate is below the strike."""

    type: Literal["floor"]


class Fra(_Denominated, TermRate, Recurring):
    """A forward rate agreement, settled at its `start` and discounted at the rate that is fixed."""

    type: Literal["fra"]
    direction: _Direction = Field(description='A "payer" pays the fixed rate; a "receiver" receives it.')
    notional: Level = Field(description="The amount on which it accrues.")
    fixed_rate: Rate = Field(description="The agreed annual rate: 0.04 is 4%.")
    day_count: DayCount | None = Field(None, description="Default: that of the `index`, or `ACT/365F`.")


class Redemption(Schema):
    """A chance to redeem a bond early: at one `time`, or on any day from `start` to `end`."""

    time: Time | None = Field(None, description="When the bond may be redeemed.")
    start: Time | None = Field(None, description="The first day of a window. Default: today.")
    end: Time | None = Field(None, description="The last day of a window. Default: the bond's end.")
    price: _Price = Field(description="The clean price as a fraction of notional; accrued interest is added.")

    @classmethod
    def _also_required(cls, given: dict[str, Any]) -> Sequence[str]:
        return () if "start" in given or "end" in given else ("time",)

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if self.time is not None and (self.start is not None or self.end is not None):
            raise invalid_field("time", 'Send "time" for one day, or "start" and "end" for a window, not both.')
        return self


class Bond(_Denominated, BoundedRate, Leg, PeriodDates):
    """A bond, which may be callable and puttable. Its price is dirty."""

    type: Literal["bond"]
    notional: Notionals = Field(description=f"The face amount, which is repaid as it falls. {PER_PERIOD}")
    coupon_rate: Rates | None = Field(
        None,
        description=f"The annual coupon, unless it floats on an `index` or at a `spread`: 0.045 is 4.5%. {PER_PERIOD}",
    )
    calls: list[Redemption] = Field([], max_length=MOST_EVENTS, fail_fast=True, description="The issuer's rights.")
    puts: list[Redemption] = Field([], max_length=MOST_EVENTS, fail_fast=True, description="The holder's rights.")
    settlement_days: BusinessDays | None = Field(None, description="Business days to the date that the price is for.")
    ex_coupon_days: BusinessDays | None = Field(
        None, description="A coupon paid within so many business days of settlement stays with the seller."
    )
    credit: Credit | None = Field(None, description="The issuer's risk of default. Recovery is on the notional.")

    @classmethod
    def _also_required(cls, given: dict[str, Any]) -> Sequence[str]:
        return () if "index" in given or "spread" in given else ("coupon_rate",)
