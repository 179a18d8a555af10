"""Fixings by date, and indices by name."""

from datetime import date
from typing import Annotated

from pydantic import Field

from service.schemas.base import Schema
from service.schemas.curves import RateCurve
from service.schemas.keyed import by_key, read_index_name, read_swap_tenor
from service.schemas.scalars import Level, Rate
from service.schemas.sizes import MOST_FIXINGS, MOST_INDICES
from service.schemas.times import read_date

RateFixings = Annotated[dict[date, Rate], by_key(read_date, Rate, MOST_FIXINGS, '{"2026-12-17": 0.031}')]
LevelFixings = Annotated[dict[date, Level], by_key(read_date, Level, MOST_FIXINGS, '{"2026-12-17": 101.5}')]
_MOST_SWAP_TENORS = 20
_SwapFixings = Annotated[
    dict[str, RateFixings], by_key(read_swap_tenor, RateFixings, _MOST_SWAP_TENORS, '{"10Y": {"2026-12-17": 0.031}}')
]


class Index(Schema):
    """The market for one interest-rate index."""

    rate: RateCurve | None = Field(None, description="The curve that sets it. Default: `projection_rate`, then `rate`.")
    fixings: RateFixings | None = Field(None, description="Past rates, by the date on which each was fixed.")
    swap_fixings: _SwapFixings | None = Field(None, description="Past par rates of its swaps, by tenor and then date.")


Indices = Annotated[dict[str, Index], by_key(read_index_name, Index, MOST_INDICES, '{"SOFR": {"rate": 0.04}}')]
