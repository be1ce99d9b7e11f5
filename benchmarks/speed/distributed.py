"""Fitting 8 GB of Parquet with workers of 1 GB: time against rows, and against workers.

    python -m benchmarks.speed.distributed --folder DIR

The files are written to DIR unless they are there already, and are left there.
"""

from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd

import tailshrink as ts
from benchmarks.harness import parser, publish
from benchmarks.speed.distributed_cluster import local_client, measured

N_FILES, ROWS_A_FILE, N_FEATURES = 200, 50_000, 99
NAMES = [f"x{j}" for j in range(N_FEATURES)]
COEF = np.r_[np.ones(5), np.zeros(N_FEATURES - 5)]
# The estimator, the share of the files, and the workers.
CASES = {
    "lasso-2GB-1": ("lasso", 0.25, 1),
    "lasso-2GB": ("lasso", 0.25, 2),
    "lasso-4GB": ("lasso", 0.5, 2),
    "lasso-8GB": ("lasso", 1.0, 2),
    "covariance-2GB": ("covariance", 0.25, 2),
}


def write_files(folder, count):
    """Return the paths of files of Gaussian features, with noise of Student's t with 2 degrees."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"part-{number:03}.parquet" for number in range(count)]
    for number, path in enumerate(paths):
        if not path.exists():
            rng = np.random.default_rng(number)
            X = rng.standard_normal((N_FEATURES, ROWS_A_FILE)).T
            frame = pd.DataFrame(X, columns=NAMES).assign(y=X @ COEF + rng.standard_t(2, len(X)))
            frame.to_parquet(path, index=False, use_dictionary=False)
    return paths


def fit(kind, paths):
    """Fit with every default, and return the largest error of an entry."""
    frame = dd.read_parquet(paths)
    if kind == "lasso":
        return np.abs(ts.RobustLasso().fit(frame[NAMES], frame["y"]).coef_ - COEF).max()
    return np.abs(ts.RobustCovariance().fit(frame[NAMES]).covariance_ - np.eye(N_FEATURES)).max()


def run(case, paths):
    kind, share, n_workers = CASES[case]
    used = paths[: max(2, round(share * len(paths)))]
    with local_client(n_workers, "1GB") as client:
        fit(kind, paths[:4])  # Workers import the package and load its compiled kernels.
        error, costs = measured(client, lambda: fit(kind, used))
    size = sum(path.stat().st_size for path in used) / 1e9
    return {"case": case, "rows": len(used) * ROWS_A_FILE, "gb": size, **costs, "error": error}


def main():
    options = parser(__doc__)
    options.add_argument("--folder", type=Path, required=True, help="where the files are kept")
    options.add_argument("--scale", type=float, default=1.0, help="below 1, a trial: not recorded")
    arguments = options.parse_args()
    paths = write_files(arguments.folder, round(arguments.scale * N_FILES))
    for case in arguments.only or CASES:
        row = run(case, paths)
        if arguments.scale == 1:
            publish("speed_distributed", [row])
        else:
            print(row)


if __name__ == "__main__":
    main()
