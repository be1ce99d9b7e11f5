import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import brentq

from tailshrink._shrinkage.columns import summarise_columns
from tailshrink._shrinkage.summaries import (
    huber_location,
    median,
    robust_scale,
    self_calibrated_tau,
)


@pytest.mark.parametrize("seed", range(5))
def test_whole_weights_are_repeats(seed):
    rng = np.random.default_rng(seed)
    values, counts = rng.standard_cauchy(40), rng.integers(0, 4, 40)
    repeated, weights = values.repeat(counts), counts.astype(float)
    assert median(values, weights) == pytest.approx(np.median(repeated))
    assert robust_scale(values, weights) == pytest.approx(robust_scale(repeated))
    assert self_calibrated_tau(values, 4, weights) == pytest.approx(
        self_calibrated_tau(repeated, 4)
    )
    ours, theirs = (
        summarise_columns(v[:, None], w, True) for v, w in ((values, weights), (repeated, None))
    )
    np.testing.assert_allclose([ours.centre, ours.scale], [theirs.centre, theirs.scale])


@pytest.mark.parametrize("wild", [1.0, 1e30, 1e300])
def test_self_calibrated_tau_solves_its_equation(wild):
    values = np.r_[np.random.default_rng(0).standard_t(2, 300), wild]
    tau = self_calibrated_tau(values, 5.5)
    assert np.sum(np.minimum(np.abs(values), tau) ** 2) / tau**2 == pytest.approx(5.5)
    assert tau < 30


def test_tied_values_keep_a_scale_and_a_threshold():
    values = np.r_[np.zeros(97), 1, 2, 600]
    assert 0 < robust_scale(values) < 2
    assert 1 < self_calibrated_tau(values, 10) < 600
    assert (robust_scale(values * 0), self_calibrated_tau(values * 0, 3)) == (0, np.inf)


@pytest.mark.parametrize(("tau", "start"), [(0.01, 0.0), (1.0, 1e6), (1e3, -5.0)])
def test_huber_location(tau, start):
    values = np.random.default_rng(0).lognormal(0, 2, 101)
    root = brentq(lambda m: np.clip(values - m, -tau, tau).sum(), 0, 1e3, xtol=1e-13)
    assert huber_location(values, np.ones(101), tau, start) == pytest.approx(root)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
def test_column_summaries(storage):
    rng = np.random.default_rng(0)
    plain = rng.uniform(size=400)
    rare = np.arange(400) < 3
    X = np.c_[plain, np.r_[1e300, plain[1:]], rare, np.full(400, 0.1), 1.7e12 + 1e3 * plain]
    summary = summarise_columns(storage(X), None, True)
    np.testing.assert_allclose(summary.centre[[0, 2, 3]], [plain.mean(), 3 / 400, 0.1])
    assert summary.scale[0] == pytest.approx(plain.std())
    assert summary.scale[1] == pytest.approx(plain.std(), rel=0.15)
    assert (summary.scale[2], summary.ordinary[2]) == pytest.approx((rare.std(), 1))
    assert summary.scale[3] == 0
    assert summary.scale[4] == pytest.approx(1e3 * plain.std(), rel=1e-5)
