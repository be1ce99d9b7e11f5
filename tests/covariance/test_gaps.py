"""Missing cells."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tailshrink import RobustCovariance

PLAIN = {"shrink": "none", "structure": None}


def correlated(n, d, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, d)) + 1.5 * rng.normal(size=(n, 1)) + 50, rng


def correlations(model):
    sd = np.sqrt(model.covariance_.diagonal())
    return model.covariance_ / np.outer(sd, sd)


def textbook_em(X):
    mean, covariance = np.nanmean(X, axis=0), np.diag(np.nanvar(X, axis=0))
    patterns, which = np.unique(np.isnan(X), axis=0, return_inverse=True)
    for _ in range(100):
        filled, extra = X.copy(), np.zeros_like(covariance)
        for k, gone in enumerate(patterns):
            own, cross = which.ravel() == k, covariance[np.ix_(~gone, gone)]
            slopes = np.linalg.solve(covariance[np.ix_(~gone, ~gone)], cross)
            filled[np.ix_(own, gone)] = mean[gone] + (X[own] - mean)[:, ~gone] @ slopes
            extra[np.ix_(gone, gone)] += own.sum() * (
                covariance[np.ix_(gone, gone)] - cross.T @ slopes
            )
        mean, covariance = filled.mean(axis=0), np.cov(filled.T, bias=True) + extra / len(X)
    return mean, covariance


def test_unshrunk_gaps_give_the_maximum_likelihood_estimate():
    X, rng = correlated(1000, 4)
    X[X[:, 0] > 50.5, 1] = np.nan  # Pairwise means and variances would be far too low.
    X[:700, 3] = X[rng.random(1000) < 0.2, 2] = np.nan
    model, (mean, covariance) = RobustCovariance(**PLAIN).fit(X), textbook_em(X)
    assert abs(np.nanmean(X[:, 1]) - mean[1]) > 0.5
    assert_allclose(model.location_, mean, atol=0.02)
    assert_allclose(model.covariance_, covariance, rtol=0.02)


@pytest.mark.parametrize("structure", ["auto", None])
def test_series_that_start_late_keep_their_scale(structure):
    full, rng = correlated(800, 25)
    X = np.where(np.arange(800)[:, None] < rng.integers(600, size=25), np.nan, full)
    model = RobustCovariance(structure=structure).fit(X)
    assert_allclose(model.covariance_.diagonal(), full.var(axis=0), rtol=0.15)
    assert_allclose(correlations(model), np.corrcoef(full.T), atol=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_a_late_tracker_keeps_its_relation(seed):
    rng = np.random.default_rng(seed)
    X = 0.01 * (rng.standard_t(4, (400, 1)) + rng.standard_t(3, (400, 30)))
    X[390, 2] = -0.69  # A split.
    X[:, -1] = X[:, :5].mean(axis=1) + 0.0005 * rng.normal(size=400)
    X[:300, -1] = np.nan
    hedged = np.r_[np.full(5, -0.2), np.zeros(24), 1]
    assert 0.0003**2 < hedged @ RobustCovariance().fit(X).covariance_ @ hedged < 0.001**2


def test_a_pair_that_never_overlaps_harms_no_other_entry():
    full, _ = correlated(600, 6)
    X = full.copy()
    X[:300, 0] = X[300:, 1] = np.nan
    found, expected = (correlations(RobustCovariance(**PLAIN).fit(each)) for each in (X, full))
    assert_allclose(found[2:, 2:], expected[2:, 2:], atol=1e-9)
    assert_allclose(found[:2, 2:], expected[:2, 2:], atol=0.05)
    assert 0.5 < found[0, 1] < expected[0, 1]  # What the other columns imply.


def test_two_columns_that_never_overlap_are_uncorrelated():
    X = np.random.default_rng(0).normal(size=(100, 2))
    X[:50, 0] = X[50:, 1] = np.nan
    assert_allclose(RobustCovariance().fit(X).covariance_, np.diag(np.nanvar(X, axis=0)), atol=0.05)


@pytest.mark.parametrize("structure", ["auto", None])
@pytest.mark.parametrize(("shape", "share"), [((3, 4), 0.3), ((15, 30), 0.3), ((60, 8), 0.8)])
def test_any_gaps_leave_a_semidefinite_result_of_the_right_size(shape, share, structure):
    X, rng = correlated(*shape)
    X[1:][rng.random(X[1:].shape) < share] = np.nan
    model = RobustCovariance(structure=structure).fit(X)
    assert np.linalg.eigvalsh(model.covariance_)[0] > -1e-10
    assert 0.5 < model.covariance_.trace() / np.nanvar(X, axis=0).sum() < 2


@pytest.mark.parametrize("n_seen", [150, 59_999])
def test_gaps_that_the_sample_says_little_about(n_seen):
    X, _ = correlated(60_000, 10)
    X[n_seen:, 0] = np.nan
    assert_allclose(RobustCovariance(**PLAIN).fit(X).covariance_[0], 2.25 + np.eye(10)[0], rtol=0.2)
