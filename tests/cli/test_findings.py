"""Summaries and reports open in plain words, with errors in the units of the data."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command_line import FIXED, facts, load, run

from tailshrink._report import held_out


def figures(text, words):
    line = next(line for line in text.splitlines() if words in line)
    return [float(each.replace(",", "")) for each in re.findall(r"\d[\d,]*\.?\d*", line)]


def test_the_stated_miss_of_each_column_is_the_real_one():
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(600, 1)) * [1, 1, 1, 0]
    truth = (shared + [0.1, 0.1, 0.3, 1] * rng.normal(size=(600, 4))) * [1, 1000, 0.01, 1]
    truth = pd.DataFrame(truth, columns=["a", "b", "c", "noise"])
    given = truth.mask(rng.random(truth.shape) < 0.2)
    given.to_csv("in.csv", index=False)
    stated = pd.DataFrame(facts("complete", "in.csv", "-o", "out.csv")["held_out"]["columns"])
    for name, fills in (("error", load("out.csv")), ("plain_error", given.mean())):
        real = (truth - fills).abs()[given.isna()].median()
        assert stated.loc[name].tolist() == pytest.approx(real.tolist(), rel=0.3)


def test_summary_and_report_put_the_findings_before_the_settings(monkeypatch):
    monkeypatch.setattr(held_out, "_ENOUGH_UNITS", 1)  # One fifth is hidden, not each in turn.
    table = load("gaps.csv").assign(noise=np.random.default_rng(5).normal(size=40))
    table.loc[:4, "noise"], table.loc[20, "b"] = np.nan, 1e9
    table.to_csv("in.csv", index=False)
    printed = run("complete", "in.csv", "-o", "out.csv", "--report", "out.html").stdout
    page = Path("out.html").read_text("utf-8")
    for text in (printed, page):
        opening = text[: text.index("alpha")]
        assert opening.index("Filled 23 cells") < opening.index("On held-out cells")
        assert "no better than by the mean: noise." in opening
        assert "Sète 20" in opening
    assert page.index("On held-out cells") < page.index("Which methods won") < page.index("alpha")


@pytest.mark.parametrize("command", [("covariance",), ("regress", "--target", "a,b")])
def test_errors_over_several_columns_are_in_their_unit(command):
    rng = np.random.default_rng(1)
    table = 500 * rng.normal(size=(300, 1)) + 50 * rng.normal(size=(300, 12))
    pd.DataFrame(table, columns=list("abcdefghijkl")).to_csv("in.csv", index=False)
    error, *_, trivial = figures(run(command[0], "in.csv", *command[1:]).stdout, "On held-out")
    assert 45 < error < 75
    assert 400 < trivial < 550


def test_the_error_of_entries_is_in_their_unit():
    flags = ("complete", "ratings.csv", "--row", "user", "--col", "film", "--value", "stars")
    error, *_, mean = figures(run(*flags, "-o", "out.csv").stdout, "On held-out")
    assert mean == pytest.approx(load("ratings.csv")["stars"].std(), rel=0.1)
    assert error < mean / 2
    assert "not measured" in run(*flags, "-o", "out.csv", *FIXED, "--tau", "inf").stdout


def test_the_plain_methods_are_said_to_be_spared_the_wrong_cells():
    rng = np.random.default_rng(0)
    homes = pd.DataFrame({"area": rng.normal(100, 20, 200)})
    homes["rooms"] = homes["area"] / 25 + rng.normal(0, 0.5, 200)
    homes["price"] = 2000 * homes["area"] + rng.normal(0, 8000, 200)
    homes.to_csv("clean.csv", index=False)
    homes.loc[[5, 9], "area"] *= 10
    homes.loc[20, "rooms"] = -999
    homes.to_csv("spoilt.csv", index=False)
    for command in ("regress", "--target", "price"), ("covariance",):
        assert "spared" in run(*command, "spoilt.csv").stdout
        assert "spared" not in run(*command, "clean.csv").stdout
