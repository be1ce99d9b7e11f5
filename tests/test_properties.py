"""What every default must do on any table, tried on seeded awkward ones."""

import numpy as np
import pytest
from awkward_tables import awkward_table, hidden

import tailshrink as ts

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def fills(table, gaps, clean):
    return ts.RobustMatrixCompletion().fit_transform(np.where(gaps, np.nan, table))


def predictions(table, gaps, clean):
    fitted = ts.RobustLasso().fit(table[:, 1:], table[:, 0]).predict(clean[:, 1:])
    return np.column_stack([fitted, 0 * clean[:, 1:]])


def projections(table, gaps, clean):
    """Rows times the covariance, which like the others' answers has the shape of the table."""
    spreads = spreads_of(clean)
    covariance = ts.RobustCovariance().fit(table).covariance_
    return (clean - clean.mean(axis=0)) / spreads**2 @ covariance / table.shape[1]


def spreads_of(table):
    return np.where(np.ptp(table, axis=0) > 0, table.std(axis=0), np.abs(table[0]))


class Case:
    """One job on one table. Distances between answers are in each column's spread."""

    def __init__(self, job, seed):
        self.job, self.table = job, awkward_table(seed, n=[40, 150][seed % 2])
        self.gaps, self.rng = np.isnan(hidden(self.table, seed)), np.random.default_rng(seed)
        self.answer = job(self.table, self.gaps, self.table)
        self.asked = {fills: self.gaps, predictions: np.s_[:, 0]}.get(job, np.s_[:])

    def distance(self, other):
        """Most of the cells must be this close; a row with a code can be anywhere."""
        return np.quantile((np.abs(other - self.answer) / spreads_of(self.table))[self.asked], 0.8)


@pytest.fixture(
    scope="module",
    params=[(job, seed) for job in (fills, predictions, projections) for seed in range(100, 108)],
    ids=lambda pair: f"{pair[0].__name__}-{pair[1]}",
)
def case(request):
    return Case(*request.param)


def test_the_answer_is_finite_and_not_zero(case):
    assert np.isfinite(case.answer).all()
    assert case.answer[case.asked].any()


def test_units_do_not_matter(case):
    units = 10.0 ** case.rng.uniform(-4, 4, case.table.shape[1])
    scaled = case.table * units
    assert case.distance(case.job(scaled, case.gaps, scaled) / units) < 1e-3


def test_the_order_of_rows_and_columns_does_not_matter(case):
    n, p = case.table.shape
    shuffle = np.ix_(case.rng.permutation(n), np.r_[0, 1 + case.rng.permutation(p - 1)])
    other = np.empty((n, p))
    other[shuffle] = case.job(case.table[shuffle], case.gaps[shuffle], case.table[shuffle])
    assert case.distance(other) < 0.02


def test_noise_at_the_level_of_rounding_does_not_matter(case):
    noisy = case.table + 1e-12 * case.rng.normal(size=case.table.shape)
    assert case.distance(case.job(noisy, case.gaps, case.table)) < 0.02


def test_a_small_change_of_the_data_is_a_small_change_of_the_answer(case):
    nudged = case.table.copy()
    nudged[case.table[:, 0].argmax(), 0] += 0.05 * case.table[:, 0].std()
    assert case.distance(case.job(nudged, case.gaps, case.table)) < 0.15


@pytest.mark.parametrize("seed", range(200, 212))
def test_fills_and_intervals_are_possible(seed):
    full = awkward_table(seed)
    table, model = hidden(full, seed, 0.3), ts.RobustMatrixCompletion()
    filled = model.fit_transform(table)
    low, high = model.transform_interval(table)
    assert (low <= filled).all()
    assert (filled <= high).all()
    assert (low[:, np.nanmin(table, axis=0) >= 0] >= 0).all()
    assert (np.abs(filled - full) <= 3 * np.ptp(full, axis=0)).all()
