"""All defaults on a folder of ordinary tables, each beside the best standard tool for it."""

import time
import warnings
from itertools import product

import numpy as np
import pandas as pd
from joblib import Memory, Parallel, delayed
from scipy.stats import gmean, kurtosis
from sklearn.covariance import LedoitWolf
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer
from sklearn.linear_model import LassoCV, RidgeCV
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import tailshrink as ts
from benchmarks import harness

HIDDEN_SHARE = 0.15
TIE = 0.01  # Added to both errors of a ratio, so that two answers that are all but exact tie.


class OnScaledColumns:
    """An imputer that sees standardised columns."""

    def __init__(self, imputer):
        self.imputer = imputer

    def fit_transform(self, table):
        scaler = StandardScaler()
        return scaler.inverse_transform(self.imputer.fit_transform(scaler.fit_transform(table)))


def completion_misses(model, table, seed):
    gaps = np.random.default_rng(seed).random(table.shape) < HIDDEN_SHARE
    gaps[gaps.all(axis=1), 0] = False
    filled = model.fit_transform(np.where(gaps, np.nan, table))
    if (filled < 0)[:, table.min(axis=0) >= 0].any():
        warnings.warn("impossible fill", stacklevel=1)
    return ((filled - table) / table.std(axis=0))[gaps]


def regression_misses(model, table, seed):
    """The target is the column with the heaviest tail."""
    target = kurtosis(table).argmax()
    X, y = np.delete(table, target, axis=1), table[:, target]
    folds = KFold(4, shuffle=True, random_state=seed).split(X)
    return np.concatenate([model.fit(X[a], y[a]).predict(X[b]) - y[b] for a, b in folds]) / y.std()


def covariance_misses(model, table, seed):
    """Each held-out cell is predicted from the rest of its row."""
    table, misses = StandardScaler().fit_transform(table), []
    for train, test in KFold(4, shuffle=True, random_state=seed).split(table):
        precision = model.fit(table[train]).precision_
        precision = precision + np.diag(precision.diagonal() == 0)  # A constant column.
        misses.append((table[test] - model.location_) @ precision / precision.diagonal())
    return np.concatenate(misses)


def imputers():
    forest = ExtraTreesRegressor(30, max_features=0.7, min_samples_leaf=2, random_state=0)
    peers = SimpleImputer(), KNNImputer(), IterativeImputer(), IterativeImputer(forest, max_iter=4)
    return map(OnScaledColumns, peers)


def regressions():
    lasso = LassoCV(cv=KFold(5, shuffle=True, random_state=0))
    peers = lasso, RidgeCV(np.geomspace(1e-4, 1e4, 25))
    return [make_pipeline(StandardScaler(), peer) for peer in peers]


# The slowest peer of each job comes last.
JOBS = {
    "completion": (completion_misses, ts.RobustMatrixCompletion, imputers),
    "regression": (regression_misses, ts.RobustLasso, regressions),
    "covariance": (covariance_misses, ts.RobustCovariance, lambda: [LedoitWolf()]),
}


def measured(job, model, table, seed):
    """Return the RMSE, the MAE and the processor seconds; and the warnings."""
    start = time.process_time()
    with warnings.catch_warnings(record=True, action="always") as caught:
        misses = np.abs(JOBS[job][0](model, table, seed))
    return (np.sqrt(np.mean(misses**2)), misses.mean(), time.process_time() - start), caught


def peer_errors(job, table, seed):
    """Return the least RMSE and MAE of any peer, and the seconds of the slowest."""
    found = np.array([measured(job, peer, table, seed)[0] for peer in JOBS[job][2]()])
    return found[:, :2].min(axis=0), found[-1, 2]


def one_table(job, seed, path, cache):
    table = pd.read_csv(path).to_numpy(float)
    (*ours, seconds), caught = measured(job, JOBS[job][1](), table, seed)
    best, peer_seconds = cache(job, table, seed)
    rmse, mae = (np.array(ours) + TIE) / (best + TIE)
    said = [str(each.message) for each in caught]
    return {
        "case": f"{job}, seed {seed}",
        "table": path.stem,
        "rmse": rmse,
        "mae": mae,
        "seconds": seconds,
        "time": seconds / peer_seconds,
        "numerical": any(each.category in (RuntimeWarning, ConvergenceWarning) for each in caught),
        "impossible": "impossible fill" in said,
        "bad_rows": any("dominate the fit" in each for each in said),
        "fell_back": any("is used instead" in each for each in said),
    }


def summary(tables):
    flags = ["numerical", "impossible", "bad_rows", "fell_back"]
    return tables.groupby("case", as_index=False).agg(
        tables=("rmse", "size"),
        rmse=("rmse", gmean),
        mae=("mae", gmean),
        over_1_1=("rmse", lambda ratios: (ratios > 1.1).sum()),
        over_1_5=("rmse", lambda ratios: (ratios > 1.5).sum()),
        worst=("rmse", lambda ratios: ratios.max(skipna=False)),
        **{flag: (flag, "sum") for flag in flags},
        median_cpu_seconds=("seconds", "median"),
        time_over_slowest_peer=("time", gmean),
    )


def main():
    parser = harness.parser(__doc__, data=True)
    parser.add_argument("--seeds", type=int, nargs="+", default=[7])
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--cache", help="folder in which to keep the peers' errors")
    options = parser.parse_args()
    cache = Memory(options.cache, verbose=0).cache(peer_errors)
    paths = sorted((options.data / "corpus").glob("*.csv"))
    cases = product(options.only or JOBS, options.seeds, paths)
    rows = Parallel(options.jobs)(delayed(one_table)(*case, cache) for case in cases)
    tables = pd.DataFrame(rows)
    print(tables.nlargest(12, "rmse").iloc[:, :4].to_string(index=False))
    harness.publish("accuracy_corpus", summary(tables))


if __name__ == "__main__":
    main()
