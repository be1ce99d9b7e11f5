"""`outliers="errors"`: rows that contradict the majority are set aside."""

import dask.array as da
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import tailshrink as ts

PLAIN = {"alpha": 0.0, "shrink": "none", "outliers": "errors"}


def spoilt(n=200, p=5, n_bad=40, n_targets=1, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    Y = 1 + (X[:, :3] @ [3.0, -2.0, 2.0])[:, None] + 0.5 * rng.standard_normal((n, n_targets))
    X[:n_bad, 0] += 10
    return X, Y[:, 0] if n_targets == 1 else Y


def set_aside(model):
    return np.unique(model.shrunk_["row"][model.shrunk_["weight"] == 0])


@pytest.mark.parametrize(("n", "n_bad"), [(200, 0), (200, 10), (200, 50), (5000, 1000)])
def test_the_fit_is_least_squares_on_the_good_rows(n, n_bad):
    X, y = spoilt(n, n_bad=n_bad)
    model = ts.RobustLasso(**PLAIN).fit(X, y)
    aside = set_aside(model)
    assert_array_equal(aside[:n_bad], np.arange(n_bad))
    assert aside.size <= n_bad + 0.01 * n
    oracle = sm.OLS(np.delete(y, aside), sm.add_constant(np.delete(X, aside, axis=0)))
    assert_allclose([model.intercept_, *model.coef_], oracle.fit().params, atol=1e-6)
    assert_allclose(model.summary(X, y)["std_error"], oracle.fit(cov_type="HC3").bse, rtol=1e-6)
    assert_allclose(model.shrunk_["pulled_to"], model.predict(X)[model.shrunk_["row"]])


def test_it_finds_the_known_outliers_of_the_stack_loss_data():
    data = sm.datasets.stackloss.load()
    assert_array_equal(set_aside(ts.RobustLasso(**PLAIN).fit(data.exog, data.endog)), [0, 2, 3, 20])


def test_the_default_warns_and_names_the_setting_that_mends_it():
    X, y = spoilt()
    with pytest.warns(UserWarning, match='dominate the fit.*outliers="errors"'):
        assert ts.RobustLasso().fit(X, y).coef_[0] < 1
    assert_allclose(ts.RobustLasso(outliers="errors").fit(X, y).coef_, [3, -2, 2, 0, 0], atol=0.15)


def test_more_features_than_rows():
    X, y = spoilt(100, 150, 20)
    model = ts.RobustLasso(outliers="errors").fit(X, y)
    assert_array_equal(set_aside(model)[:20], np.arange(20))
    assert np.linalg.norm(model.coef_ - np.r_[3, -2, 2, np.zeros(147)]) < 0.5


@pytest.mark.parametrize("shrink", ["residual", "data"])
def test_an_error_in_one_of_several_targets_sets_its_row_aside(shrink):
    X, Y = spoilt(n_bad=30, n_targets=3)
    Y[30:40, 2] += 8
    model = ts.RobustMultiTaskRegression(0.001, shrink=shrink, tau=5.0, outliers="errors").fit(X, Y)
    assert_array_equal(set_aside(model)[:40], np.arange(40))
    assert_allclose(model.coef_, np.tile([3, -2, 2, 0, 0], (3, 1)), atol=0.15)


def test_the_size_of_the_errors_the_order_of_the_rows_and_the_storage_do_not_matter():
    X, y = spoilt()
    expected = ts.RobustLasso(outliers="errors").fit(X, y).coef_
    X[:10, 0], y[10:20] = 1e200, -1e200
    model = ts.RobustLasso(outliers="errors").fit(X[::-1], y[::-1])
    assert_allclose(model.coef_, expected, atol=0.03)
    stored = ts.RobustLasso(outliers="errors").fit(sparse.csr_array(X), y)
    assert_array_equal(set_aside(stored), 199 - set_aside(model)[::-1])
    assert_allclose(stored.coef_, expected, atol=0.03)


def test_rows_that_are_far_out_but_agree_and_a_rare_category_are_kept():
    X, y = spoilt(n_bad=20)
    X[20:30, 1] += 30
    y[20:30] -= 60
    X[:, 4] = np.arange(200) >= 194
    model = ts.RobustLasso(**PLAIN).fit(X, y + 50 * X[:, 4])
    assert not np.isin(np.r_[20:30, 194:200], set_aside(model)).any()
    assert_allclose(model.coef_, [3, -2, 2, 0, 50], atol=0.5)


def test_rows_without_weight_are_neither_judged_nor_counted():
    X, y = spoilt(n_bad=90)
    model = ts.RobustLasso(**PLAIN).fit(X, y, sample_weight=np.arange(200) >= 70)
    assert_array_equal(set_aside(model)[:20], np.arange(70, 90))


def test_dask_input_is_fitted_only_if_one_worker_can_hold_it():
    X, y = spoilt()
    model = ts.RobustLasso(**PLAIN).fit(da.from_array(X, (50, 5)), y)
    assert_array_equal(set_aside(model)[:40], np.arange(40))
    X, y = spoilt(60_000)
    with pytest.raises(ValueError, match='outliers="errors" needs all the rows on one worker'):
        ts.RobustLasso(**PLAIN).fit(da.from_array(X, (30_000, 5)), y)


@pytest.mark.parametrize("estimator", [ts.RobustLasso, ts.RobustMultiTaskRegression])
def test_bad_input_is_named(estimator):
    X, y = spoilt(8, n_bad=0)
    with pytest.raises(ValueError, match="at least 10 rows"):
        estimator(outliers="errors").fit(X, y)
    with pytest.raises(ValueError, match="outliers must be one of 'tails', 'errors'"):
        estimator(outliers="drop").fit(X, y)
