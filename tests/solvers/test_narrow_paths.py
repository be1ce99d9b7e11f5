"""The fast paths of validation, and backward elimination, against exact answers."""

import cvxpy as cp
import numpy as np
import pytest
from regression_oracle import assert_close, loss, minimise, sparse_data

from tailshrink._solvers.designs import DenseDesign
from tailshrink._solvers.lasso import (
    ElasticNet,
    LassoSolver,
    NarrowPath,
    SharedMoments,
)
from tailshrink._solvers.lasso.pruning import prune
from tailshrink._solvers.losses import RowLoss
from tailshrink._solvers.result import Goal

ALPHAS = [0.3, 0.1, 0.03, 0.01, 0.0]


def fold_of(X, y, tau, net, centred=True):
    """Return the path, and the general solver, of a fold that lacks every fifth row."""
    design, counts = DenseDesign(np.asfortranarray(X)), 1.0 + np.arange(len(y)) % 2
    train = counts * (np.arange(len(y)) % 5 > 0)
    path = NarrowPath(SharedMoments(design, counts), y, train, tau, centred, net, None)
    return path, LassoSolver(RowLoss(design, y, train, tau, centred), net), train


@pytest.mark.parametrize(
    ("tau", "l1_ratio", "positive", "centred"),
    [
        (np.inf, 1, False, True),
        (0.5, 1, False, True),
        (0.02, 0.5, True, True),
        (1.0, 1, False, False),
    ],
)
def test_a_fold_is_near_its_optimum(tau, l1_ratio, positive, centred):
    X, y = sparse_data(120, 6)
    X[:, 5] = np.arange(120) == 0  # Only a held-out row has it.
    weights = np.array([1, 2, 0, 1, 1, 1.0])
    path, _, train = fold_of(X, y, tau, ElasticNet(weights, l1_ratio, positive), centred)
    alphas = min(tau, 1) * np.array(ALPHAS)
    for alpha, fit in list(zip(alphas, path.follow(alphas, False)[0], strict=True))[1::3]:
        w = cp.Variable(7)
        net = l1_ratio * cp.abs(w[:6]) + (1 - l1_ratio) * cp.square(w[:6]) / 2
        objective = loss(y - X @ w[:6] - centred * w[6], tau, train) + alpha * weights @ net
        best = minimise(objective, [w[:6] >= 0] * positive)
        w.value = fit
        assert objective.value == pytest.approx(best, rel=1e-9 if np.isinf(tau) else 2e-3)
        assert fit[5] == 0


def test_expansions_err_by_little_beside_the_sampling_error_on_tall_skewed_data():
    rng = np.random.default_rng(0)
    X = rng.lognormal(0, 0.7, (10_000, 8)) - 1.3
    y = X @ np.geomspace(1, 0.01, 8) + rng.lognormal(size=10_000)
    path, solver, _ = fold_of(X, y, 0.5, ElasticNet(np.ones(8)))
    alphas = 0.2 * 0.75 ** np.arange(24)
    exact = solver.solve(alphas[-1], Goal(1e-10, 1000)).coef.coef
    sampling = np.linalg.norm(exact - np.geomspace(1, 0.01, 8))
    assert np.linalg.norm(path.follow(alphas, False)[0][-1, :-1] - exact) < 0.15 * sampling


@pytest.mark.parametrize(("tau", "within"), [(np.inf, 1e-6), (1.0, 0.03)])
def test_refits_are_those_of_the_general_solver(tau, within):
    path, solver, _ = fold_of(*sparse_data(300, 20), tau, ElasticNet(np.ones(20)))
    refits = path.follow(ALPHAS[:-1], True)[1]
    solver.solve(ALPHAS[-2], Goal(1e-10, 1000))
    for name, fit in solver.refits().items():
        assert_close(refits[name][-1], np.r_[fit.coef, fit.intercept], within)
    assert np.count_nonzero(refits["pruned"][-1]) < np.count_nonzero(refits["full"][-1])


def test_pruning_is_backward_elimination_by_t_statistics():
    X, y = sparse_data(60, 12)
    X, y, kept = X - X.mean(axis=0), y - y.mean(), list(range(12))
    weights = (np.arange(12) != 7) * 1.0
    coef, (squares,), *_ = np.linalg.lstsq(X, y, rcond=None)
    assert prune(X.T @ X / 60, coef, squares / 60, weights, 60.0)
    while True:
        expected, (squares,), *_ = np.linalg.lstsq(X[:, kept], y, rcond=None)
        variances = squares / (59 - len(kept)) * np.linalg.inv(X[:, kept].T @ X[:, kept]).diagonal()
        scores = np.where(weights[kept] > 0, expected**2 / variances, np.inf)
        if scores.min() >= 2 * np.log(12):
            break
        del kept[scores.argmin()]
    assert list(np.flatnonzero(coef)) == kept
    assert_close(coef[kept], expected, 1e-6)
