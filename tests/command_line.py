"""Running the command line inside the test process, and small files to run it on."""

import json

import numpy as np
import pandas as pd
from click.testing import CliRunner

from tailshrink._cli import main

FIXED = ("--alpha", "0.05", "--shrink", "none")


def run(*arguments, stdin=None):
    """Run a command that must succeed."""
    result = CliRunner().invoke(main, list(map(str, arguments)), input=stdin)
    assert result.exit_code == 0, result.stderr or result.exception
    return result


def facts(*arguments):
    """Run a command and return its JSON summary."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(run(*arguments, "--json").stdout, parse_constant=refuse)


def fail(*arguments):
    """Run a command that must stop with a message, and return the message."""
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code in (1, 2)
    assert isinstance(result.exception, SystemExit)
    assert result.stdout == ""
    assert "bug in tailshrink" not in result.stderr
    return result.stderr


def load(path, **options):
    """Read a CSV with every digit."""
    text = pd.read_csv(path, dtype=str, **options)
    coerced = text.apply(pd.to_numeric, errors="coerce")
    numeric = [name for name in text if coerced[name].count() == text[name].count()]
    return text.assign(**{name: text[name].map(float) for name in numeric})


def gappy_table(n_rows=40):
    """A labelled table of rank two, with a tenth of its cells missing."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(n_rows, 2)) @ rng.normal(size=(2, 5))
    values = ((values + 0.1 * rng.standard_t(3, values.shape)) * [1, 10, 1000, 1, 5]).round(2)
    values[(np.arange(values.size) % 11 == 7).reshape(values.shape)] = np.nan
    frame = pd.DataFrame(values, columns=list("abcde"))
    frame.insert(0, "site", [f"Sète {i:02}" for i in range(n_rows)])
    return frame


def claims(n_rows=90):
    """A table in which cost = 3 age + 5 [region is south], and delay = -2 size."""
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"id": np.arange(n_rows) * 3 + 100})
    frame["region"] = np.resize(["north", "south", "north", "west"], n_rows)
    frame[["age", "size"]] = rng.normal(size=(n_rows, 2)).round(3)
    noise = 0.05 * rng.normal(size=(2, n_rows))
    frame["cost"] = (3 * frame["age"] + 5 * (frame["region"] == "south") + noise[0]).round(3)
    frame["delay"] = (-2 * frame["size"] + noise[1]).round(3)
    return frame


def ratings():
    """A long table too sparse to be fitted as a wide one, whose last five values are missing."""
    rng = np.random.default_rng(2)
    users, films = np.divmod(rng.choice(70 * 60, 380, replace=False), 60)
    stars = (3 + np.sin(users) + np.cos(films) + 0.1 * rng.normal(size=users.size)).round(1)
    stars[-5:] = np.nan
    return pd.DataFrame({"user": [f"u{u}" for u in users], "film": 7 * films, "stars": stars})


def matrices():
    """A 3-D array, and a response that depends on one entry of it."""
    X = np.random.default_rng(3).normal(size=(60, 3, 4))
    return X, 2 * X[:, 0, 1] + 1
