"""Covariance with defaults: spectral error on the paper's designs, and portfolio risk."""

import warnings
from itertools import product

import numpy as np
from scipy.stats import gmean
from sklearn.covariance import LedoitWolf, MinCovDet

from benchmarks import datasets, harness
from tailshrink import RobustCovariance
from tailshrink._reproduce.oracle import Draw, tune

MONTH = 21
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
    ratio = ours / peers[versus]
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


def main():
    parser = harness.parser(__doc__, data=True)
    parser.add_argument("--seeds", type=int, default=4, help="replications of each design")
    parser.add_argument("--first-seed", type=int, default=7000)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    for part in options.only or ("designs", *PANELS):
        if part == "designs":
            rows = paper_designs(seeds)
        else:
            load, variants = PANELS[part]
            rows = (portfolios(part, load(options.data), *variant) for variant in variants)
        for result in rows:
            harness.publish("accuracy_covariance", [result])


if __name__ == "__main__":
    main()
