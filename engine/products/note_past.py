"""What has already happened to a note: as its terms state, as the fixings show, or else as assumed, with a warning."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import SAME_TIME, Floats
from engine.base.errors import require
from engine.market.time_axis import TimeAxis

_AT_THE_BARRIER = 1e-12  # relative: a level that equals a barrier must not miss it by the rounding of a ratio


def _passed(times: Sequence[float]) -> Floats:
    return np.array([time for time in times if time <= -SAME_TIME], dtype=np.float64)


@dataclass(frozen=True)
class NotePast:
    """Each method takes a feature's times in order, and the outcome that the trade states, if it does."""

    axis: TimeAxis
    field: str
    initial_levels: Sequence[float] | None

    def is_breached(self, times: Sequence[float], barrier: float, stated: bool | None) -> bool:
        passed, place = _passed(times), f"{self.field}.knock_in.breached"
        if not self._can_replay(passed, stated, place, "the barrier was not breached"):
            return bool(stated)
        # One asset below the barrier on one date settles it, whatever else is missing.
        hits = (self._performances(passed) <= barrier * (1 + _AT_THE_BARRIER)).any(axis=1)
        if stated is None and not hits.any():
            self.axis.history.required(passed, f"state {place}")
        if stated is False and hits.any():
            self._contradicted(place, f"a breach on {self.axis.history.date_at(passed[hits][0])}")
        return bool(hits.any()) if stated is None else stated

    def is_called(self, times: Sequence[float], triggers: Floats, stated: bool | None) -> bool:
        passed, place = _passed(times), f"{self.field}.autocall.triggered"
        if not self._can_replay(passed, stated, place, "the note was not autocalled"):
            return bool(stated)
        is_short = self._performances(passed) < triggers[: len(passed), np.newaxis] * (1 - _AT_THE_BARRIER)
        is_known = ~np.isnan(self.axis.history.known(passed)).any(axis=1)
        hits = is_known & ~is_short.any(axis=1)
        if stated is None and not hits.any():
            self.axis.history.required(passed[~is_short.any(axis=1)], f"state {place}")
        if hits.any() and not stated:
            event = f"an autocall on {self.axis.history.date_at(passed[hits][0])}"
            if stated is None:
                self.axis.warn(f"The fixings show {event}, so {self.field} has been repaid and is worth nothing.")
            else:
                self._contradicted(place, event)
        return bool(hits.any()) if stated is None else stated

    def missed(self, times: Sequence[float], barrier: float, stated: int | None) -> int:
        """The coupons owed under memory: those since the last that was paid. Earlier fixings are not needed."""
        passed, place = _passed(times), f"{self.field}.coupon.missed"
        if not self._can_replay(passed, stated, place, "no coupon is owed"):
            return stated or 0
        performances = self._performances(passed)[::-1]
        is_missed = (performances < barrier * (1 - _AT_THE_BARRIER)).any(axis=1)
        count = int(np.append(is_missed, False).argmin())
        if stated is None:
            self.axis.history.required(passed[::-1][count : count + 1], f"state {place}")
        elif stated != count and not np.isnan(performances[count : count + 1]).any():
            self._contradicted(place, f"{count} owed")
        return count if stated is None else stated

    def _can_replay(self, passed: Floats, stated: int | None, place: str, assumption: str) -> bool:
        if not len(passed):
            return False
        history, levels = self.axis.history, self.initial_levels
        if not history:
            if stated is None:
                self.axis.warn(
                    f"{len(passed)} of the times in {place.rpartition('.')[0]} have passed, and it was assumed that "
                    f"{assumption}: state {place}, or send the assets' fixings."
                )
            return False
        if levels is None and stated is not None:
            return False
        field = f"{self.field}.initial_levels"
        require(levels is not None, field, f"Past fixings are measured against these: send them, or state {place}.")
        require(
            len(() if levels is None else levels) == history.assets,
            field,
            f"Send {history.assets} levels, one for each asset.",
        )
        return True

    def _performances(self, times: Floats) -> Floats:
        """[time, asset], and NaN where a fixing is missing."""
        return self.axis.history.known(times) / np.asarray(self.initial_levels, dtype=np.float64)

    def _contradicted(self, place: str, shown: str) -> None:
        self.axis.warn(f"The fixings show {shown}, but {place} says otherwise and was used as sent.")
