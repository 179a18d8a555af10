"""The regression on a tile: basis functions, the sums U = Σ w f fᵀ and V = Σ w f y, and the solve for α.

Rows of basis functions are padded with zeros to a multiple of four, which is how many a loop keeps in registers.
"""

import math

from engine.base.arrays import Floats, Integers
from engine.kernels.basis import LINEAR, Basis
from engine.kernels.compiler import Kernel, routine
from engine.kernels.layout import DECISION, REGRESSORS, TILE, VALUE, Scaling
from engine.kernels.maths import larger, smaller

_LEAST_PIVOT = 1e-13  # of its diagonal entry; a smaller one is the rounding of a term that the others already span


@routine
def evaluate_basis(basis: Basis, scaling: Floats, record: Floats, features: Floats) -> None:
    """Fill `features` [padded term, TILE], whose first row holds ones and whose padding holds zeros.

    `scaling` is [row of Scaling, regressor].
    """
    for term in range(1, len(basis.parent)):
        variable, knot, target = basis.variable[term], basis.knot[term], features[term]
        parent, source = features[basis.parent[term]], features[basis.linear_term[variable]]
        if term == basis.linear_term[variable]:
            centre, inverse_range = scaling[Scaling.centre, variable], scaling[Scaling.inverse_half_range, variable]
            reach, source = basis.reach[variable], record[REGRESSORS + variable]
            for lane in range(TILE):
                target[lane] = smaller(larger((source[lane] - centre) * inverse_range, -reach), reach)
        elif knot == LINEAR:
            for lane in range(TILE):
                target[lane] = parent[lane] * source[lane]
        else:
            for lane in range(TILE):
                excess = larger(source[lane] - knot, 0.0)
                target[lane] = parent[lane] * excess * excess


@routine
def add_projection(features: Floats, target: Floats, moment: Floats) -> None:
    """moment += features @ target."""
    for first in range(0, len(moment), 4):
        row_a, row_b, row_c, row_d = features[first], features[first + 1], features[first + 2], features[first + 3]
        a = b = c = d = 0.0
        for lane in range(TILE):
            a += row_a[lane] * target[lane]
            b += row_b[lane] * target[lane]
            c += row_c[lane] * target[lane]
            d += row_d[lane] * target[lane]
        moment[first] += a
        moment[first + 1] += b
        moment[first + 2] += c
        moment[first + 3] += d


@routine
def add_gram(features: Floats, weight: Floats, gram: Floats) -> None:
    """Add to the lower triangle of `gram`, two rows by four columns at a time."""
    for row in range(0, len(gram), 2):
        upper, lower = features[row], features[row + 1]
        for first in range(0, row + 1, 4):
            row_a, row_b, row_c, row_d = features[first], features[first + 1], features[first + 2], features[first + 3]
            upper_a = upper_b = upper_c = upper_d = lower_a = lower_b = lower_c = lower_d = 0.0
            for lane in range(TILE):
                one, other = upper[lane] * weight[lane], lower[lane] * weight[lane]
                upper_a += one * row_a[lane]
                upper_b += one * row_b[lane]
                upper_c += one * row_c[lane]
                upper_d += one * row_d[lane]
                lower_a += other * row_a[lane]
                lower_b += other * row_b[lane]
                lower_c += other * row_c[lane]
                lower_d += other * row_d[lane]
            for column, total in enumerate((upper_a, upper_b, upper_c, upper_d)):
                gram[row, first + column] += total
            for column, total in enumerate((lower_a, lower_b, lower_c, lower_d)):
                gram[row + 1, first + column] += total


@routine
def _factorise(gram: Floats, ridge: Floats, root: Floats) -> None:
    """The Cholesky factor of U plus the ridge, with inverted pivots; a pivot lost to rounding drops its term."""
    for row in range(len(gram)):
        for column in range(row + 1):
            remainder = gram[row, column]
            for earlier in range(column):
                remainder -= root[row, earlier] * root[column, earlier]
            if column < row:
                root[row, column] = remainder * root[column, column]
            else:
                remainder += ridge[row]
                root[row, row] = 1.0 / math.sqrt(remainder) if remainder > _LEAST_PIVOT * gram[row, row] else 0.0


@routine
def _substitute(root: Floats, solution: Floats) -> None:
    size = len(solution)
    for row in range(size):
        remainder = solution[row]
        for column in range(row):
            remainder -= root[row, column] * solution[column]
        solution[row] = remainder * root[row, row]
    for row in range(size - 1, -1, -1):
        solution[row] *= root[row, row]
        for column in range(row):
            solution[column] -= root[row, column] * solution[row]


@routine
def solve_event(gram: Floats, ridge: Floats, moments: Floats, alpha: Floats, root: Floats) -> None:
    """Solve one event: `gram` [DECISION and VALUE, term, term]; `moments` and `alpha` [state, fit, term].

    The ridge draws DECISION towards VALUE, which it equals where no path was summed for it.
    """
    for turn in range(1, alpha.shape[1] + 1):
        fit = turn % alpha.shape[1]  # DECISION comes last, after VALUE
        _factorise(gram[min(fit, VALUE)], ridge[fit], root)
        for state in range(len(alpha)):
            solution = alpha[state, fit]
            for term in range(len(solution)):
                solution[term] = moments[state, fit, term]
                if fit == DECISION:
                    solution[term] += ridge[fit, term] * alpha[state, VALUE, term]
            _substitute(root, solution)


@Kernel
def solve_events(
    first_node: Integers, gram: Floats, ridge: Floats, moments: Floats, alpha: Floats, root: Floats
) -> None:
    """Solve a run of events. `first_node` [event + 1] bounds each one's successors; `root` is scratch."""
    for event in range(len(gram)):
        first, last = first_node[event], first_node[event + 1]
        solve_event(gram[event], ridge, moments[first:last], alpha[first:last], root)
