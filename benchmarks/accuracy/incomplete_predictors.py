"""The slopes and intervals of `tailshrink regress` when a quarter of the predictors are missing."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner

from benchmarks import harness
from tailshrink import RobustLasso
from tailshrink._cli import main as command_line

SLOPES = np.array([2, -1, 1, 0, 0.5, 0])
CASES = ("gaussian", "t3_noise", "lognormal_predictors")


def table(case, seed, n=800):
    """Return six predictors, correlated at 0.7 and with gaps, and their target."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 6)) @ np.linalg.cholesky(0.3 * np.eye(6) + 0.7).T
    X = np.exp(0.7 * X) if case == "lognormal_predictors" else X
    y = X @ SLOPES + (rng.standard_t(3, n) if case == "t3_noise" else rng.normal(size=n))
    return pd.DataFrame(X, columns=list("abcdef")).mask(rng.random(X.shape) < 0.25), y


def trial(X, y, folder):
    X.assign(y=y).to_csv(source := Path(folder, "table.csv"), index=False)
    flags = ["--target", "y", "--json", "--intervals", str(path := Path(folder, "intervals.csv"))]
    summary = json.loads(CliRunner().invoke(command_line, ["regress", str(source), *flags]).stdout)
    intervals = pd.read_csv(path)[1:]
    return {
        "error": np.linalg.norm(summary["coefficients"] - SLOPES),
        "medians": np.linalg.norm(RobustLasso().fit(X.fillna(X.median()), y).coef_ - SLOPES),
        "coverage": np.mean((intervals["low"] < SLOPES) & (intervals["high"] > SLOPES)),
    }


def main():
    parser = harness.parser(__doc__)
    parser.add_argument("--seed", type=int, default=5000)
    parser.add_argument("--data-sets", type=int, default=20)
    options, rows = parser.parse_args(), []
    seeds = range(options.seed, options.seed + options.data_sets)
    with tempfile.TemporaryDirectory() as folder:
        for case in options.only or CASES:
            trials = pd.DataFrame([trial(*table(case, seed), folder) for seed in seeds])
            close = (trials["error"] < 0.25).mean()
            rows.append({"case": case, **trials.mean(), "share_within_a_quarter": close})
    harness.publish("accuracy_incomplete_predictors", rows)


if __name__ == "__main__":
    main()
