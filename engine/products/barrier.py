"""An option's barrier: its terms, what has already happened to it, and when the simulation must look at it."""

from typing import Literal, Self

import numpy as np

from engine.base.arrays import INSTANT, SAME_TIME, Flags, Floats, Times, distinct_times
from engine.base.checked import checked, with_changes
from engine.base.errors import require
from engine.market import unusual
from engine.market.amounts import LARGEST_AMOUNT, require_amount
from engine.market.equity import EquityMarket
from engine.market.schedules import Timetable
from engine.market.time_axis import TimeAxis

AT_THE_BARRIER = 1e-12
"""Relative: a level that equals the barrier must not miss it by rounding."""
_FAR_FROM_THE_SPOT = 20  # as a ratio: a note's barrier is a fraction, and may be sent here by habit
_LEAST_BUMP = 1e-6  # of the spot
_TOO_CLOSE = "The spot is within a millionth of the barrier, so a bump crosses it: delta and gamma cannot be relied on."
_HEDGE_DATES = 24  # more take out more noise, and each needs fits of its own


@checked("product.barrier")
class Barrier:
    """Ends the option (out) or starts it (in) once the spot is at or beyond `level`: at any moment, or on `times`.

    An out pays its `rebate` at the hit, and an in pays it at maturity if there was none. Where `breached` is left out,
    it is replayed from the asset's fixings if it has any.
    """

    type: Literal["up_and_out", "up_and_in", "down_and_out", "down_and_in"]
    level: float
    rebate: float = 0.0
    times: Timetable | None = None
    breached: bool | None = None

    def __post_init__(self) -> None:
        require_amount(self.level, "product.barrier.level")
        require(0 <= self.rebate <= LARGEST_AMOUNT, "product.barrier.rebate", "Send an amount of 0 or more.")
        message = "Send at least one time, or leave them out for a continuous barrier."
        require(self.times is None or len(self.times), "product.barrier.times", message)

    @property
    def side(self) -> float:
        """1 for a barrier above the spot, -1 for one below."""
        return 1.0 if self.type.startswith("up") else -1.0

    @property
    def knocks_in(self) -> bool:
        return self.type.endswith("in")

    @property
    def tests(self) -> Floats:
        """Those of `times` that come after today."""
        return distinct_times([time for time in (() if self.times is None else self.times) if time > SAME_TIME])

    def is_hit_by(self, levels: Floats) -> Flags:
        return np.asarray(self.side * (levels / self.level - 1) >= -AT_THE_BARRIER)

    def is_hit_today(self, market: EquityMarket) -> bool:
        is_watched = self.times is None or any(abs(time) <= SAME_TIME for time in self.times)
        return is_watched and not self.breached and bool(self.is_hit_by(market.spots)[0])

    def has_been_hit(self, market: EquityMarket) -> bool:
        return bool(self.breached) or self.is_hit_today(market)

    def warnings(self, market: EquityMarket) -> list[str]:
        if self.breached:
            return []
        spot = float(market.spots[0])
        hint = f"It is a price, not a fraction of the spot, which is {spot:g}."
        beside_the_spot = unusual.Usual(spot / _FAR_FROM_THE_SPOT, spot * _FAR_FROM_THE_SPOT, hint)
        doubts = list(beside_the_spot.doubts([self.level], "barrier.level"))
        if not self.is_hit_today(market):
            return doubts + [_TOO_CLOSE] * (self.times is None and abs(spot / self.level - 1) < _LEAST_BUMP)
        outcome = "is a plain one" if self.knocks_in else "is worth only its rebate, paid today"
        return [
            *doubts,
            f"The spot is at or beyond the barrier, so the option {outcome}. If the hit came before today, "
            "state barrier.breached.",
        ]

    def until(self, maturity: float, axis: TimeAxis, field: str) -> Self:
        """With its times in years, and its past settled."""
        if self.times is None:
            return with_changes(self, field, breached=self._was_touched(axis, field))
        times = axis.schedule(self.times, maturity, f"{field}.times")
        passed = np.array([time for time in times if time <= -SAME_TIME])
        return with_changes(self, field, times=times, breached=self._failed_a_test(passed, axis, field))

    def _was_touched(self, axis: TimeAxis, field: str) -> bool:
        """Nothing says when the watch began, so a trade that states its past is believed, whatever the fixings."""
        if self.breached is not None or not axis.history:
            return bool(self.breached)
        times = axis.history.past_times
        hits = times[self.is_hit_by(axis.history.known(times)[:, 0])]
        if len(hits):
            axis.warn(
                f"The fixing of {axis.history.date_at(hits[-1])} is at or beyond {field}.level, so the barrier counts "
                f"as breached. If the trade began after that, send false for {field}.breached."
            )
        elif len(times):
            axis.warn(f"No fixing has reached {field}.level, and it was assumed that the spot did not between them: "
                      f"state {field}.breached.")  # fmt: skip
        return bool(len(hits))

    def _failed_a_test(self, passed: Floats, axis: TimeAxis, field: str) -> bool:
        if not len(passed):
            return bool(self.breached)
        if not axis.history:
            if self.breached is None:
                axis.warn(
                    f"{len(passed)} of the times in {field} have passed, and it was assumed that the barrier was not "
                    f"breached: state {field}.breached, or send the asset's fixings."
                )
            return bool(self.breached)
        hits = passed[self.is_hit_by(axis.history.known(passed)[:, 0])]  # one settles it, whatever else is missing
        if not len(hits):
            if self.breached is None:
                axis.history.required(passed, f"state {field}.breached")
            return bool(self.breached)
        shown = f"The fixings show a breach on {axis.history.date_at(hits[0])}"
        if self.breached is False:
            axis.warn(f"{shown}, but {field}.breached says otherwise and was used as sent.")
        elif self.breached is None and not self.knocks_in:
            axis.warn(f"{shown}, so {field.rpartition('.')[0]} has ended and is worth nothing.")
        return self.breached is not False

    def observations(self, market: EquityMarket, maturity: float) -> Floats:
        """The tests; or the ends of steps over which the spot is close to a Brownian bridge, with no jump inside."""
        if self.times is not None:
            return self.tests
        shares = np.linspace(0, 1, market.bridge_steps(maturity) + 1)
        if not (self.knocks_in or market.is_lognormal(maturity)):
            # From a spot next to the barrier, the first steps' error is a share of a knock-out's whole value.
            shares = shares**2 * (2 - shares)
        jumps = np.array(market.dividend_times())
        times = distinct_times(maturity * shares, market.pillar_times(), jumps - INSTANT, jumps)
        return times[(times > SAME_TIME) & (times < maturity + SAME_TIME)]

    def observations_within(self, market: EquityMarket, grid: Floats) -> Floats:
        """Those beside an American's `grid`, which has the tests and the jumps. They move with it for theta."""
        if self.times is not None:
            return np.zeros(0)
        parts = -(-market.bridge_steps(float(grid[-1])) // len(grid))
        lengths = np.diff(grid)
        within = grid[:-1, np.newaxis] + lengths[:, np.newaxis] * np.arange(1, parts) / parts
        return np.ravel(within[np.diff(market.dividend_counts(grid)) == 0])  # the instant of a dividend is not cut


def hedge_dates(observations: Times) -> Floats:
    """Some of the `observations`, evenly spread, on which to rebalance the hedge."""
    times = np.asarray(observations, dtype=np.float64)
    return times[:: -max(len(times) // _HEDGE_DATES, 1)]
