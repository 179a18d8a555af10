"""From a run's policy to coefficients that can be kept, and back to another day's policy."""

import hashlib

import numpy as np

from engine.base.arrays import INSTANT, Flags, Floats, Integers
from engine.base.errors import InputError
from engine.coefficients import Coefficients
from engine.kernels.decisions import Policy
from engine.kernels.layout import HEDGES, SQUARED_SHOCK, Scaling
from engine.problem.problem import Problem

_BULK = 0.6  # of the half range that the survey found: about 1.7 standard deviations
# A later date's fit covers more spots, but is that of a shorter trade.
_MOST_DELAY = 0.15  # of the time to maturity
_MOST_DATES_OF_DELAY = 32
_WORTH_A_DELAY = 0.8  # a later date must leave at most this share of what the best so far leaves uncovered
_LEAST_RANGE = 1e-12  # a divisor
_NO_STEP = 2 * INSTANT
_MOST_STRETCH = 4.0  # a hedge fitted over a much shorter step is mostly noise, and stretching it would magnify that


def basis_name(problem: Problem) -> str:
    contract, basis = problem.contract, problem.contract.basis
    terms = [basis.parent.tolist(), basis.variable.tolist(), basis.knot.round(9).tolist()]
    parts = (
        contract.kernel.name,
        problem.dynamics.kernel.name,
        contract.fitting.variant,
        f"{len(problem.dynamics.initial)} factors",
        f"{len(contract.machine.start_weight)} starts",
        f"{problem.hedges} hedges",
        f"{basis.size} terms {hashlib.sha256(repr(terms).encode()).hexdigest()[:8]}",
    )
    return ", ".join(part for part in parts if part)


def to_coefficients(problem: Problem, policy: Policy, paths: int) -> Coefficients | None:
    """None where there is no policy to keep."""
    machine = problem.contract.machine
    first_state = machine.first_node[1:-1]
    if not (problem.has_decisions and policy.is_fitted):
        return None
    if not (np.abs(policy.alpha) < np.finfo(np.float32).max).all():
        return None
    try:
        return Coefficients(
            basis=basis_name(problem),
            paths=paths,
            time_to_maturity=problem.horizon - problem.timeline.event_times[:-1],
            chooser=machine.chooser[:-1],
            scaling=policy.scaling[:-1],
            first_state=first_state - first_state[0],
            label=machine.label[first_state[0] :],
            alpha=policy.alpha[first_state[0] :].astype(np.float32),
        )
    except InputError:  # such as a date with no state after it
        return None


def seed_after(stored: Coefficients, seed: int) -> int:
    """The seed of a run that inherits `stored`.

    With the request's own seed, each day would count and train on the paths that its policy was fitted to, and the
    hedge's overfit would compound. A hash of the coefficients differs from that of every ancestor, needs no stored
    history, and is the same for all runs from one entry, so scenarios still share their paths.
    """
    digest = hashlib.sha256(int(seed).to_bytes(8, "little") + np.asarray(stored.alpha, dtype="<f4").tobytes())
    return int.from_bytes(digest.digest()[:8], "little")


def to_policy(problem: Problem, stored: Coefficients, scaling: Floats) -> Policy | None:
    """Each date takes the stored date nearest in time to maturity, and each state the nearest label.

    `scaling` says where today's paths go. None if the coefficients are for another basis.
    """
    machine, regressors = problem.contract.machine, len(problem.contract.basis.reach)
    shapes_fit = stored.alpha.shape[1:] == (problem.fits, problem.terms) and stored.scaling.shape[2] == regressors
    if stored.basis != basis_name(problem) or not shapes_fit:
        return None
    time_to_maturity = problem.horizon - problem.timeline.event_times
    kinds, stored_kinds = _kinds(time_to_maturity, machine.chooser), _kinds(stored.time_to_maturity, stored.chooser)
    date = _nearest(-stored.time_to_maturity, -time_to_maturity)
    for kind in np.unique(kinds):
        alike, is_here = np.flatnonzero(stored_kinds == kind), kinds == kind
        if len(alike):
            date[is_here] = alike[_nearest(-stored.time_to_maturity[alike], -time_to_maturity[is_here])]
    date = _covering(stored, stored_kinds, date, scaling, problem.contract.basis.reach > 0)
    # A hedge is per standardised shock, so it grows as the root of the step, and that of the squared shock as the step.
    stretch = _steps(time_to_maturity) / np.maximum(_steps(stored.time_to_maturity)[date], _NO_STEP)
    powers = np.where(np.arange(problem.hedges) == SQUARED_SHOCK, 1.0, 0.5)[:, np.newaxis]
    alpha = np.zeros((len(machine.choices), problem.fits, problem.terms))
    for event in range(machine.events - 1):
        nodes = slice(machine.first_node[event + 1], machine.first_node[event + 2])
        first, last = stored.first_state[date[event]], stored.first_state[date[event] + 1]
        alpha[nodes] = stored.alpha[first + _nearest(stored.label[first:last], machine.label[nodes])]
        alpha[nodes, HEDGES:] *= min(stretch[event], _MOST_STRETCH) ** powers
    return problem.policy(np.array(stored.scaling[date], dtype=np.float64), alpha)


def _steps(time_to_maturity: Floats) -> Floats:
    return -np.diff(time_to_maturity, append=0.0)


def _kinds(time_to_maturity: Floats, chooser: Floats) -> Integers:
    """A number per date that is equal where two dates may share a fit.

    They must have the same chooser, and lie on the same side of each dividend or fixing, across which the value jumps.
    An American has a date an instant before each, and counting those from maturity gives the same on every day.
    """
    steps = _steps(time_to_maturity)
    is_before_jump = (steps > 0) & (steps < _NO_STEP)
    jumps_ahead = np.cumsum(is_before_jump[::-1])[::-1]
    stretch = 2 * jumps_ahead + is_before_jump
    return np.asarray(3 * stretch + np.sign(chooser).astype(np.int64))  # a chooser has three signs


def _covering(stored: Coefficients, kinds: Integers, date: Integers, scaling: Floats, is_used: Flags) -> Integers:
    """A fit holds only where its paths went, which on the first dates is close around that day's spot.

    So a date whose paths now go elsewhere takes a slightly later one, by when the stored paths had spread that far.
    """
    stored_half_range, half_range = _half_ranges(stored.scaling), _half_ranges(scaling)
    latest = np.searchsorted(-stored.time_to_maturity, -(1 - _MOST_DELAY) * stored.time_to_maturity[date], "right") - 1
    chosen, least_excess = date.copy(), np.full(len(date), np.inf)
    for delay in range(min(int((latest - date).max()), _MOST_DATES_OF_DELAY) + 1):
        later = np.minimum(date + delay, latest)
        distance = np.abs(scaling[:, Scaling.centre] - stored.scaling[later, Scaling.centre]) + _BULK * half_range
        is_varied = is_used & (stored_half_range[latest] > 0)
        overshoot = distance / (stored_half_range[later] + _LEAST_RANGE) - 1
        excess = np.where(is_varied, overshoot, 0.0).max(axis=1).clip(min=0)
        is_better = (excess < _WORTH_A_DELAY * least_excess) & (kinds[later] == kinds[date])
        chosen[is_better], least_excess[is_better] = later[is_better], excess[is_better]
    return chosen


def _half_ranges(scaling: Floats) -> Floats:
    """[event, regressor]; 0 for one that does not vary, which the survey scales by exactly 1."""
    inverse = scaling[:, Scaling.inverse_half_range]
    return np.where(inverse == 1, 0.0, 1 / inverse)


def _nearest(increasing: Floats, wanted: Floats) -> Integers:
    return ((increasing[1:] + increasing[:-1]) / 2).searchsorted(wanted).astype(np.int64)
