"""RobustCovariance beside np.cov and Ledoit-Wolf: time and peak memory of the whole call."""

from functools import partial

import numpy as np
from sklearn.covariance import LedoitWolf

from benchmarks import harness
from tailshrink import RobustCovariance

# Near the l4 norm of the largest 1% of the standardised rows.
FIXED = {"tau": 12.0, "structure": None}
CASES = {
    "tall": (100_000, 300, np.float64, {}, 6.0),
    "tall, fixed tau": (100_000, 300, np.float64, FIXED, 1.5),
    "tall, float32": (100_000, 300, np.float32, {}, 6.0),
    "a tenth as tall": (10_000, 300, np.float64, {}, np.nan),
    "wide": (250, 1500, np.float64, {}, np.nan),
}


def factor_returns(n, d, dtype):
    """Draw five factors plus noise, with the tails of Student's t(4)."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, d))
    X += rng.standard_normal((n, 5)) @ rng.normal(0, 0.5, (5, d))
    X /= np.sqrt(rng.chisquare(4, (n, 1)))
    return X.astype(dtype, copy=False)


def measure(case):
    n, d, dtype, settings, target = CASES[case]
    X = factor_returns(n, d, dtype)
    ours = partial(RobustCovariance(**settings).fit, X)
    name, peer = "np.cov", partial(np.cov, X, rowvar=False)
    if d > n:  # The sample covariance is singular, and so no alternative.
        name, peer = "LedoitWolf", partial(LedoitWolf().fit, X)
    RobustCovariance().fit(X[:50, :10])
    seconds, peer_seconds = harness.best_time(ours), harness.best_time(peer, budget=1.5)
    return {
        "case": case,
        "shape": f"{n} x {d}",
        "seconds": seconds,
        "peer": name,
        "peer_seconds": peer_seconds,
        "times_peer": seconds / peer_seconds,
        "target": target,
        "gram_seconds": harness.best_time(lambda: X.T @ X, repeats=3),
        "data_mb": X.nbytes / 1e6,
        "peak_mb": harness.peak_megabytes(ours),
        "peer_peak_mb": harness.peak_megabytes(peer),
    }


if __name__ == "__main__":
    options = harness.parser(__doc__).parse_args()
    harness.publish("speed_covariance", [measure(case) for case in options.only or CASES])
