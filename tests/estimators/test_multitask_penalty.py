"""The two penalties of multi-task regression, and the choice between them."""

import cvxpy as cp
import numpy as np
import pytest
from regression_oracle import assert_close, loss, minimise, multi_task_data
from sklearn.linear_model import MultiTaskLasso

import tailshrink as ts

NORMS = {"group": lambda B: cp.sum(cp.norm(B, 2, axis=1)), "nuclear": cp.normNuc}
pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
AS_GIVEN = {"shrink": "residual", "tau_x": np.inf, "standardize": False}


def few_features(n, p, seed=0):
    rng = np.random.default_rng(seed)
    X, truth = rng.standard_normal((n, p)), np.zeros((p, 4))
    truth[:4] = rng.standard_normal((4, 4))
    return X, X @ truth + 1 + rng.standard_t(3, (n, 4)), truth


def excess_over_optimum(model, X, Y):
    B, intercept = cp.Variable(model.coef_.T.shape), cp.Variable((1, Y.shape[1]))
    objective = loss(Y - X @ B - np.ones((len(X), 1)) @ intercept, model.tau)
    objective += model.alpha * NORMS[model.penalty_](B)
    best = minimise(objective)
    B.value, intercept.value = model.coef_.T, model.intercept_[None]
    return objective.value - best


@pytest.mark.parametrize("tau", [np.inf, 0.7])
@pytest.mark.parametrize(("n", "p", "solver"), [(40, 8, "auto"), (15, 20, "auto"), (40, 8, "prsm")])
def test_the_group_penalty_is_within_its_gap_of_the_optimum(n, p, solver, tau):
    X, Y, _ = few_features(n, p)
    model = ts.RobustMultiTaskRegression(0.35, penalty="group", tau=tau, solver=solver, **AS_GIVEN)
    assert excess_over_optimum(model.fit(X, Y), X, Y) <= model.dual_gap_ + 1e-7 < 1e-4
    assert 0 < model.coef_.any(axis=0).sum() < p
    assert model.rank_ == np.linalg.matrix_rank(model.coef_)


@pytest.mark.parametrize("tau", [np.inf, 0.7])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_gap_of_an_unfinished_fit_bounds_its_excess(tau):
    X, Y = multi_task_data(40)
    model = ts.RobustMultiTaskRegression(0.2, penalty="group", tau=tau, max_iter=2, **AS_GIVEN)
    assert 1e-4 < excess_over_optimum(model.fit(X, Y), X, Y) <= model.dual_gap_


def test_unshrunk_it_is_scikit_learns_multi_task_lasso():
    X, Y, _ = few_features(50, 10)
    ours = ts.RobustMultiTaskRegression(0.3, penalty="group", shrink="none", standardize=False)
    assert_close(ours.fit(X, Y).coef_, MultiTaskLasso(0.3, tol=1e-10).fit(X, Y).coef_, 1e-5)


def test_the_default_finds_the_few_features_that_drive_all_targets():
    X, Y, truth = few_features(120, 30)
    model = ts.RobustMultiTaskRegression().fit(X, Y)
    assert model.penalty_ == "group"
    assert model.coef_.any(axis=0).sum() < 10
    assert_close(model.coef_.T, truth, 0.2)


def test_the_default_keeps_the_nuclear_norm_for_a_low_rank():
    X, Y = multi_task_data(100, (10, 8))
    model = ts.RobustMultiTaskRegression(shrink="none")
    chosen = model.fit(X, Y).coef_
    assert model.penalty_ == "nuclear"
    assert_close(chosen, model.set_params(penalty="nuclear").fit(X, Y).coef_, 1e-9)


def test_a_numeric_alpha_means_the_nuclear_norm():
    X, Y, _ = few_features(60, 20)
    assert ts.RobustMultiTaskRegression(0.2, shrink="none").fit(X, Y).penalty_ == "nuclear"


def test_an_unknown_penalty_is_refused():
    with pytest.raises(ValueError, match=r"penalty .*'group'"):
        ts.RobustMultiTaskRegression(penalty="l1").fit(*multi_task_data(20))


@pytest.mark.parametrize("penalty", NORMS)
def test_a_leaked_target_with_missing_value_codes_converges(penalty):
    X, Y = multi_task_data(200, (4, 2))
    Y[::40, 0] = Y[7::40, 1] = -9999
    model = ts.RobustMultiTaskRegression(
        0.01, penalty=penalty, shrink="residual", tau=1.0, tau_x=np.inf, max_iter=600
    )
    assert model.fit(np.c_[X, Y[:, 0]], Y).n_iter_ < 600
    assert model.coef_[0, -1] == pytest.approx(1, abs=1e-3)


def test_pruning_leaves_only_the_true_features_among_more_than_there_are_rows():
    X, Y, _ = few_features(60, 80)
    model = ts.RobustMultiTaskRegression(penalty="group", shrink="none").fit(X, Y)
    assert list(np.flatnonzero(model.coef_.any(axis=0))) == [0, 1, 2, 3]
    used = np.c_[X[:, :4], np.ones(60)]
    assert_close(model.predict(X), used @ np.linalg.lstsq(used, Y, rcond=None)[0], 1e-6)
