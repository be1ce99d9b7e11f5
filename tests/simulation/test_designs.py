import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from tailshrink import simulation as sim

GENERATORS = [
    sim.make_sparse_regression,
    sim.make_sensing,
    sim.make_completion,
    sim.make_multitask,
    sim.make_covariance,
]


@pytest.mark.parametrize("make", GENERATORS)
@pytest.mark.parametrize("seed", [int, np.random.default_rng, np.random.RandomState])
def test_the_seed_decides_the_draw(make, seed):
    first, again, other = (make(30, 8, random_state=seed(number)) for number in (1, 1, 2))
    for left, right in zip(first, again, strict=True):
        assert_array_equal(left, right)
    assert not np.array_equal(first[0], other[0])


@pytest.mark.parametrize("make", GENERATORS[:4])
def test_noises_share_their_design_and_truth(make):
    heavy, light = (make(30, 8, noise=noise, random_state=0) for noise in ("cauchy", "gaussian"))
    assert_array_equal(heavy[0], light[0])
    assert_array_equal(heavy[-1], light[-1])


def test_responses_are_the_truth_plus_the_noise():
    options = {"noise": "gaussian", "random_state": 0}
    X, y, coef = sim.make_sparse_regression(5000, 10, design="heavy", **options)
    residuals = [y - X @ coef]
    X, y, coef = sim.make_sensing(5000, 6, **options)
    residuals.append(y - np.einsum("nij,ij->n", X, coef))
    X, Y, coef = sim.make_multitask(500, 10, **options)
    residuals.append(Y - X @ coef.T)
    rows, cols, values, matrix = sim.make_completion(5000, 10, **options)
    residuals.append(values - matrix[rows, cols])
    assert_allclose([np.sqrt(np.mean(part**2)) for part in residuals], 0.5, rtol=0.04)


def test_truths_have_the_stated_rank_and_size():
    singular_values = np.linalg.svd(sim.make_sensing(5, 12, random_state=0)[-1])[1]
    assert_allclose(singular_values, [1] * 5 + [0] * 7, atol=1e-12)
    matrix = sim.make_completion(5, 150, rank=3, random_state=0)[-1]
    assert np.linalg.matrix_rank(matrix) == 3
    assert np.mean(matrix**2) == pytest.approx(1)


@pytest.mark.parametrize(
    ("study", "sigma", "divisor"),
    [("sensing", 2.5, 50), ("completion", 3, 250), ("multitask", 2, 50)],
)
def test_lognormal_noise_is_centred_on_its_mean(study, sigma, divisor):
    law = stats.lognorm(sigma)
    noise = sim.make_noise(5000, "lognormal", study=study, random_state=0)
    assert stats.kstest(noise * divisor + law.mean(), law.cdf).pvalue > 0.01


def test_cauchy_noise_is_capped_on_both_sides():
    noise = sim.make_noise(100_000, "cauchy", random_state=0)
    assert (noise.min(), noise.max()) == (-100, 100)


@pytest.mark.parametrize("distribution", ["t3", "independent_t3"])
def test_t3_columns_have_the_stated_variances(distribution):
    X, truth = sim.make_covariance(20_000, 3, distribution=distribution, random_state=0)
    for column, variance in zip(X.T, np.diag(truth), strict=True):
        assert stats.kstest(column, stats.t(3, scale=np.sqrt(variance / 3)).cdf).pvalue > 0.001
    wild_together = stats.spearmanr(abs(X[:, 1]), abs(X[:, 2])).statistic > 0.1
    assert wild_together == (distribution == "t3")


@pytest.mark.parametrize(
    ("options", "named"),
    [({"noise": "pink"}, "noise"), ({"rank": 9, "d": 8}, "rank"), ({"n": 0}, "n must")],
)
def test_bad_arguments_are_named(options, named):
    with pytest.raises(ValueError, match=named):
        sim.make_multitask(**options)
