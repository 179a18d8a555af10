"""A leg's coupons: the terms that set them, and their rows in the table of flows."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from engine.base.arrays import Floats
from engine.base.checked import checked
from engine.base.errors import require
from engine.market import unusual
from engine.market.amounts import LARGEST_AMOUNT, SMALLEST_AMOUNT
from engine.market.calendars import LONGEST_LAG
from engine.market.indices import conventions
from engine.products.cash_flows import Spans, require_rate
from engine.products.rates.flows import FlowTable, Kind
from engine.products.rates.product import RateTerms
from engine.products.swap_rate import SwapRate

HIGHEST_GEARING = 100.0

if TYPE_CHECKING:  # as for `Timetable`
    PerPeriod = float | Sequence[float] | Any
else:
    PerPeriod = float | Sequence[float]

_OF_TERM_RATES = ("fixing_lag", "in_arrears", "current_fixing")
_OF_OVERNIGHT_RATES = ("averaging", "lookback", "observation_shift", "lockout")


@checked("product")
class FloatingTerms:
    """A floating coupon's rate is `gearing` × the index's + `spread`, held from `floor` to `cap`.

    With no `index` it is the simple rate for the coupon's own period. A term rate is fixed `fixing_lag` business days
    before the period starts, or ends if `in_arrears`; `current_fixing` is that of the first coupon still to be paid.
    An overnight rate is observed `lookback` business days early, with the weights of the days observed if there is an
    `observation_shift`, and stays as it is for the last `lockout` days. With a `swap_rate`, a swap's par rate is
    fixed as a term rate is, and takes its place.
    """

    _: KW_ONLY
    index: str | None = None
    spread: PerPeriod | None = None
    gearing: PerPeriod = 1.0
    cap: PerPeriod | None = None
    floor: PerPeriod | None = None
    fixing_lag: int | None = None
    in_arrears: bool = False
    current_fixing: float | None = None
    averaging: Literal["compound", "simple"] = "compound"
    lookback: int = 0
    observation_shift: bool = False
    lockout: int = 0
    swap_rate: SwapRate | None = None

    def _given(self, names: Sequence[str] | None = None) -> list[str]:
        """The floating terms, or those among `names`, that are not at their defaults."""
        fields = (field for field in dataclasses.fields(FloatingTerms) if names is None or field.name in names)
        defaults: dict[str, Any] = {field.name: field.default for field in fields}
        return [name for name, default in defaults.items() if not np.array_equal(getattr(self, name), default)]

    def _is_overnight(self, field: str) -> bool:
        """Whether the coupons observe a rate every day."""
        is_overnight = self.index is not None and conventions(self.index, f"{field}.index").is_overnight
        return is_overnight and self.swap_rate is None

    def _check_floating(self, count: int, field: str) -> None:
        for name in ("spread", "cap", "floor"):
            check_rates(getattr(self, name), count, f"{field}.{name}")
        require_rate(self.current_fixing or 0.0, f"{field}.current_fixing")
        gearing = np.abs(per_period(self.gearing, count, f"{field}.gearing"))
        message = f"Send a multiple of the index within ±{HIGHEST_GEARING:g}, and not 0: 1 is the index itself."
        require(((gearing > 0) & (gearing <= HIGHEST_GEARING)).all(), f"{field}.gearing", message)
        if self.cap is not None and self.floor is not None:
            require(np.all(np.greater_equal(self.cap, self.floor)), f"{field}.cap", "Send a cap of at least the floor.")

    def _check_observation(self, field: str) -> None:
        """These hold whatever the periods are."""
        for name in ("fixing_lag", "lookback", "lockout"):
            message = f"Send a number of business days from 0 to {LONGEST_LAG}."
            require(0 <= (getattr(self, name) or 0) <= LONGEST_LAG, f"{field}.{name}", message)
        if self._is_overnight(field):
            misplaced = self._given(_OF_TERM_RATES)
            message = f"{self.index} is observed every day: use lookback, lockout and the market's fixings instead."
        else:
            misplaced = self._given(_OF_OVERNIGHT_RATES)
            message = 'This is for an overnight rate: send such an index, as "SOFR" is, or leave it out.'
            message = message if self.swap_rate is None else "A swap rate is fixed once a period: leave this out."
        require(not misplaced, f"{field}.{''.join(misplaced[:1])}", message)
        require(self.lookback or not self.observation_shift, f"{field}.lookback", "An observation_shift needs it.")

    def _check_fixed(self, rate_name: str, field: str) -> None:
        given = [name for name in self._given() if name != "spread" or np.any(self.spread)]
        require(not given, f"{field}.{''.join(given[:1])}", f"This is for a floating rate: drop it, or {rate_name}.")

    def _unusual_gearing(self, field: str) -> Iterator[str]:
        return unusual.GEARINGS.doubts(np.atleast_1d(self.gearing).tolist(), f"{field}.gearing")

    def _rate_terms(self, field: str, *others: str) -> RateTerms:
        for name in (*others, "spread", "cap", "floor", "current_fixing"):
            if (rates := getattr(self, name)) is not None:
                yield f"{field}.{name}", np.atleast_1d(rates).tolist()


def per_period(values: PerPeriod, count: int, field: str) -> Floats:
    if np.ndim(values):
        message = f"Send one number, or one for each of the {count} periods, past ones included: not {np.size(values)}."
        require(np.size(values) == count, field, message)
    return np.full(count, values, dtype=np.float64)


def check_rates(rates: PerPeriod | None, count: int, field: str) -> None:
    if rates is not None:
        require_rate(float(np.abs(per_period(rates, count, field)).max()), field)


def check_notionals(notionals: PerPeriod, count: int, field: str) -> None:
    """Some periods may have none."""
    given = per_period(notionals, count, field)
    is_within = given.min() >= 0 and SMALLEST_AMOUNT <= given.max() <= LARGEST_AMOUNT
    require(is_within, field, "Send a number above 0 (from 1e-30 to 1e30).")


def fixed_coupons(spans: Spans, notional: PerPeriod, rate: PerPeriod, taken_until: Floats, leg: int) -> FlowTable:
    """`notional` is negative if the holder pays."""
    period = {"start": spans.start, "end": spans.end, "accrual": spans.accrual}
    return FlowTable.of(Kind.COUPON, spans.paid, notional, taken_until, (), leg=leg, rate=rate, **period)
