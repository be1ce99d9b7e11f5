"""Intervals, fits among bad rows and choices of penalty, beside their peers, on simulated data."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from sklearn.linear_model import MultiTaskLassoCV, RidgeCV
from sklearn.model_selection import KFold
from statsmodels.robust.resistant_linear_model import RLMDetSMM

import tailshrink as ts
from benchmarks import harness

NOISES = {
    "Gaussian": lambda rng, X: rng.standard_normal(len(X)),
    "t(2.2)": lambda rng, X: rng.standard_t(2.2, len(X)),
    "t(2)": lambda rng, X: rng.standard_t(2, len(X)),
    "log-normal": lambda rng, X: rng.lognormal(size=len(X)) - np.exp(0.5),
    "uneven log-normal": lambda rng, X: NOISES["log-normal"](rng, X) * np.exp(X[:, 0] / 2),
}
EFFECTS = [2.0, -1.5, 1.0, 0.5, -0.25]


def correlated(rng, n, p):
    """Return Gaussian features whose neighbours have a correlation of 0.5."""
    X = rng.standard_normal((n, p))
    for j in range(1, p):
        X[:, j] = 0.5 * X[:, j - 1] + np.sqrt(0.75) * X[:, j]
    return X


def intervals(rng, n, p, noise, n_clusters=None, weighted=False):
    X, truth = correlated(rng, n, p), np.r_[EFFECTS, np.zeros(p - len(EFFECTS))]
    errors, groups = NOISES[noise](rng, X), None
    if n_clusters:
        groups = rng.integers(n_clusters, size=n)
        X += rng.standard_normal((n_clusters, p))[groups]
        errors += rng.standard_normal(n_clusters)[groups]
    y, weights = 1 + X @ truth + errors, rng.lognormal(0, 0.7, n) if weighted else None
    model = ts.RobustLasso().fit(X, y, weights, groups)
    table = model.summary(X, y, groups=groups, sample_weight=weights)
    covers = ((table["low"] <= np.r_[1, truth]) & (np.r_[1, truth] <= table["high"])).to_numpy()
    result = {
        "covers_zero": covers[1:][truth == 0].mean(),
        "covers_non_zero": covers[1:][truth != 0].mean(),
        "covers_first": covers[1],
        "covers_intercept": covers[0],
    }
    if n > p and not (n_clusters or weighted):
        low, high = sm.OLS(y, sm.add_constant(X)).fit(cov_type="HC3").conf_int()[1:].T
        widths = (table["high"] - table["low"]).to_numpy()[1:]
        result["width_over_hc3"] = widths.mean() / (high - low).mean()
        result["hc3_covers_first"] = low[0] <= truth[0] <= high[0]
    return result


def bad_rows(rng, n, p, share, shift, n_targets=1):
    """Move some rows `shift` along every feature, and give them the opposite slopes."""
    X, truth = correlated(rng, n, p), np.zeros((p, n_targets))
    truth[:5] = rng.choice([-1, 1], (5, n_targets)) * rng.uniform(1, 2, (5, n_targets))
    bad = np.arange(n) < share * n
    X[bad] += shift * np.sign(truth[:, 0] + (truth[:, 0] == 0))
    Y = np.where(bad[:, None], -1, 1) * (X @ truth) + rng.standard_normal((n, n_targets))
    estimator, y = (ts.RobustMultiTaskRegression, Y) if n_targets > 1 else (ts.RobustLasso, Y[:, 0])
    model = estimator(outliers="errors").fit(X, y)
    fits = {"error": model.coef_, "error_of_default": estimator().fit(X, y).coef_}
    if n > p:
        A = sm.add_constant(X)
        fits["error_of_peer"] = np.array([RLMDetSMM(each, A).fit().params[1:] for each in Y.T])
    aside = np.isin(np.arange(n), model.shrunk_["row"][model.shrunk_["weight"] == 0])
    errors = {name: np.linalg.norm(coef - truth.T) for name, coef in fits.items()}
    return errors | {"bad_set_aside": aside[bad].mean(), "good_set_aside": aside[~bad].mean()}


def l1_ratio(rng, n, p, n_effects, noise):
    X, truth = correlated(rng, n, p), np.zeros(p)
    truth[:n_effects] = 2 * rng.standard_normal(n_effects) / np.sqrt(n_effects)
    y = X @ truth + NOISES[noise](rng, X)
    models = {
        "error": ts.RobustLasso(l1_ratio="auto"),
        "error_of_default": ts.RobustLasso(),
        "error_of_peer": RidgeCV(np.geomspace(1e-3, 1e4, 50)),
    }
    return {name: np.linalg.norm(each.fit(X, y).coef_ - truth) for name, each in models.items()}


def mcp(X, y):
    """Return skglm's MCP fit at its usual gamma of 3, with alpha by five-fold squared error."""
    from skglm import datafits, penalties, solvers

    alphas = np.abs(X.T @ (y - y.mean())).max() / len(y) * np.geomspace(1, 0.02, 30)

    def path(rows, alphas):
        solver, penalty = solvers.AndersonCD(fit_intercept=True), penalties.MCPenalty(1.0, 3.0)
        columns = np.asfortranarray(X[rows])
        return solver.path(columns, y[rows], datafits.Quadratic(), penalty, alphas)[1]

    losses = np.zeros(alphas.size)
    for train, test in KFold().split(X):
        fits = path(train, alphas)
        losses += np.square(y[test, None] - X[test] @ fits[:-1] - fits[-1]).sum(axis=0)
    return path(slice(None), alphas[: losses.argmin() + 1])[:-1, -1]


def selection(rng, noise, adjacent, peer=mcp):
    """Give eight of 400 features an effect of 0.5 to 1.5 in size."""
    X, truth = correlated(rng, 200, 400), np.zeros(400)
    support = np.arange(8) if adjacent else rng.choice(400, 8, replace=False)
    truth[support] = rng.choice([-1, 1], 8) * rng.uniform(0.5, 1.5, 8)
    y, result = X @ truth + NOISES[noise](rng, X), {}
    for suffix, coef in ("", ts.RobustLasso().fit(X, y).coef_), ("_of_peer", peer(X, y)):
        result[f"false{suffix}"] = np.count_nonzero(coef[truth == 0])
        result[f"missed{suffix}"] = np.count_nonzero(coef[support] == 0)
        result[f"error{suffix}"] = np.linalg.norm(coef - truth)
    return result


def few_features(rng, n, p, n_targets, noise):
    """Let five features drive every target."""
    X, truth = correlated(rng, n, p), np.zeros((p, n_targets))
    truth[rng.choice(p, 5, replace=False)] = rng.standard_normal((5, n_targets))
    Y = X @ truth + np.column_stack([NOISES[noise](rng, X) for _ in range(n_targets)])
    models = {
        "error": ts.RobustMultiTaskRegression(),
        "error_of_nuclear": ts.RobustMultiTaskRegression(penalty="nuclear"),
        "error_of_peer": MultiTaskLassoCV(eps=1e-2),
    }
    return {name: np.linalg.norm(each.fit(X, Y).coef_.T - truth) for name, each in models.items()}


# Each case has its study, and how many data sets it is averaged over.
CASES = {
    **{
        f"intervals, {n} x {p}, {noise}": (partial(intervals, n=n, p=p, noise=noise), count)
        for n, p, count in ((400, 20, 200), (150, 200, 100))
        for noise in NOISES
        if noise != "t(2)"
    },
    "intervals, 30 clusters": (partial(intervals, n=400, p=20, noise="t(2.2)", n_clusters=30), 200),
    "intervals, weights": (partial(intervals, n=400, p=20, noise="t(2.2)", weighted=True), 200),
    **{
        f"bad rows, {n} x {p}, {share:.0%}, shift {shift}, {n_targets} target": (
            partial(bad_rows, n=n, p=p, share=share, shift=shift, n_targets=n_targets),
            20,
        )
        for n, p, share, shift, n_targets in [
            *((200, 5, share, shift, 1) for shift in (5, 1) for share in (0, 0.05, 0.1, 0.2)),
            (200, 20, 0.2, 5, 1),
            (200, 5, 0.2, 5, 3),
            (150, 200, 0.2, 5, 1),
        ]
        if share or shift == 5
    },
    **{
        f"l1 ratio, {n} x {p}, {n_effects} effects, {noise}": (
            partial(l1_ratio, n=n, p=p, n_effects=n_effects, noise=noise),
            20,
        )
        for n, p, n_effects, noise in [
            (200, 50, 50, "Gaussian"),
            (200, 50, 50, "t(2.2)"),
            (100, 150, 150, "Gaussian"),
            (200, 50, 5, "Gaussian"),
        ]
    },
    **{
        f"selection, {'adjacent' if adjacent else 'scattered'}, {noise}": (
            partial(selection, noise=noise, adjacent=adjacent),
            30,
        )
        for adjacent in (False, True)
        for noise in ("Gaussian", "t(2)")
    },
    **{
        f"few features, {n} x {p}, {n_targets} targets, {noise}": (
            partial(few_features, n=n, p=p, n_targets=n_targets, noise=noise),
            10,
        )
        for n, p, n_targets in ((200, 50, 10), (100, 200, 5))
        for noise in ("Gaussian", "t(2.2)")
    },
}


def main():
    parser = harness.parser(__doc__)
    parser.add_argument("--seeds", type=int, help="data sets a case, if not the case's own number")
    parser.add_argument("--first-seed", type=int, default=9000)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    rows = []
    for name, (study, count) in CASES.items():
        if not options.only or any(part in name for part in options.only):
            seeds = range(options.first_seed, options.first_seed + (options.seeds or count))
            results = pd.DataFrame([study(np.random.default_rng(seed)) for seed in seeds])
            rows.append({"case": name, "seeds": len(seeds), **results.mean()})
    harness.publish("accuracy_inference", rows)


if __name__ == "__main__":
    main()
