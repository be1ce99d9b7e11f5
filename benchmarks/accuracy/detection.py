"""`missingness="low"` beside filling with the 1% quantile, with the lowest 15% of cells hidden.

A soft limit hides the cells that are lowest after noise of 0.3 standard deviations is added. The
quantile is the table's or each column's, whichever does better.
"""

import warnings
from itertools import product

import numpy as np
import pandas as pd

import tailshrink as ts
from benchmarks import datasets, harness

HIDDEN_SHARE = 0.15
LIMITS = {"sharp": 0.0, "soft": 0.3}


def proteins(rng):
    """Return log intensities of 1,000 proteins in 12 samples."""
    changes = rng.normal(size=(1000, 2)) @ rng.normal(size=(2, 12)) + rng.normal(size=(1000, 12))
    return 22 + 2 * rng.normal(size=(1000, 1)) + 0.3 * rng.normal(size=12) + 0.4 * changes


def cases(folder):
    """Return each one's log table, the axis along which a limit is set, and the scale given."""
    genes, eyes = datasets.riboflavin(folder)[0][:, :1000], datasets.eyedata(folder)[0]
    return {
        "simulated, 1000 x 12": (proteins, None, np.asarray),
        "simulated, 12 x 1000": (lambda rng: proteins(rng).T, None, np.asarray),
        "simulated, not logged": (proteins, None, np.exp2),
        "simulated, a limit a column": (lambda rng: proteins(rng) + np.arange(12), 0, np.asarray),
        "unrelated columns, 300 x 8": (lambda rng: rng.normal(20, 1, (300, 8)), None, np.asarray),
        "riboflavin, 71 x 1000": (lambda rng: genes, None, np.asarray),
        "eyedata, 120 x 200": (lambda rng: eyes, None, np.asarray),
    }


def measured(make, axis, scale, softness, seed):
    rng = np.random.default_rng(seed)
    logs = make(rng)
    noisy = logs + softness * logs.std(axis=axis) * rng.normal(size=logs.shape)
    full, hidden = scale(logs), noisy < np.quantile(noisy, HIDDEN_SHARE, axis=axis)
    gappy, model = np.where(hidden, np.nan, full), ts.RobustMatrixCompletion(missingness="low")
    filled, (low, high) = model.fit_transform(gappy), model.transform_interval(gappy)
    with warnings.catch_warnings(action="ignore"):  # A column may be lost whole.
        common, own = np.nanquantile(gappy, 0.01), np.nanquantile(gappy, 0.01, axis=0)
    fills = filled, common, np.where(np.isnan(own), common, own)
    ours, *plain = (np.abs(fill - full)[hidden].mean() for fill in fills)
    return {"ratio": ours / min(plain), "coverage": ((low <= full) & (full <= high))[hidden].mean()}


def main():
    parser = harness.parser(__doc__, data=True)
    parser.add_argument("--seeds", type=int, nargs="+", default=[7, 8])
    options, rows = parser.parse_args(), []
    for (name, case), limit in product(cases(options.data).items(), LIMITS):
        if name in (options.only or [name]):
            runs = pd.DataFrame([measured(*case, LIMITS[limit], seed) for seed in options.seeds])
            rows.append({"case": name, "limit": limit, **runs.mean()})
    harness.publish("accuracy_detection", rows)


if __name__ == "__main__":
    main()
