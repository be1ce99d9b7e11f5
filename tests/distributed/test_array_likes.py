"""An xarray works as the array that it holds, whether that is NumPy's or Dask's."""

import dask.array as da
import numpy as np
import pytest
import xarray
from dask_cases import REGRESSIONS, distance, regression, triplets, uneven

import tailshrink as ts


@pytest.fixture(params=[np.asarray, uneven])
def wrap(request):
    def wrapped(array):
        # An xarray offers its dimensions as attributes, and these two make it look like a frame.
        return xarray.DataArray(request.param(array), dims=["index", "columns", "z"][: array.ndim])

    wrapped.kind = type(request.param(np.ones(10)))
    return wrapped


@pytest.mark.parametrize("estimator", REGRESSIONS)
def test_regressions(estimator, wrap):
    X, y = regression(estimator, n=200)
    weights = 1 + np.arange(200) % 3
    expected = estimator(0.01, shrink="data").fit(X, y, weights)
    found = estimator(0.01, shrink="data").fit(wrap(X), wrap(y), wrap(weights))
    assert isinstance(found.predict(wrap(X)), wrap.kind)
    assert distance(found.predict(wrap(X)), expected.predict(X)) < 1e-9
    assert found.score(wrap(X), wrap(y)) == pytest.approx(expected.score(X, y))
    assert not hasattr(found, "feature_names_in_")


def test_covariance(wrap):
    X = regression(n=200)[0]
    found, expected = ts.RobustCovariance().fit(wrap(X)), ts.RobustCovariance().fit(X)
    assert isinstance(found.mahalanobis(wrap(X)), wrap.kind)
    assert distance(found.mahalanobis(wrap(X)), expected.mahalanobis(X)) < 1e-9
    assert found.score(wrap(X)) == pytest.approx(expected.score(X))


def test_completion_of_a_table(wrap):
    X = regression(n=100)[0][:, :3]
    X[::7, 1] = np.nan
    model = ts.RobustMatrixCompletion(1.0, shrink="none")
    filled = model.fit_transform(wrap(X))
    assert isinstance(filled, wrap.kind)
    assert distance(filled, model.fit_transform(X)) < 1e-9
    assert distance(model.denoise(wrap(X)), model.denoise(X)) < 1e-9
    assert distance(model.transform_interval(wrap(X), 0.5), model.transform_interval(X, 0.5)) == 0


def test_completion_of_triplets(wrap):
    frame = triplets((20, 10), 300)[0].drop(7)
    arrays = frame["user"].to_numpy(str), frame["film"].to_numpy(), frame["stars"].to_numpy()
    expected = ts.RobustMatrixCompletion(1.0, shrink="none").fit_entries(*arrays)
    found = ts.RobustMatrixCompletion(1.0, shrink="none").fit_entries(*map(wrap, arrays))
    predicted = found.predict_entries(*map(wrap, arrays[:2]))
    assert distance(predicted, expected.predict_entries(*arrays[:2])) < 1e-9


def test_an_empty_column_is_named_by_its_position(wrap):
    X = regression(n=100)[0]
    X[:, 4] = np.nan
    with pytest.warns(UserWarning, match="observed in column 4;"):
        ts.RobustMatrixCompletion(1.0, shrink="none").fit(wrap(X))


def test_a_dataset_is_refused():
    with pytest.raises(TypeError, match="DataArray"):
        ts.RobustCovariance().fit(xarray.Dataset({"a": ("row", da.ones(9))}))
