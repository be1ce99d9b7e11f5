import numpy as np
import pytest
from scipy import sparse

import tailshrink as ts


def test_truncate_clips_a_copy():
    values = np.array([[-9.0, 0.5], [np.nan, 4.0]])
    np.testing.assert_array_equal(ts.truncate(values, 2), [[-2, 0.5], [np.nan, 2]])
    assert values[0, 0] == -9
    assert ts.truncate(values, np.inf) is not values
    assert ts.truncate(np.float32([3]), 1.5).dtype == np.float32


@pytest.mark.parametrize("norm", [2, 4])
def test_shrink_rows_keeps_directions_and_bounds_norms(norm):
    rows = np.random.default_rng(0).standard_t(2, (50, 4))
    before = np.linalg.norm(rows, norm, axis=1)
    assert (before < 2).any()
    assert (before > 2).any()
    expected = rows * (np.minimum(before, 2) / before)[:, None]
    np.testing.assert_allclose(ts.shrink_rows(rows, 2.0, norm), expected)


def test_shrink_rows_survives_zero_huge_tiny_and_missing_values():
    rows = np.array([[0, 0], [1e300, 0], [np.nan, -5]])
    np.testing.assert_allclose(ts.shrink_rows(rows, 2), [[0, 0], [2, 0], [np.nan, -2]])
    np.testing.assert_allclose(ts.shrink_rows([[1e-100, 0]], 1e-120), [[1e-120, 0]])


@pytest.mark.parametrize("operator", [ts.truncate, ts.shrink_rows])
@pytest.mark.parametrize(
    ("values", "tau", "error", "message"),
    [
        ([[1.0]], 0, ValueError, "tau must be positive"),
        ([[1.0]], np.nan, ValueError, "tau must be positive"),
        ([[1.0]], "auto", TypeError, "tau must be a number"),
        ([[np.inf]], 1, ValueError, "infinity"),
        ([[]], 1, ValueError, "empty"),
        ([["a"]], 1, TypeError, "real numbers"),
        (sparse.eye(2), 1, TypeError, "dense"),
    ],
)
def test_bad_input(operator, values, tau, error, message):
    with pytest.raises(error, match=message):
        operator(values, tau)


def test_shrink_rows_needs_rows_and_a_known_norm():
    with pytest.raises(ValueError, match="2-D"):
        ts.shrink_rows([1.0, 2.0], 1)
    with pytest.raises(ValueError, match="norm must be 2 or 4"):
        ts.shrink_rows([[1.0]], 1, norm=3)
