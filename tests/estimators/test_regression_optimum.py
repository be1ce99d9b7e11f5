"""At fixed settings each regression is the minimiser that an independent solver finds."""

import cvxpy as cp
import numpy as np
import pytest
from regression_oracle import assert_close, loss, minimise, multi_task_data, sparse_data, trace_data
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNet, Lasso, LinearRegression

import tailshrink as ts

RAW = {"standardize": False, "tau_x": np.inf, "tol": 1e-10}
SHRINKAGES = [("none", np.inf), ("data", 2.5), ("residual", 0.6)]


def as_solver_sees(y, shrink, tau, centred, norm=2):
    """Return the shrunk response and the threshold of the loss."""
    if shrink != "data":
        return y, tau
    centre = np.median(y, axis=0) if centred else 0
    deviations = (y - centre).reshape(len(y), -1)
    sizes = np.linalg.norm(deviations, norm, axis=1, keepdims=True)
    return centre + (deviations * tau / np.maximum(sizes, tau)).reshape(y.shape), np.inf


@pytest.mark.parametrize(("shrink", "tau"), SHRINKAGES)
@pytest.mark.parametrize("shape", [(80, 10), (30, 90)])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("intercept", [False, True])
def test_lasso(shrink, tau, shape, storage, intercept):
    X, y = sparse_data(*shape)
    X[np.abs(X) < 0.9] = 0
    model = ts.RobustLasso(0.03, shrink=shrink, tau=tau, fit_intercept=intercept, **RAW)
    model.fit(storage(X), y)
    seen, loss_tau = as_solver_sees(y, shrink, tau, intercept)
    w, b = cp.Variable(shape[1]), cp.Variable()
    minimise(loss(seen - X @ w - b, loss_tau) + 0.03 * cp.norm1(w), [] if intercept else [b == 0])
    assert_close(np.r_[model.coef_, model.intercept_], np.r_[w.value, b.value])


@pytest.mark.parametrize(("shrink", "tau"), [("none", np.inf), ("residual", 0.6)])
@pytest.mark.parametrize("shape", [(80, 10), (30, 50)])
@pytest.mark.parametrize(("l1_ratio", "positive"), [(1.0, True), (0.4, False), (0.0, False)])
def test_lasso_options(shrink, tau, shape, l1_ratio, positive):
    X, y = sparse_data(*shape)
    rng = np.random.default_rng(1)
    rows, columns = rng.uniform(0, 2, shape[0]), rng.uniform(0.5, 2, shape[1])
    columns[[1, 5]] = 0
    options = {"l1_ratio": l1_ratio, "positive": positive, "penalty_weights": columns}
    model = ts.RobustLasso(0.1, shrink=shrink, tau=tau, **options, **RAW).fit(X, y, rows)
    w, b = cp.Variable(shape[1], nonneg=positive), cp.Variable()
    penalty = columns @ (l1_ratio * cp.abs(w) + (1 - l1_ratio) / 2 * cp.square(w))
    minimise(loss(y - X @ w - b, tau, rows) + 0.1 * penalty)
    assert_close(np.r_[model.coef_, model.intercept_], np.r_[w.value, b.value])


@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
def test_lasso_with_a_heavy_design(storage):
    X, y = sparse_data(60, 20)
    model = ts.RobustLasso(
        0.05, shrink="data", tau=2.0, fit_intercept=False, **RAW | {"tau_x": 1.2}
    )
    w = cp.Variable(20)
    minimise(loss(y.clip(-2, 2) - X.clip(-1.2, 1.2) @ w, np.inf) + 0.05 * cp.norm1(w))
    assert_close(model.fit(storage(X), y).coef_, w.value)


@pytest.mark.parametrize(
    "peer", [Lasso(0.05, tol=1e-12), ElasticNet(0.05, l1_ratio=0.3, tol=1e-12)], ids=["l1", "mixed"]
)
@pytest.mark.parametrize("off", [{"shrink": "none"}, {"tau": np.inf}])
def test_lasso_without_shrinkage_is_scikit_learns(peer, off):
    X, y = sparse_data(50, 70)
    model = ts.RobustLasso(0.05, l1_ratio=peer.l1_ratio, **off, **RAW).fit(X + 3, y)
    peer.set_params(max_iter=100_000).fit(X + 3, y)
    assert_close(model.coef_, peer.coef_, 1e-7)
    assert model.intercept_ == pytest.approx(peer.intercept_)


@pytest.mark.parametrize(("shrink", "tau"), SHRINKAGES)
@pytest.mark.parametrize("n", [24, 150])
@pytest.mark.parametrize("solver", ["auto", "prsm"])
@pytest.mark.parametrize("intercept", [False, True])
def test_trace(shrink, tau, n, solver, intercept):
    X, y = trace_data(n)
    settings = {"shrink": shrink, "tau": tau, "solver": solver, "fit_intercept": intercept}
    model = ts.RobustTraceRegression(0.1, **settings, **RAW).fit(X, y)
    seen, loss_tau = as_solver_sees(y, shrink, tau, intercept)
    B, b = cp.Variable((4, 7)), cp.Variable()
    residuals = seen - X.reshape(n, -1) @ cp.vec(B, order="C") - b
    minimise(loss(residuals, loss_tau) + 0.1 * cp.normNuc(B), [] if intercept else [b == 0])
    assert_close(np.r_[model.coef_.ravel(), model.intercept_], np.r_[B.value.ravel(), b.value])
    assert model.rank_ == np.linalg.matrix_rank(B.value, tol=1e-5)


@pytest.mark.parametrize(("shrink", "tau"), SHRINKAGES)
@pytest.mark.parametrize(("n", "shape"), [(60, (7, 4)), (60, (3, 8)), (9, (12, 3))])
@pytest.mark.parametrize("solver", ["auto", "prsm"])
def test_multi_task(shrink, tau, n, shape, solver):
    X, Y = multi_task_data(n, shape)
    model = ts.RobustMultiTaskRegression(0.2, shrink=shrink, tau=tau, solver=solver, **RAW).fit(
        X, Y
    )
    seen, loss_tau = as_solver_sees(Y, shrink, tau, True)
    B, b = cp.Variable(shape), cp.Variable((1, shape[1]))
    minimise(loss(seen - X @ B - np.ones((n, 1)) @ b, loss_tau) + 0.2 * cp.normNuc(B))
    assert_close(model.coef_.T, B.value)


def test_multi_task_with_a_heavy_design_shrinks_both_by_l4():
    X, Y = multi_task_data(60)
    settings = RAW | {"tau": 5.0, "tau_x": 2.0, "fit_intercept": False}
    model = ts.RobustMultiTaskRegression(0.2, shrink="data", **settings).fit(X, Y)
    seen_x, seen_y = (as_solver_sees(a, "data", t, False, 4)[0] for a, t in ((X, 2.0), (Y, 5.0)))
    B = cp.Variable((7, 4))
    minimise(loss(seen_y - seen_x @ B, np.inf) + 0.2 * cp.normNuc(B))
    assert_close(model.coef_.T, B.value)


CASES = [
    (ts.RobustLasso, sparse_data(60, 25), lambda coef: np.abs(coef).sum()),
    (ts.RobustTraceRegression, trace_data(60), lambda coef: np.linalg.norm(coef, "nuc")),
    (ts.RobustMultiTaskRegression, multi_task_data(60), lambda coef: np.linalg.norm(coef, "nuc")),
]


@pytest.mark.parametrize(("estimator", "data", "penalty"), CASES)
def test_alpha_zero_is_least_squares(estimator, data, penalty):
    X, y = data
    model = estimator(0, shrink="none").fit(X, y)
    peer = LinearRegression().fit(X.reshape(len(X), -1), y)
    assert_close(model.coef_.ravel(), peer.coef_.ravel(), 1e-6)


@pytest.mark.parametrize(("estimator", "data", "penalty"), CASES)
@pytest.mark.parametrize("tau", [np.inf, 0.3])
def test_gap_bounds_the_distance_from_the_optimum(estimator, data, penalty, tau):
    X, y = data

    def fitted(**settings):
        model = estimator(0.02, shrink="residual", tau=tau, **RAW | settings).fit(X, y)
        value = loss(cp.Constant(y - model.predict(X)), tau).value + 0.02 * penalty(model.coef_)
        return value, model.dual_gap_

    best, _ = fitted()
    for max_iter in (1, 2):
        with pytest.warns(ConvergenceWarning, match="duality gap of .* Raise max_iter"):
            value, gap = fitted(max_iter=max_iter)
        assert 1e-9 < value - best <= gap


@pytest.mark.parametrize(("estimator", "data", "penalty"), CASES)
def test_one_wild_response_does_not_loosen_the_stopping_rule(estimator, data, penalty):
    X, y = data
    far, wild = y.copy(), y.copy()
    far[3], wild[3] = 1e3, 1e30
    settings = {"shrink": "residual", "tau": 1.0, "standardize": False, "tau_x": np.inf}
    exact = estimator(0.05, tol=1e-10, **settings).fit(X, far)
    assert_close(estimator(0.05, **settings).fit(X, wild).coef_, exact.coef_, 5e-3)
