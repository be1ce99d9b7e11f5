"""`l1_ratio="auto"`."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from regression_oracle import sparse_data
from sklearn.model_selection import KFold

import tailshrink as ts


def test_many_small_effects_get_the_fit_of_a_small_ratio():
    rng = np.random.default_rng(0)
    X, truth = rng.standard_normal((120, 60)), rng.choice([-0.2, 0.2], 60)
    y = X @ truth + rng.standard_normal(120)
    model = ts.RobustLasso(l1_ratio="auto").fit(X, y)
    assert model.l1_ratio_ <= 0.1
    assert_array_equal(model.coef_, ts.RobustLasso(l1_ratio=model.l1_ratio_).fit(X, y).coef_)
    lasso = ts.RobustLasso().fit(X, y)
    assert np.linalg.norm(model.coef_ - truth) < np.linalg.norm(lasso.coef_ - truth)


def test_a_few_large_effects_keep_the_lasso_on_splits_that_can_be_read_only_once():
    X, y = sparse_data(100, 30)
    model = ts.RobustLasso(l1_ratio="auto", cv=KFold(3).split(X)).fit(X, y)
    assert model.l1_ratio_ == 1
    assert_array_equal(model.coef_, ts.RobustLasso(cv=KFold(3)).fit(X, y).coef_)


def test_a_numeric_alpha_gives_the_lasso_and_data_that_cannot_tell_give_ridge():
    X, y = sparse_data(60, 6)
    assert ts.RobustLasso(0.1, l1_ratio="auto").fit(X, y).l1_ratio_ == 1
    assert ts.RobustLasso(l1_ratio="auto").fit(X[:3], y[:3]).l1_ratio_ == 0
    assert ts.RobustLasso(l1_ratio="auto").fit(X, 0 * y).l1_ratio_ == 0


def test_other_words_are_refused_and_large_dask_input_is_not():
    X, y = sparse_data(60_000, 3)
    with pytest.raises(ValueError, match=r'l1_ratio must be .* or "auto"'):
        ts.RobustLasso(l1_ratio="ridge").fit(X, y)
    found = ts.RobustLasso(l1_ratio="auto").fit(da.from_array(X, (30_000, 3)), y)
    np.testing.assert_allclose(found.coef_, ts.RobustLasso().fit(X, y).coef_, atol=0.02)
