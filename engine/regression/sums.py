"""The sums U and V, and the solve that turns them into α."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.base.arrays import Floats
from engine.execution.threads import Threads
from engine.kernels.layout import DECISION, VALUE
from engine.kernels.least_squares import solve_events
from engine.problem.problem import Problem

_OPERATIONS_PER_PIECE = 1_000_000  # about a millisecond of solving, which is worth a thread's turn
_LEAST_SPAN = 1e-12  # years; a divisor, for a block of one date


@dataclass
class RegressionSums:
    gram: Floats  # U: [event, DECISION or VALUE, term, term], lower triangles
    moments: Floats  # V: [node, fit, term]

    @classmethod
    def zeros(cls, problem: Problem) -> Self:
        machine, terms = problem.contract.machine, problem.terms
        return cls(np.zeros((machine.events, 2, terms, terms)), np.zeros((len(machine.choices), problem.fits, terms)))

    def absorb(self, other: "RegressionSums", weight: float = 1.0) -> None:
        """Add `other`, in place: the sums can be large."""
        self.gram += other.gram if weight == 1 else weight * other.gram
        self.moments += other.moments if weight == 1 else weight * other.moments


def solve_by_date(problem: Problem, sums: RegressionSums, threads: Threads) -> Floats:
    """α [node, fit, term], from each event's own sums. Events are independent, so a large solve runs in parallel."""
    machine, terms = problem.contract.machine, problem.terms
    alpha = np.zeros_like(sums.moments)
    # A Cholesky factor for each event, and two substitutions for each fit of each node.
    operations = terms * terms * (machine.events * terms // 3 + problem.fits * len(alpha))
    pieces = min(1 + operations // _OPERATIONS_PER_PIECE, machine.events)

    def solve(piece: int) -> None:
        first, last = (machine.events * edge // pieces for edge in (piece, piece + 1))
        successors = machine.first_node[first + 1 : last + 2]
        solve_events(successors, sums.gram[first:last], problem.ridge, sums.moments, alpha, np.empty((terms, terms)))

    threads.for_each(solve, pieces)
    return alpha


def blocks_of(problem: Problem, dates_per_block: int) -> np.ndarray:
    """Each event's block: runs of `dates_per_block` dates with a choice, each with the events that lead up to it."""
    has_choice = problem.contract.machine.chooser != 0
    return np.asarray((np.cumsum(has_choice) - has_choice) // dates_per_block)


def solve_by_block(problem: Problem, sums: RegressionSums, dates_per_block: int) -> Floats:
    """α for a stopping problem, with the basis f(x) and t f(x) shared by a block (the paper's section 3.7).

    A block's sums follow from its dates' own: U = Σ [1, t]ᵀ[1, t] ⊗ Uₖ, and V = Σ [1, t] ⊗ Vₖ.
    """
    terms, starts = problem.terms, len(problem.contract.machine.start_weight)
    block, times = blocks_of(problem, dates_per_block)[:-1], problem.timeline.event_times[:-1]
    firsts = np.flatnonzero(np.diff(block, prepend=-1))
    lasts = np.append(firsts[1:], len(block)) - 1
    offset = (times - times[firsts][block]) / np.maximum(times[lasts] - times[firsts], _LEAST_SPAN)[block]
    powers = np.stack([np.ones_like(offset), 2 * offset - 1], axis=1)
    gram = np.tril(sums.gram[:-1]) + np.tril(sums.gram[:-1], -1).swapaxes(2, 3)
    moments = sums.moments[starts:].reshape(len(block), starts, problem.fits, terms)
    alpha = np.zeros((len(block) + 1, starts, problem.fits, terms))
    for fit in range(problem.fits if problem.fits_value else 1):
        source = VALUE if fit == DECISION and problem.contract.fitting.is_always_free else fit
        # The constant's slope in time takes a ridge like any other term's.
        ridge = np.diag([*problem.ridge[fit], problem.ridge[fit, -1], *problem.ridge[fit, 1:]])
        by_date = np.einsum("ka,kb,kij->kaibj", powers, powers, gram[:, min(source, VALUE)])
        left = np.add.reduceat(by_date, firsts).reshape(-1, 2 * terms, 2 * terms) + ridge
        right = np.add.reduceat(np.einsum("ka,ksi->kais", powers, moments[:, :, source]), firsts)
        solution = np.linalg.solve(left, right.reshape(-1, 2 * terms, starts)).reshape(-1, 2, terms, starts)
        alpha[1:, :, fit] = np.einsum("ka,kais->ksi", powers, solution[block])
    return alpha.reshape(-1, problem.fits, terms)
