"""From a run's policy to coefficients that can be kept, and back to another day's policy."""

import hashlib

import numpy as np

from engine.arrays import Floats, Integers
from engine.kernels.decisions import Policy
from engine.kernels.layout import FITS
from engine.problem import Problem
from engine.regression.coefficients import Coefficients


def basis_name(problem: Problem) -> str:
    contract, basis = problem.contract, problem.contract.basis
    terms = [basis.parent.tolist(), basis.variable.tolist(), basis.knot.round(9).tolist()]
    parts = (
        contract.kernel.name,
        problem.dynamics.kernel.name,
        contract.variant,
        f"{len(problem.dynamics.initial)} factors",
        f"{len(contract.machine.start_weight)} starts",
        "hedged" if problem.is_hedged else "",
        f"{basis.size} terms {hashlib.sha256(repr(terms).encode()).hexdigest()[:8]}",
    )
    return ", ".join(part for part in parts if part)


def to_coefficients(problem: Problem, policy: Policy, paths: int) -> Coefficients | None:
    """None where there is no policy to keep."""
    machine = problem.contract.machine
    first_state = machine.first_node[1:-1]
    if not (problem.has_decisions and policy.is_fitted and (np.diff(first_state) > 0).all()):
        return None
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


def to_policy(problem: Problem, stored: Coefficients) -> Policy | None:
    """Each date takes the stored date nearest in time to maturity, and each state the nearest label.

    None if the coefficients are for another basis.
    """
    machine, regressors = problem.contract.machine, len(problem.contract.basis.reach)
    shapes_fit = stored.alpha.shape[2] == problem.terms and stored.scaling.shape[2] == regressors
    if stored.basis != basis_name(problem) or not shapes_fit:
        return None
    time_to_maturity = problem.horizon - problem.timeline.event_times
    date = _nearest(-stored.time_to_maturity, -time_to_maturity)
    for chooser in np.unique(machine.chooser):
        alike, is_here = np.flatnonzero(stored.chooser == chooser), machine.chooser == chooser
        if len(alike):
            date[is_here] = alike[_nearest(-stored.time_to_maturity[alike], -time_to_maturity[is_here])]
    alpha = np.zeros((len(machine.choices), FITS, problem.terms))
    for event in range(machine.events - 1):
        nodes = slice(machine.first_node[event + 1], machine.first_node[event + 2])
        first, last = stored.first_state[date[event]], stored.first_state[date[event] + 1]
        alpha[nodes] = stored.alpha[first + _nearest(stored.label[first:last], machine.label[nodes])]
    return Policy(np.array(stored.scaling[date], dtype=np.float64), alpha, True)


def _nearest(increasing: Floats, wanted: Floats) -> Integers:
    return ((increasing[1:] + increasing[:-1]) / 2).searchsorted(wanted).astype(np.int64)
