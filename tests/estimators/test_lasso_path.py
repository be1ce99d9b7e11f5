import numpy as np
import pytest
from regression_oracle import assert_close, sparse_data
from scipy import sparse
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning

import tailshrink as ts
from tailshrink._solvers.lasso import path


@pytest.mark.parametrize("shape", [(100, 12), (40, 70), (30, 2500)])
@pytest.mark.parametrize("storage", [np.asarray, np.asfortranarray, sparse.csr_matrix])
def test_path_is_scikit_learns(shape, storage):
    X, y = sparse_data(*shape)
    alphas, coefs, gaps = ts.lasso_path(storage(X), y, 20, tol=1e-11, eps=0.05)
    grid = np.abs(X.T @ y).max() / len(y) * np.geomspace(1, 0.05, 20)
    expected = linear_model.lasso_path(X, y, alphas=grid, tol=1e-11, max_iter=100_000)[1]
    np.testing.assert_allclose(alphas, grid)
    assert_close(coefs, expected, 1e-6)
    assert (gaps <= 1e-11 * np.mean(y**2) / 2).all()


def test_features_missed_by_screening_are_found(monkeypatch):
    monkeypatch.setattr(path, "_LEAST_SCREENED", 3)
    monkeypatch.setattr(path, "_SCREENED_PER_ACTIVE", 1)
    X, y = sparse_data(40, 500)
    alphas, coefs, _ = ts.lasso_path(X, y, 40, tol=1e-10, eps=0.02)
    assert (np.abs(X.T @ (y[:, None] - X @ coefs)).max(axis=0) / 40 <= alphas * (1 + 1e-7)).all()
    assert np.count_nonzero(coefs[:, -1]) > 20


@pytest.mark.parametrize("shrink", ["residual", "data"])
def test_path_with_shrinkage_is_the_estimator(shrink):
    X, y = sparse_data(60, 90)
    settings = {"shrink": shrink, "tau": 1.5, "tol": 1e-10, "l1_ratio": 0.8}
    alphas, coefs, _ = ts.lasso_path(X, y, [0.02, 0.3, 0.1], **settings)
    assert list(alphas) == [0.3, 0.1, 0.02]
    model = ts.RobustLasso(0.02, fit_intercept=False, standardize=False, tau_x=np.inf, **settings)
    assert_close(coefs[:, -1], model.fit(X, y).coef_, 1e-5)


def test_defaults_and_a_zero_response():
    X, y = sparse_data(30, 5)
    alphas, coefs, gaps = ts.lasso_path(X, y)
    assert (coefs.shape, gaps.shape) == ((5, 100), (100,))
    assert alphas[-1] / alphas[0] == pytest.approx(1e-3)
    assert not coefs[:, 0].any()
    assert not ts.lasso_path(X, 0 * y)[1].any()


def test_warns_when_short():
    with pytest.warns(ConvergenceWarning, match="lasso_path stopped"):
        ts.lasso_path(*sparse_data(30, 50), [1e-3], max_iter=1)


@pytest.mark.parametrize(
    "bad",
    [
        {"alphas": [-1.0]},
        {"alphas": []},
        {"alphas": 0},
        {"eps": 2},
        {"tol": 0},
        {"tau": 1.0},
        {"shrink": "auto"},
    ],
)
def test_bad_parameters_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        ts.lasso_path(*sparse_data(10, 3), **bad)
