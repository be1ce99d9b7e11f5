"""A Gaussian conditioned on the cells that each row has, through its precision matrix.

Only the block of a row's missing cells is factorised, and rows with equally many gaps go to LAPACK
together. Rows are deviations from the mean, with NaN in their gaps.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._types import Array

_BATCH_CELLS = 500_000


class PrecisionMatrix(Protocol):
    """The inverse of a covariance, in whatever form is cheapest."""

    @property
    def log_determinant(self) -> float:
        """That of the covariance."""

    def times(self, rows: Array) -> Array: ...

    def rows(self, which: Array) -> Array: ...

    def diagonal(self) -> Array: ...


@dataclass(frozen=True)
class DensePrecision:
    matrix: Array
    log_determinant: float = 0.0

    def times(self, rows: Array) -> Array:
        return rows @ self.matrix

    def rows(self, which: Array) -> Array:
        return self.matrix[which]

    def diagonal(self) -> Array:
        return self.matrix.diagonal()


def conditional_means(rows: Array, precision: Array) -> Array:
    """Return the rows with their gaps filled."""
    return expected(rows, precision)[0]


def expected(rows: Array, precision: Array) -> tuple[Array, Array]:
    """Return the rows filled, and the sum of their conditional covariances: the E step of EM."""
    missing, filled, total = np.isnan(rows), np.nan_to_num(rows), np.zeros(precision.shape)
    if (gappy := np.flatnonzero(missing.any(axis=0))).size:
        ones = np.ones(len(rows))
        total[np.ix_(gappy, gappy)] = fill(filled, missing, gappy, precision[gappy], ones)
    return filled, total


def maximised(filled: Array, weights: Array, unexplained: Array | float) -> tuple[Array, Array]:
    """Return the mean and the covariance that an E step implies: the M step."""
    centre = weights @ filled / weights.sum()
    scaled = (filled - centre) * np.sqrt(weights)[:, None]
    return centre, (scaled.T @ scaled + unexplained) / weights.sum()


def fill(rows: Array, missing: Array, gappy: Array, precision: Array, weights: Array) -> Array:
    """Put conditional means in place of the zeros that stand for missing cells.

    `precision` holds the rows of the `gappy` columns. Return the weighted sum of the conditional
    covariances among those.
    """
    size = gappy.size
    residuals, total = rows @ precision.T, np.zeros(size * size)
    for which, cells, pattern, covariances in gap_patterns(missing[:, gappy], precision[:, gappy]):
        own = residuals[which[:, None], cells[pattern]]
        rows[which[:, None], gappy[cells[pattern]]] = -np.einsum(
            "ijk,ik->ij", covariances[pattern], own
        )
        covariances *= np.bincount(pattern, weights[which])[:, None, None]
        np.add.at(total, (cells[:, :, None] * size + cells[:, None]).ravel(), covariances.ravel())
    return total.reshape(size, size)


def gap_patterns(
    missing: Array, precision: Array, width: int = 0
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Yield batches of rows with equally many gaps, with room for `width` numbers a gap.

    A batch is the rows, the missing columns of each pattern, the pattern of each row, and the
    covariance of each pattern's missing cells given the others.
    """
    n_missing = missing.sum(axis=1)
    for count in (np.bincount(n_missing)[1:].nonzero()[0] + 1).tolist():
        group = (n_missing == count).nonzero()[0]
        height = max(_BATCH_CELLS // (count * max(count, width)), 1)
        for first in range(0, group.size, height):
            which = group[first : first + height]
            cells, is_new = (
                missing[which].nonzero()[1].reshape(-1, count),
                np.ones(which.size, bool),
            )
            is_new[1:] = (cells[1:] != cells[:-1]).any(axis=1)
            cells = cells[is_new]
            blocks = precision[cells[:, :, None], cells[:, None]]
            yield (
                which,
                cells,
                is_new.cumsum() - 1,
                np.linalg.inv(blocks) if count > 1 else 1 / blocks,
            )


def gaussian_terms(
    precision: PrecisionMatrix, rows: Array, covariance: Array | None = None
) -> tuple[Array, Array]:
    """Return each row's squared distance, and the log-determinant of its observed block.

    Given the `covariance` too, a row that lacks most cells factorises the block that it has.
    """
    missing, filled = np.isnan(rows), np.nan_to_num(rows)
    residuals, gappy = precision.times(filled), np.flatnonzero(missing.any(axis=0))
    distances = np.einsum("ij,ij->i", filled, residuals)
    determinants = np.full(len(rows), precision.log_determinant)
    block, n_missing = precision.rows(gappy)[:, gappy], missing.sum(axis=1)
    for count in np.unique(n_missing[n_missing > 0]):
        group = np.flatnonzero(n_missing == count)
        if covariance is not None and 2 * count > len(covariance):
            terms = _block_terms(covariance, filled[group], ~missing[group])
            distances[group], determinants[group] = terms
        else:  # By Schur's complement.
            cells = np.ix_(group, gappy)
            explained, correction = _block_terms(block, residuals[cells], missing[cells])
            distances[group] -= explained
            determinants[group] += correction
    return np.maximum(distances, 0), determinants


def prediction_errors(precision: PrecisionMatrix, rows: Array) -> Array:
    """Return each cell less its prediction from the row's other cells; a missing one gives 0."""
    filled, predicted, _, _ = leave_one_out(precision, rows)
    return filled - predicted


def leave_one_out(
    precision: PrecisionMatrix, rows: Array, unexplained: Array | None = None
) -> tuple[Array, Array, Array, Array]:
    """Predict every cell, missing or not, from the other cells that its row has.

    Returns the rows filled, the predictions, their variances, and each row's squared distance.
    The conditional covariances of the gaps are added to `unexplained`.
    """
    missing, p = np.isnan(rows), rows.shape[1]
    filled, lacking = np.where(missing, 0, rows), np.flatnonzero(missing) // p
    lacking = np.bincount(lacking).nonzero()[0]
    gappy = np.flatnonzero((missing := missing[lacking]).any(axis=0))
    scores, diagonal, own = precision.times(filled), precision.diagonal(), precision.rows(gappy)
    variances = np.empty(rows.shape)
    variances[:] = _reciprocal(diagonal)
    for some, cells, pattern, covariances in gap_patterns(missing[:, gappy], own[:, gappy], p):
        which, slopes, columns = lacking[some], covariances @ own[cells], gappy[cells[pattern]]
        gaps, each = (which[:, None], columns), covariances[pattern]
        filled[gaps] = -np.einsum("ijk,ik->ij", each, unseen := scores[gaps])
        scores[which] -= np.einsum("ij,ijk->ik", unseen, slopes[pattern])
        left = diagonal - np.einsum("ijk,ijk->ik", slopes, own[cells])
        variances[which] = _reciprocal(np.maximum(left, 1e-14 * diagonal))[pattern]
        scores[gaps], variances[gaps] = 0, np.maximum(each.diagonal(0, 1, 2), 0)
        if unexplained is not None:
            places = (columns[:, :, None] * p + columns[:, None]).ravel()
            unexplained += np.bincount(places, each.ravel(), p * p).reshape(p, p)
    distances = np.maximum(np.einsum("ij,ij->i", filled, scores), 0)
    return filled, filled - scores * variances, variances, distances


def _reciprocal(values: Array) -> Array:
    return 1 / np.where(values > 0, values, np.inf)


def _block_terms(matrix: Array, vectors: Array, chosen: Array) -> tuple[Array, Array]:
    """Return ``v @ inv(M) @ v`` and ``log det M`` on the chosen cells, as many in every row."""
    size = int(chosen[0].sum())
    cells = np.nonzero(chosen)[1].reshape(len(chosen), size)
    forms, determinants = np.empty((2, len(chosen)))
    diagonal = np.arange(size)
    step = max(1, _BATCH_CELLS // (size + 1) ** 2)
    for start in range(0, len(chosen), step):
        span = slice(start, start + step)
        index = cells[span]
        # NumPy has no batched triangular solve, but the factor of a bordered matrix contains one.
        bordered = np.zeros((len(index), size + 1, size + 1))
        bordered[:, :-1, :-1] = matrix[index[:, :, None], index[:, None, :]]
        bordered[:, diagonal, diagonal] *= 1 + 1e-12  # A singular estimate must factorise too.
        bordered[:, -1, :-1] = np.take_along_axis(vectors[span], index, axis=1)
        bordered[:, -1, -1] = 1e300
        lower = np.linalg.cholesky(bordered)
        forms[span] = np.square(lower[:, -1, :-1]).sum(axis=1)
        determinants[span] = 2 * np.log(lower[:, diagonal, diagonal]).sum(axis=1)
    return forms, determinants
