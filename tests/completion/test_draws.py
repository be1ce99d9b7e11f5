import numpy as np
import pandas as pd
import pytest
from completion_cases import with_gaps
from numpy.testing import assert_allclose, assert_array_equal

from tailshrink import RobustMatrixCompletion

COVARIANCE = np.array([[1.0, 0.8, 0.5], [0.8, 1.0, 0.3], [0.5, 0.3, 1.0]])


def gaussian_rows(n, seed=0):
    return np.random.default_rng(seed).multivariate_normal(np.zeros(3), COVARIANCE, n)


def drawn(table, n_draws, **parameters):
    return np.array(RobustMatrixCompletion(**parameters).fit(table).sample(table, n_draws))


def test_a_rows_gaps_are_drawn_jointly_from_their_conditional_distribution():
    table = gaussian_rows(1500)
    table[:300, :2] = np.nan
    seen = np.cov(table[300:].T)
    slopes = seen[2, :2] / seen[2, 2]
    residuals = drawn(table, 10)[:, :300, :2] - table[:300, 2:] * slopes
    expected = seen[:2, :2] - np.outer(slopes, seen[2, :2])
    assert_allclose(np.cov(residuals.reshape(-1, 2).T), expected, atol=0.08)


def test_draws_differ_by_the_uncertainty_of_the_model_too():
    table = gaussian_rows(600)
    table[25:, 2] = np.nan
    # Noise alone would move the mean of 575 fills by 0.035; 25 rows leave 0.17 open.
    assert 0.1 < drawn(table, 30)[:, 25:, 2].mean(axis=1).std() < 0.3


def test_draws_follow_a_curve(curved):
    model, table, full = curved
    misses = (np.array(model.sample(table, 3)) - full)[:, np.isnan(table)]
    assert 0.02 < np.median(np.abs(misses)) < 0.4  # A Gaussian's draws would miss by 0.65.


def test_a_frame_gets_frames_that_keep_its_cells_and_stay_possible():
    values = with_gaps(np.c_[np.exp(gaussian_rows(100)), np.ones(100)], np.random.default_rng(0))
    values[0] = 1e15, 1, 1, 1
    frame = pd.DataFrame(values, columns=list("abcd")).rename("row {}".format)
    model = RobustMatrixCompletion().fit(frame)
    first, second = model.sample(frame, 2)
    pd.testing.assert_frame_equal(first.where(frame.notna()), frame)
    assert 0 <= first[1:].min(axis=None) < first[1:].max(axis=None) < 100
    assert (first["d"] == 1).all()
    assert not first.equals(second)
    assert_array_equal(model.sample(frame, 1)[0], first)


def test_too_few_rows_are_refused(curved):
    with pytest.raises(ValueError, match="more rows than columns"):
        curved[0].sample(curved[1][:4])
    with pytest.raises(ValueError, match="n_draws"):
        curved[0].sample(curved[1], 0)
