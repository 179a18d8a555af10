"""How a fitted policy moves with the market, from one step of training on a few paths.

The paths are exercised by the policy that stands. That is close to the best in a market close by, so its values err
only to second order. The same paths serve the bump up and the bump down, and most of their noise cancels.
"""

from typing import NamedTuple

import numpy as np

from engine.base.arrays import Floats
from engine.kernels.backward import Focus, Training
from engine.kernels.decisions import Policy
from engine.kernels.layout import DECISION, HEDGES, REGRESSORS, TILE, VALUE, Scaling
from engine.kernels.least_squares import solve_events
from engine.problem.problem import Problem
from engine.problem.streams import REFIT_STREAM
from engine.problem.workspace import Workspace, tiles_in, workspace_for
from engine.regression.sums import RegressionSums

RETRAINING_PATHS = 16_384

_FEW_CHOICES, _DENSE = 8, 0.1  # the second in years: monthly, or closer
_PATHS_PER_TERM = 12
_FAR = 0.5  # of a regressor's standard deviation


class Variant(NamedTuple):
    """A position in a bumped market. If its fit moves, it has its own `policy` or the `scaling` for a step."""

    problem: Problem
    scaling: Floats | None = None
    policy: Policy | None = None


def is_retrained(problem: Problem) -> bool:
    """Whether it has choices so close to ties that one step will not do, and it is trained afresh.

    They turn on a few weeks' interest or less. Steps then swing to and fro, and the first may miss most of a vega.
    """
    times = problem.timeline.event_times[problem.contract.machine.chooser != 0]
    is_dense = len(times) > _FEW_CHOICES and bool(np.median(np.diff(times)) < _DENSE)
    return ((is_dense and problem.is_stopping) or problem.contract.marking.has_ties) and problem.has_decisions


def refit_paths(problem: Problem, chunk: int) -> int:
    """For the policy that values `chunk` paths."""
    return max(chunk, TILE * tiles_in(_PATHS_PER_TERM * problem.terms))


def regressor_moments(problem: Problem, variant: Problem) -> Floats:
    """[mean or deviation, event, regressor] on one tile, for a `variant` of the `problem`."""
    first = problem.paths.first_rows.record + REGRESSORS
    regressors = workspace_for(problem).record(variant.paths, 0)[:, first : first + len(problem.contract.basis.reach)]
    return np.stack([regressors.mean(axis=2), regressors.std(axis=2)])


def moved_scalings(scaling: Floats, standing: Floats, sides: Floats) -> Floats:
    """[side, ...] from `regressor_moments`: the `scaling`, with its centres following the paths where they go far.

    On the first dates paths hardly differ, and a bump could take them all beyond the fit. Elsewhere the fit must stay
    as it is: one step of training would not bring back a boundary that had moved with the paths.
    """
    means, deviations = standing
    shifts = sides[:, 0] - means
    moved = np.stack([scaling] * len(sides))
    moved[:, :, Scaling.centre] += shifts * (np.abs(shifts).max(axis=0) > _FAR * deviations)
    return moved


def correction(workspace: Workspace, variant: Variant, policy: Policy, first_tile: int, paths: int) -> Floats:
    """[node, DECISION or VALUE, term]: what α falls short by in the variant's market, on these paths."""
    problem, scaling, _ = variant
    assert scaling is not None
    machine, sums = problem.contract.machine, RegressionSums.zeros(problem)
    training = Training(
        scaling=scaling,
        is_rescaled=False,
        focus=np.zeros((machine.events, Focus.size)),
        fits_decision=not problem.contract.fitting.is_always_free,
        fits_value=problem.fits_value,
        fits_at_once=False,
        ridge=problem.ridge,
        gram=sums.gram,
        moments=sums.moments,
    )
    on_own_stream = problem.paths._replace(stream=REFIT_STREAM)
    workspace.sweep_backward(on_own_stream, policy._replace(scaling=scaling), training, first_tile, paths)
    # What the standing fit leaves is fitted, so that where few paths go the ridge draws towards that fit, and not to 0.
    left, later = sums.moments[:, :HEDGES].copy(), slice(machine.first_node[1], None)
    events = np.repeat(np.arange(machine.events), np.diff(machine.first_node[1:]))
    for fit in (DECISION, VALUE):
        left[later, fit] -= _times_gram(sums.gram[:, fit], events, policy.alpha[later, fit])
    found, scratch = np.zeros_like(left), np.empty((problem.terms, problem.terms))
    solve_events(machine.first_node[1:], sums.gram, problem.ridge[:HEDGES], left, found, scratch)
    return found


def _times_gram(triangles: Floats, events: np.ndarray, alpha: Floats) -> Floats:
    """[node, term]: each node's `alpha` times the U of its event, of which the lower triangle is given."""
    gram = np.tril(triangles)
    gram += np.tril(triangles, -1).swapaxes(1, 2)
    states = np.arange(len(events)) - np.searchsorted(events, events)
    by_event = np.zeros((len(gram), states.max() + 1, alpha.shape[1]))
    by_event[events, states] = alpha
    return np.asarray(np.einsum("eij,esj->esi", gram, by_event)[events, states])
