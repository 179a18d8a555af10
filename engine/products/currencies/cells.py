"""The crossed flows as the kernel's cells, and the notes that keep what a path has fixed of them."""

import numpy as np

from engine.base.arrays import SAME_TIME, Flags, Floats, Integers
from engine.base.errors import require
from engine.interfaces.product import Timeline
from engine.products.currencies.crossed import Crossed
from engine.products.currencies.layout import FEWEST_ROWS, Cell, Exponent, Memory, Note
from engine.products.currencies.readings import Log
from engine.products.rates.cells import slots_for
from engine.products.rates.position import Position

_MOST_CELLS = 500_000  # about 100 MB


def exponents(constant: Floats, source: Integers | int, loadings: Floats) -> Floats:
    """[item, column]: each `Exponent`, and its `loadings` [item, row]."""
    return np.hstack([Exponent.table(len(constant), constant=constant, source=source), loadings])


class Cells:
    """`deflator_row` is that of the own currency, which the sweeps apply."""

    def __init__(
        self, crossed: Crossed, position: Position, timeline: Timeline, is_exposure: bool, deflator_row: int
    ) -> None:
        self._crossed, self._timeline, self._position = crossed, timeline, position
        flows, rights = crossed.flows, position.rights
        # Terms are dated from today, also when theta has moved the valuation time.
        self._dated = dated = np.append(0.0, timeline.event_times[1:])
        self._is_held = position.is_held(flows, dated, is_exposure)
        self._offered, self._carried = np.zeros((2, *self._is_held.shape))
        if rights is not None:
            index = np.searchsorted(rights.times, dated - SAME_TIME)
            has_rights = index < len(rights.times)
            self._offered[has_rights] = rights.taken(flows, rights.times[index[has_rights]])
            self._carried = rights.carry(flows, dated)
        self._is_read: Flags = self._is_held | (self._offered != 0) | (self._carried != 0)
        self._deflator = np.eye(crossed.loadings.shape[-1])[deflator_row]
        self._lay_out_memory()

    def _lay_out_memory(self) -> None:
        """An exponent takes a row from its first reading, if that is before its flow's last valuation."""
        readings, is_read = self._crossed.readings, self._is_read
        last_read = np.where(is_read, self._dated[:, np.newaxis], -np.inf).max(axis=0)
        is_noted = (readings.kind != Log.AT_HOME) & (readings.time < last_read[readings.flow] - SAME_TIME)
        self._noted = noted = readings.at(is_noted)
        self._begins = np.full((Log.AT_HOME, len(last_read)), np.inf)
        np.minimum.at(self._begins, (noted.kind, noted.flow), noted.time)
        remembered = np.nonzero(np.isfinite(self._begins))
        self._row = np.full(self._begins.shape, Memory.zero)
        self._row[remembered] = Memory.size + slots_for(self._begins[remembered], last_read[remembered[1]])

    @property
    def memory_rows(self) -> int:
        """Beyond those that `Memory` names."""
        return max(int(self._row.max(initial=0)) + 1 - Memory.size, 0)

    @property
    def rows(self) -> Integers:
        """The factors that any cell or note reads, the most used first."""
        loads = (self._crossed.loadings[:, Log.WEIGHT] != self._deflator) | (self._crossed.loadings[:, Log.GROWTH] != 0)
        uses = loads[self._is_read].sum(axis=0) + (self._noted.weights != 0).sum(axis=0)
        return np.argsort(-uses, kind="stable")[: max(np.count_nonzero(uses), FEWEST_ROWS)]

    @property
    def held_today(self) -> float:
        return float(self._is_held[0] @ self._crossed.values)

    @property
    def offered_today(self) -> float:
        return float(self._offered[0] @ self._crossed.values)

    def notes(self, rows: Integers) -> tuple[Integers, Floats]:
        """How many there are at each time, and the block."""
        kind, flow, time, weights = self._noted
        order, target = np.argsort(time, kind="stable"), self._row[kind, flow]
        source = np.where(time > self._begins[kind, flow], target, Memory.zero)
        notes = np.hstack([Note.table(len(time), target=target), exponents(0 * time, source, weights[:, rows])])
        return np.bincount(self._timeline.index(time), minlength=len(self._timeline.times)), notes[order].ravel()

    def cells(self, rows: Integers) -> tuple[Integers, Floats]:
        """How many there are at each event, and the block."""
        crossed, position, flows = self._crossed, self._position, self._crossed.flows
        sure = np.bincount(crossed.alike, crossed.sure, len(crossed.sure))
        # Part 0 of a flow is its linear part, and the others are its options.
        sizes = np.vstack([np.abs(sure) + np.abs(crossed.floating), crossed.option_size])
        count = self._is_read.sum(axis=0) @ (sizes != 0).sum(axis=0)
        require(count <= _MOST_CELLS, "product", "It has too many periods and dates: send fewer.")
        event, part, flow = np.nonzero(self._is_read[:, np.newaxis] & (sizes != 0))
        strike = np.vstack([np.ones(len(flows.paid)), crossed.option_strike])[part, flow]
        survival = np.ones(len(self._dated)) if position.survival is None else position.survival(self._dated)
        held = self._is_held[event, flow] / survival[event]
        cells = Cell.table(
            len(event),
            sure=sure[flow] * (part == 0),
            floating=np.vstack([crossed.floating, crossed.option_size])[part, flow] * strike,
            sign=np.vstack([np.zeros(len(flows.paid)), crossed.option_sign])[part, flow],
            deviation=crossed.deviations[event, flow],
            offered=self._offered[event, flow],
            carried=self._carried[event, flow],
            kept=held * (not position.is_option),
            taken=held * (0.0 if position.rights is None else position.rights.sign),
            none_from=flows.none_from[flow],
            share_per_year=1 / (flows.none_from - flows.whole_until)[flow],
        )
        source = np.where(self._dated[event] > self._begins[:, flow] + SAME_TIME, self._row[:, flow], Memory.zero)
        constant, loadings = crossed.constants[event, :, flow].T, crossed.loadings[event, :, flow].swapaxes(0, 1)
        weight = exponents(constant[Log.WEIGHT], source[Log.WEIGHT], (loadings[Log.WEIGHT] - self._deflator)[:, rows])
        growth = exponents(constant[Log.GROWTH] - np.log(strike), source[Log.GROWTH], loadings[Log.GROWTH][:, rows])
        return np.bincount(event, minlength=len(self._dated)), np.hstack([cells, weight, growth]).ravel()
