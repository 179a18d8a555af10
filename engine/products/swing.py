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
from engine.interfaces.view import Observed
from engine.kernels.basis import make_basis, polynomial, spline, tensor
from engine.kernels.columns import Column, Columns, Row, Rows
from engine.kernels.compiler import product_kernel
from engine.kernels.layout import FREE, PAYOFF, REGRESSORS, RIGHT, TILE, UNIT
from engine.kernels.machine import Machine, general_machine
from engine.kernels.maths import exp, larger
from engine.market.amounts import LARGEST_AMOUNT
from engine.market.equity import EquityMarket
from engine.market.schedules import Time, Timetable
from engine.market.time_axis import TimeAxis
from engine.products.moving_rates import with_rates
from engine.products.terms import option_sign, require_maturity, require_within_life

LARGEST_VOLUME = 1e15  # on one date

_DIGITS = 9  # of the daily range; volumes closer than this are one state
_WITH_ROUNDING = 1 + 1e-12  # a sum of volumes that meets a limit exactly must not miss it by rounding
# Every state has its own fit, so pieces are dear. An exposure needs the value itself, not only its differences.
_PIECES, _EXPOSURE_PIECES = 5, 9
_NANOSECONDS = 2.0  # the cost model's, per path and time


class _Constants(Columns):
    sign: Column  # 1 for a call, -1 for a put
    strike: Column
    scale: Column  # a typical price: the strike, or today's spot if that is 0
    volume: Column  # a typical volume on one date
    variance_row: Column  # the factor that holds a stochastic variance; 0 for none


class _Date(Columns):
    discount: Column


class _Regressors(Rows):
    log_level: Row
    level: Row  # spot / scale
    share: Row  # the level, in the units of the fit: a value that is linear in the spot is linear in this
    volatility: Row  # only under stochastic volatility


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
    currency: str | None = None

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
        require(
            0 <= self.consumed <= total.max * _WITH_ROUNDING, "product.consumed", "Send a volume from 0 to total.max."
        )
        least, most = self.consumed + dates * volume.min, self.consumed + dates * volume.max
        reach = f"With {dates} dates left and {self.consumed:g} consumed, the total runs from {least:g} to {most:g}"
        require(
            total.min <= most * _WITH_ROUNDING, "product.total.min", f"{reach}: send a minimum that can be reached."
        )
        require(least <= total.max * _WITH_ROUNDING, "product.total.max", f"{reach}: send a maximum that can be kept.")

    def on_axis(self, axis: TimeAxis, field: str) -> Self:
        maturity = axis.maturity(self.maturity, f"{field}.maturity")
        times = axis.schedule(self.times, maturity, f"{field}.times")
        if self.total and isinstance(self.consumed, _Unstated) and times and times[0] <= -SAME_TIME:
            axis.warn(f"Some of {field}.times have passed and consumed is not given, so it was taken to be 0.")
        return with_changes(self, field, maturity=maturity, times=times)

    def observes(self) -> Observed:
        return Observed(self.currency, reads_assets=True)

    def schedule(self, market: EquityMarket, origin: float) -> Schedule:
        return Schedule(self.times)

    def contract(self, market: EquityMarket, timeline: Timeline, purpose: Purpose) -> Contract:
        require(len(market.assets) == 1, "market.assets", "A swing contract is on one asset: send one.")
        delivers = timeline.on(self.times)
        has_volatility = market.variance_row is not None
        if purpose.degree is not None:
            terms = polynomial(
                [_Regressors.level, _Regressors.volatility] if has_volatility else [_Regressors.level], purpose.degree
            )
        else:
            terms = spline(_Regressors.log_level, _EXPOSURE_PIECES if purpose.exposure else _PIECES) + polynomial(
                [_Regressors.share], 1
            )
            terms += (
                tensor(polynomial([_Regressors.log_level], 3), polynomial([_Regressors.volatility], 2))
                if has_volatility
                else []
            )
        constants = _Constants.vector(
            sign=option_sign(self.option_type),
            strike=self.strike,
            scale=self.strike or float(purpose.reference.spots[0]),
            volume=self.volume.max or 1.0,
            variance_row=market.variance_row or 0,
        )
        contract = Contract(
            kernel=observe,
            constants=constants,
            table=_Date.table(len(timeline.times), discount=market.discount(timeline.times)),
            machine=_volume_machine(delivers.tobytes(), self.volume, self.total or Limits(), self.consumed),
            basis=make_basis(terms),
            regressors=_Regressors.size if has_volatility else _Regressors.volatility,
            nanoseconds=_NANOSECONDS,
            fitting=Fitting(is_always_free=True, variant="plain" if purpose.degree else ""),
            report=Report(
                tail_variance=float(market.typical_variances(self.maturity)[0]),
                delivers=delivers,
                idle_quantity=self.volume.min * _WITH_ROUNDING,
            ),
        )
        return with_rates(contract, market, purpose)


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
        """The choices are the least, the two that land on a kink, and the most. NaN marks one that is not needed."""
        later = dates_after[event]
        if not delivers[event]:
            taken = np.tile([0.0, np.nan, np.nan, np.nan], (len(room), 1))
            return taken, room[:, np.newaxis] - taken
        need = (room - slack).round(_DIGITS)
        least, most = (need - later).clip(0, 1).round(_DIGITS), room.clip(0, 1).round(_DIGITS)
        onto_room = np.where(room < later + 1, room % 1, np.nan).round(_DIGITS)
        onto_need = np.where(need > 0, need % 1, np.nan).round(_DIGITS)
        onto_need[onto_need == onto_room] = np.nan
        onto_kinks = [np.where((least < onto) & (onto < most), onto, np.nan) for onto in (onto_room, onto_need)]
        taken = np.stack([least, *onto_kinks, np.where(most > least, most, np.nan)], axis=1)
        left = (room[:, np.newaxis] - taken).round(_DIGITS)
        # Once the minimum is met, room beyond the dates that are left is worth nothing, and those states are one.
        left = np.where(left <= slack + 10.0**-_DIGITS, np.minimum(left, later), left)
        return volume.min + daily_range * taken, left + 0.0  # which turns a label of -0.0 into 0.0

    return general_machine(len(delivers), units(total.max), moves)


@product_kernel
def observe(constants: Floats, date: Floats, factors: Floats, memory: Floats, loadings: Floats, record: Floats) -> None:
    sign, scale, discount = constants[_Constants.sign], constants[_Constants.scale], date[_Date.discount]
    strike, log_scale = constants[_Constants.strike] / scale, math.log(scale)
    unit = discount * scale * constants[_Constants.volume]
    log_level, level = record[REGRESSORS + _Regressors.log_level], record[REGRESSORS + _Regressors.level]
    for lane in range(TILE):
        log_level[lane] = factors[0, lane] - log_scale
        level[lane] = exp(log_level[lane])
    for lane in range(TILE):
        # Values grow with the level. In units that grow too, a few high paths cannot take over the fit.
        size = 0.5 * (1.0 + level[lane])
        record[PAYOFF, lane] = discount * scale * sign * (level[lane] - strike)
        record[RIGHT, lane], record[UNIT, lane] = FREE, unit * size
        record[REGRESSORS + _Regressors.share, lane] = level[lane] / size
    variance_row = int(constants[_Constants.variance_row])
    for lane in range(TILE if variance_row else 0):
        record[REGRESSORS + _Regressors.volatility, lane] = math.sqrt(larger(factors[variance_row, lane], 0.0))
