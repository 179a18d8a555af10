"""A constant-maturity swap rate: its terms, and the swap whose par rate each coupon takes."""

import math
from datetime import date

import numpy as np

from engine.base.arrays import SAME_TIME, Floats
from engine.base.checked import checked
from engine.market.dates import tenor_in_years
from engine.market.indices import swap_tenor
from engine.market.standard_terms import SwapTerms
from engine.market.time_axis import TimeAxis
from engine.products.accruals import Accruals
from engine.products.cash_flows import Spans

_PLAIN_FIXED, _PLAIN_FLOATING = 1.0, 0.5  # years in a period, as for quoted swaptions


@checked("swap_rate")
class SwapRate:
    """The par rate of a swap that lasts for `tenor`, such as "10Y", on the standard terms of the leg's index.

    With no index, the swap starts with the coupon's own loan and has a yearly fixed leg.
    """

    tenor: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "tenor", swap_tenor(self.tenor, "swap_rate.tenor"))

    def plain_legs(self, starts: Floats) -> tuple[Floats, Floats]:
        """The fixed and the floating legs of swaps from `starts`, each [column of `Spans`, swap, period]."""
        years = tenor_in_years(self.tenor)

        def leg(period: float) -> Floats:
            left = np.arange(math.ceil(years / period - SAME_TIME), -1, -1)
            edges = starts[:, np.newaxis] + np.maximum(years - left * period, 0.0)
            return np.array(Spans(edges[:, :-1], edges[:, 1:], np.diff(edges), edges[:, 1:]))

        return leg(_PLAIN_FIXED), leg(_PLAIN_FLOATING)

    def standard_legs(self, terms: SwapTerms, fixing: date, axis: TimeAxis, field: str) -> tuple[Floats, Floats]:
        """The same for the one swap that is quoted on `fixing`, each [column of `Spans`, period]."""
        start = terms.spot_date(fixing)
        fixed, floating = (
            np.array(
                Spans.of(Accruals.of(terms.periods(start, self.tenor, is_fixed=is_fixed), axis, field, field).periods)
            )
            for is_fixed in (True, False)
        )
        return fixed, floating
