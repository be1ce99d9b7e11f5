"""The one check that every estimate passes through, and what is derived from the result."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from .._types import Array

# Of a correlation matrix. Below it, an inverse would lose more than half its digits.
SMALLEST_EIGENVALUE = 1e-9


def is_positive_definite(matrix: Array, floor: float) -> bool:
    """Say whether every eigenvalue is above `floor`."""
    shifted = matrix.copy()
    shifted.flat[:: len(matrix) + 1] -= floor
    return bool(dpotrf(shifted.T, clean=False, overwrite_a=True)[1] == 0)


def unit_diagonal(matrix: Array) -> Array:
    """Rescale a symmetric matrix, in place, to a correlation matrix."""
    inverse = 1 / np.sqrt(np.maximum(matrix.diagonal(), np.finfo(float).tiny))
    matrix *= inverse
    matrix *= inverse[:, None]
    np.fill_diagonal(matrix, 1)
    return matrix


def inverse_from_factor(lower: Array) -> Array:
    """Invert a matrix, given its lower Cholesky factor."""
    half = np.triu(dpotri(lower.T, lower=0)[0]) if lower.size else lower
    return half + np.triu(half, 1).T


def finish(
    correlation: Array, sd: Array, definite: bool, inverse: Array | None = None
) -> tuple[Array, Array]:
    """Return a symmetric, positive semidefinite covariance with these spreads, and its inverse.

    With `definite` it is positive definite but for constant columns, which are 0 in both
    results. A singular covariance gets the pseudo-inverse of its correlation matrix, rescaled.
    Give the `inverse` of a correlation matrix that is known to be far from singular.
    """
    correlation = (correlation + correlation.T) / 2
    if inverse is None and is_positive_definite(correlation, SMALLEST_EIGENVALUE):
        inverse = inverse_from_factor(np.linalg.cholesky(correlation))
    elif inverse is None:
        correlation, inverse = _mended(correlation, 2 * SMALLEST_EIGENVALUE if definite else 0.0)
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        scale = np.divide(1, sd, out=np.zeros_like(sd), where=sd > 0)
        covariance, precision = correlation * np.outer(sd, sd), inverse * np.outer(scale, scale)
    require_finite(covariance, precision)
    return covariance, precision


def require_finite(*matrices: Array) -> None:
    """Refuse a result that has overflowed."""
    if not all(np.isfinite(matrix).all() for matrix in matrices):
        raise ValueError(
            "The covariance of X, or its inverse, is too large for float64. Rescale the columns, "
            "or leave shrink and tau at their defaults if single values are to blame."
        )


def _mended(correlation: Array, floor: float) -> tuple[Array, Array]:
    """Raise the eigenvalues to `floor`; return the correlation matrix and its pseudo-inverse."""
    values, vectors = np.linalg.eigh(correlation)
    values = np.maximum(values, floor)
    root = vectors * np.sqrt(values)
    lengths = np.linalg.norm(root, axis=1, keepdims=True)
    root /= lengths
    used = values > SMALLEST_EIGENVALUE
    inverse_root = vectors[:, used] / np.sqrt(values[used]) * lengths
    return root @ root.T, inverse_root @ inverse_root.T


def principal_components(covariance: Array) -> tuple[Array, Array]:
    """Return the variances, descending, and the axes as rows with their largest entry positive."""
    values, vectors = np.linalg.eigh(covariance)
    axes = vectors.T[::-1]
    signs = np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)])
    return np.maximum(values[::-1], 0), np.ascontiguousarray(axes * signs[:, None])
