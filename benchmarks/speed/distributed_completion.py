"""Completing a matrix of Netflix's size, 480,000 x 17,770, from 100 million entries on Dask.

    python -m benchmarks.speed.distributed_completion --folder DIR

The files are written to DIR unless they are there already, and are left there.
"""

from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd

import tailshrink as ts
from benchmarks.harness import parser, publish
from benchmarks.speed.distributed_cluster import local_client, measured

SHAPE, N_ENTRIES, N_FILES, RANK = (480_000, 17_770), 100_000_000, 40, 10
NOISE, TAU = 0.5, 1.0
# The share of the entries, and whether every setting is left to the defaults.
CASES = {"netflix": (1.0, False), "defaults": (0.2, True)}


class Ratings:
    """A matrix of rank 10 and unit variance around 3.5, seen at uniformly random cells."""

    def __init__(self, scale):
        self.shape = [round(side * scale**0.5) for side in SHAPE]
        self.size = round(N_ENTRIES * scale)
        rng = np.random.default_rng(0)
        self.left, self.right = (rng.normal(0, RANK**-0.25, (n, RANK)) for n in self.shape)

    def draw(self, count, seed):
        """Return cells in no order, their true values, and those plus Student's t noise."""
        rng = np.random.default_rng([1, seed])
        rows, cols = (rng.integers(n, size=count, dtype=np.int32) for n in self.shape)
        truth = 3.5 + np.einsum("ij,ij->i", self.left[rows], self.right[cols])
        return rows, cols, truth, truth + NOISE * rng.standard_t(3, count)

    def write(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        paths = [folder / f"{self.size}-{number:02}.parquet" for number in range(N_FILES)]
        for number, path in enumerate(paths):
            if not path.exists():
                rows, cols, _, values = self.draw(self.size // N_FILES, number)
                frame = pd.DataFrame({"user": rows, "film": cols, "stars": values})
                frame.to_parquet(path, index=False, use_dictionary=False)
        return paths

    @property
    def alpha(self):
        """A little above the spectral norm that the clipped noise can have."""
        return NOISE * 1.5 * sum(np.sqrt(self.size / side) for side in self.shape)


def fit(ratings, paths, is_tuned):
    fixed = {} if is_tuned else {"alpha": ratings.alpha, "shrink": "residual", "tau": TAU}
    return ts.RobustMatrixCompletion(**fixed).fit(dd.read_parquet(paths))


def main():
    options = parser(__doc__)
    options.add_argument("--folder", type=Path, required=True, help="where the files are kept")
    options.add_argument("--scale", type=float, default=1.0, help="below 1, a trial: not recorded")
    arguments = options.parse_args()
    for case in arguments.only or CASES:
        row = run(case, arguments.folder, arguments.scale)
        if arguments.scale == 1:
            publish("speed_distributed_completion", [row])
        else:
            print(row)


def run(case, folder, scale):
    share, is_tuned = CASES[case]
    ratings = Ratings(share * scale)
    paths = ratings.write(folder)
    with local_client(2, "4GB") as client:
        model, costs = measured(client, lambda: fit(ratings, paths, is_tuned))
    rows, cols, truth, _ = ratings.draw(100_000, N_FILES)
    return {
        "case": case,
        "entries": ratings.size,
        **costs,
        "alpha": model.alpha_,
        "rank": model.rank_,
        "dual_gap": model.dual_gap_,
        "rmse_of_truth": np.sqrt(np.mean((model.predict_entries(rows, cols) - truth) ** 2)),
    }


if __name__ == "__main__":
    main()
