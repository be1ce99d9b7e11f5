"""The regression objectives, written out for cvxpy, and small data to try them on."""

import cvxpy as cp
import numpy as np


def minimise(objective, constraints=()):
    problem = cp.Problem(cp.Minimize(objective), list(constraints))
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return problem.value


def loss(residuals, tau, weights=None):
    n = residuals.shape[0]
    each = cp.square(residuals) if np.isinf(tau) else cp.huber(residuals, tau)
    return cp.sum(each) / (2 * n) if weights is None else weights @ each / (2 * weights.sum())


def assert_close(ours, theirs, within=1e-3):
    assert np.linalg.norm(theirs) > 1e-2
    assert np.linalg.norm(ours - theirs) <= within * np.linalg.norm(theirs)


def sparse_data(n, p, seed=0, noise=0.5):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) + 0.5 * rng.standard_normal((n, 1))
    return X, X[:, :3] @ [2.0, -1.0, 1.0] + 0.7 + noise * rng.standard_t(2, n)


def trace_data(n, shape=(4, 7), seed=0, noise=0.5):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, *shape))
    truth = np.outer(rng.standard_normal(shape[0]), rng.standard_normal(shape[1]))
    return X, np.tensordot(X, truth, 2) + 0.7 + noise * rng.standard_t(2, n)


def multi_task_data(n, shape=(7, 4), seed=0, noise=0.5):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, shape[0])) + rng.standard_normal((n, 1))
    truth = rng.standard_normal((shape[0], 2)) @ rng.standard_normal((2, shape[1]))
    return X, X @ truth + 0.7 + noise * rng.standard_t(2, (n, shape[1]))
