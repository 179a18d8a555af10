"""Term structures: a number for a flat one, or values at pillars."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, TypeAdapter, WrapValidator, model_validator

from engine.market import unusual
from engine.market.curves import HIGHEST_RATE, HIGHEST_VOLATILITY
from engine.models import hull_white
from service.schemas.base import Schema, by_shape, invalid_field
from service.schemas.quotes import CdsSpreads, QuotedCurve
from service.schemas.scalars import Level, Positive, Rate, Share
from service.schemas.sizes import MOST_PILLARS
from service.schemas.surfaces import DeltaSurface, Surface, VolatilitySurface
from service.schemas.times import Time

_PILLARS = Field(min_length=1, max_length=MOST_PILLARS, fail_fast=True)
_Volatility = Annotated[float, Share(0, HIGHEST_VOLATILITY, unusual.VOLATILITIES.hint)]
_RateVolatility = Annotated[
    float, Share(0, hull_white.HIGHEST_VOLATILITY, "This is a normal volatility: 0.01 is 100 basis points a year.")
]
_HazardRate = Annotated[float, Share(0, HIGHEST_RATE, "Hazard rates are decimals: 0.02 is 2% a year.")]


class Pillars(Schema):
    times: Annotated[list[Time], _PILLARS] = Field(description="The pillars, in rising order: years or ISO dates.")


class RatePillars(Pillars):
    """Linear in rate times time between the pillars; the zero rate is flat outside them."""

    values: Annotated[list[Rate], _PILLARS] | None = Field(None, description="Continuously compounded zero rates.")
    discount_factors: Annotated[list[Positive], _PILLARS] | None = Field(
        None, description="Discount factors, in place of `values`."
    )

    @model_validator(mode="after")
    def _rates_or_factors(self) -> Self:
        if (self.values is None) == (self.discount_factors is None):
            raise invalid_field("values", 'Send exactly one of "values" and "discount_factors".')
        return self


class HazardPillars(Pillars):
    """Interpolated like a rate curve."""

    values: Annotated[list[_HazardRate], _PILLARS] = Field(description="Average hazard rates from today to each time.")


class ForwardPillars(Pillars):
    """Forward prices by delivery time."""

    values: Annotated[list[Level], _PILLARS] = Field(description="The forward price for each time.")


class VolatilityPillars(Pillars):
    """Implied volatilities, linear in total variance."""

    values: Annotated[list[_Volatility], _PILLARS] = Field(description="The implied volatility for each expiry.")


class RateVolatilityPillars(Pillars):
    """A short-rate volatility that is constant between pillars."""

    values: Annotated[list[_RateVolatility], _PILLARS] = Field(description="The normal volatility up to each time.")


def _flat_or(number: Any, pillars: type[Pillars]) -> WrapValidator:
    flat = TypeAdapter(number)

    def read(value: Any) -> Any:
        if isinstance(value, list):
            raise ValueError('Send a number, or {"times": [...], "values": [...]}, not a list.')
        if isinstance(value, Pillars | Surface):
            return value
        if not isinstance(value, dict):
            return flat.validate_python(value)
        if pillars is not VolatilityPillars:
            return pillars.model_validate(value)
        if "deltas" in value or "at_the_money" in value:
            return DeltaSurface.model_validate(value)
        if value.get("strikes") is not None:
            return VolatilitySurface.model_validate(value)
        return pillars.model_validate({name: part for name, part in value.items() if name != "strikes"})

    return by_shape(read)


def _quoted_or(quoted: type[Schema], plain: Any) -> WrapValidator:
    """An object is taken as quotes if it has any of their fields."""
    adapter = TypeAdapter(plain)

    def read(value: Any) -> Any:
        if isinstance(value, quoted) or (isinstance(value, dict) and value.keys() & quoted.model_fields.keys()):
            return quoted.model_validate(value)
        return adapter.validate_python(value)

    return by_shape(read)


def _without_smile(volatility: Any) -> Any:
    if isinstance(volatility, Surface):
        raise ValueError('An FX rate is lognormal: send a number, or {"times": [...], "values": [...]} at the money.')
    return volatility


_NO_SMILE = AfterValidator(_without_smile)
_PlainRates = Annotated[Rate | RatePillars, _flat_or(Rate, RatePillars)]
_PlainHazard = Annotated[_HazardRate | HazardPillars, _flat_or(_HazardRate, HazardPillars)]
RateCurve = Annotated[Rate | RatePillars | QuotedCurve, _quoted_or(QuotedCurve, _PlainRates)]
HazardCurve = Annotated[_HazardRate | HazardPillars | CdsSpreads, _quoted_or(CdsSpreads, _PlainHazard)]
ForwardCurve = Annotated[Level | ForwardPillars, _flat_or(Level, ForwardPillars)]
Volatility = Annotated[
    _Volatility | VolatilityPillars | VolatilitySurface | DeltaSurface, _flat_or(_Volatility, VolatilityPillars)
]
VolatilityTerms = Annotated[_Volatility | VolatilityPillars, _flat_or(_Volatility, VolatilityPillars), _NO_SMILE]
RateVolatility = Annotated[_RateVolatility | RateVolatilityPillars, _flat_or(_RateVolatility, RateVolatilityPillars)]
