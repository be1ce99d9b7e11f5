"""Small completion problems, their objective written out, and cvxpy's minimiser."""

import cvxpy as cp
import numpy as np

from tailshrink._solvers.completion import Entries


def noisy_entries(shape, size, seed=0, repeats=True, offsets=False):
    """Return entries of a matrix of rank 2, with heavy-tailed noise."""
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(shape[0], 2)) @ rng.normal(size=(2, shape[1]))
    if offsets:
        matrix += 1 + rng.normal(size=(shape[0], 1)) + rng.normal(size=shape[1])
    rows, cols = np.unravel_index(rng.choice(matrix.size, size, replace=repeats), shape)
    return Entries(shape, rows, cols, matrix[rows, cols] + 0.3 * rng.standard_t(2, size))


def objective(entries, fit, alpha, tau=np.inf, effects=None):
    theta = (fit.left * fit.singular_values) @ fit.right.T
    sizes = np.abs(entries.values - fit.dense()[entries.rows, entries.cols])
    value = np.sum(np.minimum(sizes, tau) * (sizes - np.minimum(sizes, tau) / 2))
    for ridge, effect in zip(effects or (), (fit.row_effects, fit.col_effects), strict=False):
        value += ridge / 2 * effect @ effect if ridge < np.inf else 0.0
    return value + alpha * np.linalg.norm(theta, "nuc")


def minimiser(entries, alpha, tau=np.inf, effects=None, bounds=None):
    """Return the whole fitted matrix and the least objective."""
    n_rows, n_cols = entries.shape
    matrix = theta = cp.Variable(entries.shape)
    value = alpha * cp.normNuc(theta)
    if effects is not None:
        matrix = matrix + cp.Variable()
        if effects.row_ridge < np.inf:
            rows = cp.Variable((n_rows, 1))
            matrix = matrix + rows @ np.ones((1, n_cols))
            value += effects.row_ridge / 2 * cp.sum_squares(rows)
        if effects.col_ridge < np.inf:
            cols = cp.Variable((1, n_cols))
            matrix = matrix + np.ones((n_rows, 1)) @ cols
            value += effects.col_ridge / 2 * cp.sum_squares(cols)
    residuals = entries.values - matrix[entries.rows, entries.cols]
    value += (cp.sum_squares(residuals) if np.isinf(tau) else cp.sum(cp.huber(residuals, tau))) / 2
    limits = []
    if bounds is not None:
        low, high = (np.broadcast_to(side, entries.shape) for side in bounds)
        limits = [matrix >= low, matrix <= high]
    problem = cp.Problem(cp.Minimize(value), limits)
    problem.solve(cp.SCS, eps=1e-10, max_iters=100_000)
    return matrix.value, problem.value
