"""Norms of a matrix of coefficients, with their proximal steps and their duality gap."""

from dataclasses import dataclass

import numpy as np

from ..._shrinkage.operators import row_norms
from ..._types import Array
from ..certificate import LEAST_CURVATURE, duality_gap
from ..losses import Evaluation


@dataclass(frozen=True)
class LowRank:
    """Coefficients, and the values that their norm sums: with vectors, if these are singular."""

    coef: Array
    left: Array
    values: Array
    right: Array

    @classmethod
    def of(cls, left: Array, values: Array, right: Array, shape: tuple[int, ...]) -> "LowRank":
        return cls(((left * values) @ right.T).reshape(shape), left, values, right)

    @property
    def span(self) -> Array | None:
        """A basis for the rows of `coef`, if products through it are cheaper."""
        thin = self.coef.ndim == 2 and 0 < 3 * self.right.shape[1] < self.coef.shape[1]
        return self.right if thin else None


@dataclass(frozen=True)
class NuclearNorm:
    """The sum of the singular values of the coefficients, arranged in `shape`."""

    shape: tuple[int, int]

    def value(self, point: LowRank) -> float:
        return float(point.values.sum())

    def dual_norm(self, score: Array) -> float:
        matrix = score.reshape(self.shape)
        small = matrix.T @ matrix if self.shape[0] >= self.shape[1] else matrix @ matrix.T
        return float(np.sqrt(max(np.linalg.eigvalsh(small)[-1], 0.0)))

    def zero(self, like: tuple[int, ...]) -> LowRank:
        rows, columns = self.shape
        return LowRank(np.zeros(like), np.empty((rows, 0)), np.empty(0), np.empty((columns, 0)))

    def proximal(self, coef: Array, threshold: float) -> LowRank:
        """Lower every singular value by `threshold`, dropping those that reach zero."""
        left, values, right = _singular_above(coef.reshape(self.shape), threshold)
        return LowRank.of(left, values - threshold, right, coef.shape)

    def directions(self, point: LowRank) -> Array:
        """Return the combination of features that each of the point's values belongs to."""
        return point.left

    def of_rank(self, coef: Array, rank: int) -> LowRank:
        """Return the nearest coefficients of at most that rank."""
        left, values, right = np.linalg.svd(coef.reshape(self.shape), full_matrices=False)
        return LowRank.of(left[:, :rank], values[:rank], right[:rank].T, coef.shape)

    def gap(
        self, point: LowRank, at: Evaluation, alpha: float, curvature: float, goal: float
    ) -> float:
        """Return the duality gap, or a quick lower estimate of it that is itself above `goal`."""
        if alpha == 0:
            return float(np.vdot(at.score, at.score)) / (2 * LEAST_CURVATURE * curvature)
        alignment, penalty = float(np.vdot(point.coef, at.score)), alpha * self.value(point)

        def gap_at(norm: float) -> float:
            return duality_gap(at.squares, at.excess, alignment, penalty, alpha / max(norm, alpha))

        if point.right.size and alignment > 0:
            images = at.score.reshape(self.shape) @ point.right
            at_least = gap_at(float(np.sqrt(np.einsum("ij,ij->j", images, images).max())))
            if at_least > goal:
                return at_least
        return gap_at(self.dual_norm(at.score))


@dataclass(frozen=True)
class RowNorms(NuclearNorm):
    """The sum of the rows' l2 norms. It drops whole features where the nuclear norm drops ranks."""

    def dual_norm(self, score: Array) -> float:
        return float(row_norms(score, 2).max())

    def proximal(self, coef: Array, threshold: float) -> LowRank:
        """Shorten every row by `threshold`, dropping those that reach zero."""
        norms = np.sqrt(np.einsum("ij,ij->i", coef, coef))
        values = np.maximum(norms - threshold, 0)
        shortened = coef * (values / np.where(norms > 0, norms, 1))[:, None]
        return LowRank(shortened, coef[:, :0], values[values > 0], coef.T[:, :0])

    def directions(self, point: LowRank) -> Array:
        return (np.arange(len(point.coef))[:, None] == np.flatnonzero(point.coef.any(axis=1))) * 1.0


def _singular_above(matrix: Array, threshold: float) -> tuple[Array, Array, Array]:
    """Return the singular vectors and values of `matrix` that exceed `threshold`, largest first."""
    if matrix.shape[0] < matrix.shape[1]:
        right, values, left = _singular_above(matrix.T, threshold)
        return left, values, right
    # Squaring is twice as fast as an SVD, but blurs values far below the largest.
    if threshold > 1e-3 * np.linalg.norm(matrix):
        squared, right = np.linalg.eigh(matrix.T @ matrix)
        kept = np.flatnonzero(squared > threshold**2)[::-1]
        values, right = np.sqrt(squared[kept]), right[:, kept]
        return matrix @ (right / values), values, right
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    rank = np.count_nonzero(values > max(threshold, 1e-14 * values[0]))
    return left[:, :rank], values[:rank], right[:rank].T
