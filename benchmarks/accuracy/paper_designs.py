"""Error with all defaults, relative to the paper's estimator at its best for each data set.

The paper's tau and alpha are picked against the truth, to within 9%. That search is kept in a
cache, so a rerun fits only the defaults; delete the cache after changing a solver.
"""

import time
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import gmean

from benchmarks import harness
from tailshrink._reproduce.journal import Journal
from tailshrink._reproduce.oracle import Draw, Tuned, tune

DESIGNS = {
    "sparse": (200, 600),
    "sensing": (1200, 20),
    "completion": (6000, 60),
    "multitask": (600, 40),
}
NOISES = ("lognormal", "cauchy", "gaussian")
FINEST = 1 / 8
CACHE = Path("out", "paper_designs.jsonl")


def default_fit(draw):
    case, start = draw.case(), time.process_time()
    return draw.error(case, None), time.process_time() - start


def measure(draws, jobs):
    oracles = Journal(CACHE, jobs).run(tune, [([draw], FINEST) for draw in draws])
    defaults = Parallel(jobs)(map(delayed(default_fit), draws))
    fits = pd.DataFrame(
        [
            (f"{draw.study}, {draw.noise}", *(Tuned(*each).error for each in oracle), *default)
            for draw, oracle, default in zip(draws, oracles, defaults, strict=True)
        ],
        columns=["case", "standard", "paper", "default", "cpu_seconds"],
    )
    cases = fits.assign(ratio=fits["default"] / fits["paper"]).groupby("case", sort=False)
    table = cases.median().assign(worst_ratio=cases["ratio"].max(), seeds=cases.size())
    return table.assign(ratio=table["default"] / table["paper"]).reset_index()


def main():
    parser = harness.parser(__doc__)
    parser.add_argument("--seeds", type=int, default=7, help="data sets a case; medians are shown")
    parser.add_argument("--first-seed", type=int, default=9000)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    cases = product(options.only or DESIGNS, NOISES, seeds)
    draws = [Draw(study, noise, *DESIGNS[study], (seed,)) for study, noise, seed in cases]
    table = measure(draws, options.jobs)
    harness.publish("accuracy_paper_designs", table)
    light = table["case"].str.endswith("gaussian")
    heavy = table["ratio"][~light]
    print(f"Heavy tails: geometric mean {gmean(heavy):.3f} (target 0.45),", end=" ")
    print(f"largest {np.max(heavy):.3f} (target 1.0).")
    print(f"Gaussian: largest {table['ratio'][light].max():.3f} (target 1.1).")


if __name__ == "__main__":
    main()
