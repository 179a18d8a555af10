"""Hull-White's volatility: its own pillars, or swaption quotes to fit them to."""

from typing import Annotated, Any

from pydantic import Field, TypeAdapter

from engine.market.swaption_matrix import MOST_SWAPTIONS, MOST_TERMS
from service.schemas import curves
from service.schemas.base import Schema, by_shape
from service.schemas.scalars import Name, Share
from service.schemas.times import Time

_TERMS = Field(min_length=1, max_length=MOST_TERMS, fail_fast=True)
_SWAPTIONS = Field(min_length=1, max_length=MOST_SWAPTIONS, fail_fast=True)
# The engine holds a quote to its limits, since it can name it and say what its units look like.
_Quote = Annotated[float, Share(-1e6, 1e6)]
_OWN_PILLARS: TypeAdapter[Any] = TypeAdapter(curves.RateVolatility)


class QuotedSwaption(Schema):
    """An at-the-money swaption."""

    expiry: Time = Field(description="Years, a tenor such as `5Y`, or an ISO date.")
    tenor: Time = Field(description="The length of its swap: years, or a tenor such as `10Y`.")


class SwaptionVolatilities(Schema):
    """At-the-money normal volatilities, to which piecewise volatilities of the short rate are fitted."""

    expiries: Annotated[list[Time], _TERMS] = Field(description="In rising order: years, tenors or ISO dates.")
    tenors: Annotated[list[Time], _TERMS] = Field(description="The swaps' lengths, in rising order: years or tenors.")
    values: Annotated[list[Annotated[list[_Quote | None], _TERMS]], _TERMS] = Field(
        description="A row for each expiry, with a quote or null for each tenor: 0.0093 is 93 basis points a year."
    )
    swaptions: Annotated[list[QuotedSwaption], _SWAPTIONS] | None = Field(
        None, description="Those to fit. Default: a trade's co-terminal swaptions; with no single trade, every quote."
    )
    index: Name | None = Field(
        None, description="On whose standard terms the swaps are quoted. Default: the trade's index, or the curve's."
    )


def _read(value: Any) -> Any:
    is_matrix = isinstance(value, dict) and ("expiries" in value or "tenors" in value)
    if is_matrix or isinstance(value, SwaptionVolatilities):
        return SwaptionVolatilities.model_validate(value)
    return _OWN_PILLARS.validate_python(value)


HullWhiteVolatility = Annotated[curves.RateVolatility | SwaptionVolatilities, by_shape(_read)]
