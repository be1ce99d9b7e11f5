"""`tailshrink covariance` and `tailshrink inspect`."""

import shlex

import numpy as np
import pandas as pd
import pytest
from command_line import facts, gappy_table, load, run
from numpy.testing import assert_allclose
from scipy.stats import kurtosis

import tailshrink as ts

TABLE = gappy_table()


@pytest.mark.parametrize("is_long", [False, True])
def test_covariance_is_the_librarys_with_names_on_both_sides(is_long):
    flags = ("--row", "site", "--col", "variable", "--value", "value") if is_long else ()
    (TABLE.melt("site") if is_long else TABLE).to_csv("in.csv", index=False)
    run("covariance", "in.csv", "--structure", "none", "-o", "out.csv", *flags)
    matrix = load("out.csv", index_col=0)
    assert list(matrix.index) == list(matrix.columns) == list("abcde")
    assert_allclose(matrix, ts.RobustCovariance(structure=None).fit(TABLE[[*"abcde"]]).covariance_)


def test_covariance_takes_a_halflife_and_sets_errors_aside():
    X = np.random.default_rng(0).normal(size=(100, 3))
    X[:10] += 20
    np.save("in.npy", X)
    summary = facts(
        "covariance", "in.npy", "--halflife", "30", "--outliers", "errors", "-o", "o.npy"
    )
    expected = ts.RobustCovariance(halflife=30, outliers="errors").fit(X)
    assert_allclose(np.load("o.npy"), expected.covariance_)
    assert summary["n_rows_set_aside"] == 10


@pytest.mark.parametrize(("n_days", "share_missing"), [(2000, 0), (250, 0), (250, 0.1)])
def test_prices_are_told_from_returns(n_days, share_missing):
    rng = np.random.default_rng(0)
    returns = rng.normal(size=(n_days, 3))
    gaps = np.where(rng.random(returns.shape) < share_missing, np.nan, 0)
    np.save("returns.npy", returns + gaps)
    np.save("prices.npy", returns.cumsum(axis=0) + gaps)
    assert run("covariance", "returns.npy").stderr == ""
    assert "returns or differences" in run("covariance", "prices.npy").stderr


def test_inspect_finds_the_heavy_column_and_its_wild_cell():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"calm": rng.normal(size=500), "wild": rng.standard_t(2, 500)})
    table.loc[7, "wild"], table.loc[9, "calm"] = 5000.5, np.nan
    table.to_csv("in.csv", index=False)
    summary = facts("inspect", "in.csv")
    assert (summary["n_missing"], summary["n_heavy"]) == (1, 1)
    assert summary["tails"][1]["kurtosis"] == pytest.approx(kurtosis(table["wild"], fisher=False))
    assert (summary["extremes"][0]["row"], summary["extremes"][0]["column"]) == ("line 9", "wild")
    assert "line 9" in run("inspect", "in.csv").stdout


@pytest.mark.parametrize(
    ("name", "flag"), [("my file.csv", "--missing -9999"), ("ratings.csv", "--row user")]
)
def test_what_inspect_suggests_can_be_run(name, flag):
    TABLE.to_csv("my file.csv", index=False, na_rep="-9999")
    command = facts("inspect", name)["next"][0]
    assert flag in command
    assert "Wrote" in run(*shlex.split(command)[1:], "--alpha", "1").stdout


def test_inspect_counts_the_cells_that_a_long_table_lacks():
    TABLE.melt("site").dropna().to_csv("in.csv", index=False)
    summary = facts("inspect", "in.csv", "--row", "site", "--col", "variable", "--value", "value")
    assert summary["n_missing"] == TABLE.isna().sum().sum() > 0


def test_inspect_pools_the_entries_of_a_3d_array():
    summary = facts("inspect", "matrices.npz")
    assert (summary["shape"], summary["tails"][0]["n_observed"]) == ([60, 3, 4], 720)
