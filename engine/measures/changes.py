"""Prices in markets that have moved, and their changes from a price that is already known, on common paths.

Beside each moved problem's price X runs the unmoved one's, X₀, whose mean P is known from other paths. The moved price
is X - β (X₀ - P), with β the regression of X on X₀, and its change is that less P. So a small move has β near 1 and a
change with hardly any noise, and a price that is exact has β = 0 and stays so.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from engine.base.arrays import Floats
from engine.base.estimates import Estimate
from engine.execution.chunks import Chunks, Task
from engine.execution.executor import Executor
from engine.execution.moments import Moments
from engine.iteration.loop import settled_today
from engine.kernels.columns import Row, Rows
from engine.kernels.decisions import Policy
from engine.kernels.layout import TILE, Prices
from engine.problem.problem import Problem
from engine.problem.streams import SCENARIO_STREAM
from engine.problem.workspace import tiles_in, workspace_for

_ROUNDS = 12  # to the price's own number of paths; after each, the prices that are precise enough drop out
_LEAST_ROUND = 16 * TILE  # on fewer, a variance is too rough to stop by
_CHUNK_COST = 0.25  # a chunk makes a call and three columns of sums for each problem, so it is four times the usual
_ROUNDING = 1e-13  # of a price; a smaller error is that of the arithmetic


class _Figures(Rows):
    moved: Row
    difference: Row
    unmoved: Row


@dataclass(frozen=True, eq=False)
class Priced:
    """A problem and its policy. A moved one is compared with `beside`, whose policy was trained as its own was."""

    problem: Problem
    policy: Policy
    beside: "Priced | None" = None


@dataclass(frozen=True)
class _Comparisons:
    by_number: Mapping[int, Moments]

    def __add__(self, other: "_Comparisons") -> "_Comparisons":
        """Any that `other` lacks stay as they are."""
        added = {number: self.by_number[number] + each for number, each in other.by_number.items()}
        return _Comparisons({**self.by_number, **added})


@dataclass(frozen=True)
class _Compare(Task[_Comparisons]):
    moved: Mapping[int, Priced]

    @property
    def swept(self) -> list[Priced]:
        return [*dict.fromkeys(each.beside for each in self.moved.values() if each.beside), *self.moved.values()]

    def __call__(self, first_tile: int, count: int) -> _Comparisons:
        def prices(priced: Priced) -> Floats:
            paths = priced.problem.paths._replace(stream=SCENARIO_STREAM)
            values = workspace_for(priced.problem).sweep_forward(paths, priced.policy, first_tile, count)
            return np.asarray(values[Prices.weighted])

        unmoved = {beside: prices(beside) for beside in {each.beside for each in self.moved.values()} if beside}
        figures, found = np.empty((_Figures.size, tiles_in(count) * TILE)), {}
        for number, each in self.moved.items():
            figures[_Figures.moved], figures[_Figures.unmoved] = prices(each), unmoved[each.beside or each]
            figures[_Figures.difference] = figures[_Figures.moved] - figures[_Figures.unmoved]
            found[number] = Moments.of(figures, count, each.problem.is_antithetic, _Figures.size)
        return _Comparisons(found)


@dataclass(frozen=True)
class Change:
    price: Estimate
    change: Estimate

    def converted(self, known: Estimate, before: float, after: float) -> "Change":
        """From the currency of the `known` price to another, at FX rates of `before` and `after` the move."""
        price, change, move = self.price, self.change, after - before
        # The covariance of the two prices follows from their errors and that of their difference.
        variance = before * after * change.standard_error**2
        variance += move * (after * price.standard_error**2 - before * known.standard_error**2)
        noise = _weighed((change, after), (known, move))
        in_all = Estimate(after * change.value + move * known.value, math.sqrt(max(variance, 0.0))).with_noise(noise)
        moved = Estimate(after * price.value, after * price.standard_error).with_noise(_weighed((price, after)))
        return Change(moved, in_all)


def _weighed(*terms: tuple[Estimate, float]) -> Floats | None:
    """The noise of a weighted sum, or None if no term has any."""
    noises = [weight * each.noise for each, weight in terms if each.noise is not None and weight]
    return np.sum(noises, axis=0) if noises else None


def exact_change(price: float, known: Estimate) -> Change:
    noise = None if known.noise is None else -known.noise
    return Change(Estimate(price, 0.0), Estimate(price - known.value, known.standard_error).with_noise(noise))


def measure_changes(
    moved: Mapping[int, Priced], known: Estimate, executor: Executor, paths: int, most_paths: int, target: float
) -> dict[int, Change]:
    """Each runs until its price's error is within `target`, or for `most_paths`. The `known` price took `paths`."""
    found: dict[int, Change] = {}
    sums, done = None, 0
    while moved and done < most_paths:
        task = _Compare(moved)
        count = min(TILE * tiles_in(max(max(paths, done) // _ROUNDS, _LEAST_ROUND)), most_paths - done)
        seconds = [each.problem.forward_seconds for each in task.swept]
        chunks = Chunks.cut(tiles_in(done), count, max(seconds) * _CHUNK_COST)
        chunks = replace(chunks, seconds=count * sum(seconds))
        added = executor.total(task, chunks)
        sums, done = added if sums is None else sums + added, done + count
        found |= {number: _change(each.problem, sums.by_number[number], known) for number, each in moved.items()}
        moved = {number: each for number, each in moved.items() if found[number].price.standard_error > target}
    return found


def _change(problem: Problem, moments: Moments, known: Estimate) -> Change:
    moments.require_finite()
    moved, difference, unmoved = map(moments.variance, (_Figures.moved, _Figures.difference, _Figures.unmoved))
    alone = moments.estimate(_Figures.moved)
    if alone.standard_error <= _ROUNDING * abs(alone.value):
        return exact_change(settled_today(problem, Estimate(alone.value, 0.0)).value, known)
    # A known price with no error may be today's payoff, which the paths need not give.
    beta = min(max((moved + unmoved - difference) / (2 * unmoved), 0.0), 1.0) if unmoved and known.standard_error else 0
    rest = 1 - beta
    variance = max(rest * moved + beta * difference - beta * rest * unmoved, 0.0) / moments.samples
    noise = rest * moments.noise(_Figures.moved) + beta * moments.noise(_Figures.difference)
    change = rest * (alone.value - known.value) + beta * float(moments.mean[_Figures.difference])

    def with_known(value: float, weight: float) -> Estimate:
        error = math.sqrt(variance + (weight * known.standard_error) ** 2)
        return Estimate(value, error).with_noise(noise if known.noise is None else noise + weight * known.noise)

    price = with_known(known.value + change, beta)
    if (settled := settled_today(problem, price)) == price:
        return Change(price, with_known(change, -rest))
    if not settled.standard_error:
        return exact_change(settled.value, known)
    return Change(with_known(settled.value, beta), with_known(settled.value - known.value, -rest))
