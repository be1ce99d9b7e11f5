"""A numeric alpha gives the minimiser of the stated problem."""

import cvxpy as cp
import numpy as np
import pytest
from completion_cases import gappy_table, low_rank
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from tailshrink import RobustMatrixCompletion

RAW = {"fit_intercept": False, "standardize": False, "tol": 1e-10, "max_iter": 50_000}
ALPHA, TAU = 1.5, 0.8


def repeated_cells():
    rng = np.random.default_rng(0)
    rows, cols = rng.integers(9, size=130), rng.integers(6, size=130)
    return rows, cols, low_rank(9, 6, 2, rng)[rows, cols] + 0.3 * rng.standard_t(2, 130)


def minimiser(shape, rows, cols, values, shrink, max_abs):
    theta = cp.Variable(shape)
    residuals = (np.clip(values, -TAU, TAU) if shrink == "data" else values) - theta[rows, cols]
    loss = cp.sum(cp.huber(residuals, TAU)) if shrink == "residual" else cp.sum_squares(residuals)
    bounds = [] if max_abs is None else [cp.abs(theta) <= max_abs]
    cp.Problem(cp.Minimize(loss / 2 + ALPHA * cp.normNuc(theta)), bounds).solve(cp.CLARABEL)
    assert np.linalg.norm(theta.value) > 0.5
    return theta.value


def assert_near(fit, expected):
    assert np.linalg.norm(fit - expected) <= 1e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize("solver", ["auto", "admm"])
@pytest.mark.parametrize(
    ("shrink", "max_abs"), [("none", None), ("data", None), ("residual", None), ("residual", 0.5)]
)
def test_entries_with_repeats_match_cvxpy(shrink, max_abs, solver):
    rows, cols, values = repeated_cells()
    expected = minimiser((9, 6), rows, cols, values, shrink, max_abs)
    model = RobustMatrixCompletion(
        ALPHA, shrink=shrink, tau=TAU, max_abs=max_abs, solver=solver, **RAW
    ).fit_entries(rows, cols, values)
    assert_near(model.row_factors_ @ model.col_factors_.T, expected)
    assert_near(model.predict_entries(rows, cols), expected[rows, cols])
    assert (model.refit_, model.blend_) == ("none", {"low_rank": 1.0})
    assert model.cv_results_["alpha"].size == 0


@pytest.mark.parametrize(("shrink", "max_abs"), [("data", None), ("residual", None), ("none", 0.5)])
def test_a_table_matches_cvxpy_through_every_method(shrink, max_abs):
    table, _ = gappy_table(n=10, p=7, heavy=True)
    seen = ~np.isnan(table)
    expected = minimiser(table.shape, *np.nonzero(seen), table[seen], shrink, max_abs)
    model = RobustMatrixCompletion(ALPHA, shrink=shrink, tau=TAU, max_abs=max_abs, **RAW)
    assert_near(model.fit_transform(table)[~seen], expected[~seen])
    assert_near(model.denoise(table[::-1]), expected[::-1])
    assert_near(model.row_factors_ @ model.col_factors_.T, expected)


def test_max_abs_is_in_the_units_of_the_data_and_binds_new_rows():
    table = gappy_table(n=30, p=6)[0] * [1, 2, 4, 8, 16, 32] + 3
    model = RobustMatrixCompletion(1.0, shrink="none", max_abs=6).fit(table)
    for rows in (table, 2 * table):
        assert np.abs(model.denoise(rows)).max() == pytest.approx(6, abs=1e-3)


def test_the_attributes_add_up_to_the_fit():
    table = gappy_table(n=40, p=6)[0] + np.linspace(-2, 2, 40)[:, None]
    table = table * [1, 10, 100, 1, 1, 0.01] + [0, 5, 0, -70, 0, 1]
    model = RobustMatrixCompletion(1.0, shrink="residual", tau=1.0).fit(table)
    total = model.intercept_ + model.col_effects_ + np.outer(model.row_effects_, model.col_scales_)
    total += model.row_factors_ @ model.col_factors_.T
    assert model.rank_ > 0
    assert model.row_effects_.std() > 0.5
    assert_allclose(model.denoise(table), total, atol=1e-8)


def test_a_huge_penalty_leaves_the_effects():
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((40, 1)) + rng.standard_normal(20)
    table = np.where(rng.random(truth.shape) < 0.2, np.nan, truth)
    model = RobustMatrixCompletion(1e6, standardize=False)
    assert_allclose(model.fit_transform(table), truth, atol=0.02)
    assert model.rank_ == 0
    assert (model.row_factors_.shape, model.col_factors_.shape) == ((40, 0), (20, 0))


@pytest.mark.parametrize("shrink", ["data", "residual"])
def test_shrunk_lists_how_far_each_value_was_pulled(shrink):
    table = gappy_table(n=30, p=8)[0]
    table[3, 2] = 50.0
    model = RobustMatrixCompletion(3.0, shrink=shrink, tau=TAU, **RAW).fit(table)
    anchors = model.denoise(table) if shrink == "residual" else np.zeros(table.shape)
    shrunk = model.shrunk_
    assert (shrunk["row"][0], shrunk["col"][0], shrunk["value"][0]) == (3, 2, 50.0)
    assert shrunk["pulled_to"][0] == pytest.approx(anchors[3, 2] + TAU)
    assert shrunk["row"].size == np.sum(np.abs(table - anchors) > TAU)


def test_stopping_short_warns():
    model = RobustMatrixCompletion(0.5, shrink="none", tol=1e-12, max_iter=2)
    with pytest.warns(ConvergenceWarning, match="duality gap"):
        model.fit(gappy_table()[0])
