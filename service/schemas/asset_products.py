"""Products on shares, indices and commodities."""

from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter

from engine.products.callable_note import HIGHEST_COUPON, HIGHEST_FRACTION, MOST_MISSED
from engine.products.option import LARGEST_WEIGHT
from service.schemas.base import Schema, by_shape, by_tag
from service.schemas.market import ONE_PER_ASSET
from service.schemas.scalars import AnySpelling, Between, CurrencyCode, Level, NotNegative, Share, SignedAmount
from service.schemas.sizes import MOST_LISTED_TIMES
from service.schemas.times import Schedule, Time

OptionType = Annotated[Literal["call", "put"], AnySpelling()]
PaidIn = Annotated[
    CurrencyCode | None,
    Field(description="What it pays in. Default: its assets' currency, or else the market's. Another makes a quanto."),
]
OF_NOTIONAL = "This is a fraction of notional: 1.02 is 102%."
_CallPrice = Annotated[float, Share(0, HIGHEST_FRACTION, OF_NOTIONAL)]
_CouponAmount = Annotated[float, Share(0, HIGHEST_COUPON, "Fractions are decimals: 0.05 is 5%.")]
_Weight = Annotated[float, Between(-LARGEST_WEIGHT, LARGEST_WEIGHT)]
_Performance = Annotated[float, Share(0, HIGHEST_FRACTION, "This is a fraction of the initial level: 0.7 is 70%.")]
_Performances = Annotated[list[_Performance], Field(max_length=MOST_LISTED_TIMES, fail_fast=True)]
_ONE_PERFORMANCE: TypeAdapter[float] = TypeAdapter(_Performance)
_PERFORMANCES: TypeAdapter[list[float]] = TypeAdapter(_Performances)
_MATURITY = "When the trade ends: years from valuation, a tenor or a date."
_REPLAYED = "Default: replayed from the assets' `fixings`."


def _read_triggers(value: Any) -> Any:
    return (_PERFORMANCES if isinstance(value, list) else _ONE_PERFORMANCE).validate_python(value)


class European(Schema):
    """Exercise at maturity."""

    style: Literal["european"]


class Bermudan(Schema):
    """Exercise at given times, and at maturity."""

    style: Literal["bermudan"]
    times: Schedule = Field(description='When the holder may exercise: a list of times, or e.g. {"count": 12}.')


class American(Schema):
    """Exercise at any moment up to maturity."""

    style: Literal["american"]
    start: Time = Field(0.0, description="The first moment of exercise. Default: today.")


_Styles = European | Bermudan | American
Exercise = Annotated[_Styles, Field(discriminator="style"), by_tag("style", _Styles)]


class Underlying(Schema):
    """The one level on which an option pays, if that is not simply the market's one asset."""

    type: Annotated[Literal["basket", "geometric", "max", "min", "fx"], AnySpelling()] = Field(
        description="A weighted sum (`basket`), the `geometric` mean, the highest (`max`) or the lowest (`min`) of "
        "the assets; or one unit of a currency (`fx`)."
    )
    weights: Annotated[list[_Weight], ONE_PER_ASSET] | None = Field(
        None, description="A basket's units of each asset; negative ones make a spread. Default: 1/n each."
    )
    currency: CurrencyCode | None = Field(
        None, description="For `fx`. Its price is in the currency that the option pays."
    )


class Average(Schema):
    """Makes the option an Asian: it pays on the arithmetic mean of the fixings up to exercise."""

    fixings: Schedule = Field(description="The times at which the underlying is fixed.")
    past_fixings: list[SignedAmount] = Field(
        [], max_length=MOST_LISTED_TIMES, fail_fast=True, description=f"The levels already fixed. {_REPLAYED}"
    )
    type: Annotated[Literal["price", "strike"], AnySpelling()] | None = Field(
        None, description="Whether the mean stands for the `price` (default), or for the `strike`, which is then 0."
    )


class Barrier(Schema):
    """Ends the option (out) or starts it (in) once the spot is at or beyond a level."""

    type: Annotated[Literal["up_and_out", "up_and_in", "down_and_out", "down_and_in"], AnySpelling()] = Field(
        description="Whether the level is above or below the spot, and whether a hit ends the option or starts it."
    )
    level: Level = Field(description="In the spot's currency.")
    rebate: NotNegative = Field(0.0, description="Paid at the hit for an out; at maturity for an in that was not hit.")
    times: Schedule | None = Field(None, description="When the spot is tested. Default: continuously.")
    breached: bool | None = Field(None, description=f"Whether it was hit before today. {_REPLAYED}")


class Option(Schema):
    """A call or a put on one asset, on several, or on an average; or on one asset with a barrier."""

    type: Literal["option"]
    option_type: OptionType = Field(description='"call" or "put".')
    strike: SignedAmount = Field(description="The strike, in the spot's currency.")
    maturity: Time = Field(description=_MATURITY)
    exercise: Exercise = Field(European(style="european"), description="When to exercise. Default: European.")
    underlying: Underlying | None = Field(None, description="Needed when the option is on several assets.")
    average: Average | None = Field(None, description="For an Asian option.")
    barrier: Barrier | None = Field(None, description="For a knock-out or a knock-in on one asset.")
    currency: PaidIn = None


class VolumeLimits(Schema):
    """The least and the most that may be taken, in units of the asset."""

    min: NotNegative = Field(0.0, description="The least volume.")
    max: NotNegative = Field(description="The largest volume.")


class Swing(Schema):
    """The right to choose a volume on each date, within limits for the date and for the whole contract."""

    type: Literal["swing"]
    option_type: OptionType = Field(description='A unit pays spot - strike for a "call", the opposite for a "put".')
    strike: SignedAmount = Field(description="The contract price of one unit.")
    maturity: Time = Field(description=_MATURITY)
    times: Schedule = Field(description="The times at which a volume is chosen.")
    volume: VolumeLimits = Field(description='The limits on each date, as {"min", "max"}.')
    total: VolumeLimits | None = Field(None, description="Firm limits over the contract's life, `consumed` included.")
    consumed: NotNegative | None = Field(None, description="The volume taken before today. Default: 0.")
    currency: PaidIn = None


class Coupon(Schema):
    """A note's coupons."""

    times: Schedule = Field(description="When coupons are observed and paid.")
    amount: _CouponAmount = Field(description="Each coupon as a fraction of notional, not an annual rate.")
    barrier: _Performance | None = Field(None, description="The least performance that pays. Default: always paid.")
    memory: bool = Field(False, description="Whether a paid coupon also makes up those missed before it.")
    missed: Annotated[int, Between(0, MOST_MISSED)] | None = Field(
        None, description=f"Coupons owed under `memory` as of today. {_REPLAYED}"
    )


class IssuerCall(Schema):
    """The issuer's right to redeem early. The coupon of that date is paid all the same."""

    times: Schedule = Field(description="When the issuer may call.")
    price: _CallPrice = Field(1.0, description="What the call repays, as a fraction of notional.")


class Autocall(Schema):
    """Redemption at par as soon as performance reaches a trigger."""

    times: Schedule = Field(description="When the trigger is observed.")
    trigger: Annotated[_Performance | _Performances, by_shape(_read_triggers)] = Field(
        description="The least performance that redeems the note, or one for each of `times`: 1 is the initial level."
    )
    triggered: bool | None = Field(None, description=f"Whether the note has already been autocalled. {_REPLAYED}")


class KnockIn(Schema):
    """Puts the notional at risk: once knocked in, maturity repays notional * min(1, performance / strike)."""

    barrier: _Performance = Field(description="The note knocks in at or below this performance: 0.7 is 70%.")
    times: Schedule = Field(description="When the barrier is observed.")
    strike: _Performance = Field(1.0, description="The performance below which the holder then loses.")
    breached: bool | None = Field(None, description=f"Whether the note has already knocked in. {_REPLAYED}")


class CallableNote(Schema):
    """A structured note. Its performance is the lowest ratio of spot to initial level among the assets."""

    type: Literal["callable_note"]
    notional: Level = Field(description="The amount repaid at par.")
    maturity: Time = Field(description=_MATURITY)
    initial_levels: Annotated[list[Level], ONE_PER_ASSET] | None = Field(
        None, description="Each asset's level at issue. Default: today's spots."
    )
    coupon: Coupon | None = Field(None, description="Fixed or conditional coupons.")
    issuer_call: IssuerCall | None = Field(None, description="The issuer's right to redeem early.")
    autocall: Autocall | None = Field(None, description="Automatic early redemption.")
    knock_in: KnockIn | None = Field(None, description="The barrier that puts the notional at risk.")
    currency: PaidIn = None
