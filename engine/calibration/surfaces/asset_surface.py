"""One asset's surface as the fits take it: by strike, searched for arbitrage, and cut into buckets of vega."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.base.arrays import SAME_TIME, Floats, Integers
from engine.base.errors import InputError, require
from engine.calibration.fit import Bucket, Setting
from engine.calibration.shelf import kept
from engine.calibration.surfaces.delta_strikes import struck
from engine.calibration.surfaces.repair import Repair, examined, repaired, slips
from engine.execution.cost import check_work
from engine.market.delta_surface import DeltaSurface, Surface
from engine.market.surface import VolatilitySurface
from engine.market.time_axis import TimeAxis
from engine.models.equity import EquityModel
from engine.models.forwards import split_forward
from engine.models.local_volatility import MATERIAL_ERROR
from engine.results import FittedQuote

MOST_BUCKETS = 24
"""Of vega, among all of a market's surfaces: each costs a sweep of the paths. Beyond it neighbours share one."""

MOST_SOLVING_SECONDS = 10.0
"""By the cost model, for a market's deltas, repairs and fits, which come before its work can be held to a limit."""

# A finite bump of one expiry must stay well clear of its neighbours' variances, and above rounding.
_LEAST_BUMP, _MOST_BUMP, _SHARE_OF_ROOM = 2e-4, 0.01, 0.2
# Times the line through its neighbours, which a smile lies under or near; and within so many standard deviations.
_HUMP, _HUMP_REACH = 1.15, 3.0
# The cost model's: to look for arbitrage, to repair it, and to find the strikes of deltas.
_SECONDS_PER_EXPIRY, _SECONDS_PER_QUOTE = 5e-4, 2e-5
_REPAIR_SECONDS_PER_EXPIRY, _REPAIR_SECONDS_PER_QUOTE = 3e-3, 3e-4
_SECONDS_PER_DELTA, _SECONDS_PER_STRANGLE_LEG = 3e-5, 1e-3


def by_strike(quoted: Surface, model: EquityModel, index: int) -> VolatilitySurface:
    """The surface of the `model`'s asset number `index`, whose yield stands for the foreign rate."""
    if not isinstance(quoted, DeltaSurface):
        return quoted
    forwards = np.add(*split_forward(model, index, quoted.times, quoted.times[-1]))
    foreign_discounts = forwards * model.discount(quoted.times) / model.assets[index].spot
    return struck(quoted, forwards, foreign_discounts, f"market.assets.{index}.volatility")


def _placing_seconds(quoted: Surface) -> float:
    if not isinstance(quoted, DeltaSurface):
        return 0.0
    each = _SECONDS_PER_STRANGLE_LEG if quoted.butterfly_type == "market" else _SECONDS_PER_DELTA
    return each * len(quoted.times) * len(quoted.pillars)


def _repair_seconds(surface: VolatilitySurface) -> float:
    return _REPAIR_SECONDS_PER_EXPIRY * len(surface.times) + _REPAIR_SECONDS_PER_QUOTE * len(surface.cells.rows)


def admit(seconds: float, setting: Setting, field: str) -> None:
    message = "The market has too many quotes to repair or to fit: send fewer expiries or strikes."
    require(seconds <= MOST_SOLVING_SECONDS, field, message)
    check_work(seconds, setting.run, field)


@dataclass(frozen=True)
class AssetSurface:
    """`surface` is the `quoted` one by strike, and `forwards` are per time."""

    index: int
    quoted: Surface
    surface: VolatilitySurface
    forwards: Floats
    repair: Repair
    axis: TimeAxis

    @classmethod
    def of(
        cls, quoted: Surface, model: EquityModel, index: int, setting: Setting, *, has_floor: bool, spent: float = 0.0
    ) -> Self:
        """Refuses a quote that is far out, if the trade depends on it.

        With `has_floor`, the model keeps the spot above the cash dividends that are still to come. `spent` is the
        `solving_seconds` of the market's other surfaces so far.
        """
        field = f"market.assets.{index}"
        risky, escrow = split_forward(model, index, quoted.times, quoted.times[-1])
        message = "Up to the surface's last time they must be worth less than the spot."
        require(risky[0] > 0, f"{field}.dividends", message)
        admit(spent := spent + _placing_seconds(quoted), setting, f"{field}.volatility")
        surface, forwards, floors = by_strike(quoted, model, index), risky + escrow, escrow * has_floor
        repair = kept(examined, surface, forwards, floors)
        if repair.has_arbitrage:
            admit(spent + _repair_seconds(surface), setting, f"{field}.volatility")
            repair = kept(repaired, surface, forwards, floors)
        found = cls(index, quoted, surface, forwards, repair, setting.axis)
        if repair.fault and not (len(found.rows) and setting.horizon <= found.last_time + SAME_TIME):
            raise InputError(found._fault_field, f"{found._fault_text} Check it and its neighbours, or send null.")
        return found

    @property
    def field(self) -> str:
        return f"market.assets.{self.index}.volatility"

    @functools.cached_property
    def sound(self) -> VolatilitySurface:
        """The `surface` itself, if no quote had to move."""
        is_same = np.array_equal(self.repair.values, self.surface.cells.values)
        return self.surface if is_same else self.surface.with_values(self.repair.values)

    def shifted(self, model: EquityModel, shifts: Floats) -> VolatilitySurface:
        """`shifts` are per time. Each quote keeps the repair's move, and a delta finds its strike anew in `model`."""
        surface = by_strike(self.quoted.shifted_by_time(shifts.tolist()), model, self.index)
        if self.sound is self.surface:
            return surface
        return surface.with_values(surface.cells.values + (self.repair.values - self.surface.cells.values))

    @functools.cached_property
    def rows(self) -> Integers:
        """Those of the surface that have quotes in use."""
        return np.unique(self.surface.cells.rows[~np.isnan(self.repair.values)])

    def rows_up_to(self, horizon: float) -> Integers:
        """Those that bear on a trade which ends then."""
        times = np.asarray(self.surface.times, dtype=np.float64)[self.rows]
        return self.rows[: np.searchsorted(times, horizon - SAME_TIME) + 1]

    @property
    def last_time(self) -> float:
        return self.surface.times[int(self.rows[-1])]

    @property
    def placing_seconds(self) -> float:
        """To find the strikes of any deltas."""
        return _placing_seconds(self.quoted)

    @property
    def solving_seconds(self) -> float:
        return self.placing_seconds + self.repair.has_arbitrage * _repair_seconds(self.surface)

    @property
    def seconds(self) -> float:
        search = _SECONDS_PER_EXPIRY * len(self.surface.times) + _SECONDS_PER_QUOTE * len(self.repair.values)
        return search + self.solving_seconds

    def expiry(self, row: int) -> str:
        """By its date, if it has one."""
        time = self.surface.times[row]
        return str(self.axis.date_of(time) or f"time {time:.6g}")

    def name(self, cell: int) -> str:
        row, column = self.surface.cells.rows[cell], self.surface.cells.columns[cell]
        return f"{self.expiry(row)} and {self.quoted.pillar(row, column)}"

    def report(self, cells: Integers, values: Floats) -> tuple[FittedQuote, ...]:
        """`values` are the model's for the `cells`, and NaN for those that were left out."""
        pairs = zip(cells.tolist(), self.surface.cells.values[cells].tolist(), values.tolist(), strict=True)
        return tuple(
            FittedQuote(self.name(cell), quote, None if math.isnan(value) else value) for cell, quote, value in pairs
        )

    def warnings(self) -> Iterator[str]:
        if self.repair.fault:
            yield (
                f"{self._fault_field}: {self._fault_text} The trade ends before it, so the quotes after "
                f"{self.expiry(self.rows[-1])} were left out."
            )
        cells = self.surface.cells
        for cell in slips(cells.values).tolist():
            if cells.rows[cell] == cells.rows[cell + 1] and not np.isnan(self.repair.values[cell]):
                yield (
                    f"{self.field} jumps from {cells.values[cell]:.4g} at {self.name(cell)} to "
                    f"{cells.values[cell + 1]:.4g} at the next strike: check both for a slipped digit."
                )
                return
        yield from self._humps()

    def _humps(self) -> Iterator[str]:
        """At most one warning. Between strikes that are far apart, a quote can be much too high and no arbitrage."""
        cells, live = self.surface.cells, np.flatnonzero(~np.isnan(self.repair.values))
        rows, values = cells.rows[live], self.repair.values[live]
        points = np.log(cells.strikes[live] / self.forwards[rows])
        inner = 1 + np.flatnonzero(rows[:-2] == rows[2:])
        share = (points[inner] - points[inner - 1]) / (points[inner + 1] - points[inner - 1])
        line = values[inner - 1] + share * (values[inner + 1] - values[inner - 1])
        deviations = line * np.sqrt(np.asarray(self.surface.times, dtype=np.float64)[rows[inner]])
        heights = values[inner] / line * (np.abs(points[inner]) < _HUMP_REACH * deviations)
        if heights.max(initial=0.0) > _HUMP:
            cell, between = int(live[inner[heights.argmax()]]), line[heights.argmax()]
            yield (
                f"{self.field} has {cells.values[cell]:.4g} at {self.name(cell)}, where the strikes on either side "
                f"give {between:.4g}. It was used: check all three."
            )

    def moves(self, last_row: int) -> Iterator[str]:
        """A warning of material repairs up to that row."""
        cells = self.surface.cells
        moves = np.where(cells.rows <= last_row, np.nan_to_num(self.repair.values - cells.values), 0.0)
        if count := int((np.abs(moves) > MATERIAL_ERROR).sum()):
            cell = int(np.argmax(np.abs(moves)))
            yield (
                f"{self.field} has arbitrage, and was repaired. Of the quotes that the trade depends on, {count} moved "
                f"by over {100 * MATERIAL_ERROR:g} volatility points, and that at {self.name(cell)} by "
                f'{100 * moves[cell]:+.2f}: see "calibration".'
            )

    def buckets(self, rows: Integers, most: int) -> Iterator[Bucket]:
        """Of vega, for a model that reads the `sound` surface as it stands."""
        cells, times = self.sound.cells, np.asarray(self.surface.times, dtype=np.float64)
        smiles = (
            (self.forwards[row], cells.strikes[cells.rows == row], cells.values[cells.rows == row]) for row in rows
        )
        at_the_money = np.array([np.interp(*smile) for smile in smiles])
        rises = np.diff(at_the_money**2 * times[rows], prepend=0.0, append=np.inf)
        room = np.minimum(rises[:-1], rises[1:]) / (2 * at_the_money * times[rows])
        for name, group in self.groups(rows, most):
            size = float(np.clip(_SHARE_OF_ROOM * room[np.isin(rows, group)].min(), _LEAST_BUMP, _MOST_BUMP))
            shifts = np.isin(np.arange(len(times)), group).astype(np.float64)
            yield Bucket(name, shifts, size, room=float(cells.values.min()) / 2)

    def groups(self, rows: Integers, most: int) -> Iterator[tuple[str, Integers]]:
        """At most `most` runs of the `rows`, each with its name as a bucket of vega."""
        for group in np.array_split(rows, min(len(rows), most)):
            first, last = (self.expiry(row) for row in group[[0, -1]])
            yield first if len(group) == 1 else f"{first} to {last}", group

    @property
    def _fault_field(self) -> str:
        cells, (cell, _) = self.surface.cells, self.repair.fault or (0, "")
        return f"{self.field}.{self.quoted.place(cells.rows[cell], cells.columns[cell])}"

    @property
    def _fault_text(self) -> str:
        cell, reason = self.repair.fault or (0, "")
        quote = self.surface.cells.values[cell]
        return f"The quote at {self.name(cell)}, {quote:.4g}, is too far out to repair: {reason}."
