"""A folder of files must give what one file of the same rows gives."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command_line import FIXED, claims, facts, fail, gappy_table, load, ratings, run

from tailshrink._cli.folders import folder, pieces

LONG = ("--row", "user", "--col", "film", "--value", "stars")


@pytest.fixture(autouse=True)
def in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(frame, kind="csv"):
    """Write `frame` as whole.csv, and as parts that are uneven, with an empty one and clutter."""
    frame.to_csv("whole.csv", index=False)
    Path("parts").mkdir()
    Path("parts/_SUCCESS").touch()
    cuts = [0, len(frame) // 2, len(frame) // 2, len(frame) - 3, len(frame)]
    for number, start, stop in zip((1, 2, 3, 10), cuts, cuts[1:], strict=False):
        part, path = frame[start:stop], f"parts/part-{number}.{kind}"
        if kind == "parquet":
            part.to_parquet(path, index=False, row_group_size=20)
        else:
            part.to_csv(path, index=False)


def gappy_claims(n_rows=90):
    frame = claims(n_rows)
    frame.loc[[3, 60], "age"], frame.loc[70, "cost"] = np.nan, np.nan
    frame.loc[50, "cost"], frame.loc[n_rows - 2, "region"] = 900.0, "east"
    return frame


@pytest.mark.parametrize(
    ("kind", "flags"),
    [
        ("csv", ("--target", "cost")),
        ("parquet", ("--target", "cost", "--incomplete", "fill")),
        ("csv", ("--target", "cost,delay", "--exclude", "size")),
    ],
)
def test_regress(kind, flags, monkeypatch):
    monkeypatch.setattr(pieces, "PARQUET_CELLS", 100)
    write(gappy_claims(), kind)
    flags = (*flags, "--alpha", "0.01", "--shrink", "residual", "--tau", "3", "--tau-x", "inf")
    expected, found = facts("regress", "whole.csv", *flags), facts("regress", "parts", *flags)
    np.testing.assert_allclose(found["coefficients"], expected["coefficients"], atol=1e-6)
    for key in ("columns", "n_rows", "n_rows_dropped", "n_rows_filled", "notes"):
        assert found[key] == expected[key]
    assert found.keys() == expected.keys()
    place = "row 6" if kind == "parquet" else "line 7"
    assert found["most_shrunk"][0]["row"] == f"parts/part-3.{kind}, 250 ({place})"


def test_a_long_csv_is_cut_between_lines(monkeypatch):
    monkeypatch.setattr(pieces, "TEXT_BYTES", 30_000)
    frame = gappy_claims(4_000)
    text = frame.to_csv(index=False, sep=";", decimal=",")
    Path("big.csv").write_text(f"Claims of 2024\n\n{text}")
    assert len(pieces.cut(["big.csv"], pieces.ReadOptions())[0]) > 3
    flags = ("--target", "delay", *FIXED)
    expected, found = facts("regress", "big.csv", *flags), facts("regress", "big*.csv", *flags)
    assert found["n_rows"] == expected["n_rows"]
    np.testing.assert_allclose(found["coefficients"], expected["coefficients"], atol=1e-6)


def test_a_saved_model_predicts_one_file_or_many():
    write(gappy_claims())
    run("regress", *sorted(Path("parts").glob("*.csv")), "--target", "cost", "--save", "m.zip")
    run("predict", "m.zip", "whole.csv", "-o", "one.csv")
    assert facts("predict", "m.zip", "parts", "-o", "many.csv")["n_rows"] == 90
    pd.testing.assert_frame_equal(load("many.csv"), load("one.csv"))


def test_covariance():
    write(gappy_table(), "parquet")
    run("covariance", "whole.csv", "-o", "one.csv")
    run("covariance", "parts/*.parquet", "-o", "many.csv")
    pd.testing.assert_frame_equal(load("many.csv"), load("one.csv"))


@pytest.mark.parametrize("output", ["many.csv.gz", "many.parquet"])
def test_complete_a_wide_table(output):
    write(gappy_table())
    expected = facts("complete", "whole.csv", *FIXED, "-o", "one.csv")
    assert facts("complete", "parts", *FIXED, "-o", output)["n_filled"] == expected["n_filled"]
    found = pd.read_parquet(output) if output.endswith("parquet") else load(output)
    pd.testing.assert_frame_equal(found, load("one.csv"), check_dtype=False, rtol=1e-6)


def test_a_large_wide_table_is_fitted_on_a_sample(monkeypatch):
    monkeypatch.setattr(folder, "SAMPLE_CELLS", 500)
    write(gappy_table(300))
    found = facts("complete", "parts", *FIXED, "-o", "many.csv")
    assert any("sample of 100 rows" in note for note in found["notes"])
    assert load("many.csv").notna().to_numpy().sum() == 300 * 6


@pytest.mark.parametrize(("has_gaps", "output"), [(True, "many.csv"), (False, "many.parquet")])
def test_complete_a_long_table(has_gaps, output):
    write(ratings() if has_gaps else ratings().dropna())
    run("complete", "whole.csv", *LONG, *FIXED, "-o", "one.csv")
    run("complete", "parts", *LONG, *FIXED, "-o", output)
    found = load(output) if has_gaps else pd.read_parquet(output)
    pd.testing.assert_frame_equal(found, load("one.csv"), check_dtype=False, rtol=1e-6)


@pytest.mark.parametrize(
    ("frame", "command"),
    [
        (gappy_claims(200), ("regress", "--target", "cost", *FIXED)),
        (gappy_table(), ("covariance",)),
        (ratings(), ("complete", *LONG, *FIXED)),
    ],
)
def test_reports_say_that_they_use_a_sample(frame, command, monkeypatch):
    monkeypatch.setattr(folder, "SAMPLE_CELLS", 500)
    write(frame)
    run(command[0], "parts", *command[1:], "--report", "page.html")
    assert "use a sample of" in Path("page.html").read_text(encoding="utf-8")


def test_a_bad_file_is_named_and_nothing_is_written():
    frame = claims().astype({"age": object})
    frame.loc[50, "age"] = "oops"
    write(frame)
    message = fail("regress", "parts", "--target", "cost", "-o", "out.csv")
    assert "part-3.csv" in message
    assert "line 7" in message
    claims().drop(columns="size").to_csv("parts/part-3.csv", index=False)
    assert "part-3.csv lacks columns that the first file has: size" in fail("covariance", "parts")
    Path("parts/part-3.csv").rename("parts/part-3.parquet")
    assert "part-3.parquet cannot be read as Parquet" in fail("covariance", "parts")
    assert not Path("out.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("covariance", "parts/*.tsv"), "holds no Parquet or CSV file"),
        (("covariance", "parts", "-o", "parts/part-3.csv"), "would overwrite an input"),
        (("covariance", "parts", *LONG), "needs a wide table"),
        (("complete", "parts", "-o", "out.xlsx"), "one .csv, .tsv or .parquet file"),
        (("complete", "parts", "--intervals", "out.csv"), "--intervals is for one file"),
        (("regress", "parts"), "Say what to predict"),
    ],
)
def test_what_cannot_be_done_is_refused(arguments, message):
    write(gappy_table())
    assert message in fail(*arguments)
