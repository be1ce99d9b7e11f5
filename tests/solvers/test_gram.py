"""Least squares on second moments gives the shortest solution, whether or not it is unique."""

import numpy as np
import pytest

from tailshrink._solvers.gram import Gram


@pytest.mark.parametrize("targets", [(), (3,)])
@pytest.mark.parametrize("last_column", ["its own", "a sum of others", "zero"])
def test_least_squares_matches_the_pseudo_inverse(last_column, targets):
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((40, 6)), rng.standard_normal((40, *targets))
    X[:, -1] = {"its own": X[:, -1], "a sum of others": X[:, 0] + X[:, 1], "zero": 0}[last_column]
    found = Gram(X.T @ X, np.zeros(6)).least_squares(X.T @ y)
    np.testing.assert_allclose(found, np.linalg.pinv(X) @ y, atol=1e-10)
