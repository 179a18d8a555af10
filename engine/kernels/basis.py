"""Basis functions: products of powers and of squared hinges in the regressors, each scaled to about [-1, 1]."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from engine.base.arrays import Flags, Floats, Integers
from engine.base.errors import require

Factor = tuple[int, float]
"""A regressor u and a knot: the factor max(u - knot, 0) squared, or u itself if the knot is LINEAR."""
Term = tuple[Factor, ...]

LINEAR = -1000.0
"""Below any real knot, so that it sorts first. The names of stored bases depend on its value."""
MOST_TERMS = 150
"""A path's share of U, and the memory of the sums, grow as the square of the terms."""

# How far from the middle of its range a regressor is followed, in half ranges. A spline's last piece is fitted on
# few paths, and a hedge that is extrapolated adds noise, so neither is followed far.
_SPLINE_REACH = 1.5
_POLYNOMIAL_REACH = 2.5


class Basis(NamedTuple):
    """Term 0 is the constant; each later term is an earlier one, its `parent`, times one factor."""

    parent: Integers  # [term]
    variable: Integers  # [term]
    knot: Floats  # [term]
    reach: Floats  # [regressor]; 0 for one that no term uses
    linear_term: Integers  # [regressor]: the term that is the scaled regressor itself; 0 if it is not used

    @property
    def size(self) -> int:
        return len(self.parent)

    @property
    def has_knots(self) -> Flags:
        """[regressor]: whether it is a spline's variable."""
        return np.asarray(self.reach == _SPLINE_REACH)


def polynomial(variables: Iterable[int], degree: int) -> list[Term]:
    """Every monomial in the regressors numbered `variables`, up to a total `degree`, the constant included."""
    factors = [(variable, LINEAR) for variable in variables]
    return [term for order in range(degree + 1) for term in itertools.combinations_with_replacement(factors, order)]


def spline(variable: int, pieces: int) -> list[Term]:
    """A quadratic spline of equal `pieces` over the regressor's range: pieces + 2 terms."""
    hinges: list[Term] = [((variable, 2 * piece / pieces - 1),) for piece in range(1, pieces)]
    return polynomial([variable], 2) + hinges


def tensor(first: Sequence[Term], second: Sequence[Term]) -> list[Term]:
    """The product of each term of `first` with each of `second`."""
    return [one + other for other in second for one in first]


def terms_of(basis: Basis) -> list[Term]:
    terms: list[Term] = [()]
    for parent, variable, knot in zip(basis.parent[1:], basis.variable[1:], basis.knot[1:], strict=True):
        terms.append((*terms[parent], (int(variable), float(knot))))
    return terms


def make_basis(terms: Iterable[Term]) -> Basis:
    """The basis of the distinct `terms`, and of any that building them needs."""
    return _make_basis(tuple(terms))


@functools.lru_cache(maxsize=256)  # trades and bumps ask for the same few bases again and again
def _make_basis(terms: tuple[Term, ...]) -> Basis:
    position: dict[Term, int] = {(): 0}
    for term in terms:
        ordered = tuple(sorted(term))
        for variable, _ in ordered:
            position.setdefault(((variable, LINEAR),), len(position))
        for length in range(1, len(ordered) + 1):
            position.setdefault(ordered[:length], len(position))
    require(
        len(position) <= MOST_TERMS,
        "simulation.regression.degree",
        f"It gives {len(position)} basis functions, and the limit is {MOST_TERMS}: send a lower degree.",
    )
    last = [term[-1] if term else (0, LINEAR) for term in position]
    reach = np.zeros(1 + max(variable for variable, _ in last))
    for variable, _ in last[1:]:
        reach[variable] = _POLYNOMIAL_REACH
    reach[[variable for variable, knot in last if knot != LINEAR]] = _SPLINE_REACH
    return Basis(
        parent=np.array([position[term[:-1]] for term in position], dtype=np.int64),
        variable=np.array([variable for variable, _ in last], dtype=np.int64),
        knot=np.array([knot for _, knot in last]),
        reach=reach,
        linear_term=np.array(
            [position.get(((variable, LINEAR),), 0) for variable in range(len(reach))], dtype=np.int64
        ),
    )
