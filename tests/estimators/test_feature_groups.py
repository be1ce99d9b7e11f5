"""`feature_groups`, against cvxpy."""

import cvxpy as cp
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from regression_oracle import assert_close, loss, minimise, sparse_data
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

import tailshrink as ts

EXACT = {"shrink": "residual", "tau_x": np.inf, "standardize": False}
LABELS = np.array(list("abacbbdddeef"))


def objective(X, y, coef, intercept, model, weights=None):
    factors = np.ones(X.shape[1]) if model.penalty_weights is None else model.penalty_weights
    groups = [np.flatnonzero(label == LABELS) for label in set(LABELS)]
    lengths = sum(factors[g[0]] * np.sqrt(g.size) * cp.norm(coef[g]) for g in groups)
    penalty = model.l1_ratio * lengths + (1 - model.l1_ratio) * factors @ cp.square(coef) / 2
    return loss(y - X @ coef - intercept, model.tau, weights) + model.alpha * penalty


@pytest.mark.parametrize("tau", [np.inf, 0.7])
@pytest.mark.parametrize(
    ("n", "settings"),
    [
        (60, {}),
        (10, {}),
        (60, {"l1_ratio": 0.4}),
        (60, {"positive": True}),
        (60, {"penalty_weights": 2.0 * (LABELS != "b")}),
        (60, {"fit_intercept": False}),
    ],
)
def test_the_fit_is_the_minimiser_and_the_gap_bounds_its_excess(n, settings, tau):
    (X, y), weights = sparse_data(n, 12), 1.0 + np.arange(n) % 3
    model = ts.RobustLasso(0.15, tau=tau, feature_groups=LABELS, **EXACT, **settings)
    coef, intercept = cp.Variable(12, nonneg=model.positive), cp.Variable() * model.fit_intercept
    least = minimise(objective(X, y, coef, intercept, model, weights))
    for stored in (X, sparse.csr_array(X)):
        assert_close(model.fit(stored, y, weights).coef_, coef.value)
        assert model.dual_gap_ < 1e-6
    with pytest.warns(ConvergenceWarning):
        model.set_params(max_iter=3, tol=1e-9).fit(X, y, weights)
    reached = objective(X, y, model.coef_, model.intercept_, model, weights).value
    assert 0 < reached - least <= model.dual_gap_


@pytest.mark.parametrize("l1_ratio", [1.0, "auto"])
def test_tuning_keeps_or_drops_whole_groups(l1_ratio):
    X, y = sparse_data(150, 30)
    model = ts.RobustLasso(l1_ratio=l1_ratio, feature_groups=np.arange(30) // 3).fit(X, y)
    used = np.count_nonzero(model.coef_.reshape(10, 3), axis=1)
    assert set(used) == {0, 3}
    assert_allclose(model.coef_, np.r_[2, -1, 1, np.zeros(27)], atol=0.2)


def test_without_a_penalty_groups_change_nothing():
    X, y = sparse_data(60, 12)
    model = ts.RobustLasso(0.0, shrink="none", feature_groups=LABELS).fit(X, y)
    assert_close(model.coef_, np.linalg.lstsq(np.c_[X, np.ones(60)], y, rcond=None)[0][:-1])


def test_a_series_is_matched_by_name_and_labels_survive_saving(tmp_path):
    X, y = sparse_data(60, 12)
    frame = pd.DataFrame(X).add_prefix("c")
    expected = ts.RobustLasso(0.1, tau=1.0, feature_groups=LABELS, **EXACT).fit(frame, y)
    labels = pd.Series(LABELS, frame.columns)[::-1]
    model = ts.RobustLasso(0.1, tau=1.0, feature_groups=labels, **EXACT).fit(frame, y)
    assert_array_equal(model.coef_, expected.coef_)
    ts.save(expected, tmp_path / "model")
    assert_array_equal(ts.load(tmp_path / "model").feature_groups, LABELS)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"feature_groups": [0, 1]}, "one label for each of 3 features"),
        ({"feature_groups": [0, 0, None]}, "missing label"),
        ({"feature_groups": [0, 0, 1], "penalty_weights": [1, 2, 2]}, "equal within each"),
    ],
)
def test_bad_labels_are_named(settings, cause):
    with pytest.raises(ValueError, match=cause):
        ts.RobustLasso(**settings).fit(*sparse_data(30, 3))


def test_large_dask_input_is_refused():
    X, y = sparse_data(60_000, 3)
    with pytest.raises(ValueError, match="feature_groups needs all the rows on one worker"):
        ts.RobustLasso(feature_groups=[0, 0, 1]).fit(da.from_array(X, (30_000, 3)), y)
