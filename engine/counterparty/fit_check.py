"""How far the fitted values have moved each reported exposure, measured on fresh paths.

Discounted value plus the flows paid is a martingale. So what a trade goes on to pay, less its fitted value, has a mean
of 0 in every state if the fit is right, and otherwise has the fit's error as its mean; a hedge takes out most of the
noise. To first order an expected exposure moves by the error on the paths that are exposed, and a quantile by the
error on the paths next to it. Those are the conditions tested, for the netted and margined amount.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats
from engine.counterparty.common_paths import CommonPaths
from engine.counterparty.margining import Margining
from engine.counterparty.summary import Summary
from engine.counterparty.training import is_noisy
from engine.execution.chunks import Chunks, Task
from engine.execution.moments import Moments
from engine.kernels.decisions import Policy
from engine.kernels.layout import TILE, UNIT
from engine.problem.workspace import workspace_for

FIGURES = ("expected_exposure", "expected_negative_exposure", "pfe")

# Three quarters of what a desk tolerates, as the error is itself an estimate: shares of each figure, and a floor.
_TOLERANCES, _MARGINED_TOLERANCE = np.array([[0.015], [0.015], [0.0375]]), 0.075
_FLOOR = 3e-4  # of the largest fitted position's underlying amount
_SIGNIFICANCE = 4.0  # standard errors; every date is tested thrice, and a sound run must stay silent
CHECK_CHUNK = 4 * TILE  # neighbours are found within a chunk, which holds every date of its paths
# More paths see a smaller error, and add to the cost of every run.
_FEWEST_PATHS, _MOST_PATHS = 4 * CHECK_CHUNK, 1024 * CHECK_CHUNK
_LEAST_SHARE, _MOST_SHARE, _SECONDS_PER_PATH = 0.08, 1.5, 1.5e-5  # each per path of the run
_SECONDS_PER_SURPRISE, _SECONDS_PER_MARK = 1.2e-8, 1.5e-7  # the cost model's, for a position and for the set
_NEIGHBOURS = 16  # fewer follow the state more closely, and add noise
_BAND = 0.6  # of the tail's probability, on each side of the quantile


def check_paths(common: CommonPaths, paths: int) -> int:
    """For a run of `paths`. A few are enough where hedges leave little noise; otherwise as many as are affordable."""
    share = _LEAST_SHARE
    if any(is_noisy(position.problem) for position in common.positions):
        share = max(share, min(_MOST_SHARE, _SECONDS_PER_PATH / check_seconds_per_path(common)))
    return min(max(int(share * paths), _FEWEST_PATHS), _MOST_PATHS) // CHECK_CHUNK * CHECK_CHUNK


def check_seconds_per_path(common: CommonPaths) -> float:
    """The cost model: the set's values, then the market again and a hedged sweep for each fitted position."""
    if not common.fitted:
        return 0.0
    problems = [common.positions[index].problem for index in common.fitted]
    sweeps = sum(problem.forward_seconds + _SECONDS_PER_SURPRISE * len(common.mark_times) for problem in problems)
    weighing = _SECONDS_PER_MARK * len(common.mark_times)
    return common.seconds_per_path + common.market.simulation_seconds + sweeps + weighing


@dataclass(frozen=True)
class FitErrors:
    """What the true figures exceed the reported ones by."""

    moments: Moments  # a column for each figure and date
    by_position: Floats  # [position, figure, date]: sums over the paths

    def __add__(self, other: "FitErrors") -> "FitErrors":
        return FitErrors(self.moments + other.moments, self.by_position + other.by_position)


@dataclass(frozen=True)
class MeasureFit(Task[FitErrors]):
    common: CommonPaths
    policies: Sequence[Policy]
    margining: Margining
    band: Floats  # [lowest or highest, date]: the exposures that count as next to the quantile
    band_probability: float

    @staticmethod
    def chunks(common: CommonPaths, paths: int) -> Chunks:
        return Chunks(0, paths, CHECK_CHUNK, paths * check_seconds_per_path(common))

    def __call__(self, first_tile: int, count: int) -> FitErrors:
        marks, margin_marks = self.margining.marks, self.margining.margin_marks
        own, earlier = self._weights(first_tile, count)
        netted = np.zeros((len(self.common.mark_times), count))
        by_position = np.zeros((len(self.policies), *own.shape[:2]))
        for index, paths, surprise in self.common.surprises(self.policies, first_tile, count // TILE):
            netted[:, paths] += surprise
            by_position[index] += np.einsum("fdp,dp->fd", own[:, :, paths], surprise[marks])
            if earlier is not None:
                by_position[index] -= np.einsum("fdp,dp->fd", earlier[:, :, paths], surprise[margin_marks])
        errors = own * netted[marks] - (0.0 if earlier is None else earlier * netted[margin_marks])
        return FitErrors(Moments.of(errors.reshape(-1, count), count, is_antithetic=False), by_position)

    def _weights(self, first_tile: int, count: int) -> tuple[Floats, Floats | None]:
        """Both [figure, date, path]: the effect of an error in discounted value at the date, and at its margin date."""
        _, discounted, discount = self.common.simulate(self.policies, first_tile, count)
        margining, values = self.margining, discounted / discount
        at_risk, (lowest, highest) = margining.at_risk(values), self.band[:, :, np.newaxis]
        is_near = (lowest < at_risk) & (at_risk <= highest)
        per_near = 1 / (self.band_probability * discount[margining.marks])
        # A fit that was cut off at 0 errs on the side that the set is on.
        is_owed = np.where(at_risk == 0, values[margining.marks].sum(axis=1, keepdims=True) >= 0, at_risk > 0)
        own = np.stack([1.0 * is_owed, is_owed - 1.0, is_near * per_near])
        if margining.terms is None:
            return own, None
        margined = values[margining.margin_marks]
        posted = own * margining.balance_slopes(values)
        is_at_once = (margining.marks == margining.margin_marks)[:, np.newaxis]
        earlier = posted * ~is_at_once * discount[margining.marks] / discount[margining.margin_marks]
        return own - posted * is_at_once, _of_neighbours(earlier, margined)


def _of_neighbours(weights: Floats, states: Floats) -> Floats:
    """For each path, the mean of `weights` [figure, date, path] over other paths in much the same state [date, path].

    A path's own weight depends on what happens after the margin date, and so would pick up its hedge's noise.
    """
    order = np.broadcast_to(np.argsort(states, axis=1, kind="stable"), weights.shape)
    groups = np.take_along_axis(weights, order, axis=2).reshape(*weights.shape[:2], -1, _NEIGHBOURS)
    others = (groups.sum(axis=3, keepdims=True) - groups) / (_NEIGHBOURS - 1)
    result = np.empty_like(weights)
    np.put_along_axis(result, order, others.reshape(weights.shape), axis=2)
    return result


def quantile_band(summary: Summary, quantile: float) -> tuple[Floats, float]:
    """`MeasureFit`'s `band` and `band_probability`."""
    histogram, reach = summary.histogram, _BAND * min(quantile, 1 - quantile)
    band = np.stack([histogram.quantile(quantile - reach), histogram.quantile(quantile + reach)])
    return band, 2 * reach


def fit_warnings(task: MeasureFit, errors: FitErrors, reported: Floats, times: Floats) -> Iterator[str]:
    """A warning for each figure that is clearly beyond its tolerance on some date. `reported` is [figure, date]."""
    moments, margining = errors.moments, task.margining
    noise = np.reshape([moments.standard_error(column) for column in range(len(moments.mean))], reported.shape)
    error = np.maximum(moments.mean.reshape(reported.shape), -reported)  # no figure is truly below 0
    shares = _TOLERANCES if margining.terms is None else _MARGINED_TOLERANCE
    allowed = np.maximum(shares * reported, _FLOOR * _largest_amount(task.common))
    excess = np.where(np.abs(error) > _SIGNIFICANCE * noise, np.abs(error) / allowed, 0.0)
    for figure, name in enumerate(FIGURES):
        date, faults = int(excess[figure].argmax()), int((excess[figure] > 1).sum())
        if faults:
            size = error[figure, date]
            culprit = task.common.positions[int((errors.by_position[:, figure, date] * size).argmax())]
            yield (
                f"The fitted values fail their martingale test: {name} at time {times[date]:.6g} is about "
                f"{abs(size):.2g} too {'low' if size > 0 else 'high'} at {reported[figure, date]:.3g}, mostly through "
                f"{culprit.field}. The error is material on {faults} of {len(times)} dates and is not in the standard "
                "error: send more paths, which also train the fits, and treat it as a margin of error if it stays."
            )


def _largest_amount(common: CommonPaths) -> float:
    """Such as quantity * strike, or a notional."""
    amounts = []
    for position in (common.positions[index] for index in common.fitted):
        paths = position.problem.paths
        today = workspace_for(position.problem).record(paths, 0)[0]
        amounts.append(abs(position.quantity) * position.view.spot * float(today[paths.first_rows.record + UNIT, 0]))
    return max(amounts)
