"""Weighing several predictors, column by column, by their held-out errors."""

import numpy as np

from .._shrinkage.summaries import robust_scale
from .._types import Array

_PRIOR_CELLS = 60  # A column's weights lean on the table's as if by this many more cells.
_N_REWEIGHTINGS = 3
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


def cross_fitted(errors: Array, cols: Array, n_cols: int, first_half: Array) -> Array:
    """Return the blend's error at each cell, with weights learnt on the other half of the cells."""
    blended = np.empty(len(errors))
    for half in (first_half, ~first_half):
        weights = stack(errors[~half], cols[~half], n_cols)
        blended[half] = np.einsum("ik,ki->i", errors[half], weights[:, cols[half]])
    return blended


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
    """Minimise each ``w @ gram @ w`` with a sum of 1, dropping negative weights one at a time."""
    n, size, _ = grams.shape
    traces = np.maximum(np.trace(grams, axis1=1, axis2=2), np.finfo(float).tiny)
    grams, kept = grams / traces[:, None, None], np.ones((n, size))
    for _ in range(size):
        systems = grams * kept[:, :, None] * kept[:, None, :] + 1e-12 * np.eye(size)
        weights = np.linalg.solve(systems, kept[:, :, None])[:, :, 0]
        negative = np.flatnonzero(weights.min(axis=1) < 0)
        kept[negative, weights[negative].argmin(axis=1)] = 0
    return weights / weights.sum(axis=1, keepdims=True)
