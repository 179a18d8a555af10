"""Two ways to steer a bumped path back to the unbumped one, so that both fall on the same side of later barriers.

Neither changes an expectation, in any model, however badly it steers.

- A *tilt* adds t to the standard normals z and weights the path by exp(-t·z - t²/2) (Girsanov). One that undoes a
  spot's bump moves that bump's effect into the smooth weight: a likelihood ratio on the first steps.
- A *turn* rotates the normals of the first steps, which leaves their law as it is. Theta shortens the first step alone,
  and so shakes the path in proportion to one over that step's root. Turned, it shakes the path as if all those steps
  had shared the loss, as they do when a path is built by a Brownian bridge.
"""

import numpy as np

from engine.base.arrays import SAME_TIME, Floats
from engine.kernels.compiler import Kernel
from engine.kernels.layout import TILE
from engine.kernels.paths import Normals, Paths, Scratch, Turn
from engine.kernels.random import fill_normals
from engine.problem.problem import Problem
from engine.problem.workspace import tiles_in, workspace_for

_PROBE = 0.01  # in standard deviations: small enough for a model's response to be linear
_WEAKEST = 0.05  # of the strongest direction; steering along a weaker one would take a huge tilt


def _steps_until(problem: Problem, until: float) -> int:
    """Up to the first of the product's times that is not before `until`."""
    times = problem.timeline.times
    end = times[np.clip(times.searchsorted(until - SAME_TIME), 1, len(times) - 1)]
    return int(problem.step_times.searchsorted(end - SAME_TIME))


def _direction(problem: Problem, steps: int) -> Floats:
    """[step]: the weights, of unit length, by which the first steps' normals add up to a Brownian motion's move."""
    lengths = np.diff(problem.step_times[: steps + 1])
    return np.asarray(np.sqrt(lengths / lengths.sum()))


def turn_between(problem: Problem, later: Problem, until: float) -> Floats:
    """`Paths.turn` for `later`, which starts an instant after `problem`: both reach `until` on the same total shock."""
    steps = _steps_until(problem, until)
    turn = np.empty((Turn.size, steps))
    turn[Turn.direction] = _direction(problem, steps)
    turn[Turn.change] = _direction(later, steps) - turn[Turn.direction]
    return turn


class Tilting:
    """How the factors respond to a tilt of each normal that is spread evenly over the steps `until` a time."""

    def __init__(self, problem: Problem, until: float) -> None:
        self._problem, drivers = problem, len(problem.dynamics.correlation)
        steps = _steps_until(problem, until)
        self._shares = _direction(problem, steps)
        self._event = int(np.searchsorted(problem.timeline.event_times, problem.step_times[steps] - SAME_TIME))
        self._centre = self._factors(problem.paths)
        probes = [problem.paths._replace(tilt=np.outer(self._shares, _PROBE * each)) for each in np.eye(drivers)]
        response = np.stack([self._factors(paths) - self._centre for paths in probes], axis=1) / _PROBE
        self._inverse = np.linalg.pinv(response, _WEAKEST)

    def _factors(self, paths: Paths) -> Floats:
        """Their medians, which a ruined path cannot move, at the first event after the tilt."""
        states = workspace_for(self._problem).record(paths, 0)
        return np.asarray(np.median(states[self._event, : paths.first_rows.memory], axis=1))

    def undoing(self, bumped: Problem) -> Floats:
        """[step, driver]: the tilt that brings the paths of `bumped` back."""
        return np.outer(self._shares, self._inverse @ (self._centre - self._factors(bumped.paths)))


def likelihood_ratios(paths: Paths, scratch: Scratch, first_tile: int, count: int) -> Floats:
    """[path]: the weights that make up for `paths.tilt`."""
    exponents = np.full((tiles_in(count), TILE), -0.5 * np.square(paths.tilt).sum())
    _subtract_projections(paths, scratch, first_tile, exponents)
    return np.asarray(np.exp(exponents).ravel())


@Kernel
def _subtract_projections(paths: Paths, scratch: Scratch, first_tile: int, exponents: Floats) -> None:
    normals = scratch.shocks[Normals.independent, : paths.drivers]
    for index in range(len(exponents)):
        for step in range(len(paths.tilt)):
            fill_normals(paths.seed, paths.stream, first_tile + index, step, paths.is_antithetic, scratch.bits, normals)
            for driver in range(paths.drivers):
                for lane in range(TILE):
                    exponents[index, lane] -= paths.tilt[step, driver] * normals[driver, lane]
