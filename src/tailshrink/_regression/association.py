"""Whether a value for each row goes with any feature."""

from typing import Any

import numpy as np
from scipy import sparse

from .._selection.evidence import Sample
from .._types import Array

_BLOCK_ENTRIES = 1 << 16


def covariance_scores(X: Any, rows: Array, values: Array, sample: Sample) -> Array:
    """Return the z-score of the covariance of each column of ``X[rows]`` with each of `values`.

    `values` have mean 0, and may have any spread in any row. A constant column gets NaN.
    """
    weights = sample.weights[:, None]
    # The rows of a cluster are taken to be copies, which can only overstate the variance.
    together = weights
    if sample.clusters is not None:
        together = weights * np.bincount(sample.clusters, sample.weights)[sample.clusters, None]
    squares = together * values**2
    terms = np.hstack([weights / weights.sum(), weights * values, squares])
    linear, quadratic = (
        np.zeros((X.shape[1], terms.shape[1])),
        np.zeros((X.shape[1], values.shape[1])),
    )
    height = rows.size if sparse.issparse(X) else 1 + _BLOCK_ENTRIES // X.shape[1]
    for first in range(0, rows.size, height):
        span = slice(first, first + height)
        by_columns = not sparse.issparse(X) and X.flags.f_contiguous
        block = X.T.take(rows[span], axis=1).T if by_columns else X[rows[span]]
        block = block.astype(np.float64, copy=False)
        linear += block.T @ terms[span]
        quadratic += (block * block).T @ squares[span]
    means, (sums, spread) = linear[:, :1], np.hsplit(linear[:, 1:], 2)
    variances = quadratic - 2 * means * spread + means**2 * squares.sum(axis=0)
    return sums / np.sqrt(np.where(variances > 1e-10 * quadratic, variances, np.nan))
