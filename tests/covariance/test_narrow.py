"""Narrow tables are validated with all folds at once, which must change no result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tailshrink import RobustCovariance
from tailshrink._covariance import pipeline, search


@pytest.mark.parametrize("structure", ["auto", "sparse", "factor"])
@pytest.mark.parametrize("case", ["plain", "weights", "gaps", "twins", "wild"])
def test_folds_together_score_as_they_do_apart(case, structure, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((120, 2)) @ rng.standard_normal((2, 9)) + rng.standard_t(3, (120, 9))
    weights = rng.integers(3, size=120) if case == "weights" else None
    if case == "gaps":
        X[rng.random(X.shape) < 0.2] = np.nan
    elif case == "twins":
        X[:, 1] = X[:, 0] + 0.01 * X[:, 1]
    elif case == "wild":
        X[3, 2], X[7, 5] = 1e6, 60

    together = RobustCovariance(structure=structure).fit(X, sample_weight=weights)
    for module in pipeline, search:
        monkeypatch.setattr(module, "MOST_COLUMNS", 0)
    apart = RobustCovariance(structure=structure).fit(X, sample_weight=weights)

    assert_allclose(together.cv_results_["mean_loss"], apart.cv_results_["mean_loss"], atol=1e-7)
    assert_allclose(together.covariance_, apart.covariance_, rtol=1e-9)
