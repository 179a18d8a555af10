"""Curves as they are quoted."""

from typing import Annotated, Literal

from pydantic import Field

from engine.market import quoted_curves
from engine.market.curves import HIGHEST_RATE
from engine.market.quoted_curves import MOST_QUOTES
from service.schemas.base import Schema
from service.schemas.errors import shown
from service.schemas.keyed import IndexName, by_key
from service.schemas.scalars import AnySpelling, Between, Rate, Share
from service.schemas.times import Date

_Spread = Annotated[float, Share(0, HIGHEST_RATE, "Spreads are decimals: 0.006 is 60 basis points.")]
_Lag = Annotated[int, Between(0, quoted_curves.LONGEST_QUOTED_LAG)]
_STANDARD = "Default: the index's standard."


def _read_tenor(value: object) -> str:
    """Only its spelling: which tenors a curve takes is for the engine to say."""
    if not isinstance(value, str) or len(value) > 10:
        raise ValueError(f'Send a tenor such as "6M" or "10Y", not {shown(value)}.')
    return value.upper().replace(" ", "").replace("/", "")


_RatesByTenor = Annotated[dict[str, Rate], by_key(_read_tenor, Rate, MOST_QUOTES, '{"1Y": 0.039, "10Y": 0.041}')]


class Future(Schema):
    """A future on the curve's index."""

    start: Date = Field(description="The first day of the period whose rate it settles on.")
    price: Annotated[
        float,
        Between(quoted_curves.LOWEST_FUTURES_PRICE, quoted_curves.HIGHEST_FUTURES_PRICE, "95.75 is a rate of 4.25%."),
    ] = Field(description="100 less the rate in percent.")
    end: Date | None = Field(None, description="For an overnight index. Default: a quarter on, or a month if averaged.")
    averaging: Annotated[Literal["compound", "simple"], AnySpelling()] = Field(
        "compound", description="How an overnight index's rates make up the period's."
    )
    convexity: Annotated[float, Share(0, quoted_curves.HIGHEST_CONVEXITY, "0.0002 is 2 basis points.")] | None = Field(
        None, description="How far its rate lies above the forward rate. Default: from `futures_volatility`."
    )


class QuotedCurve(Schema):
    """Bootstrapped, with log-linear discount factors. A projection curve is built over the market's `rate`."""

    index: IndexName = Field(description='The index that is quoted, such as "SOFR" or "EURIBOR-6M".')
    quotes: _RatesByTenor | None = Field(None, description="Par rates of spot-starting swaps, by tenor.")
    deposits: _RatesByTenor | None = Field(None, description="Simple rates by tenor from spot, or `ON`, `TN`, `SN`.")
    futures: list[Future] = Field([], max_length=MOST_QUOTES, fail_fast=True, description="Futures on the index.")
    futures_volatility: (
        Annotated[float, Share(0, quoted_curves.HIGHEST_FUTURES_VOLATILITY, "0.01 is 100 basis points a year.")] | None
    ) = Field(None, description="The short rate's normal volatility, for the futures' convexity. Default: none.")
    spot_lag: _Lag | None = Field(None, description=f"Business days to the swaps' start. {_STANDARD}")
    payment_lag: _Lag | None = Field(None, description=f"Business days from a period's end to its payment. {_STANDARD}")
    fixed_every: Annotated[quoted_curves.FixedTenor, AnySpelling()] | None = Field(
        None, description=f"The fixed leg's tenor. {_STANDARD}"
    )
    fixed_day_count: Annotated[quoted_curves.FixedDayCount, AnySpelling()] | None = Field(
        None, description=f"The fixed leg's day count. {_STANDARD}"
    )
    end_of_month: bool | None = Field(
        None, description=f"Whether a swap from a month's last business day keeps to month ends. {_STANDARD}"
    )


class CdsSpreads(Schema):
    """Stripped over the market's `rate`, at the credit's `recovery`, with a constant hazard rate between maturities."""

    quotes: Annotated[dict[str, _Spread], by_key(_read_tenor, _Spread, MOST_QUOTES, '{"1Y": 0.006, "5Y": 0.011}')] = (
        Field(description="Par spreads of standard credit default swaps, by tenor.")
    )
