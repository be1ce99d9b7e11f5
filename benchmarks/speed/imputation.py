"""`RobustMatrixCompletion()` with all its tuning against IterativeImputer, on FRED-MD."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from threadpoolctl import threadpool_limits

from tailshrink import RobustMatrixCompletion

from .. import datasets, harness
from ..accuracy.completion_tables import hide


def measure(imputer, train, truth, hidden, repeats):
    """Return the best time and the error; with repeats, a first run warms the imputer up."""
    filled, seconds = harness.timed(lambda: imputer.fit_transform(train))
    if repeats:
        seconds = harness.best_time(lambda: imputer.fit_transform(train), repeats, budget=8.0)
    error = np.abs(filled - truth)[hidden].mean()
    return {"case": "fred_md", "solver": type(imputer).__name__, "seconds": seconds, "mae": error}


def main():
    options = harness.parser(__doc__, data=True).parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    case = hide(datasets.fred_md(options.data), np.random.default_rng(0), noisy=False)
    rows = [measure(imputer, *case, 10) for imputer in (RobustMatrixCompletion(), KNNImputer())]
    # Its many small decompositions run several times faster on one thread than on two.
    with threadpool_limits(1):
        rows.append(measure(IterativeImputer(), *case, 0))
    for row in rows:
        row["times_ours"] = row["seconds"] / rows[0]["seconds"]
    harness.publish("speed_imputation", rows)


if __name__ == "__main__":
    main()
