"""Held-out error of matrix completion and its peers on real data, as it is and with noise."""

import time
import warnings

import numpy as np
import pandas as pd
from cmfrec import CMF
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer

from tailshrink import RobustMatrixCompletion

from .. import datasets, harness
from .completion_tables import HIDDEN_SHARE, heavy_noise, hide, real_tables

PEERS = {
    "median": SimpleImputer(strategy="median"),
    "knn": KNNImputer(),
    "iterative": IterativeImputer(),
}


def cpu_timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def soft_impute(train, rng):
    """Fill by the plain nuclear-norm fit, with the penalty that a validation split prefers."""
    held = (rng.random(train.shape) < 0.1) & ~np.isnan(train)

    def fill(table, alpha):
        model = RobustMatrixCompletion(alpha, shrink="none", standardize=False, tol=1e-3)
        return model.fit_transform(table)

    alpha, best = np.linalg.norm(np.nan_to_num(train), 2), (np.inf, None)
    for _ in range(14):
        alpha /= 2
        error = np.abs(fill(np.where(held, np.nan, train), alpha) - train)[held].mean()
        if error > 1.01 * best[0]:
            break
        best = min(best, (error, alpha))
    return fill(train, best[1])


def table_row(name, table, noisy, seed):
    """Return mean absolute errors, in interquartile ranges, and processor seconds."""
    rng = np.random.default_rng(seed)
    train, truth, hidden = hide(table, rng, noisy)
    model = RobustMatrixCompletion()
    fills = {"tailshrink": cpu_timed(model.fit_transform, train)}
    fills |= {peer: cpu_timed(imputer.fit_transform, train) for peer, imputer in PEERS.items()}
    fills["soft_impute"] = cpu_timed(soft_impute, train, rng)
    errors = {method: np.abs(fill - truth)[hidden].mean() for method, (fill, _) in fills.items()}
    # Intervals are for the values that would have been observed, noise included.
    unseen = truth + noisy * heavy_noise(truth.shape, rng)
    low, high = model.transform_interval(train)
    return {
        "case": name + "+noise" * noisy,
        "shape": "{} x {}".format(*table.shape),
        **errors,
        "ratio": errors["tailshrink"] / min(errors["knn"], errors["iterative"]),
        "coverage": ((low <= unseen) & (unseen <= high))[hidden].mean(),
        **{f"{method}_cpu_seconds": seconds for method, (_, seconds) in fills.items()},
    }


def tuned_cmfrec(users, films, stars, rng):
    """Return cmfrec's predictor with the penalties that a validation split prefers."""
    frame = pd.DataFrame({"UserId": users, "ItemId": films, "Rating": stars})
    held = rng.random(stars.size) < 0.1

    def fitted(part, bias, factor):
        penalties = np.array([bias, bias, factor, factor, factor, factor])
        return CMF(k=50, lambda_=penalties, nthreads=1, verbose=False).fit(part)

    def error(penalties):
        predicted = fitted(frame[~held], *penalties).predict(users[held], films[held])
        return np.mean((predicted - stars[held]) ** 2)

    grid = [(bias, factor) for bias in (3.0, 10.0) for factor in (10.0, 14.0, 20.0, 40.0, 160.0)]
    return fitted(frame, *min(grid, key=error)).predict


def ratings_row(folder, noisy, seed):
    """Return root mean squared errors on MovieLens, in stars, and processor seconds."""
    rng = np.random.default_rng(seed)
    users, films, stars = datasets.movielens(folder)
    test = rng.random(stars.size) < HIDDEN_SHARE
    seen = (stars + noisy * heavy_noise(stars.shape, rng))[~test]
    train = users[~test], films[~test], seen
    methods = {
        "tailshrink": lambda: RobustMatrixCompletion().fit_entries(*train).predict_entries,
        "median": lambda: lambda *_: np.median(seen),
        "cmfrec": lambda: tuned_cmfrec(*train, rng),
    }
    row = {"case": "movielens" + "+noise" * noisy}
    for method, fit in methods.items():
        predict, row[f"{method}_cpu_seconds"] = cpu_timed(fit)
        row[method] = np.sqrt(np.mean((predict(users[test], films[test]) - stars[test]) ** 2))
    return row | {"ratio": row["tailshrink"] / row["cmfrec"]}


def main():
    parser = harness.parser(__doc__, data=True)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    warnings.filterwarnings("ignore", "Nothing is observed")
    tables = real_tables(options.data, np.random.default_rng(options.seed))
    RobustMatrixCompletion().fit(tables["macro"])  # Loads the compiled kernels.
    for name in options.only or [*tables, "movielens"]:
        if name == "movielens":
            rows = [ratings_row(options.data, noisy, options.seed) for noisy in (False, True)]
            harness.publish("accuracy_completion_ratings", rows)
        else:
            rows = [table_row(name, tables[name], noisy, options.seed) for noisy in (False, True)]
            harness.publish("accuracy_completion", rows)


if __name__ == "__main__":
    main()
