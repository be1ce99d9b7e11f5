"""What the defaults promise: accuracy, the conditional mean, and no dependence on units."""

import warnings

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from regression_oracle import assert_close, multi_task_data, sparse_data, trace_data
from scipy import sparse
from sklearn.linear_model import LassoCV, LinearRegression
from sklearn.model_selection import GroupKFold, TimeSeriesSplit

import tailshrink as ts
from tailshrink._selection.evidence import Sample
from tailshrink._selection.loss import ValidationLoss
from tailshrink._tuning.thresholds import bias_tests

CASES = pytest.mark.parametrize(
    ("estimator", "X", "y"),
    [
        (ts.RobustLasso, *sparse_data(150, 20, noise=0.3)),
        (ts.RobustTraceRegression, *trace_data(150, (3, 4), noise=0.3)),
        (ts.RobustMultiTaskRegression, *multi_task_data(150, (5, 3), noise=0.3)),
    ],
    ids=["lasso", "trace", "multi-task"],
)


def error(coef, truth):
    return np.linalg.norm(coef - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize(
    ("noise", "at_most"), [("cauchy", 0.3), ("lognormal", 0.3), ("gaussian", 1)]
)
def test_lasso_beats_cross_validated_least_squares(noise, at_most):
    X, y, truth = ts.simulation.make_sparse_regression(150, 100, noise=noise, random_state=7)
    ours, theirs = (model.fit(X, y).coef_ for model in (ts.RobustLasso(), LassoCV(eps=0.01)))
    assert error(ours, truth) < at_most * error(theirs, truth)


@pytest.mark.parametrize("seed", range(3))
def test_skewed_noise_whose_spread_follows_a_feature_leaves_the_mean(seed):
    rng = np.random.default_rng(seed)
    X, truth = rng.uniform(0, 2, (20_000, 3)), np.array([1.0, -1.0, 0.0])
    y = 3 + X @ truth + X[:, 0] * (rng.lognormal(0, 1, 20_000) - np.exp(0.5))
    model = ts.RobustLasso().fit(X, y)
    np.testing.assert_allclose(model.coef_, truth, atol=0.1)
    assert model.predict(X).mean() == pytest.approx(3, rel=0.02)
    median_like = ts.RobustLasso(1e-4, shrink="residual", tau=0.1).fit(X, y)
    assert median_like.coef_[0] < 0.6


def test_skewed_noise_of_constant_spread_gets_sharp_slopes_and_the_mean_intercept():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((4000, 10))
    y = X.sum(axis=1) + rng.lognormal(0, 1.5, 4000)
    model = ts.RobustLasso().fit(X, y)
    assert error(model.coef_, np.ones(10)) < 0.4 * error(
        LinearRegression().fit(X, y).coef_, np.ones(10)
    )
    assert model.intercept_ == pytest.approx(np.exp(1.125), rel=0.12)


@CASES
def test_units_offsets_and_order_do_not_matter(estimator, X, y):
    rng = np.random.default_rng(0)
    units = 1e3 if X.ndim == 3 else 10.0 ** rng.integers(-4, 5, X.shape[1])
    rows, columns = rng.permutation(len(X)), rng.permutation(X.shape[1])
    other = ((X + rng.uniform(-50, 50, X.shape[1:])) * units)[:, columns]
    model = estimator().fit(other[rows], 1e-3 * y[rows] + 7)
    assert_close(1e3 * (model.predict(other) - 7), estimator().fit(X, y).predict(X), 1e-6)


@CASES
@pytest.mark.parametrize("where", ["y", "X", "row"])
@pytest.mark.parametrize("wild", [1e3, 1e30])
def test_one_wild_value_moves_the_fit_only_a_little(estimator, X, y, where, wild):
    spoilt_x, spoilt_y = X.copy(), y.copy()
    if where == "row":
        spoilt_x[4], spoilt_y[4] = wild, -wild
    else:
        (spoilt_y if where == "y" else spoilt_x).flat[0] = wild
    assert_close(
        estimator().fit(spoilt_x, spoilt_y).predict(X), estimator().fit(X, y).predict(X), 0.08
    )


def test_multi_task_copes_with_many_wild_rows():
    X, Y, truth = ts.simulation.make_multitask(300, 10, noise="gaussian", random_state=0)
    clean = error(ts.RobustMultiTaskRegression().fit(X, Y).coef_, truth)
    Y[:15] *= 1e3
    assert error(ts.RobustMultiTaskRegression().fit(X, Y).coef_, truth) < 1.4 * clean


@pytest.mark.parametrize("size", [50, 1e6, 1e30])
def test_a_tenth_of_gross_responses_leaves_the_slopes(size):
    X, y = sparse_data(300, 20, noise=0.3)
    y[:30] = size * np.random.default_rng(0).standard_normal(30)
    np.testing.assert_allclose(ts.RobustLasso().fit(X, y).coef_[:3], [2, -1, 1], atol=0.15)


def test_tails_that_are_signal_are_left_alone():
    rng = np.random.default_rng(0)
    size = rng.lognormal(0, 1.5, 1500)
    y = size**1.3 * rng.lognormal(0, 0.2, 1500)
    X = np.c_[size, rng.standard_normal((1500, 3))]
    assert ts.RobustLasso().fit(X, y).score(X, y) > LinearRegression().fit(X, y).score(X, y) - 0.03


def test_a_heavy_feature_that_is_linear_is_not_clipped():
    rng = np.random.default_rng(0)
    X = rng.lognormal(0, 1.5, (500, 4))
    model = ts.RobustLasso().fit(X, X @ [1, 2, 0, -1] + rng.standard_normal(500))
    assert np.isfinite(model.cv_results_["tau_x"]).any()
    assert model.tau_x_ == np.inf
    np.testing.assert_allclose(model.coef_, [1, 2, 0, -1], atol=0.02)


def test_sparse_and_dense_storage_give_the_same_fit():
    X, y = sparse_data(120, 15)
    X[np.abs(X) < 1] = 0
    X[:, 4] += 1e6
    dense, stored = (ts.RobustLasso().fit(form, y) for form in (X, sparse.csr_array(X)))
    assert_close(stored.predict(X), dense.predict(X), 1e-5)


@CASES
def test_the_table_and_the_shrunk_observations_describe_the_fit(estimator, X, y):
    y = y.copy()
    y.flat[9] = 500
    model = estimator().fit(X, y)
    table, shrunk = model.cv_results_, model.shrunk_
    (row,) = np.flatnonzero(table["chosen"])
    assert [table[name][row] for name in ("alpha", "tau", "shrink", "refit")] == [
        model.alpha_,
        model.tau_,
        model.shrink_,
        model.refit_,
    ]
    assert (shrunk["row"][0], shrunk["value"][0]) == (9 // (y.size // len(y)), 500)
    assert shrunk["pulled_to"][0] == pytest.approx(model.predict(X).flat[9], abs=3)
    assert (np.diff(shrunk["weight"]) >= 0).all()


def test_one_standard_error_rule_penalises_more():
    X, y, _ = ts.simulation.make_sparse_regression(
        100, 60, n_nonzero=40, noise="gaussian", random_state=0
    )
    best, simple = (
        ts.RobustLasso(cv_rule=rule, shrink="residual", tau=1.0).fit(X, y)
        for rule in ("min", "1se")
    )
    assert simple.alpha_ > best.alpha_
    assert 0 < np.abs(simple.coef_).sum() < np.abs(best.coef_).sum()


@pytest.mark.parametrize(
    "cv", [3, TimeSeriesSplit(3), GroupKFold(4), [(range(100), range(100, 150))]]
)
def test_any_splitter(cv):
    X, y = sparse_data(150, 20, noise=0.3)
    groups = np.arange(150) // 10 if isinstance(cv, GroupKFold) else None
    model = ts.RobustLasso(cv=cv).fit(X, y, groups=groups)
    np.testing.assert_allclose(model.coef_[:3], [2, -1, 1], atol=0.15)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_parallel_folds_give_the_same_fit(backend):
    X, y = sparse_data(100, 10)
    with parallel_config(backend):
        parallel = ts.RobustLasso(n_jobs=2).fit(X, y)
    assert_close(parallel.coef_, ts.RobustLasso().fit(X, y).coef_, 1e-6)


@pytest.mark.parametrize("shrink", ["data", "residual", "none"])
def test_a_named_shrinkage_is_kept(shrink):
    X, y = sparse_data(100, 10)
    assert ts.RobustLasso(shrink=shrink).fit(X, y).shrink_ == shrink


def test_a_numeric_alpha_gives_that_minimiser_at_the_thresholds_chosen():
    X, y = sparse_data(100, 30)
    model = ts.RobustLasso(0.03).fit(X, y)
    fixed = ts.RobustLasso(0.03, shrink=model.shrink_, tau=model.tau_, tau_x=model.tau_x_).fit(X, y)
    assert model.refit_ == "none"
    assert_close(model.predict(X), fixed.predict(X), 1e-6)


def test_a_group_that_spends_more_keeps_its_whole_effect():
    slopes = []
    for rng in map(np.random.default_rng, range(6)):
        X = np.c_[rng.random(1500) < 0.5, rng.normal(size=(1500, 3))]
        y = (1 + X[:, 0]) * rng.lognormal(-0.5, 1, 1500)
        slopes.append(ts.RobustLasso().fit(X, y).coef_[0] / LinearRegression().fit(X, y).coef_[0])
    assert np.mean(slopes) > 0.92


def test_small_effects_beside_a_dominant_one_are_found():
    rng = np.random.default_rng(0)
    X, truth = rng.normal(size=(200, 6)), np.array([1e7, 1, -1, 0, 0, 0])
    model = ts.RobustLasso().fit(X, X @ truth + 0.1 * rng.normal(size=200))
    np.testing.assert_allclose(model.coef_, truth, atol=0.05)


@pytest.mark.parametrize(
    ("n", "wild"), [(15, 0), (15, 7), (15, 14), *((20, k) for k in range(6, 13))]
)
def test_an_exact_line_survives_one_outlier(n, wild):
    x = np.arange(float(n))
    model = ts.RobustLasso().fit(x[:, None], np.where(x == wild, -900, 2 * x + 1))
    assert model.coef_[0] == pytest.approx(2, rel=0.01)


def test_a_mostly_zero_response_is_fitted_at_its_mean_with_or_without_residue():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(800, 3))
    y = (X[:, 0] > 1.5) * rng.lognormal(2, 0.3, 800)
    expected = LinearRegression().fit(X, y).coef_[0]
    for response in y, y + 1e-13 * rng.normal(size=800):
        assert ts.RobustLasso().fit(X, response).coef_[0] == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("estimator", [ts.RobustLasso, ts.RobustMultiTaskRegression])
def test_a_cluster_of_rows_that_dominates_is_named(estimator):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(200, 4))).rename("row {}".format)
    y = X @ [2, -1, 1, 0] + rng.normal(size=200)
    with warnings.catch_warnings(action="error"):
        estimator().fit(X, y + rng.standard_t(1.5, 200))
    X[50:58], y[50:58] = X[50:58] + 8, y[50:58] - 10
    with pytest.warns(UserWarning, match=r"8 rows .*: ('row 5[0-7]',? ?){8}\."):
        estimator().fit(X, y)


@pytest.mark.parametrize("seed", range(3))
def test_a_small_part_is_found_from_the_total_and_the_other_parts(seed):
    rng = np.random.default_rng(seed)
    parts = rng.lognormal(0, 1.5, (300, 1)) * rng.lognormal(0, 0.5, (300, 3))
    small = 0.01 * rng.lognormal(0, 1.5, 300)
    X = np.c_[parts, parts.sum(axis=1) + small, rng.normal(size=(300, 8))]
    np.testing.assert_allclose(ts.RobustLasso().fit(X, small).coef_[:4], [-1, -1, -1, 1], atol=1e-3)


@pytest.mark.parametrize(("n", "p"), [(120, 200), (400, 40)])
def test_a_sparse_truth_is_selected_cleanly(n, p):
    X, y = sparse_data(n, p)
    model = ts.RobustLasso().fit(X, y)
    assert list(np.flatnonzero(model.coef_)) == [0, 1, 2]


def test_many_weak_effects_are_not_pruned():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 30))
    model = ts.RobustLasso().fit(X, 0.15 * X.sum(axis=1) + rng.standard_normal(200))
    assert np.count_nonzero(model.coef_) > 24


def test_thresholds_that_no_residual_tells_apart_give_no_evidence_of_bias():
    x = np.linspace(-1, 1, 15)
    residuals, sample = np.r_[-900, 1e-4 * x[1:]], Sample.of_size(15)
    tests = bias_tests(
        residuals, x, sample, 1e-3, ValidationLoss(1e-3, 50), lambda values: np.zeros(0)
    )
    assert tests.same_slopes == tests.symmetric == 1
