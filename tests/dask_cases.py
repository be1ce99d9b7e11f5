"""Data for the Dask tests: sorted by the response, in partitions that are uneven or empty."""

import dask
import dask.array as da
import numpy as np
import pandas as pd

import tailshrink as ts

N_ROWS = 12_000
SAMPLE_ROWS = 3_000
REGRESSIONS = [ts.RobustLasso, ts.RobustMultiTaskRegression, ts.RobustTraceRegression]


def regression(estimator=ts.RobustLasso, n=N_ROWS):
    """Heavy-tailed columns in several units, one of them rare, and skewed noise."""
    rng = np.random.default_rng(0)
    X = rng.standard_t(5, (n, 6))
    if estimator is ts.RobustTraceRegression:
        coef = np.outer([1, -2], [1, 0.5, 2]).ravel()
    else:
        X, coef = X * np.arange(1, 7) + 3, np.array([2, 0, 0, -1, 0, 3.0])
        X[:, 5] = rng.random(n) < 0.05
    y = X @ coef + 0.5 * rng.lognormal(0, 1.2, n) + 4
    order = np.argsort(y)
    X, y = X[order], y[order]
    if estimator is ts.RobustMultiTaskRegression:
        y = np.outer(y, [1, 2, -1]) + rng.standard_t(2, (n, 3)) * [0.2, 1, 3]
    return X.reshape(n, 2, 3) if estimator is ts.RobustTraceRegression else X, y


def triplets(shape=(120, 50), n=4_000):
    """Noisy entries of a matrix of rank two, one of them absurd, and their true values."""
    rng = np.random.default_rng(1)
    matrix = 3 + rng.normal(size=(shape[0], 2)) @ rng.normal(size=(2, shape[1]))
    rows, cols = rng.integers(shape[0], size=n), rng.integers(shape[1], size=n)
    values = matrix[rows, cols] + 0.2 * rng.standard_t(2, n)
    values[7] = 1e9
    frame = pd.DataFrame({"user": [f"u{i}" for i in rows], "film": 7 * cols, "stars": values})
    return frame, matrix[rows, cols]


def cuts(n):
    return (n // 5, 0, n // 2, 1, n - n // 5 - n // 2 - 1)


def uneven(array):
    return da.from_array(array, chunks=(cuts(len(array)), *array.shape[1:]))


def watched(array, on_read):
    """Partition `array` so that ``on_read(index of the partition)`` runs whenever one is read."""

    def read(index, part):
        on_read(index)
        return part

    parts = np.array_split(array, 4)
    lazy = (dask.delayed(read)(index, part) for index, part in enumerate(parts))
    pairs = zip(lazy, parts, strict=True)
    return da.concatenate([da.from_delayed(task, part.shape, float) for task, part in pairs])


def distance(found, expected):
    assert np.linalg.norm(expected) > 0
    return np.linalg.norm(np.asarray(found) - expected) / np.linalg.norm(expected)


def assert_same_attributes(found, expected):
    assert vars(found).keys() == vars(expected).keys()
    for name in ("cv_results_", "shrunk_"):
        assert getattr(found, name).keys() == getattr(expected, name).keys()
