"""The public contract: closed forms, attributes, inputs and errors."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.covariance import EmpiricalCovariance
from sklearn.model_selection import GridSearchCV, GroupKFold, TimeSeriesSplit
from sklearn.utils.estimator_checks import parametrize_with_checks

from tailshrink import RobustCovariance, load, save, shrink_rows, truncate

AS_IN_THE_PAPER = {"structure": None, "assume_centered": True, "standardize": False}


def heavy(n=150, d=6, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_t(3, (n, d)) + rng.standard_t(3, (n, 1))


@parametrize_with_checks([RobustCovariance()])
def test_scikit_learn_contract(estimator, check):
    check(estimator)


@pytest.mark.parametrize("shape", [(3000, 70), (20, 50)])
@pytest.mark.parametrize(
    ("shrink", "operator"), [("l4", shrink_rows), ("auto", shrink_rows), ("entry", truncate)]
)
def test_a_numeric_tau_gives_the_closed_form(shape, shrink, operator):
    X = heavy(*shape)
    model = RobustCovariance(shrink=shrink, tau=6.0, **AS_IN_THE_PAPER).fit(X)
    shrunk = operator(X, 6.0)
    assert not np.allclose(shrunk, X)
    assert_allclose(model.covariance_, shrunk.T @ shrunk / len(X), atol=1e-10)
    assert_array_equal(model.location_, 0)
    assert (model.tau_, model.cv_results_["chosen"].size) == (6.0, 0)


@pytest.mark.parametrize("off", [{"shrink": "none"}, {"tau": np.inf}])
def test_no_shrinkage_is_the_sample_covariance(off):
    X, new = heavy() + 5, heavy(seed=1)
    model, peer = RobustCovariance(structure=None, **off).fit(X), EmpiricalCovariance().fit(X)
    for name in ("covariance_", "precision_", "location_"):
        assert_allclose(getattr(model, name), getattr(peer, name), rtol=1e-9)
    assert_allclose(model.mahalanobis(new), peer.mahalanobis(new))
    assert model.score(new) == pytest.approx(peer.score(new))
    assert (model.shrink_, model.tau_, model.shrunk_["row"].size) == ("none", np.inf, 0)


def test_an_automatic_tau_can_be_given_back():
    X = heavy()
    chosen = RobustCovariance(structure=None).fit(X)
    again = RobustCovariance(structure=None, shrink=chosen.shrink_, tau=chosen.tau_).fit(X)
    assert chosen.tau_ < np.inf
    assert_allclose(again.covariance_, chosen.covariance_)


def test_rows_with_gaps_are_scored_on_their_observed_cells():
    model, new = RobustCovariance().fit(heavy()), heavy(40, seed=1)
    new[:, 1:][np.random.default_rng(0).random((40, 5)) < 0.6] = np.nan
    distances, densities = [], []
    for row in new:
        seen = ~np.isnan(row)
        block, deviation = model.covariance_[np.ix_(seen, seen)], (row - model.location_)[seen]
        distances.append(deviation @ np.linalg.solve(block, deviation))
        densities.append(stats.multivariate_normal(cov=block).logpdf(deviation))
    assert_allclose(model.mahalanobis(new), distances)
    assert model.score(new) == pytest.approx(np.mean(densities))
    assert model.mahalanobis(np.full((1, 6), np.nan)) == 0


def test_a_singular_estimate_has_a_generalised_inverse_and_no_likelihood():
    X = heavy(5, 9)
    model = RobustCovariance(structure=None).fit(X)
    covariance = model.covariance_
    assert_allclose(covariance @ model.precision_ @ covariance, covariance, atol=1e-8)
    assert model.score(X) == -np.inf
    X[0, 0] = X[1, 2:] = np.nan
    assert np.isfinite(model.mahalanobis(X)).all()


def test_components_rebuild_the_covariance():
    model = RobustCovariance().fit(heavy())
    axes, variances = model.components_, model.explained_variance_
    assert_allclose(axes.T * variances @ axes, model.covariance_)
    assert (np.diff(variances) <= 0).all()
    assert (axes[0] > 0).all()


def test_shrunk_cells_and_rows_are_reported():
    X = np.random.default_rng(0).normal(10, 2, (300, 4))
    X[17, 2] = -990
    cells = RobustCovariance(shrink="entry").fit(X).shrunk_
    assert (cells["row"][0], cells["col"][0], cells["value"][0]) == (17, 2, -990)
    assert -2 < cells["pulled_to"][0] < 7
    assert cells["weight"][0] == pytest.approx((10 - cells["pulled_to"][0]) / 1000, rel=0.1)
    rows = RobustCovariance(tau=30.0, **AS_IN_THE_PAPER).fit(X).shrunk_
    assert (rows["row"].tolist(), rows["col"].tolist()) == ([17], [-1])
    assert rows["weight"][0] == pytest.approx(30 / np.linalg.norm(X[17], 4))


@pytest.mark.parametrize("structure", ["auto", "sparse", "factor", "blend", None])
def test_the_table_marks_the_setting_used(structure):
    model = RobustCovariance(structure=structure).fit(heavy())
    table = pd.DataFrame(model.cv_results_)
    (chosen,) = table[table["chosen"]].itertuples()
    assert (chosen.shrink, chosen.tau) == (model.shrink_, model.tau_)
    assert chosen.structure == (model.structure_ or "blend")
    assert structure in ("auto", model.structure_)


def test_any_splitter_serves():
    X, groups = heavy(), np.arange(150) // 10
    losses = set()
    for cv in (3, TimeSeriesSplit(3), GroupKFold(2), [(np.arange(100), np.arange(100, 150))]):
        model = RobustCovariance(cv=cv).fit(X, groups=groups if "Group" in repr(cv) else None)
        losses.add(model.cv_results_["mean_loss"][0])
    assert len(losses) == 4


def test_threads_and_repeats_change_nothing():
    X = heavy()
    expected = RobustCovariance().fit(X).covariance_
    assert_array_equal(RobustCovariance().fit(X).covariance_, expected)
    assert_array_equal(RobustCovariance(n_jobs=2).fit(X).covariance_, expected)


def test_grid_search_prefers_a_regularised_estimate_of_wide_data():
    search = GridSearchCV(RobustCovariance(), {"structure": [None, "blend"]}, cv=2)
    assert search.fit(heavy(50, 20)).best_params_ == {"structure": "blend"}


@pytest.mark.parametrize("library", [pd, pl])
def test_frames_keep_their_names(library):
    X = heavy(d=3)
    model = RobustCovariance().fit(library.DataFrame(dict(zip("abc", X.T, strict=True))))
    assert model.feature_names_in_.tolist() == ["a", "b", "c"]
    assert_allclose(model.covariance_, RobustCovariance().fit(X).covariance_)


def test_a_large_float32_array_is_neither_copied_nor_changed():
    X = heavy(200_000, 50).astype(np.float32)
    X.flags.writeable = False
    RobustCovariance().fit(X[:50])
    tracemalloc.start()
    model = RobustCovariance().fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 2
    assert_allclose(model.covariance_, 3 + 3 * np.eye(50), rtol=0.15)


def test_verbose_prints_the_steps(capsys):
    RobustCovariance(verbose=1).fit(heavy())
    assert "choosing the structure" in capsys.readouterr().err


@pytest.mark.parametrize(
    "bad",
    [
        {"shrink": "data"},
        {"tau": 0},
        {"tau": None},
        {"structure": "banded"},
        {"cv": 1},
        {"halflife": 0},
        {"outliers": "drop"},
    ],
    ids=str,
)
def test_a_bad_parameter_is_named(bad):
    with pytest.raises((ValueError, TypeError), match=next(iter(bad))):
        RobustCovariance(**bad).fit(heavy())


@pytest.mark.parametrize(
    ("X", "cause"),
    [
        ([[1, 2], [np.inf, 3]], "infinity"),
        (np.full((5, 2), np.nan), "no observed value"),
        (heavy() * 1e200, "too large for float64"),
        (np.zeros((2, 3_000_000), np.float32), "needs about"),
    ],
    ids=["infinite", "empty", "huge", "wide"],
)
def test_bad_data_is_refused_with_the_cause(X, cause):
    with pytest.raises(ValueError, match=cause):
        RobustCovariance().fit(X)


def test_the_axes_of_many_columns_are_there_when_asked_for(tmp_path):
    model = RobustCovariance()
    assert not hasattr(model, "components_")
    assert model.fit(heavy()).components_.shape == (6, 6)
    save(model.fit(heavy(20, 500)), tmp_path / "wide.model")
    loaded = load(tmp_path / "wide.model")
    axes, variances = loaded.components_, loaded.explained_variance_
    assert_allclose(axes.T * variances @ axes, model.covariance_, atol=1e-9)
    assert_allclose(model.precision_ @ model.covariance_, np.eye(500), atol=1e-9)
