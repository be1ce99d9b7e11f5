"""The weighted, centred second moments of a design, computed no sooner than needed."""

from functools import cached_property

import numpy as np

from .._types import Array
from .designs import DenseDesign, combine_rows


class Gram:
    """``X.T @ diag(weights) @ X - outer(mean, mean)``, from that matrix or from the rows."""

    def __init__(self, matrix: Array | None, mean: Array) -> None:
        self._matrix, self.mean = matrix, mean
        self._known = np.full(mean.size, matrix is not None)
        self._rows: tuple[DenseDesign, Array] | None = None

    @classmethod
    def of_rows(cls, design: DenseDesign, weights: Array, centred: bool) -> "Gram":
        gram = cls(None, design.adjoint(weights) if centred else np.zeros(design.shape[1]))
        gram._rows = design, weights
        return gram

    def rows(self, wanted: Array, promise: Array | None = None) -> Array:
        """Return the matrix, with at least the `wanted` rows filled in.

        A sparse fit never needs most rows. Each batch costs a pass over the data, so it also
        takes the rows of highest `promise`, and once half the work is spent it takes them all.
        """
        if self._known[wanted].all() and self._matrix is not None:
            return self._matrix
        assert self._rows is not None
        (design, weights), p = self._rows, self.mean.size
        missing = wanted[~self._known[wanted]]
        if promise is not None:
            rank = np.where(self._known, -np.inf, promise)
            rank[missing] = np.inf
            missing = np.argsort(-rank)[: max(missing.size, 48, self._known.sum() // 2)]
        if self._known.sum() + missing.size > p / 3:
            self._matrix, missing = design.gram(weights), np.arange(p)
            self._matrix -= np.outer(self.mean, self.mean)
        else:
            self._matrix = np.zeros((p, p)) if self._matrix is None else self._matrix
            block = design.gram(weights, missing, against_all=True)
            self._matrix[missing] = block - np.outer(self.mean[missing], self.mean)
        self._known[missing] = True
        return self._matrix

    def times(self, coef: Array) -> Array:
        if self._is_wide:
            values, basis = self.spectrum
            return basis @ (values * (coef.T @ basis)).T
        if coef.ndim == 1:
            used = np.flatnonzero(coef)
            return combine_rows(self.rows(used), coef) if used.size else np.zeros(coef.size)
        return self.rows(np.arange(self.mean.size)) @ coef

    def between(self, directions: Array) -> Array:
        """Return ``directions.T @ G @ directions``, without forming G for it."""
        if self._rows is None or self._known.all():
            return directions.T @ self.times(directions)
        design, weights = self._rows
        images = design.forward(directions) - (self.mean @ directions)[:, None]
        return (images * weights) @ images.T

    def solve_shifted(self, right_side: Array, shift: float) -> Array:
        """Return ``inv(G + shift * I) @ right_side``."""
        values, basis = self.spectrum
        removed = values / (values + shift) * (right_side.T @ basis)
        return (right_side - basis @ removed.T) / shift

    def least_squares(self, cross: Array) -> Array:
        """Return the shortest solution of ``G @ coef = cross``."""
        values, basis = self.spectrum
        return basis @ ((cross.T @ basis) / values).T

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """The eigenvalues that are not zero, and their eigenvectors."""
        if self._is_wide:
            assert self._rows is not None
            design, weights = self._rows
            rows = (design.matrix[weights > 0] - self.mean) * np.sqrt(weights[weights > 0])[:, None]
            values, vectors = _positive_part(rows @ rows.T)
            return values, rows.T @ (vectors / np.sqrt(values))
        return _positive_part(self.rows(np.arange(self.mean.size)))

    @property
    def _is_wide(self) -> bool:
        return self._rows is not None and self._rows[0].shape[0] < self.mean.size


def _positive_part(matrix: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-14 * max(values[-1], 0)
    return values[kept], vectors[:, kept]
