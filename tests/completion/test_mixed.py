"""Frames with text, categories, booleans and integers."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import tailshrink as ts
from tailshrink._completion.categories.classifier import discriminated, fit_discriminant

SIZES = pd.CategoricalDtype(["small", "medium", "large"], ordered=True)
DTYPES = {"town": "string", "size": SIZES, "zone": "category", "owns": "boolean", "rooms": "Int16"}


def quick(**parameters):
    return ts.RobustMatrixCompletion(1.0, shrink="none", **parameters)


def homes(n=240):
    """Return a frame with gaps, and the whole one. Rent follows the town and the area."""
    rng = np.random.default_rng(0)
    town, area = rng.integers(4, size=n), rng.normal(size=n)
    full = pd.DataFrame(
        {
            "name": [f"home {i}" for i in range(n)],
            "town": np.array(["Ayr", "Bath", "Cork", "Derry"])[town],
            "rent": np.array([30, 10, 40, 20])[town] + area + 0.2 * rng.normal(size=n),
            "area": area.astype(np.float32),
            "size": SIZES.categories[np.digitize(area, [-0.5, 0.5])],
            "zone": np.array([7, 99, 7, 12])[town],
            "owns": area > 0,
            "rooms": np.rint(6 + 2 * area).astype(int),
        },
        index=np.arange(n)[::-1] * 2,
    ).astype(DTYPES)
    hidden = rng.random(full.shape) < 0.12
    hidden[:, 0] = False
    return full.mask(hidden).astype(full.dtypes), full


@pytest.fixture(scope="module")
def fitted():
    gappy, full = homes()
    model = ts.RobustMatrixCompletion()
    return model, gappy, full, model.fit_transform(gappy)


def test_every_kind_of_column_is_filled_and_keeps_its_dtype(fitted):
    model, gappy, full, filled = fitted
    assert filled.notna().all(axis=None)
    assert_frame_equal(filled.mask(gappy.isna()).astype(gappy.dtypes), gappy)
    assert filled.dtypes.equals(gappy.dtypes)
    for name in ("town", "size", "zone", "owns"):
        assert (filled[name] == full[name])[gappy[name].isna()].mean() > 0.8
    assert (filled["rooms"] - full["rooms"])[gappy["rooms"].isna()].abs().mean() < 0.5
    assert_frame_equal(model.transform(gappy), filled)
    assert_frame_equal(model.transform(gappy[:9]), filled[:9])
    assert list(model.get_feature_names_out()) == list(gappy)


def test_categories_inform_the_numbers(fitted):
    _, gappy, full, filled = fitted
    asked = gappy["rent"].isna() & gappy["town"].notna()
    assert (filled["rent"] - full["rent"])[asked].abs().mean() < 1.5  # Without the town, 10.


def test_a_saved_model_fills_the_same(fitted, tmp_path):
    model, gappy, _, filled = fitted
    ts.save(model, tmp_path / "model.zip")
    assert_frame_equal(ts.load(tmp_path / "model.zip").transform(gappy), filled)


def test_new_rows_may_have_unseen_levels_and_lack_known_ones(fitted):
    model, _, full, _ = fitted
    new = full[full["size"] == "large"][:2].assign(town=["Ely", None], zone=np.nan)
    new["size"] = pd.Categorical([None, "small"], ordered=True)
    with pytest.warns(UserWarning, match="'town' has values that the fit never saw: 'Ely'"):
        filled = model.transform(new)
    assert filled["town"].tolist() == ["Ely", full["town"][new.index[1]]]
    assert filled["zone"].isin([7, 12, 99]).all()
    assert filled["size"].tolist() == ["large", "small"]
    assert filled["size"].dtype == SIZES


def test_intervals_and_denoising_leave_the_categories_that_were_seen(fitted):
    model, gappy, full, filled = fitted
    low, high = model.transform_interval(gappy)
    for name in ("rent", "size"):
        inside = (low[name] <= full[name]) & (full[name] <= high[name])
        assert inside[gappy[name].isna()].mean() > 0.75
    assert low["town"].equals(gappy["town"])
    smooth = model.denoise(gappy)
    assert_frame_equal(smooth[["name", "town", "size"]], filled[["name", "town", "size"]])
    assert (smooth["rent"] != filled["rent"]).any()


def test_cells_are_predicted_as_they_are_filled(fitted):
    model, gappy, _, filled = fitted
    for name in ("rent", "zone"):
        rows = np.flatnonzero(gappy[name].isna())
        found = model.predict_entries(gappy.index[rows], [name] * rows.size)
        assert_allclose(found, filled[name].iloc[rows].astype(float))
    with pytest.raises(ValueError, match="does not hold numbers"):
        model.predict_entries([400], ["town"])


def test_draws_follow_the_chances_of_the_levels():
    rng = np.random.default_rng(1)
    x = rng.normal(size=600)
    frame = pd.DataFrame({"x": x, "flag": pd.array(rng.random(600) < 0.1, "boolean")})
    frame["kind"] = np.where(rng.random(600) < np.where(x > 0, 0.8, 0.3), "a", "b")
    frame.loc[:199, ["kind", "flag"]] = None
    draws = quick().fit(frame).sample(frame, 10)
    assert all(each.dtypes.equals(frame.dtypes) for each in draws)
    shares = np.mean([each["kind"][:200] == "a" for each in draws], axis=0)
    assert_allclose([shares[x[:200] > 0].mean(), shares[x[:200] < 0].mean()], [0.8, 0.3], atol=0.12)
    assert np.mean([each["flag"][:200].mean() for each in draws]) == pytest.approx(0.1, abs=0.03)


@pytest.mark.parametrize("container", ["default", "polars", "pandas"])
def test_polars_frames_keep_their_dtypes(container):
    gappy = homes(80)[0].drop(columns="zone")
    kinds = {"size": pl.Enum(SIZES.categories.tolist()), "town": pl.Categorical}
    frame = pl.from_pandas(gappy).cast(kinds)
    filled = quick().set_output(transform=container).fit_transform(frame)
    assert isinstance(filled, pd.DataFrame) == (container == "pandas")
    if container != "pandas":
        assert filled.schema == frame.schema
    expected = quick().fit_transform(gappy)
    assert all(filled[name].to_list() == expected[name].to_list() for name in expected)


def test_a_frame_of_numbers_gives_floats_unless_a_frame_is_asked_for():
    gappy = homes(80)[0][["rent", "zone", "owns", "rooms"]]
    plain = quick().fit_transform(gappy.to_numpy(float, na_value=np.nan))
    assert_array_equal(quick().fit_transform(gappy), plain)
    filled = quick().set_output(transform="pandas").fit_transform(gappy)
    assert filled.dtypes.equals(gappy.dtypes)
    assert_array_equal(filled["rooms"], np.rint(plain[:, 3]))
    assert set(ts.RobustMatrixCompletion().fit_transform(gappy)[:, 1]) == {7.0, 12.0, 99.0}


def test_names_pass_through_and_change_nothing():
    gappy = homes(80)[0][["name", "rent", "area"]]
    gappy.iloc[3, 0] = None
    with pytest.warns(UserWarning, match="gaps in column 'name' are not filled"):
        filled = quick().fit_transform(gappy)
    assert filled["name"].equals(gappy["name"])
    assert_allclose(filled.iloc[:, 1:], quick().fit_transform(gappy.iloc[:, 1:]), atol=0.05)


def test_text_alone_with_many_levels():
    town = np.random.default_rng(2).integers(90, size=900)
    full = pd.DataFrame({"town": [f"t{t}" for t in town], "county": [f"c{t % 15}" for t in town]})
    gappy = full.copy()
    gappy.loc[:49, "county"] = gappy.loc[50:99, "town"] = None
    model = ts.RobustMatrixCompletion()
    filled = model.fit_transform(gappy)
    assert filled["county"].equals(full["county"])
    assert all(int(t[1:]) % 15 == int(c[1:]) for t, c in filled.to_numpy())
    assert model.sample(gappy, 1)[0].notna().all(axis=None)


def test_bounds_name_columns_of_numbers():
    gappy = homes(80)[0]
    filled = quick(bounds={"rent": (24, 26)}).fit_transform(gappy)
    assert filled["rent"][gappy["rent"].isna()].between(24, 26).all()
    with pytest.raises(ValueError, match="'town', which does not hold numbers"):
        quick(bounds={"town": (0, 1)}).fit(gappy)


def test_the_discriminant_is_fishers():
    rng = np.random.default_rng(3)
    codes = rng.choice(3, 5000, p=[0.6, 0.3, 0.1])
    X = rng.normal(size=(3, 4))[codes] + rng.normal(size=(5000, 4))
    expected = LinearDiscriminantAnalysis().fit(X, codes).predict_proba(X)
    assert_allclose(discriminated(X, fit_discriminant(X, codes, 3)), expected, atol=0.01)
