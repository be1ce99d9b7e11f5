"""`tailshrink complete`."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from command_line import FIXED, facts, fail, gappy_table, load, ratings, run
from numpy.testing import assert_allclose, assert_array_equal

import tailshrink as ts

TABLE = gappy_table()
VALUES = TABLE.iloc[:, 1:].to_numpy()
GAPS = np.isnan(VALUES)
LONG = ("--row", "user", "--col", "film", "--value", "stars")


@pytest.fixture(scope="module")
def expected():
    return ts.RobustMatrixCompletion().fit_transform(VALUES)


def stored():
    return scipy.sparse.coo_array((VALUES[~GAPS], np.nonzero(~GAPS)), shape=VALUES.shape)


def csv(**options):
    return lambda name: TABLE.to_csv(name, index=False, **options)


FORMS = {
    "t.csv": (csv(), ()),
    "t.tsv.gz": (csv(sep="\t", encoding="utf-16"), ()),
    "german.csv": (csv(sep=";", decimal=",", encoding="cp1252", na_rep="#N/A"), ()),
    "coded.csv": (csv(na_rep="-9999", header=False), ("--missing", "-9999")),
    "t.xlsx": (lambda name: TABLE.to_excel(name, index=False, startrow=2, startcol=1), ()),
    "t.parquet": (TABLE.to_parquet, ()),
    "t.npy": (lambda name: np.save(name, VALUES), ()),
    "t.npz": (lambda name: np.savez(name, VALUES), ()),
    "t.mtx": (lambda name: scipy.io.mmwrite(name, stored()), ()),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_librarys_fill(name, expected):
    save, flags = FORMS[name]
    save(name)
    run("complete", name, "-o", "out.npy", *flags)
    assert_allclose(np.load("out.npy"), expected, rtol=1e-9)


@pytest.mark.parametrize("lists_gaps", [True, False])
def test_a_long_table_gives_the_same_fill(lists_gaps, expected):
    long = TABLE.melt("site").sample(frac=1, random_state=0)
    long = long if lists_gaps else long.dropna()
    long.to_csv("long.csv", index=False)
    flags = ("--row", "site", "--col", "variable", "--value", "value")
    run("complete", "long.csv", "-o", "out.csv", "--intervals", "bounds.csv", *flags)
    out = load("out.csv")
    assert list(out["site"][: len(long)]) == list(long["site"])
    assert_allclose(out.pivot(index="site", columns="variable"), expected, rtol=1e-9)
    assert len(load("bounds.csv")) == GAPS.sum()


def test_the_example_is_filled_and_otherwise_unchanged():
    example = Path(__file__).parents[2] / "examples" / "macro.csv"
    result = run("complete", example, "-o", "out/filled.csv")
    before, after = (pd.read_csv(path, dtype=str) for path in (example, "out/filled.csv"))
    assert after.notna().all(axis=None)
    pd.testing.assert_frame_equal(after.where(before.notna()), before)
    assert "Filled 248 cells" in result.stdout
    assert result.stderr == ""


def test_it_works_as_a_filter():
    result = run("complete", "-", *FIXED, stdin=Path("gaps.csv").read_bytes())
    assert load(io.StringIO(result.stdout)).notna().sum().sum() == TABLE.size
    assert "Filled" in result.stderr


def test_flags_reach_the_estimator():
    flags = ("--alpha", "0.5", "--shrink", "residual", "--tau", "0.2", "--no-intercept")
    summary = facts("complete", "gaps.csv", "-o", "out.csv", *flags)
    model = ts.RobustMatrixCompletion(0.5, shrink="residual", tau=0.2, fit_intercept=False)
    assert_allclose(load("out.csv").iloc[:, 1:], model.fit_transform(VALUES), rtol=1e-9)
    assert (summary["tau"], summary["rank"]) == (0.2, model.rank_)
    assert summary["n_shrunk"] == model.shrunk_["row"].size > 0


def test_intervals_are_the_librarys():
    run("complete", "gaps.csv", "--intervals", "bounds.csv", "--coverage", "0.8", *FIXED)
    model = ts.RobustMatrixCompletion(0.05, shrink="none").fit(VALUES)
    low, high = model.transform_interval(VALUES, 0.8)
    bounds = load("bounds.csv")
    assert list(bounds) == ["row", "site", "column", "value", "low", "high"]
    assert list(bounds.iloc[0, :3]) == [2, "Sète 01", "c"]
    assert_allclose(bounds[["low", "high"]], np.c_[low[GAPS], high[GAPS]], rtol=1e-9)


def test_sparse_entries_are_fitted_as_entries():
    run("complete", "ratings.csv", *LONG, *FIXED, "-o", "out.csv", "--intervals", "bounds.csv")
    seen, asked = ratings()[:-5], ratings()[-5:]
    model = ts.RobustMatrixCompletion(0.05, shrink="none")
    model.fit_entries(seen["user"], seen["film"], seen["stars"])
    predictions = model.predict_entries(asked["user"], asked["film"])
    assert_allclose(load("out.csv")["stars"], [*seen["stars"], *predictions], rtol=1e-9)
    bounds = load("bounds.csv")
    assert_allclose(bounds["value"], predictions)
    assert (bounds["low"] < bounds["value"]).all()
    assert np.isfinite(bounds["high"]).all()


def test_added_lines_leave_other_columns_empty():
    Path("long.csv").write_text("user,film,stars,seen\na,01,1.50,7\na,02,2,8\nb,01,3,9\n")
    lines = run("complete", "long.csv", *LONG, *FIXED).stdout.splitlines()
    assert lines[:4] == Path("long.csv").read_text().splitlines()
    user, film, stars, seen = lines[4].split(",")
    assert (user, film, seen, 1 < float(stars) < 5) == ("b", "02", "", True)


def test_a_long_table_is_recognised_and_its_flags_suggested():
    assert " ".join(LONG) in run("complete", "ratings.csv", "-o", "out.csv", *FIXED).stderr
    ratings().assign(film=lambda table: table["film"].map("f{}".format)).to_csv("text.csv")
    assert " ".join(LONG) in fail("complete", "text.csv", "-o", "out.csv")
    assert "all three" in fail("complete", "ratings.csv", "--row", "user")


def test_a_sparse_matrix_keeps_its_entries():
    matrix = scipy.sparse.random(40, 30, density=0.08, random_state=0)
    scipy.io.mmwrite("m.mtx", matrix)
    run("complete", "m.mtx", "-o", "out.npy", *FIXED)
    assert_array_equal(np.load("out.npy")[matrix.row, matrix.col], matrix.data)


def test_a_huge_dense_result_is_refused_with_the_way_out():
    matrix = scipy.sparse.coo_array(([1.0, 2.0], ([0, 5], [1, 7])), shape=(10**7, 10**7))
    scipy.io.mmwrite("huge.mtx", matrix)
    message = fail("complete", "huge.mtx", "-o", "out.npy")
    assert "TB" in message
    assert "--save" in message


def test_an_empty_row_is_filled_and_an_empty_column_stays_empty():
    table = TABLE.assign(never=np.nan)
    table.iloc[3, 1:] = np.nan
    table.to_csv("holes.csv", index=False)
    result = run("complete", "holes.csv", "-o", "out.csv", *FIXED)
    assert "no value in never, so that stays empty" in result.stderr
    assert "Sète 03 (line 5)" in result.stderr
    assert (out := load("out.csv")).pop("never").isna().all()
    assert out.notna().all(axis=None)


def test_with_nothing_missing_zeros_are_pointed_out():
    TABLE.fillna(0).to_csv("zeros.csv", index=False)
    assert "--missing 0" in run("complete", "zeros.csv", "-o", "out.csv", *FIXED).stderr
    assert Path("out.csv").read_text("utf-8") == Path("zeros.csv").read_text("utf-8")


@pytest.mark.parametrize("name", ["book.xlsx", "arrays.npz"])
def test_a_file_that_holds_more_than_the_table_is_not_written_over(folder, name):
    gappy_table().to_excel("book.xlsx", index=False)
    np.savez("arrays.npz", X=gappy_table().iloc[:, 1:], y=np.arange(40))
    before = (folder / name).read_bytes()
    assert "Name another file" in fail("complete", name, "-o", name)
    assert (folder / name).read_bytes() == before


def test_added_lines_keep_the_types_of_their_ids():
    times = pd.Timestamp("2024", tz="UTC").as_unit("ns") + pd.to_timedelta([1, 2, 1, 2], "ns")
    users = pd.Categorical([*"aabb"], [*"baz"], ordered=True)
    table = pd.DataFrame({"user": users, "film": times, "stars": [1.5, 2, 3, 4]})
    table[:3].to_parquet("in.pq")
    run("complete", "in.pq", *LONG, *FIXED, "-o", "out.pq")
    pd.testing.assert_frame_equal(pd.read_parquet("out.pq").iloc[:, :2], table.iloc[:, :2])


def test_added_lines_go_above_the_totals():
    Path("long.csv").write_text("user,film,stars\na,1,1.5\na,2,2\nb,1,3\nTotal,,6.5\n")
    lines = run("complete", "long.csv", *LONG, *FIXED).stdout.splitlines()
    assert (lines[4][:4], lines[5:]) == ("b,2,", ["Total,,6.5"])


def test_bounds_hold_the_fills_of_the_columns_named():
    run("complete", "gaps.csv", "-o", "out.csv", "--bounds", "a,b=0:", "--bounds", "c=-1:1")
    fills = load("out.csv").iloc[:, 1:].where(GAPS)
    assert fills.min()[:3].tolist() == [0, 0, -1]
    assert (fills["c"].max(), fills["d"].min() < 0) == (1, True)
    assert "COLUMNS=LOW:HIGH" in fail("complete", "gaps.csv", "--bounds", "a=1")
    assert "no column" in fail("complete", "gaps.csv", "--bounds", "z=0:1")
    assert "not both" in fail("complete", "gaps.csv", "--bounds", "0:1", "--no-bounds")


def test_bounds_hold_the_intervals_of_a_long_table():
    run("complete", "ratings.csv", *LONG, "--bounds", "3:3.5", "--intervals", "ends.csv")
    ends = load("ends.csv").iloc[:, -3:]
    assert (ends.min(axis=None), ends.max(axis=None)) == (3, 3.5)


def test_no_bounds_reaches_the_model():
    run("complete", "gaps.csv", "--no-bounds", "--save", "model.zip")
    assert ts.load("model.zip").bounds is None


def test_the_summary_sets_the_held_out_error_beside_the_plain_one():
    held_out = facts("complete", "gaps.csv")["held_out"]
    assert held_out["plain"] == "least_squares"
    assert 0 < held_out["error"] < held_out["candidates"]["mean"]
    assert facts("complete", "gaps.csv", *FIXED)["held_out"] is None


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_draws_are_stacked_and_numbered(name):
    run("complete", "gaps.csv", "--draws", "3", "-o", name)
    out = load(name) if name.endswith("csv") else pd.read_parquet(name)
    assert out["draw"].tolist() == [1] * 40 + [2] * 40 + [3] * 40
    assert out["site"].tolist() == 3 * TABLE["site"].tolist()
    draws = ts.RobustMatrixCompletion().fit(VALUES).sample(VALUES, 3)
    assert_allclose(out[list("abcde")], np.vstack(draws))
    assert "wide table" in fail("complete", "ratings.csv", *LONG, "--draws", "2")
