"""The flows that are valued one by one on a path: options, coupons that have begun to be fixed, and broken periods."""

import heapq
from typing import NamedTuple

import numpy as np

from engine.base.arrays import SAME_TIME, Flags, Floats, Integers
from engine.base.errors import require
from engine.interfaces.product import Timeline
from engine.kernels.columns import Columns
from engine.market.rates import Spreads
from engine.products.rates.factors import paired, variance_of
from engine.products.rates.forecast import LEAST_DEVIATION, Forecast
from engine.products.rates.growth import expected_growth
from engine.products.rates.layout import Cell, Memory, Reset
from engine.products.rates.series import Valuer

_MOST_CELLS = 1_000_000  # about 100 MB


class Live(NamedTuple):
    """The flows that may still be paid. `worth` has their amounts discounted to today, per unit of notional."""

    paid: Floats
    whole_until: Floats
    none_from: Floats
    worth: Forecast

    def has_begun(self, times: Floats) -> Flags:
        """[time, flow]: whether its value depends on the path's history."""
        growth = self.worth.growth
        return np.asarray((growth.power != 0) & (times[:, np.newaxis] > growth.begins + SAME_TIME))


class Cells:
    """Lays out `Cell`s at the valuer's times, and the memory that they read. `is_valued` is [event, flow]."""

    def __init__(self, live: Live, valuer: Valuer, is_valued: Flags) -> None:
        self._live, self._valuer = live, valuer
        reads = is_valued & live.has_begun(valuer.times)
        reads[0] = False
        self._remembered = np.flatnonzero(reads.any(axis=0))
        last_read = valuer.times[len(reads) - 1 - reads[::-1, self._remembered].argmax(axis=0)]
        # A row is taken until its last reset too, which may come after its last reading.
        last_read = np.maximum(last_read, live.worth.growth.fixed_at[self._remembered])
        self._row = np.full(len(live.paid), Memory.one)
        self._row[self._remembered] = Memory.size + slots_for(live.worth.growth.begins[self._remembered], last_read)

    @property
    def memory(self) -> Floats:
        return np.append(Memory.start(one=1.0), np.ones(max(self._row.max(initial=0) + 1 - Memory.size, 0)))

    def resets(self, timeline: Timeline) -> tuple[Integers, Floats]:
        """How many there are at each time, and the block. Each keeps an expected growth whole as its form changes."""
        market, (which, times) = self._valuer.market, self._live.worth.growth.at(self._remembered).breaks()
        is_due = times <= timeline.times[-1] + SAME_TIME
        flows, times = self._remembered[which[is_due]], times[is_due]
        growth, spread = self._live.worth.growth.at(flows), market.spreads(self._valuer.origin, times)
        before, after = (
            expected_growth(market, growth, self._live.paid[flows], times, spread, is_after)
            for is_after in (False, True)
        )
        source = np.where(times > growth.begins + SAME_TIME, self._row[flows], Memory.one)
        columns = {"target": self._row[flows], "source": source, **before.less(after).columns()}
        return _packed(Reset, len(timeline.times), timeline.index(times), columns)

    def block(self, linear: Floats, options: Floats, kept: float, taken: float) -> tuple[Integers, Floats]:
        """How many cells each event has, and the block, for so much [event, flow] of each flow and of its options."""
        live, valuer, worth = self._live, self._valuer, self._live.worth
        # Part 0 of a flow is its linear part, and the others are its options.
        sizes = np.stack([linear, *(options * (size != 0) for size in worth.option_size)])
        part, event, flow = np.nonzero(sizes)
        now, paid, growth = valuer.times[event], live.paid[flow], worth.growth.at(flow)
        spread = Spreads(*(column[event] for column in vars(valuer.spread).values()))
        # Memory is reset before it is read, so a growth that reads it has the form that holds from now on.
        has_begun = now > growth.begins + SAME_TIME
        exponent = expected_growth(valuer.market, growth, paid, now, spread, has_begun)
        loading = valuer.market.loadings(now, paid)
        weight = (
            sizes[part, event, flow] * np.exp(-0.5 * variance_of(loading, spread.variance)) / valuer.discount[event]
        )
        strike, sign, floating = (
            np.vstack([first, others])[part, flow]
            for first, others in (
                (np.ones(len(live.paid)), worth.option_strike),
                (np.zeros(len(live.paid)), worth.option_sign),
                (worth.floating, worth.option_size),
            )
        )
        variance = growth.covariances(valuer.market, now, paid)[0] if part.any() else np.zeros(len(now))
        columns = {
            "sure": weight * worth.sure[flow] * (part == 0),
            "floating": weight * floating * strike,
            **paired("loading", loading),
            "source": np.where(has_begun, self._row[flow], Memory.one),
            **exponent._replace(constant=exponent.constant - np.log(strike)).columns(),
            "sign": sign,
            "deviation": np.abs(growth.power) * np.sqrt(variance) + LEAST_DEVIATION,
            "kept": np.full(len(now), kept),
            "taken": np.full(len(now), taken),
            "none_from": live.none_from[flow],
            "share_per_year": 1 / (live.none_from - live.whole_until)[flow],
        }
        return _packed(Cell, len(valuer.times), event, columns)


def slots_for(starts: Floats, ends: Floats) -> Integers:
    """The fewest numbers such that no two spans that meet have the same."""
    slots, in_use = np.zeros(len(starts), dtype=np.int64), list[tuple[float, int]]()
    for span in np.argsort(starts, kind="stable").tolist():
        is_free = in_use and in_use[0][0] < starts[span] - SAME_TIME
        slots[span] = slot = heapq.heappop(in_use)[1] if is_free else len(in_use)
        heapq.heappush(in_use, (float(ends[span]), slot))
    return slots


def _packed(layout: type[Columns], rows: int, row: Integers, columns: dict[str, Floats]) -> tuple[Integers, Floats]:
    """Items that each belong to a `row`, side by side in their rows: how many each row has, and the block."""
    counts, order = np.bincount(row, minlength=rows), np.argsort(row, kind="stable")
    require(rows * counts.max() <= _MOST_CELLS, "product", "It has too many periods and dates: send fewer.")
    place = np.arange(len(row)) - (np.cumsum(counts) - counts)[row[order]]
    packed = np.zeros((rows, counts.max(), layout.size))
    packed[row[order], place] = layout.table(len(row), **columns)[order]
    return counts, packed
