"""Trades on assets along paths: each is valued on a grid, and exercised as that grid says."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import engine
from validation.oracles.brownian import path_count
from validation.oracles.diffusions import Lognormal, diffusion_of
from validation.oracles.grid import Grid
from validation.oracles.netting import Marked, on_its_day
from validation.oracles.paths import walk
from validation.oracles.products import rules_of
from validation.oracles.reference import STILL, Floats
from validation.oracles.rules import ENDED

_EXERCISE_DATES, _ASIAN_DATES = 50, 12  # at resolution 1; an average stands still between its fixings
_BEFORE = 1e-6
_GRID_REFINEMENT = 1.5  # values are read far from today's spot, and there is only one solve to pay for


def _on_dates(option: engine.Option, diffusion: Lognormal, marks: Sequence[float], resolution: float) -> engine.Option:
    """An American as a Bermudan, whose wider region of exercise makes up for the moments that it misses."""
    start = max(option.exercise.start, 1 / 3650)
    count, fixings = (_ASIAN_DATES, option.average.fixings) if option.average else (_EXERCISE_DATES, ())
    # The error is of first order in the step, and largest at the end, where the boundary moves fastest.
    left = np.linspace(0, 1, round(count * resolution**2)) ** 1.5
    dates = on_its_day(option.maturity - left * (option.maturity - start))
    jumps = [*fixings, *(dividend.time for _, dividend in diffusion.dividends())]
    dates += [*marks, *diffusion.breaks(), *jumps, *(time - _BEFORE for time in jumps)]
    return replace(
        option, exercise=engine.Bermudan(sorted({time for time in dates if start <= time < option.maturity}))
    )


class _Position:
    def __init__(self, trade: engine.Trade, model: object, marks: Sequence[float], resolution: float) -> None:
        product, self.quantity = trade.product, trade.quantity
        self.factors = slice(None) if trade.asset is None else [trade.asset]
        diffusion = diffusion_of(model, STILL, None if trade.asset is None else [trade.asset])
        if isinstance(getattr(product, "exercise", None), engine.American):
            product = _on_dates(product, diffusion, marks, resolution)
        self.rules, self.assets = rules_of(product, diffusion, resolution), len(diffusion.spots)
        self.grid = Grid(self.rules, diffusion, resolution * (1 if self.rules.is_costly else _GRID_REFINEMENT), marks)
        self.kept = self.grid.solve(diffusion, {*marks, *(time for time in self.rules.times if time < marks[-1])})
        self.states = np.full(path_count(resolution), float(self.rules.first_state))

    def advance(self, time: float, points: Floats, is_mark: bool) -> Floats | float:
        """Take any event at `time`; at a mark, return the value of what is left."""
        if time not in self.kept:
            return 0.0
        points, values = points[self.factors], np.zeros(len(self.states))
        if time in self.rules.times:
            alive = np.flatnonzero(self.states != ENDED)
            here = points.take(alive, axis=1)
            read = functools.partial(self.grid.along, self.kept[time], here)
            self.states[alive] = self.rules.follow(time, self.states[alive], here[: self.assets], read)
        if is_mark:
            alive = np.flatnonzero(self.states != ENDED)
            values[alive] = self.grid.along(self.kept[time], points[:, alive], self.states[alive])
        return self.quantity * values


def mark_assets(trades: Sequence[engine.Trade], model: object, marks: Sequence[float], resolution: float) -> Marked:
    diffusion, paths = diffusion_of(model), path_count(resolution)
    positions = [_Position(trade, model, marks, resolution) for trade in trades]
    events = [time for position in positions for time in position.rules.times]
    values = np.zeros((len(marks), paths))
    for time, points in walk(diffusion, events, marks, paths, resolution):
        total = sum(position.advance(time, points, time in marks) for position in positions)
        if time in marks:
            values[marks.index(time)] = total
    return Marked(values, np.exp(-diffusion.interest(np.array(marks)))[:, np.newaxis], values)
