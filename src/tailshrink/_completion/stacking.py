"""Weighing several predictors, column by column, by their held-out errors."""

import numpy as np
from scipy.optimize import nnls

from .._shrinkage.summaries import robust_scale
from .._types import Array

_PRIOR_CELLS = 60  # A column's weights lean on the table's as if by this many more cells.
_N_REWEIGHTINGS = 4
_NEGLIGIBLE = 0.04


def stack(errors: Array, cols: Array, n_cols: int) -> Array:
    """Return weights, (n_predictors, n_cols), that are non-negative and sum to 1 in each column.

    `errors` has one row a held-out cell, lying in `cols`. The loss is Huber's, at the errors' own
    scale. A predictor that earns next to nothing gets exactly 0, which saves running it.
    """
    weights = _huber_weights(errors, cols, n_cols)
    useful = weights.mean(axis=1) >= _NEGLIGIBLE
    weights[~useful] = 0
    weights[useful] += 1e-12
    return weights / weights.sum(axis=0)


def _huber_weights(errors: Array, cols: Array, n_cols: int) -> Array:
    n, size = errors.shape
    products = (errors[:, :, None] * errors[:, None, :]).reshape(n, -1)
    weights = np.full((n_cols, size), 1 / size)
    for _ in range(_N_REWEIGHTINGS):
        blended = np.abs(np.einsum("ij,ij->i", errors, weights[cols]))
        trust = 1 / np.maximum(blended, robust_scale(blended) or 1.0)
        grams = np.column_stack([np.bincount(cols, trust * each, n_cols) for each in products.T])
        grams += _PRIOR_CELLS / n * grams.sum(axis=0)
        weights = _on_simplex(grams.reshape(n_cols, size, size))
    return weights.T


def _on_simplex(grams: Array) -> Array:
    """Minimise ``w @ gram @ w`` over the simplex, for each gram."""
    size = grams.shape[1]
    traces = np.maximum(np.trace(grams, axis1=1, axis2=2), np.finfo(float).tiny)
    roots = np.linalg.cholesky(grams / traces[:, None, None] + 1e-10 * np.eye(size))
    # The form is homogeneous, so a soft constraint on the sum changes only the solution's length.
    ones, target = np.ones((1, size)), np.r_[np.zeros(size), 1.0]
    weights = np.array([nnls(np.vstack([root.T, ones]), target, maxiter=200)[0] for root in roots])
    return weights / weights.sum(axis=1, keepdims=True)
