"""`sample_weight`, `halflife` and `outliers="errors"`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tailshrink import RobustCovariance

PLAIN = {"shrink": "none", "structure": None}


def heavy(n, d):
    rng = np.random.default_rng(0)
    return rng.standard_t(3, (n, d)) + rng.standard_t(3, (n, 1)), rng


def with_bad_rows(share, width, n=300, d=10):
    """The first rows lie out along three columns, and the last column does not follow them."""
    rng = np.random.default_rng(0)
    X, n_bad = rng.normal(size=(n, d)), round(share * n)
    X[:, -1] += X[:, :3].sum(axis=1)
    X[:n_bad] = 4.0 * (np.arange(d) < 3) + width * rng.normal(size=(n_bad, d))
    return X, n_bad


def set_aside(model):
    return np.sort(model.shrunk_["row"][model.shrunk_["weight"] == 0])


@pytest.mark.parametrize(
    ("shape", "missing", "settings"),
    [
        ((80, 5), 0, {}),
        ((80, 5), 0.1, {"outliers": "errors"}),
        ((15, 40), 0, {}),
        ((8000, 50), 0, {"structure": None, "shrink": "l4"}),  # More repeats than the sample holds.
    ],
)
def test_small_whole_weights_are_repeats(shape, missing, settings):
    X, rng = heavy(*shape)
    X[rng.random(shape) < missing] = np.nan
    counts = rng.integers(4, size=len(X))
    weighted = RobustCovariance(**settings).fit(X, sample_weight=counts)
    repeated = RobustCovariance(**settings).fit(X.repeat(counts, axis=0))
    assert_allclose(weighted.covariance_, repeated.covariance_, atol=1e-9)
    assert_allclose(weighted.location_, repeated.location_, atol=1e-9)
    assert counts[weighted.shrunk_["row"]].all()


@pytest.mark.parametrize("shape", [(200, 4), (10, 20)])
def test_weights_and_halflife_give_the_weighted_covariance(shape):
    X, rng = heavy(*shape)
    given = rng.random(len(X))
    weights = given * 0.5 ** (np.arange(len(X))[::-1] / 7.5)
    model = RobustCovariance(halflife=7.5, **PLAIN).fit(X, sample_weight=given)
    assert_allclose(model.covariance_, np.cov(X.T, aweights=weights, bias=True), atol=1e-9)
    assert_allclose(model.location_, np.average(X, axis=0, weights=weights))


def test_the_scale_of_survey_weights_does_not_matter():
    X, rng = heavy(150, 5)
    weights = rng.integers(1000, 9000, 150)
    large, small = (RobustCovariance().fit(X, sample_weight=w) for w in (weights, weights / 7e4))
    assert_allclose(large.covariance_, small.covariance_)
    assert large.shrunk_["row"].size > 0


@pytest.mark.parametrize("n", [2000, 130_000])
def test_halflife_follows_a_change_of_regime(n):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 4))
    X[-300:] = 10 * (X[-300:] + rng.normal(size=(300, 1)))
    expected = RobustCovariance(halflife=60, **PLAIN).fit(X).covariance_
    X[5] = 1e12
    assert_allclose(RobustCovariance(halflife=60).fit(X).covariance_, expected, atol=25)


@pytest.mark.parametrize(
    ("weights", "cause"),
    [(np.zeros(30), "zero for every row"), (-np.ones(30), "negative"), (np.ones(29), "shape")],
)
def test_bad_weights_are_refused(weights, cause):
    with pytest.raises(ValueError, match=f"sample_weight.*{cause}"):
        RobustCovariance().fit(heavy(30, 2)[0], sample_weight=weights)


@pytest.mark.parametrize("width", [1, 0.05])
@pytest.mark.parametrize("share", [0.05, 0.2])
def test_bad_rows_are_set_aside_and_the_rest_is_fitted(share, width):
    X, n_bad = with_bad_rows(share, width)
    model = RobustCovariance(outliers="errors").fit(X)
    aside = set_aside(model)
    assert_array_equal(aside[:n_bad], np.arange(n_bad))
    assert aside.size <= n_bad + 2
    assert np.argsort(model.mahalanobis(X))[-n_bad:].max() < n_bad
    assert_allclose(model.covariance_, RobustCovariance().fit(np.delete(X, aside, 0)).covariance_)


def test_errors_are_found_whatever_the_gaps_units_and_order():
    X, n_bad = with_bad_rows(0.15, 1)
    X[np.random.default_rng(1).random(X.shape) < 0.03] = np.nan
    X[-1, 4] = 1e300
    aside = set_aside(RobustCovariance(outliers="errors").fit(X))
    other = RobustCovariance(outliers="errors").fit(X[::-1, ::-1] * np.geomspace(1e-5, 1e5, 10))
    assert np.isin([*range(n_bad), 299], aside).mean() > 0.95
    assert_array_equal(np.sort(299 - set_aside(other)), aside)


def test_clean_rows_and_rare_categories_are_not_errors():
    X = np.c_[with_bad_rows(0, 1)[0], np.arange(300) < 20, np.ones(300)]
    assert set_aside(RobustCovariance(outliers="errors").fit(X)).size <= 2


def test_at_most_a_quarter_is_set_aside():
    X = np.random.default_rng(0).standard_cauchy((100, 8)) ** 3
    assert set_aside(RobustCovariance(outliers="errors").fit(X)).size == 25


@pytest.mark.parametrize("shape", [(9, 1), (40, 20)])
def test_too_few_rows_for_a_majority_are_refused(shape):
    with pytest.raises(ValueError, match=r"needs at least \d+ rows"):
        RobustCovariance(outliers="errors").fit(heavy(*shape)[0])


def test_a_halflife_that_leaves_one_row_is_refused():
    with pytest.raises(ValueError, match="Raise halflife"):
        RobustCovariance(halflife=0.01).fit(heavy(30, 2)[0])


def test_a_series_that_ended_many_halflives_ago_is_named():
    X = heavy(400, 3)[0]
    X[50:, 1] = np.nan
    with pytest.warns(UserWarning, match="recently enough in column 1"):
        model = RobustCovariance(halflife=10).fit(X)
    assert_array_equal(model.covariance_.diagonal() > 0, [True, False, True])
