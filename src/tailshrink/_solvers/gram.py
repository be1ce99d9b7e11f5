"""The weighted, centred second moments of a design, computed no sooner than needed."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from .._types import Array
from .designs import DenseDesign

_WELL_POSED = 1e-10  # A reciprocal condition number far above where `spectrum` drops a direction.


class Gram:
    """``X.T @ diag(weights) @ X - outer(mean, mean)``, from that matrix or from the rows."""

    def __init__(self, source: Array | tuple[DenseDesign, Array], mean: Array) -> None:
        self._source, self.mean = source, mean
        # With fewer rows than features the matrix is larger than the data, and is never formed.
        self._is_wide = isinstance(source, tuple) and source[0].shape[0] < mean.size

    @classmethod
    def of_rows(cls, design: DenseDesign, weights: Array, centre: bool) -> "Gram":
        return cls(
            (design, weights), design.adjoint(weights) if centre else np.zeros(design.shape[1])
        )

    @cached_property
    def matrix(self) -> Array:
        if not isinstance(self._source, tuple):
            return self._source
        design, weights = self._source
        return centred(design.gram(weights), self.mean, 1.0)

    def times(self, coef: Array) -> Array:
        if self._is_wide:
            values, basis = self.spectrum
            return basis @ (values * (coef.T @ basis)).T
        return self.matrix @ coef

    def block(self, features: Array) -> Array:
        """Return a copy of the matrix of some features."""
        if self._is_wide:
            values, basis = self.spectrum
            return basis[features] * values @ basis[features].T
        return self.matrix[np.ix_(features, features)]

    def solve_shifted(self, right_side: Array, shift: float) -> Array:
        """Return ``inv(G + shift * I) @ right_side``."""
        values, basis = self.spectrum
        removed = values / (values + shift) * (right_side.T @ basis)
        return (right_side - basis @ removed.T) / shift

    def least_squares(self, cross: Array) -> Array:
        """Return the shortest solution of ``G @ coef = cross``."""
        if self._cholesky is not None:
            return np.ascontiguousarray(lapack.dpotrs(self._cholesky, cross)[0])
        values, basis = self.spectrum
        return basis @ ((cross.T @ basis) / values).T

    @cached_property
    def _cholesky(self) -> Array | None:
        """The factor, where the solution is clearly unique. It costs far less than the spectrum."""
        if self._is_wide:
            return None
        factor, failed = lapack.dpotrf(self.matrix)
        if failed or lapack.dpocon(factor, np.linalg.norm(self.matrix, 1))[0] < _WELL_POSED:
            return None
        return np.asarray(factor)

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """The eigenvalues that are not zero, and their eigenvectors."""
        if not self._is_wide:
            return _positive_part(self.matrix)
        design, weights = self._source
        rows = (design.matrix[weights > 0] - self.mean) * np.sqrt(weights[weights > 0])[:, None]
        values, vectors = _positive_part(rows @ rows.T)
        return values, rows.T @ (vectors / np.sqrt(values))


def centred(gram: Array, mean: Array, mass: float) -> Array:
    """Take the means out of `gram` in place. A constant column leaves zeros, not rounding error."""
    if mean.any():
        constant = gram.diagonal() <= mass * mean**2 * (1 + 1e-12)
        gram -= mass * np.outer(mean, mean)
        gram[constant], gram[:, constant] = 0, 0
    return gram


def _positive_part(matrix: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-14 * max(values[-1], 0)
    return values[kept], vectors[:, kept]
