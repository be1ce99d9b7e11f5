"""The default completion beside forests, miceforest and gcimpute, with 15% of cells hidden.

The tables are two with text columns, and every fortieth table of the corpus from the second on.
A peer that is not installed is left out.
"""

import time
import warnings

import numpy as np
import pandas as pd
from joblib import Memory

import tailshrink as ts
from benchmarks import harness
from benchmarks.accuracy.mixed_peers import PEERS, text_columns

HIDDEN_SHARE = 0.15


def default(gappy, seed):
    return ts.RobustMatrixCompletion().set_output(transform="pandas").fit_transform(gappy)


def errors(method, full, seed):
    """Return the MAE in each column's standard deviations, and the share of wrong categories."""
    hidden = np.random.default_rng(seed).random(full.shape) < HIDDEN_SHARE
    hidden[hidden.all(axis=1), 0] = False
    hidden, start = full.notna() & hidden, time.process_time()
    with warnings.catch_warnings(action="ignore"):
        filled = PEERS.get(method, default)(full.mask(hidden), seed)
    seconds, texts = time.process_time() - start, text_columns(full)
    numbers = full.drop(columns=texts)
    misses = ((filled[numbers.columns] - numbers).abs() / numbers.std()).to_numpy(float)
    wrong = (filled[texts].to_numpy(object) != full[texts].to_numpy(object))[hidden[texts]]
    return {
        "mae": misses[hidden[numbers.columns]].mean(),
        "wrong": wrong.mean() if texts else np.nan,
        "cpu_seconds": seconds,
    }


def main():
    parser = harness.parser(__doc__, data=True)
    parser.add_argument("--seeds", type=int, nargs="+", default=[7, 8])
    parser.add_argument("--cache", help="folder in which to keep the peers' errors")
    options = parser.parse_args()
    cached, rows = Memory(options.cache, verbose=0).cache(errors), []
    paths = [options.data / "credit.csv", options.data / "diamonds.csv"]
    paths += sorted((options.data / "corpus").glob("*.csv"))[1::40]
    for path in (each for each in paths if each.stem in (options.only or [each.stem])):
        full = pd.read_csv(path)
        full = full.astype(dict.fromkeys(full.select_dtypes("number"), float))
        for method in ("tailshrink", *PEERS):
            measure = cached if method in PEERS else errors
            try:
                runs = pd.DataFrame([measure(method, full, seed) for seed in options.seeds])
            except Exception as error:
                if method not in PEERS:
                    raise
                print(f"{method} gave no result on {path.stem}: {error!r}")
                continue
            rows.append({"case": path.stem, "method": method, **runs.mean()})
    harness.publish("accuracy_mixed", rows)


if __name__ == "__main__":
    main()
