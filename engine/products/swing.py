"""A swing contract: on each date the holder picks a volume, within limits per date and in total.

Beyond each date's minimum, count volume in units of the daily range. The contract's value is concave and piecewise
linear in the volume used, with kinks only a whole number of units from either total (Bardou, Bouthemy and Pagès 2010).
So the best volume is the least, the most, or one that lands on a kink, and those states are all that is needed.
"""

import functools
import math
from typing import ClassVar, Literal, Self

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, distinct_times
from engine.base.checked import checked, with_changes
from engine.base.errors import require
from engine.base.kinds import Unbounded
from engine.interfaces.contract import Contract, Fitting, Report
from engine.interfaces.product import Product, Purpose, Schedule, Timeline
from engine.kernels.basis import make_basis, polynomial, spline, tensor
from engine.kernels.compiler import product_kernel
from engine.kernels.layout import FREE, PAYOFF, REGRESSORS, RIGHT, TILE, UNIT
from engine.kernels.machine import Machine, general_machine
from engine.kernels.maths import exp, larger
from engine.market.amounts import LARGEST_AMOUNT
from engine.market.equity import EquityMarket
from engine.market.schedules import Time, Timetable
from engine.market.time_axis import TimeAxis
from engine.products.terms import option_sign, require_maturity, require_within_life

LARGEST_VOLUME = 1e15  # on one date

_SIGN, _STRIKE, _SCALE, _VOLUME, _VARIANCE_ROW = range(5)
_LOG_LEVEL, _LEVEL, _SHARE, _VOLATILITY = range(4)
_DIGITS = 9  # of the daily range; volumes closer than this are one state


class _Unstated(float):
    """A default that can be told from the same number sent on purpose."""


_NONE_STATED = _Unstated(0.0)


@checked("limits")
class Limits:
    """The least and the most volume."""

    min: float = 0.0
    max: Unbounded = math.inf


@checked("product")
class Swing(Product[EquityMarket]):
    """Each unit pays spot - strike (a call) or strike - spot (a put), negative too. `total` counts `consumed`."""

    market_type: ClassVar[type] = EquityMarket

    option_type: Literal["call", "put"]
    strike: float
    maturity: Time
    times: Timetable
    volume: Limits
    total: Limits | None = None
    consumed: float = _NONE_STATED

    def __post_init__(self) -> None:
        require(0 <= self.strike <= LARGEST_AMOUNT, "product.strike", "Send a strike of 0 or more.")
        require_maturity(self.maturity)
        require_within_life(self.times, self.maturity, "product.times")
        volume, total, dates = self.volume, self.total or Limits(), len(distinct_times(self.times))
        require(dates, "product.times", "Every date has passed: send at least one on or after the valuation date.")
        require(
            dates == sum(time > -SAME_TIME for time in self.times),
            "product.times",
            "Two rights fall on one date: send each date once.",
        )
        require(
            0 <= volume.min <= volume.max <= LARGEST_VOLUME, "product.volume", "Send finite limits with 0 ≤ min ≤ max."
        )
        require(0 <= total.min <= total.max, "product.total", "Send limits with 0 ≤ min ≤ max.")
        require(0 <= self.consumed <= total.max * (1 + 1e-12), "product.consumed", "Send a volume from 0 to total.max.")
        least, most = self.consumed + dates * volume.min, self.consumed + dates * volume.max
        reach = f"With {dates} dates left and {self.consumed:g} consumed, the total runs from {least:g} to {most:g}"
        require(total.min <= most * (1 + 1e-12), "product.total.min", f"{reach}: send a minimum that can be reached.")
        require(least <= total.max * (1 + 1e-12), "product.total.max", f"{reach}: send a maximum that can be kept.")

    def on_axis(self, axis: TimeAxis, field: str) -> Self:
        maturity = axis.maturity(self.maturity, f"{field}.maturity")
        times = axis.schedule(self.times, maturity, f"{field}.times")
        if self.total and isinstance(self.consumed, _Unstated) and times and times[0] <= -SAME_TIME:
            axis.warn(f"Some of {field}.times have passed and consumed is not given, so it was taken to be 0.")
        return with_changes(self, field, maturity=maturity, times=times)

    def schedule(self, market: EquityMarket, origin: float) -> Schedule:
        return Schedule(self.times)

    def contract(self, market: EquityMarket, timeline: Timeline, purpose: Purpose) -> Contract:
        require(len(market.assets) == 1, "market.assets", "A swing contract is on one asset: send one.")
        delivers = timeline.on(self.times)
        has_volatility = market.variance_row is not None
        if purpose.degree is not None:
            terms = polynomial([_LEVEL, _VOLATILITY][: 1 + has_volatility], purpose.degree)
        else:
            terms = spline(_LOG_LEVEL, 9 if purpose.exposure else 5) + polynomial([_SHARE], 1)
            terms += tensor(polynomial([_LOG_LEVEL], 3), polynomial([_VOLATILITY], 2)) if has_volatility else []
        scale = self.strike or float(purpose.reference.spots[0])
        constants = [
            option_sign(self.option_type),
            self.strike,
            scale,
            self.volume.max or 1.0,
            market.variance_row or 0,
        ]
        return Contract(
            kernel=observe,
            constants=np.array(constants, dtype=np.float64),
            table=market.discount(timeline.times)[:, np.newaxis],
            machine=_volume_machine(delivers.tobytes(), self.volume, self.total or Limits(), self.consumed),
            basis=make_basis(terms),
            regressors=3 + has_volatility,
            nanoseconds=2.0,
            fitting=Fitting(is_always_free=True, variant="plain" if purpose.degree else ""),
            report=Report(
                tail_variance=float(market.typical_variances(self.maturity)[0]),
                delivers=delivers,
                idle_quantity=self.volume.min * (1 + 1e-12),
            ),
        )


@functools.lru_cache(maxsize=4)  # every bump for the Greeks asks for the same machine
def _volume_machine(delivery_flags: bytes, volume: Limits, total: Limits, consumed: float) -> Machine:
    """A state's label is its room: the units that may still be taken. It must still take room - slack of them."""
    delivers = np.frombuffer(delivery_flags, dtype=np.bool_)
    dates, daily_range = int(delivers.sum()), volume.max - volume.min
    dates_after = dates - np.cumsum(delivers)

    def units(limit: float) -> float:
        flexible = (limit - consumed - dates * volume.min) / daily_range if daily_range else 0.0
        return round(min(max(flexible, 0.0), dates), _DIGITS)

    slack = units(total.max) - units(total.min)

    def moves(event: int, room: Floats) -> tuple[Floats, Floats]:
        taken, later = np.full((len(room), 4), np.nan), dates_after[event]
        if not delivers[event]:
            taken[:, 0] = 0.0
            return taken, room[:, np.newaxis] - taken
        need = (room - slack).round(_DIGITS)
        least, most = (need - later).clip(0, 1), room.clip(0, 1)
        onto_room = np.where(room < later + 1, room % 1, np.nan)
        onto_need = np.where(need > 0, need % 1, np.nan)
        taken[:] = np.stack([least, onto_room, onto_need, most], axis=1).round(_DIGITS)
        taken[:, 1:][~((taken[:, 1:] > taken[:, :1]) & (taken[:, 1:] <= taken[:, 3:]))] = np.nan
        taken[taken[:, 2] == taken[:, 1], 2] = np.nan
        taken[:, 1:3][taken[:, 1:3] == taken[:, 3:]] = np.nan
        left = (room[:, np.newaxis] - taken).round(_DIGITS)
        # Once the minimum is met, room beyond the dates that are left is worth nothing, and those states are one.
        left = np.where(left <= slack + 10.0**-_DIGITS, np.minimum(left, later), left)
        return volume.min + daily_range * taken, left + 0.0

    return general_machine(len(delivers), units(total.max), moves)


@product_kernel
def observe(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    sign, scale, discount = constants[_SIGN], constants[_SCALE], date[0]
    strike, log_scale, unit = constants[_STRIKE] / scale, math.log(scale), discount * scale * constants[_VOLUME]
    log_level, level = record[REGRESSORS + _LOG_LEVEL], record[REGRESSORS + _LEVEL]
    for lane in range(TILE):
        log_level[lane] = factors[0, lane] - log_scale
        level[lane] = exp(log_level[lane])
    for lane in range(TILE):
        # Values grow with the level. In units that grow too, a few high paths cannot take over the fit.
        size = 0.5 * (1.0 + level[lane])
        record[PAYOFF, lane] = discount * scale * sign * (level[lane] - strike)
        record[RIGHT, lane], record[UNIT, lane] = FREE, unit * size
        record[REGRESSORS + _SHARE, lane] = level[lane] / size
    variance_row = int(constants[_VARIANCE_ROW])
    for lane in range(TILE if variance_row else 0):
        record[REGRESSORS + _VOLATILITY, lane] = math.sqrt(larger(factors[variance_row, lane], 0.0))
