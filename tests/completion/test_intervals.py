import numpy as np
import pytest
from completion_cases import curved_table, low_rank, with_gaps
from numpy.testing import assert_array_equal

from tailshrink import RobustMatrixCompletion


def covered(bounds, table, full):
    return ((bounds[0] <= full) & (full <= bounds[1]))[np.isnan(table)].mean()


@pytest.mark.parametrize(("coverage", "at_most"), [(0.5, 0.7), (0.9, 0.96)])
def test_a_blend_covers_new_rows(curved, coverage, at_most):
    table, full = curved_table(n=2000, seed=1)
    bounds = curved[0].transform_interval(table, coverage)
    # Folds see less of each row than the final fit does, so short rows are covered generously.
    assert coverage <= covered(bounds, table, full) <= at_most


@pytest.mark.parametrize("alpha", ["auto", 8.0])
def test_width_follows_the_noise_of_the_column(alpha):
    rng = np.random.default_rng(0)
    full = low_rank(400, 1, 1, rng) + np.repeat([0.1, 1.0], 6) * rng.standard_t(3, (400, 12))
    table = with_gaps(full, rng)
    low, high = RobustMatrixCompletion(alpha).fit(table).transform_interval(table)
    gaps = np.isnan(table)
    widths = np.nanmean(np.where(gaps, high - low, np.nan), axis=0)
    assert 0.87 <= covered((low, high), table, full) <= 0.94
    assert widths[6:].min() > 2 * widths[:6].max()
    assert_array_equal([low[~gaps], high[~gaps]], [table[~gaps]] * 2)


def test_too_few_cells_support_no_bound():
    table = np.array([[1.0, 2.0], [3.0, np.nan], [2.0, 5.0]])
    for bounds, floor in (None, -np.inf), ("auto", 0):
        low, high = RobustMatrixCompletion(bounds=bounds).fit(table).transform_interval(table)
        assert (low[1, 1], high[1, 1]) == (floor, np.inf)


@pytest.mark.parametrize("coverage", [0, 1, 90])
def test_coverage_must_be_a_share(curved, coverage):
    with pytest.raises(ValueError, match="coverage"):
        curved[0].transform_interval(curved[1], coverage)


def test_intervals_hold_where_values_are_large():
    rng = np.random.default_rng(0)
    full = np.exp(rng.normal(size=(2000, 1)) + 0.4 * rng.normal(size=(2000, 3)))
    table = with_gaps(full, rng)
    model, gaps = RobustMatrixCompletion().fit(table), np.isnan(table)
    low, high = model.transform_interval(table)
    covered, fills = ((low <= full) & (full <= high))[gaps], model.transform(table)[gaps]
    assert 0.84 < covered[fills > np.quantile(fills, 0.8)].mean() < 0.96
    assert 0.84 < covered[fills < np.quantile(fills, 0.5)].mean() < 0.97
