"""Correlation matrices."""

from collections.abc import Sequence

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import InputError, require

Correlation = float | Sequence[Sequence[float]]

_FIELD = "market.correlation"
ROUNDING = 1e-8  # forgiven in a matrix that was computed or printed
_ZERO_EIGENVALUE = 1e-13  # a smaller one is rounding, which a square root would magnify

LARGEST_ENTRY = 1 + ROUNDING
"""Of a matrix, which is often computed."""


def correlation_matrix(correlation: Correlation | None, assets: int) -> Floats:
    """The full matrix from one number or from rows. Singular is fine; indefinite is refused."""
    if correlation is None:
        require(assets == 1, _FIELD, "Several assets need a correlation: send one number or a matrix.")
        return np.ones((1, 1))
    if isinstance(correlation, int | float | np.number):
        require(abs(correlation) <= 1, _FIELD, "Send a decimal from -1 to 1.")
        matrix = np.full((assets, assets), float(correlation))
        np.fill_diagonal(matrix, 1.0)
    else:
        is_square = len(correlation) == assets and all(len(row) == assets for row in correlation)
        require(is_square, _FIELD, f"Send {assets} rows of {assets} numbers, one for each asset.")
        matrix = np.array(correlation, dtype=np.float64)
        require((np.abs(matrix) <= LARGEST_ENTRY).all(), _FIELD, "Send decimals from -1 to 1.")
        require((np.abs(np.diag(matrix) - 1) <= ROUNDING).all(), _FIELD, "Send 1 all along the diagonal.")
        require((np.abs(matrix - matrix.T) <= ROUNDING).all(), _FIELD, "Send a symmetric matrix.")
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest < -ROUNDING:
        raise InputError(
            _FIELD,
            f"No assets can be correlated like this (the matrix has the eigenvalue {smallest:.3g}): send a positive "
            f"semi-definite matrix, or one number of at least {-1 / (assets - 1):.4g}.",
        )
    return matrix


def square_root(matrix: Floats) -> Floats:
    """Of each [..., row, row], the symmetric square root: unique, so it does not depend on the eigenvectors' order."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    roots = np.sqrt(np.where(eigenvalues > _ZERO_EIGENVALUE, eigenvalues, 0.0))
    return np.ascontiguousarray((eigenvectors * roots[..., np.newaxis, :]) @ eigenvectors.swapaxes(-1, -2))
