"""Covariance with defaults: the paper's designs, portfolio risk, late series and bad rows."""

import warnings
from itertools import product

import numpy as np
from scipy.stats import gmean
from sklearn.covariance import LedoitWolf, MinCovDet
from sklearn.impute import SimpleImputer

from benchmarks import datasets, harness
from tailshrink import RobustCovariance
from tailshrink._reproduce.oracle import Draw, tune

MONTH = 21
HALF_YEAR = 126
YEAR = 252
# MinCovDet takes about a second a window, so it is compared on the latest months alone.
MINCOVDET_MONTHS = 24
# A loader, and variants of (window, noise added, months); no number of months means all.
PANELS = {
    "sp500": (datasets.sp500_returns, [(YEAR,), (126,), (504,), (YEAR, True)]),
    "industries": (
        datasets.industry_returns,
        [
            (YEAR,),
            (126, False, 240),
            (504, False, 240),
            (YEAR, False, MINCOVDET_MONTHS),
            (YEAR, True, MINCOVDET_MONTHS),
        ],
    ),
}


def paper_designs(seeds):
    """Compare with the l4 threshold that has the least geometric mean error at each size."""
    laws = ("gaussian", "t3", "independent_t3")
    for law, ratio, n in product(laws, (0.2, 0.5, 1.0), (100, 500)):
        draws = [Draw("covariance", law, n, round(ratio * n), (seed,)) for seed in seeds]
        sample, paper = tune(draws, finest=1 / 16)
        errors = [
            [spectral_error(model, *draw.case()) for model in (RobustCovariance(), LedoitWolf())]
            for draw in draws
        ]
        ours, peer = gmean(errors)
        peers = {"paper": paper.error, "sample": sample.error, "ledoit_wolf": peer}
        yield row(f"{law}, d/n {ratio}, n {n}", "spectral error", ours, "paper", **peers)


def spectral_error(model, X, truth):
    return abs(np.linalg.eigvalsh(model.fit(X).covariance_ - truth)).max()


def row(case, metric, ours, versus, **peers):
    ratio = ours / peers[versus] if peers[versus] else np.nan
    return dict(case=case, metric=metric, tailshrink=ours, versus=versus, ratio=ratio, **peers)


def portfolio_risk(model, training, returns, window, months=None):
    """Return the annual risk, in percent, of minimum-variance weights renewed every month."""
    earned = []
    for day in range(window, len(returns) - MONTH + 1, MONTH)[-(months or 0) :]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Determinant has increased")  # From MinCovDet.
            weights = model.fit(training[day - window : day]).precision_.sum(axis=1)
        earned.append(returns[day : day + MONTH] @ weights / weights.sum())
    return 100 * np.sqrt(YEAR) * np.concatenate(earned).std()


def portfolios(name, returns, window, noise=False, months=None):
    """With `noise`, the training part gets t(1.5) noise of a fifth of each column's IQR."""
    spread = np.subtract(*np.percentile(returns, [75, 25], axis=0))
    draws = np.random.default_rng(0).standard_t(1.5, returns.shape)
    training = returns + 0.2 * spread * draws if noise else returns
    models = {"ours": RobustCovariance(), "ledoit_wolf": LedoitWolf()}
    if months and months <= MINCOVDET_MONTHS and 2 * returns.shape[1] < window:
        models["min_cov_det"] = MinCovDet(random_state=0)
    risks = {
        key: portfolio_risk(model, training, returns, window, months)
        for key, model in models.items()
    }
    case = f"{name}, {window} days" + (f", last {months} months" if months else "")
    case += ", noise added" if noise else ""
    return row(case, "annual risk, %", risks.pop("ours"), "ledoit_wolf", **risks)


def mean_filled(X):
    return LedoitWolf().fit(SimpleImputer().fit_transform(X))


def late_series(returns, seed):
    """Twice a year, a third of the series lack the first 20% to 90% of the year before."""
    rng, earned = np.random.default_rng(seed), []
    for day in range(YEAR, len(returns) - HALF_YEAR + 1, HALF_YEAR):
        X = returns[day - YEAR : day].copy()
        for column in rng.permutation(X.shape[1])[: X.shape[1] // 3]:
            X[: int(YEAR * rng.uniform(0.2, 0.9)), column] = np.nan
        fits = RobustCovariance().fit(X), mean_filled(X)
        weights = np.array([fit.precision_.sum(axis=1) / fit.precision_.sum() for fit in fits])
        earned.append(returns[day : day + HALF_YEAR] @ weights.T)
    ours, peer = 100 * np.sqrt(YEAR) * np.concatenate(earned).std(axis=0)
    yield row("sp500, a third start late", "annual risk, %", ours, "ledoit_wolf", ledoit_wolf=peer)


def trackers(returns, seeds):
    """A fund holds five of the stocks, is off by 0.0005 a day, and lacks the first 70% of days."""
    for n_stocks in (10, 50):
        errors = []
        for rng in map(np.random.default_rng, seeds):
            X = returns[:, rng.permutation(returns.shape[1])[:n_stocks]]
            X = np.c_[X, X[:, :5].mean(axis=1) + rng.normal(0, 0.0005, len(X))]
            X[: int(0.7 * len(X)), -1] = np.nan
            hedged = np.r_[np.full(5, -0.2), np.zeros(n_stocks - 5), 1]
            fits = RobustCovariance().fit(X), mean_filled(X)
            errors.append([np.sqrt(hedged @ fit.covariance_ @ hedged) for fit in fits])
        ours, peer = np.max(errors, axis=0)
        case = f"late tracker among {n_stocks} stocks"
        yield row(case, "worst tracking error", ours, "ledoit_wolf", ledoit_wolf=peer)


def bad_rows(seeds, n=400, d=10):
    """Rows far out in the features, with a last column that contradicts the others' relation."""
    for share, width in product((0.05, 0.1, 0.2), (1.0, 0.1)):
        found, n_bad = [], round(share * n)
        for rng in map(np.random.default_rng, seeds):
            X = rng.normal(size=(n, d))
            X[:, -1] += X[:, :3].sum(axis=1)
            X[:n_bad] = np.r_[np.full(3, 4.0), np.zeros(d - 3)] + rng.normal(0, width, (n_bad, d))
            models = RobustCovariance(outliers="errors"), MinCovDet(random_state=0)
            furthest = [np.argsort(model.fit(X).mahalanobis(X))[-n_bad:] for model in models]
            found.append(np.mean(np.less(furthest, n_bad), axis=1))
        ours, peer = np.mean(found, axis=0)
        case = f"{share:.0%} bad rows, cluster of spread {width}"
        yield row(case, "share among the furthest", ours, "min_cov_det", min_cov_det=peer)


def correlated_t3(seeds, n=300, d=20):
    """The spectral error of the correlations of a multivariate t with three degrees of freedom."""
    truth, errors = 0.6 ** np.abs(np.subtract.outer(range(d), range(d))), []
    for rng in map(np.random.default_rng, seeds):
        X = rng.multivariate_normal(np.zeros(d), truth, n) / np.sqrt(rng.chisquare(3, (n, 1)))
        models = RobustCovariance(), RobustCovariance(shrink="entry"), LedoitWolf()
        fits = [model.fit(X).covariance_ for model in models]
        scaled = [fit / np.sqrt(np.outer(fit.diagonal(), fit.diagonal())) for fit in fits]
        errors.append([np.linalg.norm(each - truth, 2) for each in scaled])
    ours, clipped, peer = gmean(errors)
    peers = {"ledoit_wolf": peer, "clipped": clipped}
    yield row("correlated t3", "correlation error", ours, "ledoit_wolf", **peers)


def main():
    parser = harness.parser(__doc__, data=True)
    parser.add_argument("--seeds", type=int, default=4, help="replications of each design")
    parser.add_argument("--first-seed", type=int, default=7000)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    parts = {
        "designs": lambda: paper_designs(seeds),
        "t3": lambda: correlated_t3(seeds),
        "bad_rows": lambda: bad_rows(seeds),
        "trackers": lambda: trackers(datasets.sp500_returns(options.data), seeds),
        "late": lambda: late_series(datasets.sp500_returns(options.data), seeds[0]),
    }
    for part in options.only or (*parts, *PANELS):
        if part in parts:
            rows = parts[part]()
        else:
            load, variants = PANELS[part]
            rows = (portfolios(part, load(options.data), *variant) for variant in variants)
        for result in rows:
            harness.publish("accuracy_covariance", [result])


if __name__ == "__main__":
    main()
