"""The regressions and the covariance on frames with text, categories, dates and gaps."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import BaseCrossValidator
from typed_tables import policies

import tailshrink as ts

PLAIN = {"alpha": 1e-6, "shrink": "none", "tol": 1e-10}
TERMS = ["age", "size", "region=south", "region=west"]
LIBRARIES = {
    "pandas": lambda frame: frame,
    "categorical": lambda frame: frame.astype({"region": "category"}),
    "polars": pl.from_pandas,
    "arrow": pa.Table.from_pandas,
    "dask": lambda frame: dd.from_pandas(frame, npartitions=3),
}


@pytest.mark.parametrize("library", LIBRARIES)
def test_text_gives_least_squares_on_its_indicators(library):
    X, y = policies()
    design = pd.get_dummies(X, drop_first=True).to_numpy(float)
    expected = np.linalg.lstsq(np.c_[design, np.ones(len(y))], y, rcond=None)[0]
    model = ts.RobustLasso(**PLAIN).fit(given := LIBRARIES[library](X), y.to_numpy())
    assert list(model.feature_names_in_) == TERMS
    assert_allclose([*model.coef_, model.intercept_], expected, atol=1e-3)
    assert_allclose(np.asarray(model.predict(given)), design @ model.coef_ + model.intercept_)


def test_the_first_category_is_the_reference():
    X, y = policies()
    X["region"] = pd.Categorical(X["region"], ["west", "north", "south"])
    model = ts.RobustLasso(**PLAIN).fit(X, y)
    assert list(model.feature_names_in_[2:]) == ["region=north", "region=south"]
    assert_allclose(model.coef_[2:], [2, 7], atol=0.1)


@pytest.mark.parametrize("library", ["pandas", "polars", "dask"])
def test_gaps_leave_the_slopes_unbiased(library):
    X, y = policies(600, gaps=0.3)
    model = ts.RobustLasso().fit(given := LIBRARIES[library](X), y.to_numpy())
    assert_allclose(model.coef_, [3, -2, 5, -2], atol=0.2)  # Means in the gaps give 2.3 and -1.2.
    misses = (np.asarray(model.predict(given)) - y)[X["size"].isna()]
    assert misses.std() == pytest.approx(2 * 0.6, rel=0.2)


def test_several_targets_and_the_summary_take_the_frame_too():
    X, y = policies(gaps=0.1)
    both = ts.RobustMultiTaskRegression(**PLAIN).fit(X, np.c_[y, -y])
    assert_allclose(both.coef_, np.outer([1, -1], [3, -2, 5, -2]), atol=0.3)
    X, y = policies()
    table = ts.RobustLasso(**PLAIN).fit(X, y).summary(X, y)
    assert list(table.index) == ["(intercept)", *TERMS]
    assert_allclose(table["estimate"], [0, 3, -2, 5, -2], atol=0.1)


def test_columns_are_matched_by_name_and_a_missing_one_is_named():
    X, y = policies()
    model = ts.RobustLasso(**PLAIN).fit(X, y)
    assert_allclose(model.predict(X[["region", "size", "age"]].assign(z=1)), model.predict(X))
    with pytest.raises(ValueError, match="size"):
        model.predict(X.drop(columns="size"))


def test_a_level_that_the_fit_never_saw_is_named():
    X, y = policies()
    model = ts.RobustLasso(**PLAIN).fit(X, y)
    with pytest.warns(UserWarning, match="moon"):
        got = model.predict(X[:1].assign(region="moon"))
    assert_allclose(got, model.predict(X[:1].assign(region="north")))


def test_dates_and_names_are_left_out_aloud():
    X, y = policies()
    days = pd.date_range("2024-01-01", periods=len(X))
    more = X.assign(day=days, holder=[f"h{i}" for i in range(len(X))])
    with pytest.warns(UserWarning, match="day.*holder|holder.*day"):
        assert list(ts.RobustLasso(**PLAIN).fit(more, y).feature_names_in_) == TERMS
    with pytest.warns(UserWarning, match="region"):
        covariance = ts.RobustCovariance(shrink="none", structure=None).fit(more).covariance_
    assert_allclose(covariance, X[["age", "size"]].cov(ddof=0))


def test_a_target_with_nothing_in_it_is_named():
    X, y = policies()
    with pytest.raises(ValueError, match="cost"):
        ts.RobustLasso().fit(X, y * np.nan)


class Watching(BaseCrossValidator):
    def __init__(self):
        self.seen = []

    def get_n_splits(self, X=None, y=None, groups=None):
        return 2

    def split(self, X, y=None, groups=None):
        self.seen.append((X, y))
        rows = np.arange(len(X))
        return [(rows[::2], rows[1::2]), (rows[1::2], rows[::2])]


@pytest.mark.parametrize("kind", [ts.RobustLasso, ts.RobustCovariance, ts.RobustMatrixCompletion])
def test_a_splitter_gets_the_users_own_data(kind):
    X, y = policies()
    X = X if kind is not ts.RobustCovariance else X[["age", "size"]]
    kind(cv=(splitter := Watching())).fit(X, y)
    assert splitter.seen
    assert all(given is X and target is y for given, target in splitter.seen)


def test_a_word_among_repeated_numbers_does_not_make_them_levels_in_silence(recwarn):
    X = pd.DataFrame({"age": [*map(str, np.arange(99) % 12 + 20), "unknown"]})
    ts.RobustLasso(0.1).fit(X.astype("category"), np.arange(100.0))
    assert not recwarn.list
    with pytest.warns(UserWarning, match="mix numbers with words.*'age'"):
        ts.RobustLasso(0.1).fit(X, np.arange(100.0))
