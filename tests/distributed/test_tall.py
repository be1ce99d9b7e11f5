"""Tall data in memory take the route of Dask: a sample, then moments."""

import numpy as np
import pandas as pd
import pytest
from dask_cases import REGRESSIONS, distance, regression, uneven
from threadpoolctl import threadpool_limits

import tailshrink as ts


@pytest.mark.parametrize("estimator", REGRESSIONS)
def test_memory_and_dask_agree_on_the_defaults(estimator):
    X, y = regression(estimator)
    with threadpool_limits(2):
        expected = estimator().fit(X, y)
    found = estimator().fit(uneven(X), uneven(y))
    assert (found.shrink_, found.refit_) == (expected.shrink_, expected.refit_)
    assert distance(found.coef_, expected.coef_) < 1e-5


def test_every_shrunk_response_is_listed():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150_000, 3))
    y = X @ [1, 2, 0] + rng.standard_t(1.5, len(X))
    model = ts.RobustLasso().fit(X, y)
    shrunk = model.shrunk_
    assert shrunk["row"].size == np.unique(shrunk["row"]).size > 10_000
    np.testing.assert_array_equal(shrunk["value"], y[shrunk["row"]])
    assert (np.diff(shrunk["weight"]) >= 0).all()
    assert distance(model.coef_, [1, 2, 0]) < 0.01


@pytest.mark.parametrize("hold", [pd.DataFrame, uneven])
def test_rows_that_dominate_are_named(hold):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(12_000, 3))
    y = X @ [1, 2, 3] + rng.normal(size=len(X))
    X[11_000:] += 10
    y[11_000:] = -30
    with pytest.warns(UserWarning, match=r"dominate the fit: 11\d\d\d, 11\d\d\d"):
        ts.RobustLasso().fit(hold(X), y)
