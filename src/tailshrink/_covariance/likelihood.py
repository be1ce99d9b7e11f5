"""Distances under a correlation matrix, each row judged on the cells that it has."""

import numpy as np

from .._types import Array
from .finishing import SMALLEST_EIGENVALUE, is_positive_definite
from .gaps import gap_patterns
from .regularised import Precision

_BATCH_CELLS = 1_000_000


def deviance_terms(X: Array, location: Array, covariance: Array, precision: Array) -> Array:
    """Return each row's squared distance, and below it the rest of -2 log-likelihood."""
    terms = np.zeros((2, len(X)))
    varies = np.flatnonzero(covariance.diagonal() > 0)
    if varies.size == 0:
        return terms
    sd, block = np.sqrt(covariance.diagonal()[varies]), np.ix_(varies, varies)
    correlation, inverse = covariance[block] / np.outer(sd, sd), precision[block] * np.outer(sd, sd)
    regular = is_positive_definite(correlation, SMALLEST_EIGENVALUE / 2)
    whole = np.linalg.slogdet(correlation)[1] if regular else np.inf
    step = max(1, _BATCH_CELLS // varies.size)
    for start in range(0, len(X), step):
        span = slice(start, start + step)
        with np.errstate(over="ignore"):
            rows = np.clip((X[span, varies] - location[varies]) / sd, -1e300, 1e300)
            # Working on rows of size at most 1 leaves overflow to the last product.
            peaks = np.fmax.reduce(np.abs(rows), axis=1, initial=1.0)
            distances, logs = marginal_terms(correlation, inverse, whole, rows / peaks[:, None])
            terms[0, span] = distances * peaks * peaks
        terms[1, span] = logs + ~np.isnan(rows) @ (np.log(2 * np.pi) + 2 * np.log(sd))
    return terms


def gaussian_terms(precision: Precision, rows: Array) -> tuple[Array, Array]:
    """Return each row's squared distance, and the log-determinant of its observed block."""
    missing, filled = np.isnan(rows), np.nan_to_num(rows)
    residuals, gappy = precision.times(filled), np.flatnonzero(missing.any(axis=0))
    terms = np.array([np.einsum("ij,ij->i", filled, residuals), np.zeros(len(rows))])
    block, n_missing = precision.rows(gappy)[:, gappy], missing.sum(axis=1)
    for count in np.unique(n_missing[n_missing > 0]):
        group = np.ix_(n_missing == count, gappy)
        explained, correction = _block_terms(block, residuals[group], missing[group])
        terms[:, n_missing == count] += -explained, correction
    return np.maximum(terms[0], 0), terms[1] + precision.log_determinant


def prediction_errors(precision: Precision, rows: Array) -> Array:
    """Return each cell less its prediction from the row's other cells; a missing one gives 0."""
    missing = np.isnan(rows)
    residuals, gappy = precision.times(np.nan_to_num(rows)), np.flatnonzero(missing.any(axis=0))
    diagonal, own = np.tile(precision.diagonal(), (len(rows), 1)), precision.rows(gappy)
    for which, cells, pattern, covariances in gap_patterns(
        missing[:, gappy], own[:, gappy], rows.shape[1]
    ):
        slopes = covariances @ own[cells]
        diagonal[which] -= np.einsum("ijk,ijk->ik", slopes, own[cells])[pattern]
        unseen = residuals[which[:, None], gappy[cells[pattern]]]
        residuals[which] -= np.einsum("ij,ijk->ik", unseen, slopes[pattern])
    return np.divide(residuals, diagonal, out=0 * residuals, where=~missing & (diagonal > 0))


def marginal_terms(
    correlation: Array, precision: Array, log_determinant: float, rows: Array
) -> tuple[Array, Array]:
    """Do as `gaussian_terms`, given the inverse and the log-determinant of the whole matrix."""
    missing = np.isnan(rows)
    filled = np.where(missing, 0, rows)
    residuals = filled @ precision
    distances = np.einsum("ij,ij->i", filled, residuals)
    determinants = np.full(len(rows), log_determinant)
    n_missing = missing.sum(axis=1)
    for count in np.unique(n_missing[n_missing > 0]):
        group = np.flatnonzero(n_missing == count)
        # Factorise the smaller block: the observed one, or through Schur's complement the other.
        if 2 * count > len(correlation):
            terms = _block_terms(correlation, filled[group], ~missing[group])
            distances[group], determinants[group] = terms
        else:
            explained, correction = _block_terms(precision, residuals[group], missing[group])
            distances[group] -= explained
            determinants[group] += correction
    return np.maximum(distances, 0), determinants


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
