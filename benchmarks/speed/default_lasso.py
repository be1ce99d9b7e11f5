"""The default `RobustLasso` beside the default `LassoCV`, tuning included.

Five features have an effect, and neighbours are correlated 0.5. Each time is the median, over
several data sets, of the best of a few runs. Error is the l2 distance from the true coefficients.
"""

from functools import partial

import numpy as np
from sklearn.linear_model import LassoCV

import tailshrink as ts
from benchmarks import harness

# Rows, features, and how many data sets.
SIZES = [(100, 10, 9), (1000, 20, 9), (20_000, 50, 5), (500_000, 100, 1)]
NOISES = {
    "Gaussian": lambda rng, n: rng.standard_normal(n),
    "t(2.2)": lambda rng, n: rng.standard_t(2.2, n),
}
EFFECTS = [2.0, -1.5, 1.0, 0.5, -0.25]


def draw(n, p, noise, seed):
    rng = np.random.default_rng(seed)
    X, truth = rng.standard_normal((n, p)), np.r_[EFFECTS, np.zeros(p - len(EFFECTS))]
    for j in range(1, p):
        X[:, j] = 0.5 * X[:, j - 1] + np.sqrt(0.75) * X[:, j]
    return X, 1 + X @ truth + NOISES[noise](rng, n), truth


def measure(X, y, truth):
    """Return our seconds and error, then the peer's."""
    found = []
    for model in ts.RobustLasso(), LassoCV():
        error = np.linalg.norm(model.fit(X, y).coef_ - truth)  # This run may compile.
        found += [harness.best_time(partial(model.fit, X, y), repeats=3), error]
    return found


def main():
    parser = harness.parser(__doc__)
    parser.add_argument("--first-seed", type=int, default=9000)
    options = parser.parse_args()
    rows = []
    for n, p, count in SIZES:
        for noise in NOISES:
            case = f"defaults, {n} x {p}, {noise}"
            if options.only and not any(part in case for part in options.only):
                continue
            seeds = range(options.first_seed, options.first_seed + count)
            medians = np.median([measure(*draw(n, p, noise, seed)) for seed in seeds], axis=0)
            names = "seconds", "error", "peer_seconds", "peer_error"
            row = {"case": case, "seeds": count, **dict(zip(names, medians, strict=True))}
            rows.append(row | {"speed_over_peer": row["peer_seconds"] / row["seconds"]})
    harness.publish("speed_default_lasso", rows)


if __name__ == "__main__":
    main()
