"""A filled frame has the labels and the dtypes that went in."""

import pickle

import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_index_equal
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import make_pipeline
from typed_tables import policies, visits

import tailshrink as ts

pytestmark = pytest.mark.filterwarnings("ignore:.*pass(es)? through")
FILLED = ["spend", "stars", "member", "shop"]
DAYS = pd.date_range("2024-03-25", periods=30, tz="Europe/Paris", name="day")
INDEXES = {
    "zone": DAYS,
    "periods": pd.period_range("2020Q1", periods=30, freq="Q"),
    "levels": pd.MultiIndex.from_product([list("abc"), DAYS[:10]], names=["unit", "day"]),
    "repeats": pd.Index(list("abc") * 10),
    "categories": pd.CategoricalIndex(list("abc") * 10),
}


def numbers(n_rows=30):
    rng = np.random.default_rng(0)
    table = np.outer(rng.normal(size=n_rows), [1, 2, 3]) + 0.1 * rng.normal(size=(n_rows, 3))
    table[::7, 0] = table[1::9, 2] = np.nan
    return pd.DataFrame(table, columns=list("abc"))


def framing(*arguments, **parameters):
    return ts.RobustMatrixCompletion(*arguments, **parameters).set_output(transform="pandas")


@pytest.fixture(scope="module")
def fitted():
    return ts.RobustMatrixCompletion().fit(visits())


def test_every_kind_of_column_comes_back_as_it_went_in(fitted):
    filled = fitted.transform(frame := visits())
    assert not filled[FILLED].isna().any(axis=None)
    assert_frame_equal(filled.mask(frame.isna()), frame)
    assert filled["stars"].between(1, 5).all()


def test_polars_gets_the_same_fills_in_its_own_types(fitted):
    filled = fitted.transform(given := pl.from_pandas(visits()))
    assert filled.schema == given.schema
    assert filled.equals(pl.from_pandas(fitted.transform(visits())))


def test_columns_are_matched_by_name(fitted):
    other = visits().iloc[:, ::-1].assign(note="kept")
    expected = fitted.transform(visits()).assign(note="kept")
    assert_frame_equal(fitted.transform(other), expected[other.columns])
    with pytest.raises(ValueError, match="stars"):
        fitted.transform(other.drop(columns="stars"))


def test_dask_fills_text_and_whole_numbers_as_memory_does(fitted):
    frame = dd.from_pandas(visits(), npartitions=3)
    filled = ts.RobustMatrixCompletion().fit_transform(frame).compute()
    expected = fitted.transform(visits())
    assert filled["stars"].dtype == "Int64"
    assert_frame_equal(filled[FILLED], expected[FILLED], check_dtype=False)


@pytest.mark.parametrize("name", INDEXES)
def test_labels_survive_a_fill_and_a_saved_model(name, tmp_path):
    frame = numbers().set_axis(INDEXES[name]).set_axis(INDEXES[name][[0, 1, 2]], axis=1)
    model = framing(1.0, shrink="none")
    filled = model.fit_transform(frame)
    assert_index_equal(filled.index, frame.index)
    assert_index_equal(filled.columns, frame.columns)
    ts.save(model, tmp_path / "model.zip")
    assert_frame_equal((loaded := ts.load(tmp_path / "model.zip")).transform(frame), filled)
    if frame.index.is_unique:
        by_label = loaded.predict_entries(frame.index[:1], frame.columns[:1])
        assert_allclose(by_label, filled.iloc[0, 0])


def test_a_label_that_the_fit_never_saw_is_named():
    model = ts.RobustMatrixCompletion(1.0).fit(numbers().set_axis([f"r{i}" for i in range(30)]))
    with pytest.warns(UserWarning, match="r99"):
        model.predict_entries(["r99"], ["a"])


def test_not_a_time_is_no_number():
    values = np.array([1, 2, "NaT"], "timedelta64[D]")
    with pytest.raises((TypeError, ValueError), match=r"NaT|durations|timedelta"):
        ts.RobustMatrixCompletion(1.0).fit_entries([0, 1, 1], [0, 0, 1], values)


def test_indicators_mark_the_gaps_of_the_columns_that_had_any():
    model, frame = framing(1.0, add_indicator=True), numbers()
    filled, added = model.fit_transform(frame), ["missingindicator_a", "missingindicator_c"]
    assert list(filled) == list(model.get_feature_names_out()) == [*"abc", *added]
    assert_array_equal(filled[added], frame[["a", "c"]].isna())
    assert_allclose(model.set_output(transform="default").transform(frame), filled.astype(float))


def test_it_works_inside_scikit_learns_own_transformers():
    X, y = policies(gaps=0.1)
    columns = ColumnTransformer([("fill", ts.RobustMatrixCompletion(1.0), ["age", "size"])])
    filled = clone(columns.set_output(transform="pandas")).fit_transform(X.set_axis(X.index + 7))
    assert list(filled) == ["fill__age", "fill__size"]
    assert filled.index[0] == 7
    pipeline = make_pipeline(ts.RobustMatrixCompletion(), ts.RobustLasso()).fit(X, y)
    assert pickle.loads(pickle.dumps(pipeline)).score(X, y) > 0.95


def test_worker_processes_give_the_same_fit():
    with joblib.parallel_config(backend="loky"):
        apart = ts.RobustMatrixCompletion(n_jobs=2).fit_transform(numbers())
    assert_allclose(apart, ts.RobustMatrixCompletion().fit_transform(numbers()))


@pytest.mark.parametrize("seed", [0, 15, 40])
def test_an_exact_relation_outweighs_the_noise_of_a_few_held_out_cells(seed):
    celsius = np.random.default_rng(seed).uniform(0, 40, 19)
    table = np.c_[celsius, 1.8 * celsius + 32]
    seen = table.copy()
    seen[:2, 0] = seen[2:4, 1] = np.nan
    filled = ts.RobustMatrixCompletion().fit_transform(seen)
    assert (np.abs(filled - table) < 0.01 * table.std(axis=0)).all()


def test_a_few_rows_are_filled_as_they_are_among_many():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(120)
    words = np.where(x > 0, "high", "low")
    frame = pd.DataFrame({"x": x, "single": (x + rng.standard_normal(120)).astype(np.float32)})
    frame["count"] = pd.array(np.rint(20 + 5 * x), "Int64")
    frame["text"], frame["category"] = pd.array(words, "string"), pd.Categorical(words)
    frame["object"], frame["truth"] = pd.Series(words, dtype=object), pd.array(x > 1, "boolean")
    frame = frame.mask(rng.random(frame.shape) < 0.2)
    frame["whole"], frame["date"] = np.rint(9 * x).astype(int), pd.Timestamp("2020-01-01")
    frame.index = np.arange(120) // 2
    model = ts.RobustMatrixCompletion().fit(frame)
    given, among_many = frame.copy(), model.transform(frame)

    for rows in slice(0, 1), slice(1, 2), slice(2, 20):
        assert_frame_equal(model.transform(frame.iloc[rows]), among_many.iloc[rows])
    assert_frame_equal(frame, given)
