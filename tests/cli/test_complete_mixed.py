"""`complete --categorical` and `--missingness`."""

import numpy as np
import pandas as pd
import pytest
from command_line import FIXED, facts, fail, run
from pandas.testing import assert_frame_equal

import tailshrink as ts
from tailshrink._table import many_files

ASKED = ("--categorical", "town,zone", *FIXED)


@pytest.fixture
def homes():
    """Write a file with gaps, and return the whole table."""
    rng = np.random.default_rng(0)
    town = rng.integers(3, size=90)
    full = pd.DataFrame({"name": [f"home {i}" for i in range(90)]})
    full["town"], full["zone"] = np.array(["Ayr", "Bath", "Cork"])[town], 10 * town + 1
    full[["rent", "tax"]] = (10 * town[:, None] + rng.normal(size=(90, 2))).round(2)
    gappy = full.astype({"zone": "Int64"})
    for j in range(1, 5):
        gappy.iloc[j::9, j] = None
    gappy.to_csv("homes.csv", index=False)
    return full


def test_categories_are_filled_and_predict_does_the_same(homes):
    outputs = ("-o", "out.csv", "--save", "m.zip", "--intervals", "i.csv")
    summary = facts("complete", "homes.csv", *ASKED, *outputs)
    assert (summary["n_filled"], summary["labels"]) == (40, ["name"])
    assert_frame_equal(pd.read_csv("out.csv").iloc[:, :3], homes.iloc[:, :3])
    assert set(pd.read_csv("i.csv")["column"]) == {"rent", "tax"}
    run("predict", "m.zip", "homes.csv", "-o", "again.csv")
    assert_frame_equal(pd.read_csv("again.csv"), pd.read_csv("out.csv"))
    result = run("predict", "m.zip", "-", stdin="tax,rent,zone,town\n20,20,,Ely\n0,0,,\n")
    assert result.stdout.split()[1:] == ["20,20,21,Ely", "0,0,1,Ayr"]
    assert "never saw: 'Ely'" in result.stderr


@pytest.mark.parametrize("bytes_in_memory", [10**6, 0])
def test_many_files_keep_their_types(homes, bytes_in_memory, monkeypatch):
    monkeypatch.setattr(many_files, "BYTES_IN_MEMORY", bytes_in_memory)
    gappy = pd.read_csv("homes.csv", dtype={"town": "category", "zone": "Int64"})
    gappy[:50].to_parquet("part1.parquet", index=False)
    gappy[50:].to_parquet("part2.parquet", index=False)
    run("complete", "part*.parquet", *ASKED, "-o", "out.parquet")
    filled = pd.read_parquet("out.parquet")
    assert filled["town"].dtype == "category"
    assert_frame_equal(filled.iloc[:, :3].astype({"town": str}), homes.iloc[:, :3])


def test_draws_have_categories_too(homes):
    run("complete", "homes.csv", *ASKED, "--draws", 2, "-o", "out.csv")
    drawn = pd.read_csv("out.csv")
    assert drawn.notna().all(axis=None)
    assert np.mean(drawn["town"] == np.tile(homes["town"], 2)) > 0.95


def test_predict_applies_a_model_saved_from_python(homes):
    frame = pd.read_csv("homes.csv", dtype={"zone": "Int64"}).astype({"zone": "category"})
    ts.save(ts.RobustMatrixCompletion(0.05, shrink="none").fit(frame), "m.zip")
    run("predict", "m.zip", "homes.csv", "-o", "out.csv")
    assert_frame_equal(pd.read_csv("out.csv").iloc[:, :3], homes.iloc[:, :3])


def test_low_values_are_filled_below_the_limit():
    values = np.random.default_rng(1).normal(size=(80, 3)).round(2)
    table = pd.DataFrame(values, columns=list("abc")).mask(values < -1)
    table.to_csv("a.csv", index=False, na_rep="<LOD")
    run("complete", "a.csv", "--missing", "<LOD", "--missingness", "low", *FIXED, "-o", "out.csv")
    assert pd.read_csv("out.csv").to_numpy()[values < -1].max() < -1


def test_a_long_table_has_no_categories():
    long = ("--row", "a", "--col", "b", "--value", "c")
    assert "needs a wide table" in fail("complete", "x.csv", *long, "--categorical", "a")


def test_na_among_codes_is_not_filled_in_silence():
    table = pd.DataFrame({"x": np.arange(30) / 7, "region": ["EU", "NA", "APAC"] * 10})
    table.assign(sex=["F", "M", "NA"] * 10).to_csv("codes.csv", index=False)
    command = "complete", "codes.csv", "-o", "out.csv", *FIXED, "--categorical"
    assert "NA in the column region" in run(*command, "region").stderr
    assert "NA in the column" not in run(*command, "sex").stderr
    assert "NA in the column" not in run(*command, "region", "--missing", "NA").stderr
    with pytest.warns(UserWarning, match="NA in the column region"):
        ts.read("codes.csv")
