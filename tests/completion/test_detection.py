"""Values that are missing because they are low."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import tailshrink as ts


def low(**parameters):
    return ts.RobustMatrixCompletion(50.0, shrink="none", missingness="low", **parameters)


def intensities(softness=0.0, n=300, axis=None):
    """Return log intensities without their lowest 15%, and all of them."""
    rng = np.random.default_rng(0)
    full = 20 + 2 * rng.normal(size=(n, 1)) + rng.normal(size=8) + 0.5 * rng.normal(size=(n, 8))
    noisy = full + softness * rng.normal(size=full.shape)
    return np.where(noisy < np.quantile(noisy, 0.15, axis=axis), np.nan, full), full


@pytest.mark.parametrize("softness", [0.0, 0.7])
@pytest.mark.parametrize("form", ["tall", "wide", "raw", "own limits"])
def test_fills_beat_a_low_quantile_and_intervals_cover(form, softness):
    gappy, full = intensities(softness, axis=0 if form == "own limits" else None)
    change = {"wide": np.transpose, "raw": np.exp2}.get(form, np.asarray)
    gappy, full, model = change(gappy), change(full), low()
    gaps, filled = np.isnan(gappy), model.fit_transform(gappy)
    assert_array_equal(filled[~gaps], full[~gaps])
    plain = np.abs(np.nanquantile(gappy, 0.01) - full)[gaps].mean()
    assert np.abs(filled - full)[gaps].mean() < 0.75 * plain
    lower, upper = model.transform_interval(gappy)
    assert 0.75 < ((lower <= full) & (full <= upper))[gaps].mean() < 0.97


def test_one_column_gets_the_moments_of_a_truncated_gaussian():
    values = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)[:, None]
    gappy, tail = np.where(values < -0.5, np.nan, values), stats.truncnorm(-np.inf, -0.5)
    model = low().fit(gappy)
    assert model.transform(gappy)[0, 0] == pytest.approx(tail.mean(), abs=0.03)
    ends = np.array(model.transform_interval(gappy))[:, 0, 0]
    assert_allclose(ends, tail.ppf([0.05, 0.95]), atol=0.06)
    draws = np.array(model.sample(gappy, 10))[:, np.isnan(gappy)]
    assert_allclose([draws.mean(), draws.std()], [tail.mean(), tail.std()], atol=0.04)


def test_a_wild_value_and_a_pile_at_the_limit_do_not_mislead():
    gappy, full = intensities()
    gappy, gaps = np.round(gappy, 1), np.isnan(gappy)
    clean = low().fit_transform(gappy)
    gappy[tuple(np.argwhere(~gaps)[[5, 90]].T)] = -999, 1e9
    filled = ts.RobustMatrixCompletion(missingness="low").fit_transform(gappy)
    assert np.abs(filled - clean)[gaps].mean() < 0.05
    assert abs((filled - full)[gaps].mean()) < 0.2


def test_new_rows_and_a_saved_model_get_the_same_fills(tmp_path):
    gappy, model = intensities(0.5, 60)[0], low(bounds=(16, None))
    filled, (rows, cols) = model.fit_transform(gappy), np.nonzero(np.isnan(gappy))
    assert filled[rows, cols].min() == 16
    assert_allclose(model.predict_entries(rows, cols), filled[rows, cols])
    ts.save(model, tmp_path / "model.zip")
    assert_allclose(ts.load(tmp_path / "model.zip").transform(gappy[:20]), filled[:20])


def test_categories_and_booleans_have_no_limit():
    gappy = intensities(n=80)[0]
    frame = pd.DataFrame(gappy).assign(site=["a", "a", None, "b"] * 20).rename(columns=str)
    frame["treated"] = pd.array([True] * 70 + [False] * 5 + [None] * 5)
    filled = low().fit_transform(frame)
    assert_allclose(filled.iloc[:, :8], low().fit_transform(gappy))
    assert filled["treated"][-5:].all()
    assert filled["site"].notna().all()


def test_it_needs_a_table_and_a_known_word():
    with pytest.raises(ValueError, match="missingness='low' needs a dense table"):
        low().fit(sparse.eye_array(4))
    with pytest.raises(ValueError, match="not entries"):
        low().fit_entries([0, 1], [0, 1], [1.0, 2.0])
    with pytest.raises(ValueError, match="missingness"):
        ts.RobustMatrixCompletion(missingness="high").fit(np.eye(3))
