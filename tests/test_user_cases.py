"""Inputs that break similar libraries, each tried on every estimator where it can occur."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import tailshrink as ts

pytestmark = pytest.mark.filterwarnings("error")

every_regression = pytest.mark.parametrize("kind", ["lasso", "trace", "multitask"])
every_matrix = pytest.mark.parametrize("form", ["table", "sparse", "entries"])


class Regression:
    """Any of the three regressions, seen as one response on a table of six features."""

    def __init__(self, kind, X, y, sample_weight=None, **parameters):
        self.kind = kind
        estimator = {
            "lasso": ts.RobustLasso,
            "trace": ts.RobustTraceRegression,
            "multitask": ts.RobustMultiTaskRegression,
        }[kind]
        response = np.column_stack([y, -2 * y]) if kind == "multitask" else y
        self.model = estimator(**parameters).fit(self._shaped(X), response, sample_weight)
        self.coef = self.model.coef_.ravel()[: X.shape[1]]
        self.intercept = np.ravel(self.model.intercept_)[0]

    def _shaped(self, X):
        return X.reshape(-1, 2, 3) if self.kind == "trace" else X

    def predict(self, X):
        return self.model.predict(self._shaped(X)).reshape(len(X), -1)[:, 0]


def completed(form, table, **parameters):
    """Fit to the observed cells in one of the three forms; return the model and all its fits."""
    model = ts.RobustMatrixCompletion(**parameters)
    rows, cols = np.nonzero(~np.isnan(table))
    if form == "table":
        return model, model.fit_transform(table)
    if form == "sparse":
        stored = sparse.coo_array((table[rows, cols], (rows, cols)), shape=table.shape)
        return model, model.fit_transform(stored)
    model.fit_entries(rows, cols, table[rows, cols])
    return model, model.predict_entries(*np.indices(table.shape).reshape(2, -1)).reshape(
        table.shape
    )


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def linear(rng, n=120):
    X = rng.normal(size=(n, 6))
    return X, 1 + 2 * X[:, 0] - X[:, 1] + 0.2 * rng.standard_t(3, n)


def low_rank(rng, shape=(40, 8)):
    truth = 3 + np.outer(rng.normal(size=shape[0]), rng.uniform(0.5, 1.5, shape[1]))
    return truth + 0.1 * rng.normal(size=shape)


def blanked(rng, table):
    return np.where(rng.random(table.shape) < 0.2, np.nan, table)


def mostly_ones(rng, size):
    """Counts that grow with `size`, whose quartiles are all 1 and whose maximum is 660."""
    counts = 1.0 + rng.poisson(8 * np.maximum(size - 1, 0))
    counts.flat[size.argmax()] = 660
    assert (np.percentile(counts, [25, 75]) == 1).all()
    return counts


# Nothing missing, or nothing observed


@pytest.mark.parametrize("form", ["table", "sparse"])
@pytest.mark.parametrize("shape", [(30, 5), (1, 4), (4, 1), (1, 1)])
def test_a_full_matrix_comes_back_unchanged(form, shape, rng):
    table = rng.standard_cauchy(shape)
    model, filled = completed(form, table)
    for result in (filled, model.transform(table), *model.transform_interval(table)):
        np.testing.assert_array_equal(result, table)


@pytest.mark.parametrize(("place", "name"), [(np.s_[:, 2], "c2"), (np.s_[7], "r7")])
def test_an_empty_line_keeps_the_shape_is_filled_and_is_named(place, name, rng):
    table = blanked(rng, low_rank(rng))
    table[place] = np.nan
    frame = pd.DataFrame(table).add_prefix("c").rename(index="r{}".format)
    with pytest.warns(UserWarning, match=name):
        from_frame = ts.RobustMatrixCompletion().fit_transform(frame)
    with pytest.warns(UserWarning, match=name[1:]):
        from_sparse = completed("sparse", table)[1]
    for filled in (from_frame, from_sparse):
        assert filled.shape == table.shape
        assert np.nanmin(table) < filled[place].min() <= filled[place].max() < np.nanmax(table)


def test_an_empty_row_adds_nothing_to_a_covariance(rng):
    X = low_rank(rng, (200, 4))
    padded = np.vstack([X, np.full((3, 4), np.nan)])
    model = ts.RobustCovariance().fit(padded)
    np.testing.assert_allclose(model.covariance_, np.cov(X.T), rtol=0.05)
    assert np.isfinite(model.mahalanobis(padded)).all()


# A penalty that leaves nothing


@every_matrix
@pytest.mark.parametrize("shrink", ["auto", "data", "none"])
def test_completion_of_rank_zero_fills_with_the_intercepts(form, shrink, rng):
    table = blanked(rng, low_rank(rng))
    model, filled = completed(form, table, alpha=1e9, shrink=shrink)
    assert (model.rank_, model.row_factors_.shape, model.col_factors_.shape) == (0, (40, 0), (8, 0))
    levels = model.intercept_ + model.col_effects_ + np.outer(model.row_effects_, model.col_scales_)
    gaps = np.isnan(table)
    np.testing.assert_allclose(filled[gaps], levels[gaps], atol=1e-3)
    assert np.isfinite(model.denoise(table)).all()


@every_regression
def test_regression_with_a_huge_penalty_predicts_its_intercept(kind, rng):
    X, y = linear(rng)
    fit = Regression(kind, X, y, alpha=1e9)
    assert not fit.model.coef_.any()
    assert getattr(fit.model, "rank_", 0) == 0
    assert fit.predict(X) == pytest.approx(y.mean(), abs=0.2)


# Ties


@every_regression
def test_counts_that_are_mostly_one_can_be_predicted(kind, rng):
    X = rng.normal(size=(500, 6))
    y = mostly_ones(rng, X[:, 0])
    fit = Regression(kind, X, y)
    assert np.corrcoef(fit.predict(X), X[:, 0])[0, 1] > 0.9
    # Without the 660, the least-squares slope is 8 * P(Z > 1) = 1.27.
    assert 0.5 < fit.coef[0] < 3


@every_regression
def test_counts_that_are_mostly_one_can_predict(kind, rng):
    X, y = linear(rng, 400)
    X[:, 5] = mostly_ones(rng, X[:, 5])
    fit = Regression(kind, X, y + 0.5 * X[:, 5])
    np.testing.assert_allclose(fit.coef, [2, -1, 0, 0, 0, 0.5], atol=0.1)


@every_matrix
def test_counts_that_are_mostly_one_are_filled_better_than_by_ones(form, rng):
    counts = mostly_ones(rng, np.outer(rng.normal(size=120), rng.uniform(0.9, 1.3, 12)))
    table = np.where(counts == 660, counts, blanked(rng, counts))
    gaps = np.isnan(table)
    misses = (completed(form, table)[1] - counts)[gaps]
    assert np.linalg.norm(misses) < 0.9 * np.linalg.norm(counts[gaps] - 1)


def test_counts_that_are_mostly_one_keep_their_correlation(rng):
    counts = mostly_ones(rng, np.outer(rng.normal(size=500), np.ones(4)))
    covariance = ts.RobustCovariance().fit(counts).covariance_
    spread = np.sqrt(covariance.diagonal())
    assert (covariance / np.outer(spread, spread)).min() > 0.4


@every_regression
def test_a_response_with_seven_ties_in_ten_gives_a_finite_fit(kind, rng):
    X, y = rng.normal(size=(10, 6)), np.array([2.0] * 7 + [1, 3, 9])
    predictions = Regression(kind, X, y).predict(X)
    assert 0 < predictions.min() <= predictions.max() < 10


@every_regression
@pytest.mark.parametrize("level", [0.0, -7.3, 1e12])
def test_a_constant_response_gives_zero_coefficients_and_that_intercept(kind, level, rng):
    fit = Regression(kind, rng.normal(size=(30, 6)), np.full(30, level))
    assert not fit.model.coef_.any()
    assert fit.intercept == pytest.approx(level, rel=1e-12)


def test_one_constant_target_among_several_is_predicted_exactly(rng):
    X, y = linear(rng)
    model = ts.RobustMultiTaskRegression().fit(X, np.column_stack([y, np.full(120, 4.2)]))
    np.testing.assert_allclose(model.predict(X)[:, 1], 4.2)
    assert model.coef_[0, 0] == pytest.approx(2, abs=0.1)


@every_regression
def test_constant_features_give_zero_coefficients(kind, rng):
    y = 5 + rng.normal(size=50)
    fit = Regression(kind, np.full((50, 6), 0.1), y)
    assert not fit.model.coef_.any()
    assert fit.intercept == pytest.approx(y.mean(), abs=0.2)


@every_matrix
@pytest.mark.parametrize("level", [0.0, 4.2])
def test_a_constant_matrix_is_filled_with_that_constant(form, level, rng):
    np.testing.assert_allclose(completed(form, blanked(rng, np.full((20, 6), level)))[1], level)


def test_a_constant_column_is_filled_with_that_constant(rng):
    table = low_rank(rng)
    table[:, 3] = 4.2
    np.testing.assert_allclose(completed("table", blanked(rng, table))[1][:, 3], 4.2)


# Units and offsets


@every_matrix
def test_ratings_on_another_scale_give_the_same_predictions_rescaled(form, rng):
    stars = blanked(rng, low_rank(rng, (50, 12)).round().clip(1, 5))
    on_five, on_one = (completed(form, table)[1] for table in (stars, (stars - 1) / 4))
    np.testing.assert_allclose(1 + 4 * on_one, on_five, atol=1e-3)


@every_regression
def test_rated_responses_on_another_scale_give_the_same_predictions_rescaled(kind, rng):
    X, y = linear(rng)
    stars = (2 + y / 2).round().clip(1, 5)
    on_five, on_one = (Regression(kind, X, each).predict(X) for each in (stars, (stars - 1) / 4))
    assert np.ptp(on_five) > 3
    np.testing.assert_allclose(1 + 4 * on_one, on_five, atol=1e-3)


@pytest.mark.parametrize(
    ("kind", "step"),
    [("lasso", 1), ("lasso", 60_000), ("multitask", 1), ("multitask", 60_000), ("trace", 1)],
)
def test_a_millisecond_timestamp_has_the_slope_it_has_without_its_offset(kind, step, rng):
    X, y = linear(rng)
    X[:, 5] = step * np.arange(120)
    y += X[:, 5] / (10 * step)
    plain, stamped = (Regression(kind, X + offset * np.eye(6)[5], y) for offset in (0, 1.7e12))
    assert stamped.coef[5] == pytest.approx(plain.coef[5], rel=1e-4)
    assert stamped.coef[5] * step == pytest.approx(0.1, rel=0.1)


def test_a_millisecond_timestamp_in_a_sparse_matrix_keeps_its_slope(rng):
    X, y = linear(rng)
    X[:, 5] = 1.7e12 + np.arange(120)
    model = ts.RobustLasso().fit(sparse.csr_array(X), y + np.arange(120) / 10)
    np.testing.assert_allclose(model.coef_[[0, 1, 5]], [2, -1, 0.1], rtol=0.05)


def test_a_millisecond_timestamp_in_a_table_changes_no_fill_and_no_covariance(rng):
    table = low_rank(rng)
    table[:, 0] = (1000 * table[:, 0]).round()
    table, offset = blanked(rng, table), 1.7e12 * np.eye(8)[0]
    plain, stamped = (completed("table", table + shift)[1] - shift for shift in (0, offset))
    np.testing.assert_allclose(stamped, plain, rtol=1e-3)
    plain, stamped = (ts.RobustCovariance().fit(table + s).covariance_ for s in (0, offset))
    np.testing.assert_allclose(stamped, plain, rtol=1e-4)


# Ids never seen


def test_an_unseen_id_gets_the_level_plus_the_effect_that_is_known(rng):
    model = completed("entries", blanked(rng, low_rank(rng) + np.arange(8)))[0]
    expected = model.intercept_ + np.array([model.col_effects_[7], model.row_effects_[3], 0])
    assert expected[0] > expected[2] + 2
    np.testing.assert_allclose(model.predict_entries([-1, 3, 99], [7, 99, -1]), expected)


# Wide covariance


def test_more_assets_than_days_give_a_usable_precision(rng):
    loadings = rng.normal(1, 0.3, 600)
    days = 0.01 * (np.outer(rng.standard_t(4, 200), loadings) + rng.standard_t(4, (200, 600)))
    model = ts.RobustCovariance().fit(days[:100])
    np.testing.assert_allclose(model.precision_ @ model.covariance_, np.eye(600), atol=1e-8)
    assert np.linalg.eigvalsh(model.covariance_)[0] > 0
    portfolio = model.precision_.sum(axis=1) / model.precision_.sum()
    assert np.std(days[100:] @ portfolio) < 0.4 * np.std(days[100:].mean(axis=1))


# Rare columns


@every_regression
def test_single_precision_with_rare_flags_finds_their_effects(kind, rng):
    X, y = linear(rng, 400)
    X[:, 3:] = 0
    X[:4, 3] = X[9, 4] = 1
    fit = Regression(kind, X.astype(np.float32), (y + 8 * X[:, 3]).astype(np.float32))
    np.testing.assert_allclose(fit.coef[[0, 1, 3]], [2, -1, 8], rtol=0.15)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_sparse_columns_that_are_empty_within_a_fold_are_harmless(dtype, rng):
    X, y = linear(rng)
    wide = sparse.hstack([X, sparse.eye_array(120, 30), sparse.csr_array((120, 5))], "csr", dtype)
    model = ts.RobustLasso().fit(wide, y)
    np.testing.assert_allclose(model.coef_[:2], [2, -1], rtol=0.1)
    assert not model.coef_[-5:].any()


def test_single_precision_with_rare_flags_is_completed(rng):
    truth = np.column_stack([low_rank(rng, (100, 6)), np.eye(100, 2)]).astype(np.float32)
    table = np.where(truth == 1, truth, blanked(rng, truth))
    filled = completed("table", table)[1]
    assert filled.dtype == np.float32
    assert np.abs(filled - truth)[np.isnan(table)].mean() < 0.15


# Weights


@every_regression
@pytest.mark.parametrize("shrink", ["auto", "data"])
def test_integer_weights_are_repeated_rows(kind, shrink, rng):
    X, y = linear(rng, 60)
    y[:2] += 30
    weights = rng.integers(0, 4, 60)
    weighted = Regression(kind, X, y, weights, shrink=shrink).model
    repeated = Regression(kind, X.repeat(weights, 0), y.repeat(weights), shrink=shrink).model
    assert weighted.coef_.any()
    for name in ("tau", "tau_x", "alpha"):
        np.testing.assert_allclose(weighted.cv_results_[name], repeated.cv_results_[name], 1e-6)
    for name in ("tau_", "alpha_", "coef_", "intercept_"):
        np.testing.assert_allclose(getattr(weighted, name), getattr(repeated, name), 1e-4, 1e-6)


# No penalty


@every_regression
def test_alpha_zero_on_gaussian_noise_is_least_squares_with_all_else_at_its_default(kind, rng):
    X = rng.normal(size=(200, 6))
    y = 1 + X @ np.arange(6) + rng.normal(size=200)
    fit = Regression(kind, X, y, alpha=0)
    expected = np.linalg.lstsq(np.column_stack([X, np.ones(200)]), y, rcond=None)[0]
    np.testing.assert_allclose([*fit.coef, fit.intercept], expected, atol=1e-3)


@every_regression
def test_alpha_zero_with_fewer_rows_than_features_interpolates(kind, rng):
    X, y = linear(rng, 5)
    fit = Regression(kind, X, y, alpha=0, shrink="none")
    np.testing.assert_allclose(fit.predict(X), y, atol=0.02 * np.ptp(y))


@every_matrix
def test_alpha_zero_reproduces_the_observed_cells(form, rng):
    table = blanked(rng, low_rank(rng, (12, 5)))
    model, filled = completed(form, table, alpha=0, shrink="none")
    rows, cols = np.nonzero(~np.isnan(table))
    np.testing.assert_allclose(model.predict_entries(rows, cols), table[rows, cols], atol=0.05)
    assert np.isfinite(filled).all()


# One of something


@pytest.mark.parametrize("shape", [(120,), (120, 1)])
def test_multi_task_takes_one_target(shape, rng):
    X, y = linear(rng)
    model = ts.RobustMultiTaskRegression().fit(X, y.reshape(shape))
    assert model.predict(X).shape == shape
    np.testing.assert_allclose(model.coef_.ravel(), [2, -1, 0, 0, 0, 0], atol=0.1)


def test_every_estimator_takes_one_feature(rng):
    x = rng.normal(size=(200, 1))
    y = 2 * x[:, 0] + 0.1 * rng.standard_t(3, 200)
    models = [
        ts.RobustLasso().fit(x, y),
        ts.RobustMultiTaskRegression().fit(x, y),
        ts.RobustTraceRegression().fit(x[:, :, None], y),
    ]
    assert [model.coef_.item() for model in models] == pytest.approx([2, 2, 2], abs=0.05)
    assert ts.RobustCovariance().fit(x).covariance_.item() == pytest.approx(x.var(), rel=0.05)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        filled = ts.RobustMatrixCompletion().fit_transform(np.vstack([x, [np.nan]]))
    assert filled[-1, 0] == pytest.approx(x.mean(), abs=0.15)
