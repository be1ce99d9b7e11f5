"""Whether a completion's intervals and draws say how uncertain its fills are."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

from benchmarks import datasets, harness
from tailshrink import RobustMatrixCompletion

N_DRAWS = 10


def slope_interval(seed, n=200):
    """Pool a slope by Rubin's rules, where a third of x is missing as another column is large."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=n)
    x = 0.6 * z + 0.8 * rng.normal(size=n)
    table = np.c_[x, z, x + 0.5 * z + rng.normal(size=n)]
    table[rng.random(n) < stats.norm.cdf(z - 0.6), 0] = np.nan
    slopes, variances = [], []
    for drawn in RobustMatrixCompletion(random_state=seed).fit(table).sample(table, N_DRAWS):
        design = np.c_[drawn[:, :2], np.ones(n)]
        coef, (squares,), *_ = np.linalg.lstsq(design, drawn[:, 2], rcond=None)
        slopes.append(coef[0])
        variances.append(squares / (n - 3) * np.linalg.inv(design.T @ design)[0, 0])
    within, between = np.mean(variances), (1 + 1 / N_DRAWS) * np.var(slopes, ddof=1)
    freedom = (N_DRAWS - 1) * (1 + within / between) ** 2
    return abs(np.mean(slopes) - 1) <= stats.t.ppf(0.975, freedom) * np.sqrt(within + between)


def interval_row(name, table, seed):
    """Return the coverage of 90% intervals: in all, and in the top fifth of each column's fills."""
    hidden = (np.random.default_rng(seed).random(table.shape) < 0.15) & ~np.isnan(table)
    model, seen = RobustMatrixCompletion(), np.where(hidden, np.nan, table)
    fills = np.where(hidden, model.fit_transform(seen), np.nan)
    low, high = model.transform_interval(seen)
    covered = (low <= table) & (table <= high)
    top = fills >= np.nanquantile(fills, 0.8, axis=0)
    skewed = np.argmax(stats.skew(table, nan_policy="omit"))
    return {
        "case": name,
        "coverage": covered[hidden].mean(),
        "top_fifth": covered[top].mean(),
        "top_fifth_of_most_skewed": covered[top[:, skewed], skewed].mean(),
    }


def main():
    parser = harness.parser(__doc__, data=True)
    parser.add_argument("--seed", type=int, default=5000)
    parser.add_argument("--data-sets", type=int, default=300)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    tables = {
        name: pd.read_csv(options.data / f"{name}.csv").select_dtypes("number").to_numpy(float)
        for name in ("diamonds", "credit", "injury_claims")
    }
    tables["hangzhou"] = datasets.hangzhou(options.data)[:, :10]
    rows = [interval_row(name, table, options.seed) for name, table in tables.items()]
    seeds = range(options.seed, options.seed + options.data_sets)
    covered = Parallel(options.jobs)(map(delayed(slope_interval), seeds))
    rows.append({"case": "slope from ten draws", "coverage": np.mean(covered)})
    harness.publish("accuracy_uncertainty", rows)


if __name__ == "__main__":
    main()
