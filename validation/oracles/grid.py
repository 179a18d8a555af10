"""Backward induction on a grid of one or two factors, for any rules under any diffusion."""

import functools
import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import map_coordinates

from validation.oracles.diffusions import Lognormal, StochasticVariance, diffusion_of
from validation.oracles.reference import MOMENT, STILL, Answers, Floats, Oracle, Shift, TooCostly, by_bumping
from validation.oracles.rules import Nodes, Rules
from validation.oracles.splitting import stencils, step_back

# At resolution 1. Finer settings cost more on every trade; coarser ones send more trades up to a higher resolution.
_NODES_PER_WIDTH = {"line": 48, "costly line": 16, "plane": 10, "costly plane": 6}
_STEPS, _AMERICAN_STEPS = 12, {"line": 160, "costly line": 60, "plane": 60, "costly plane": 40}
_VARIANCE_NODES = 3  # for each of the spot's in a width; most of the error under Heston is along this axis
_MOST_WORK = 3e8  # nodes × states × steps: some seconds for each solve
_BOUNDARY_WIDTH = 0.02  # of the log-spot: an American's spot may be this close to its boundary


def graded(low: float, high: float, anchor: float, foci: Sequence[tuple[float, float]], per_width: float) -> Floats:
    """Nodes, one of them at `anchor`. Each focus is a centre and a width, within which there are `per_width` nodes."""
    centres, widths = np.array(foci).T[..., np.newaxis]
    samples = np.unique((centres + widths * np.sinh(np.linspace(-9, 9, 1500))).clip(low, high))
    density = per_width * np.sqrt((1 / (widths**2 + (samples - centres) ** 2)).sum(axis=0))
    counts = np.append(0, np.cumsum(np.diff(samples) * (density[1:] + density[:-1]) / 2))
    counts -= np.interp(anchor, samples, counts)
    return np.interp(np.arange(math.ceil(counts[0]), counts[-1]), counts, samples)


class Grid:
    """Nodes and steps laid out for one market, and kept under its shifts so that differences are smooth."""

    def __init__(self, rules: Rules, diffusion: Lognormal, resolution: float, marks: Sequence[float] = ()) -> None:
        self.rules, self.end = rules, rules.times[-1]
        self.dates = np.unique([0, MOMENT, *(t for t in (*rules.times, *diffusion.breaks(), *marks) if t <= self.end)])
        kind = "costly " * rules.is_costly + ("line", "plane")[len(diffusion.start) - 1]
        self._usual_steps = _AMERICAN_STEPS[kind] if rules.is_american else _STEPS
        per_width, assets = _NODES_PER_WIDTH[kind] * resolution, len(diffusion.spots)
        self.axes = [self._spot_axis(diffusion, index, per_width) for index in range(assets)]
        if isinstance(diffusion, StochasticVariance):
            self.axes.append(self._variance_axis(diffusion, round(_VARIANCE_NODES * per_width)))
        self.is_plane = len(self.axes) == 2
        x, y = self.axes[0], self.axes[1] if self.is_plane else np.ones(1)
        self.nodes = Nodes([x[:, np.newaxis], y[np.newaxis]][:assets], (len(x), len(y)))
        self._stencils = stencils(x), stencils(y)
        pieces = [self._steps(start, end, resolution, start in marks) for start, end in pairwise(self.dates)]
        self._times, self._ends = np.concatenate([[0], *pieces]), np.cumsum([0, *map(len, pieces)])
        if len(x) * len(y) * rules.state_count * len(self._times) > _MOST_WORK:
            raise TooCostly

    def _spot_axis(self, diffusion: Lognormal, index: int, per_width: float) -> Floats:
        def deviation(years: float) -> float:
            return math.sqrt(diffusion.variance(index, years))

        spot, dividends = math.log(diffusion.spots[index]), [each for _, each in diffusion.dividends()]
        first = min([self.rules.times[0], *(each.time for each in dividends if self.rules.is_american)])
        nearest = min(deviation(first), _BOUNDARY_WIDTH if self.rules.is_american else math.inf)
        foci = [(spot, nearest), (spot, deviation(self.end))]
        foci += [(math.log(level), deviation(years)) for level, years in self.rules.landmarks(index)]
        carry, reach = diffusion.carry(index, self.dates), diffusion.reach * deviation(self.end)
        paid = sum(each.fraction + each.amount / diffusion.spots[index] for each in dividends if each.time <= self.end)
        low, high = spot + carry.min() - 3 * paid - reach, spot + carry.max() + reach
        return np.exp(graded(low, high, self._anchor(spot), foci, per_width))

    def _anchor(self, spot: float) -> float:
        """The log of a level that must be a node, given that of the spot."""
        return spot

    def _variance_axis(self, diffusion: StochasticVariance, nodes: int) -> Floats:
        model, levels = diffusion.model, (diffusion.v0, diffusion.theta)
        tail = model.xi**2 * -math.expm1(-model.kappa * self.end) / (2 * model.kappa)  # the scale of its gamma law
        highest, width = (math.sqrt(1.5 * max(levels)) + math.sqrt(9 * tail)) ** 2, min(levels) / 4
        return width * np.sinh(np.linspace(0, math.asinh(highest / width), nodes))

    def _steps(self, start: float, end: float, resolution: float, is_read: bool) -> Floats:
        """An interval's step ends: more where it is long as seen from today, and closer together at both its ends."""
        wanted = self._usual_steps * (end - start) * (0.5 / end + 1 / self.end)
        count = 1 if end == MOMENT else math.ceil(resolution * max(wanted, _STEPS / 3 if is_read else 1))
        return start + (end - start) * (1 - np.cos(np.pi * np.arange(1, count + 1) / count)) / 2

    def _terms(self, diffusion: Lognormal) -> list[Floats]:
        """For each factor, [drift or variance, step, node]."""
        terms = []
        for index, spots in enumerate(self.axes[: len(diffusion.spots)]):
            drift, variance = diffusion.rates(index, self._times, spots)
            terms.append(np.stack([drift * spots, variance * spots**2]))
        if isinstance(diffusion, StochasticVariance):
            model, level = diffusion.model, self.axes[1]
            each = np.stack([model.kappa * (diffusion.theta - level), model.xi**2 * level])
            terms.append(np.repeat(each[:, np.newaxis], len(self._times) - 1, axis=1))
        return terms

    def solve(self, diffusion: Lognormal, keep: Sequence[float] = (0.0, MOMENT)) -> dict[float, Floats]:
        """The values just after each of the dates to `keep` that comes before the end."""
        terms, lengths = self._terms(diffusion), np.diff(self._times)
        discounts, correlation = np.exp(-np.diff(diffusion.interest(self._times))), diffusion.correlations[0, -1]
        events, keep, dividends = set(self.rules.times), set(keep), diffusion.dividends()
        turn = (0, 1, 2) if self.is_plane else (2, 1, 0)  # on a line, the states take the place of the second factor
        values, premium, kept = None, None, {}
        for interval, (start, end) in reversed(list(enumerate(pairwise(self.dates.tolist())))):
            falls = [(asset, dividend) for asset, dividend in dividends if dividend.time == end]
            if end in events:
                values = self.rules.settle(end, values, self.nodes)
            for asset, dividend in falls:
                spots = self.axes[asset]
                fallen = np.maximum(spots * (1 - dividend.fraction) - dividend.amount, spots[0])
                values = CubicSpline(spots, values, axis=1 + asset)(fallen)
            floor = self.rules.floor(end, self.nodes)
            if floor is None:
                floor = np.empty((len(values), 0, 0) if self.is_plane else (1, 0, 0))
            else:
                values = np.maximum(values, floor)
                floor = np.array(np.broadcast_to(floor, values.shape).transpose(turn), order="C")
            if end in events or falls or premium.shape != floor.shape:
                premium = np.zeros_like(floor)
            values = np.array(values.transpose(turn), order="C")
            scale = self.axes[1] if isinstance(diffusion, StochasticVariance) else np.ones(values.shape[2])
            steps = slice(*self._ends[interval : interval + 2])
            own = [np.ascontiguousarray(terms[factor][:, steps]) for factor in (0, -1)]
            self._step_back(values, lengths[steps], discounts[steps], *own, scale, correlation, floor, premium)
            values = values.transpose(turn)
            if start in keep:
                kept[start] = values
        return kept

    def _step_back(self, values, lengths, discounts, x_terms, y_terms, scale, correlation, floor, premium) -> None:
        step_back(values, lengths, discounts, x_terms, y_terms, scale, correlation, *self._stencils, floor, premium)

    def at(self, values: Floats, point: Floats) -> float:
        """The first state's value at one point, by splines."""
        row, share = divmod(self.rules.first_state, 1)
        values = (1 - share) * values[int(row)] + share * values[math.ceil(self.rules.first_state)]
        for axis, coordinate in zip(self.axes, point, strict=True):
            values = CubicSpline(axis, values)(coordinate)
        return float(values.item())

    def along(self, values: Floats, points: Floats, states: Floats) -> Floats:
        """The values at `points` [factor, path] in `states` [path], by straight lines between finer nodes."""
        spots = self.axes[0]
        if not self.rules.is_costly:
            spots = np.interp(np.arange(4 * len(spots) - 3) / 4, np.arange(len(spots)), spots)
            values = CubicSpline(self.axes[0], values, axis=1)(spots)
        axes = [spots, *self.axes[1:]]
        rows = [np.interp(each, axis, np.arange(len(axis))) for axis, each in zip(axes, points, strict=True)]
        return map_coordinates(values if self.is_plane else values[..., 0], [states, *rows], order=1, mode="nearest")


def on_grid(
    rules_at: Callable[[float], Rules],
    model: Any,
    diffusion: Callable[[Any, Shift], Lognormal] = diffusion_of,
    kind: type[Grid] = Grid,
) -> Oracle:
    """The price and Greeks of the rules that `rules_at` gives for a resolution."""

    def oracle(resolution: float) -> Answers:
        rules, still = rules_at(resolution), diffusion(model, STILL)
        grid = kind(rules, still, resolution)
        solve = functools.cache(lambda shift: grid.solve(diffusion(model, shift)))

        def price(shift: Shift) -> float:
            only_moves_reading = shift.input == "time" or (shift.input == "spot" and not still.depends_on_spot)
            values = solve(STILL if only_moves_reading else shift)[shift.of("time")]
            return grid.at(values, diffusion(model, shift).start)

        share = 0.2 if still.depends_on_spot else 0.05  # of a deviation; a new solve has noise to rise above
        largest = min(still.largest_spot_bump, rules.room(still.spots[0]))
        bump = min(share * math.sqrt(still.variance(0, rules.times[0])), largest) / resolution
        return by_bumping(price, [asset.spot for asset in model.assets], [bump] * len(model.assets))

    return oracle
