"""The pieces that let the rows live anywhere."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tailshrink._covariance.calibration import Shrinkage, summarise
from tailshrink._covariance.in_memory import calibrate_sample
from tailshrink._covariance.likelihood import gaussian_terms
from tailshrink._covariance.moments import accumulate
from tailshrink._covariance.spectrum import spectrum_of
from tailshrink._covariance.structures import Regularised
from tailshrink._rows import fair_positions
from tailshrink._shrinkage.summaries import self_calibrated_tau


@pytest.mark.parametrize("kind", ["l4", "entry"])
def test_moments_of_uneven_blocks_add_up(kind):
    X = np.random.default_rng(0).standard_t(3, (300, 5))
    X[250:, 1] = np.nan
    setting = (
        calibrate_sample(X, len(X), None, standardize=True, centred=False),
        Shrinkage(kind, 2.0),
    )
    first, *others = (accumulate(block, *setting)[0] for block in np.split(X, [0, 7, 200]))
    merged, whole = sum(others, first), accumulate(X, *setting)[0]
    assert whole.n_shrunk > 0
    for name, expected in vars(whole).items():
        assert_allclose(getattr(merged, name), expected, atol=1e-10)
    assert_allclose((whole - others[2]).products, accumulate(X[:200], *setting)[0].products)


def test_a_column_limit_is_the_self_calibrated_threshold_of_its_squares():
    column = np.random.default_rng(0).laplace(size=5000)
    limit = summarise(column[None], 5000, 1, centred=True)[0, 1]
    assert limit**2 == pytest.approx(self_calibrated_tau(column**2, np.log(5000)))


def test_the_sample_covers_every_stretch():
    assert (fair_positions(1000, 100, seed=3) // 10 == np.arange(100)).all()


@pytest.mark.parametrize("n", [40, 150, 600])
def test_cleaned_eigenvalues_are_near_the_true_variance_along_each_vector(n):
    variances = np.repeat([0.5, 1.5], 50)
    X = np.random.default_rng(0).normal(size=(n, 100)) * np.sqrt(variances)
    spectrum = spectrum_of(X.T @ X / n, n, semidefinite=True)
    actual = variances @ spectrum.vectors**2
    assert_allclose(spectrum.vectors * spectrum.values @ spectrum.vectors.T, X.T @ X / n, atol=1e-9)
    assert abs(spectrum.cleaned - actual).mean() < 0.4 * abs(spectrum.values - actual).mean()


@pytest.mark.parametrize("rank", [0, 2, 6])
def test_held_out_rows_are_scored_as_by_dense_algebra(rank):
    rng = np.random.default_rng(0)
    model = Regularised(rng.normal(size=(9, rank)), rng.uniform(0.1, 1, 9))
    rows, matrix = rng.normal(size=(5, 9)), model.dense()
    distances, determinants = gaussian_terms(model, rows)
    assert_allclose(distances, np.diag(rows @ np.linalg.solve(matrix, rows.T)))
    assert_allclose(determinants, np.linalg.slogdet(matrix)[1], atol=1e-12)
