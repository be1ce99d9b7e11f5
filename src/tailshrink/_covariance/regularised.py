"""A correlation matrix of factors, a diagonal and a few links, with its inverse in like form."""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg.lapack import dtrtrs

from .._types import Array
from .finishing import SMALLEST_EIGENVALUE, inverse_from_factor, is_positive_definite, unit_diagonal

THIN = 0.6  # With fewer factors and linked columns than this share, a model is kept in parts.


@dataclass(frozen=True)
class Regularised:
    """The correlations of ``loadings @ loadings.T + diag(specific)``, plus the `links`."""

    loadings: Array
    specific: Array
    linked: Array = field(default_factory=lambda: np.zeros(0, np.intp))
    links: Array = field(default_factory=lambda: np.zeros((0, 0)))  # Zero on the diagonal.
    inverse: Array | None = None  # Of the whole, if its zeros are to be kept.

    @classmethod
    def whole(cls, correlation: Array, inverse: Array | None = None) -> "Regularised":
        """Return the model in which every column is linked."""
        size = len(correlation)
        specific, links = np.full(size, 1 + SMALLEST_EIGENVALUE), correlation - np.eye(size)
        return cls(np.zeros((size, 0)), specific, np.arange(size), links, inverse)

    @property
    def is_thin(self) -> bool:
        """Say whether the parts are cheaper to work with than the whole."""
        return self.loadings.shape[1] + self.linked.size < THIN * self.specific.size

    def block(self) -> Array:
        """Return what must be factorised: the whole, or if thin the linked columns' own part."""
        if self.is_thin:
            return self.links + np.diag(self.specific[self.linked])
        return self._unscaled()

    def exceeds(self, floor: float) -> bool:
        """Say whether the eigenvalues are sure to be above `floor`, as `specific` is."""
        is_dominant = (self.specific[self.linked] - np.abs(self.links).sum(axis=1) > floor).all()
        return bool(is_dominant) or is_positive_definite(self.block(), floor)

    def dense(self) -> Array:
        return unit_diagonal(self._unscaled())

    def _unscaled(self) -> Array:
        matrix = self.loadings @ self.loadings.T
        matrix.flat[:: len(matrix) + 1] += self.specific
        matrix[np.ix_(self.linked, self.linked)] += self.links
        return matrix


class Precision:
    """The inverse of a `Regularised`, by Woodbury's identity if it is thin."""

    def __init__(self, model: Regularised) -> None:
        loadings, size = model.loadings, model.specific.size
        self.scale = np.sqrt(model.specific + np.einsum("ij,ij->i", loadings, loadings))
        self.columns = model.linked if model.is_thin else np.arange(size)
        self.lower = np.linalg.cholesky(model.block())
        self.own = 1 / model.specific
        self.own[self.columns] = 0
        self.factors = loadings.T if model.is_thin else np.zeros((0, size))
        apart, linked = self.factors * np.sqrt(self.own), self.factors[:, self.columns].T
        linked = _solved(self.lower, linked)
        self.core = np.linalg.cholesky(np.eye(len(apart)) + apart @ apart.T + linked.T @ linked)
        roots = np.r_[self.lower.diagonal(), self.core.diagonal(), 1 / self.scale]
        self.log_determinant = 2 * np.log(roots).sum() - np.log(self.own[self.own > 0]).sum()

    def times(self, rows: Array) -> Array:
        rows = rows * self.scale
        if self.factors.size:
            scores = _solved(self.core, self.factors @ self._without_factors(rows).T)
            rows -= _solved(self.core, scores, transposed=True).T @ self.factors
        return self._without_factors(rows) * self.scale

    def rows(self, which: Array) -> Array:
        return self.times(1.0 * (which[:, None] == np.arange(self.scale.size)))

    def diagonal(self) -> Array:
        diagonal = self.own - np.square(self._correction()).sum(axis=0)
        diagonal[self.columns] += inverse_from_factor(self.lower).diagonal()
        return diagonal * self.scale**2

    def dense(self) -> Array:
        correction, scale = self._correction() * self.scale, self.scale[self.columns]
        matrix = -(correction.T @ correction)
        matrix.flat[:: len(matrix) + 1] += self.own * self.scale**2
        block = inverse_from_factor(self.lower) * np.outer(scale, scale)
        matrix[np.ix_(self.columns, self.columns)] += block
        return matrix

    def _correction(self) -> Array:
        return _solved(self.core, self._without_factors(self.factors))

    def _without_factors(self, rows: Array) -> Array:
        solved, half = rows * self.own, _solved(self.lower, rows[:, self.columns].T)
        solved[:, self.columns] = _solved(self.lower, half, transposed=True).T
        return solved


def _solved(lower: Array, columns: Array, transposed: bool = False) -> Array:
    """Solve a triangular system. SciPy's own checks would take longer than a small one does."""
    if columns.size == 0:
        return columns
    return dtrtrs(lower.T, columns, lower=0, trans=not transposed)[0]
