"""The constants and the table that the kernel of several currencies reads."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from engine.base.arrays import SAME_TIME, Flags, Floats, Integers
from engine.interfaces.product import Timeline
from engine.kernels.columns import Column
from engine.kernels.layout import MEMORY, NEVER, NO_RIGHT, REGRESSORS
from engine.market.rates import STATE, STATE_ROWS
from engine.products.currencies.cells import Cells
from engine.products.currencies.crossed import Crossed
from engine.products.currencies.holdings import Holdings
from engine.products.currencies.layout import NO_ROW, Constants, Date, Level, Memory, Part, Regressors
from engine.products.currencies.outlook import Outlook
from engine.products.currencies.readings import deflator_row, fx_row
from engine.products.rates import table as of_one_currency
from engine.products.rates.position import Rights

_HOUR = 1 / (365 * 24)
# The cost model's, per path.
_PER_PART, _PER_CELL, _PER_NOTE, _PER_OFFER, _PER_CONTROL = 0.8, 1.8, 0.3, 3.0, 8.0
# And to build: these only feed estimates.
_SECONDS_PER_PART, _SECONDS_PER_PASS, _SECONDS_PER_DATE, _SECONDS_PER_LOADING = 1.5e-3, 4e-3, 4e-5, 2e-8


class Table:
    """Filled in parts, each of which names its columns of `Date`. Values are fitted in a `unit` of the own currency."""

    def __init__(self, holdings: Holdings, unit: float, timeline: Timeline, is_exposure: bool) -> None:
        self._holdings, self._timeline, self._unit = holdings, timeline, unit
        market, position, events = holdings.market, holdings.position, timeline.event_times
        self._parts = {
            currency: of_one_currency.Table(
                replace(part, notional=unit / market.fx_spot(currency)), market.rates(currency), timeline, is_exposure
            )
            for currency, part in holdings.parts.items()
        }
        self._cells = None
        if crossed := holdings.crossed:
            self._cells = Cells(Crossed(crossed, market, events), position, timeline, is_exposure, deflator_row(market))
        self._columns: dict[str, Any] = {
            name: np.zeros(len(events) if kind is Column else (len(events), 0)) for name, kind in Date.fields.items()
        }
        discount = market.discount(events)
        conversions = [discount / market.rates(currency).discount(events) for currency in self._parts]
        self._columns.update(unit=unit * discount, conversions=np.reshape(conversions, (-1, len(events))).T)
        self._levels, self._has_control = np.zeros((0, Level.size)), False
        self._rows = self._cells.rows if self._cells else np.zeros(0, dtype=np.int64)
        if position.rights is not None:
            self._add_rights(position.rights)

    def _add_rights(self, rights: Rights) -> None:
        columns, dated = self._columns, np.append(0.0, self._timeline.event_times[1:])
        columns["chooser"] = np.append(rights.chooser, 0.0)[np.searchsorted(rights.times, dated - SAME_TIME)]
        columns.update(rights.offers(dated), has_carry=rights.has_carry(dated))

    def add_regressors(self, outlook: Outlook, is_random: Flags) -> None:
        """Each factor that `is_random` [row]. A rate is stated as a level, so that yesterday's fit still serves."""
        holdings, times = self._holdings, self._timeline.event_times
        market, ends = holdings.market, np.maximum(holdings.position.flows.paid.max(), times + _HOUR)
        offsets, is_fx = np.zeros((len(times), market.rows)), np.zeros(market.rows, dtype=np.bool_)
        is_state = is_fx.copy()
        for currency in holdings.currencies:
            rates, first = market.rates(currency), market.rate_row(currency)
            level = np.log(rates.discount(times) / rates.discount(ends)) / rates.loadings(times, ends)[:, 0]
            offsets[:, first + STATE], is_state[np.add(first, STATE_ROWS)] = level, True
            if (row := fx_row(market, currency)) is not None:
                is_fx[row] = True
        rows = np.flatnonzero((is_state | is_fx) & is_random[: market.rows])
        self._levels, offsets = Level.table(len(rows), row=rows, is_log=is_fx[rows]), offsets[:, rows]
        self._columns.update(offsets=offsets, deviation=outlook.deviations, hedge=outlook.hedges)

    def add_control(self, outlook: Outlook) -> None:
        self._rows, self._has_control = np.arange(self._holdings.market.rows), True
        self._columns["closes"], self._columns["opens"] = outlook.controls(self._rows)

    def arrays(self) -> tuple[Floats, Floats, Floats, float]:
        """The constants, the table [time, column], the memory, and the nanoseconds for each path and time."""
        market, parts, is_event = self._holdings.market, self._parts.values(), self._timeline.is_event
        constants, tables = [part.constants() for part in parts], [part.rows() for part in parts]
        own_memory = np.zeros(Memory.size - MEMORY + (self._cells.memory_rows if self._cells else 0))
        memories = [np.append(NEVER, part.memory) for part in parts]
        record = np.zeros(REGRESSORS + max((part.regressors for part in parts), default=0))
        layout = Part.table(
            len(parts),
            **_ranges("constant", [len(each) for each in constants]),
            **_ranges("column", [each.shape[1] for each in tables]),
            **_ranges("memory", [len(each) for each in memories], MEMORY + len(own_memory)),
            first_factor=[market.rate_row(currency) for currency in self._parts],
            fx_row=[NO_ROW if (row := fx_row(market, currency)) is None else row for currency in self._parts],
        )
        cell_counts, cells = self._cells.cells(self._rows) if self._cells else _none(is_event.sum())
        note_counts, notes = self._cells.notes(self._rows) if self._cells else _none(len(is_event))
        columns = {}
        for name, values in (self._columns | _ranges("cell", cell_counts)).items():
            columns[name] = np.zeros((len(is_event), *values.shape[1:]))
            columns[name][is_event] = values
        columns |= _ranges("note", note_counts) | {"of_parts": np.hstack([np.zeros((len(is_event), 0)), *tables])}
        memory, has_rights = np.concatenate([own_memory, *memories, record]), self._holdings.position.rights is not None
        vector = Constants.vector(
            deflator_row=deflator_row(market),
            record_row=MEMORY + len(memory) - len(record),
            has_rights=has_rights,
            has_control=self._has_control,
            parts=layout.ravel(),
            of_parts=np.concatenate([np.zeros(0), *constants]),
            levels=self._levels.ravel(),
            rows=self._rows,
            cells=cells,
            notes=notes,
        )
        per_event = _PER_PART * len(parts) + _PER_OFFER * has_rights + _PER_CONTROL * self._has_control
        total = per_event * is_event.sum() + _PER_CELL * cell_counts.sum() + _PER_NOTE * note_counts.sum()
        nanoseconds = sum(part.nanoseconds for part in parts) + float(total) / len(is_event)
        return vector, Date.table(len(is_event), **columns), memory, nanoseconds

    @property
    def set_up_seconds(self) -> float:
        """What it adds to the usual work of filling one table."""
        holdings, events = self._holdings, len(self._timeline.event_times)
        of_parts = sum(_SECONDS_PER_PART + part.set_up_seconds for part in self._parts.values())
        # The crossed flows take one pass back over their dates, and any rights one over all the flows.
        passes = [holdings.crossed, holdings.tranches if holdings.position.rights is not None else []]
        sizes = [sum(int(tranche.is_live.sum()) for tranche in tranches) for tranches in passes]
        per_loading = _SECONDS_PER_LOADING * holdings.market.rows
        return of_parts + sum(
            _SECONDS_PER_PASS + (size + events) * (_SECONDS_PER_DATE + per_loading * size) for size in sizes if size
        )

    @property
    def regressors(self) -> int:
        return Regressors.size + len(self._levels)

    @property
    def chooser(self) -> Floats:
        return np.asarray(self._columns["chooser"])

    @property
    def may_stop(self) -> Flags:
        return np.asarray(self._columns["right_past_hurdle"] != NO_RIGHT)

    def _converted(self, values: Sequence[float]) -> float:
        spots = [self._holdings.market.fx_spot(currency) for currency in self._parts]
        return float(self._columns["conversions"][0] @ np.multiply(spots, values))

    @property
    def value_held_today(self) -> float:
        of_parts = self._converted([part.value_held_today for part in self._parts.values()])
        return of_parts + (self._cells.held_today if self._cells else 0.0)

    @property
    def value_if_stopped_today(self) -> float:
        of_parts = self._converted([part.value_if_stopped_today for part in self._parts.values()])
        return of_parts + (self._cells.held_today + self._cells.offered_today if self._cells else 0.0)


def _ranges(name: str, sizes: Sequence[int] | Integers, first: int = 0) -> dict[str, Integers]:
    """Where things of these sizes lie, one after another."""
    edges = first + np.cumsum([0, *sizes])
    return {f"first_{name}": edges[:-1], f"last_{name}": edges[1:]}


def _none(times: int) -> tuple[Integers, Floats]:
    return np.zeros(times, dtype=np.int64), np.zeros(0)
