"""Held-out RMSE of the default regressions beside their peers, on real data.

Each case is split at random several times, a quarter held out. "Noisy" adds Student-t noise with
1.5 degrees of freedom, scaled by a fifth of the interquartile range, to the training responses.
"""

import warnings
from functools import partial

import numpy as np
from joblib import Memory
from scipy.special import huber
from scipy.stats import iqr
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import HuberRegressor, LassoCV, MultiTaskLassoCV, RidgeCV
from sklearn.model_selection import KFold, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import tailshrink as ts
from benchmarks import datasets, harness


def crime(folder, target):
    X, responses = datasets.crime(folder)
    known = responses[target].notna().to_numpy()
    known = known if known.ndim == 1 else known.all(axis=1)
    return X[known], responses[target].to_numpy()[known]


def crime_rates(folder):
    names = datasets.crime(folder)[1].columns
    return crime(folder, list(names[1:16:2]))


def fred_forecast(folder):
    """Predict next month's first 20 series from this month's complete ones."""
    table = datasets.fred_md(folder)[:-1]
    table = table[:, ~np.isnan(table).any(axis=0)]
    return table[:-1], table[1:, :20]


# Name: loader, number of splits. Small sets need more splits for a steady mean.
CASES = {
    "crime, violent rate": (partial(crime, target="ViolentCrimesPerPop"), 8),
    "crime, burglaries": (partial(crime, target="burglaries"), 8),
    "injury claims": (datasets.injury_claims, 20),
    "beijing": (datasets.beijing, 2),
    "eyedata": (datasets.eyedata, 20),
    "riboflavin": (datasets.riboflavin, 12),
    "yeast": (datasets.yeast, 3),
    "crime, 8 rates": (crime_rates, 2),
    "fred-md forecast": (fred_forecast, 3),
    "eeg": (datasets.eeg, 5),
}


def standardised(model):
    return TransformedTargetRegressor(
        make_pipeline(StandardScaler(), model), transformer=StandardScaler()
    )


class HuberLassoCV(RegressorMixin, BaseEstimator):
    """skglm's Huber lasso at the usual threshold, with alpha by five-fold Huber loss."""

    def fit(self, X, y):
        from skglm import datafits, penalties, solvers

        tau = 1.345 * (iqr(y, scale="normal") or 1.0)
        top = np.abs(X.T @ (y - np.median(y)).clip(-tau, tau)).max() / len(y)
        alphas = top * np.geomspace(1, 0.01, 20)

        def path(rows, alphas):
            solver, loss = solvers.AndersonCD(fit_intercept=True), datafits.Huber(tau)
            return solver.path(
                np.asfortranarray(X[rows]), y[rows], loss, penalties.L1(1.0), alphas
            )[1]

        losses = np.zeros(alphas.size)
        for train, test in KFold().split(X):
            fits = path(train, alphas)
            losses += huber(tau, y[test, None] - X[test] @ fits[:-1] - fits[-1]).sum(axis=0)
        self.fit_ = path(slice(None), alphas[: losses.argmin() + 1])[:, -1]
        return self

    def predict(self, X):
        return X @ self.fit_[:-1] + self.fit_[-1]


def peers(X, y):
    """Return the peers by name; the first is the one that ratios refer to."""
    ridge = partial(RidgeCV, np.geomspace(1e-2, 1e6, 33))
    if X.ndim == 3:
        return {"LassoCV": LassoCV, "RidgeCV": ridge}
    if y.ndim == 2:
        return {"MultiTaskLassoCV": partial(MultiTaskLassoCV, eps=1e-2), "RidgeCV": ridge}
    return {"LassoCV": LassoCV, "HuberRegressor": HuberRegressor, "skglm Huber lasso": HuberLassoCV}


def peer_prediction(name, X, y, X_test):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = standardised(peers(X, y)[name]()).fit(X.reshape(len(X), -1), y)
        return model.predict(X_test.reshape(len(X_test), -1))


def our_prediction(X, y, X_test):
    if X.ndim == 3:
        return ts.RobustTraceRegression().fit(X, y).predict(X_test)
    return (
        (ts.RobustLasso if y.ndim == 1 else ts.RobustMultiTaskRegression)()
        .fit(X, y)
        .predict(X_test)
    )


def compare(X, y, seeds, noisy, predict_peer, all_peers):
    """Return each method's mean RMSE, with targets in units of their standard deviation."""
    names = list(peers(X, y))[: None if all_peers else 1]
    errors = {name: [] for name in ["tailshrink", *names]}
    for seed in seeds:
        X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=seed)
        if noisy:
            noise = np.random.default_rng(seed).standard_t(1.5, y_train.shape)
            y_train = y_train + 0.2 * iqr(y_train, axis=0) * noise
        for name, found in errors.items():
            predict = our_prediction if name == "tailshrink" else partial(predict_peer, name)
            misses = (predict(X_train, y_train, X_test) - y_test) / y.std(axis=0)
            found.append(np.sqrt(np.mean(misses**2)))
    return {name: np.mean(found) for name, found in errors.items()}


def main():
    parser = harness.parser(__doc__, data=True)
    parser.add_argument("--seed", type=int, default=1000, help="the first split's seed")
    parser.add_argument("--cache", help="folder in which to keep the peers' predictions")
    parser.add_argument("--first-peer", action="store_true", help="run only the main peer")
    options = parser.parse_args()
    predict_peer = Memory(options.cache, verbose=0).cache(peer_prediction)
    for case, (load, n_splits) in CASES.items():
        if options.only and case not in options.only:
            continue
        (X, y), rows = load(options.data), []
        for noisy in (False, True):
            seeds = range(options.seed, options.seed + n_splits)
            errors = compare(X, y, seeds, noisy, predict_peer, not options.first_peer)
            ours = errors.pop("tailshrink")
            common = {
                "case": case,
                "noisy": noisy,
                "splits": n_splits,
                "first_seed": options.seed,
                "our_rmse": ours,
            }
            rows += [
                common | {"peer": p, "peer_rmse": e, "ratio": ours / e} for p, e in errors.items()
            ]
        harness.publish("accuracy_regression", rows)


if __name__ == "__main__":
    main()
