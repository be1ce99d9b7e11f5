"""What residual shrinkage, ten times the rows, and single precision cost the regressions."""

from functools import partial

import numpy as np

import tailshrink as ts
from benchmarks import harness

# Name: estimator, generator at the larger size, a fixed alpha in scaled units.
CASES = {
    "lasso": (ts.RobustLasso, partial(ts.simulation.make_sparse_regression, d=2000), 10_000, 0.02),
    "trace": (ts.RobustTraceRegression, partial(ts.simulation.make_sensing, d=25), 30_000, 0.05),
    "multi-task": (
        ts.RobustMultiTaskRegression,
        partial(ts.simulation.make_multitask, d=100),
        100_000,
        0.15,
    ),
}


def cost(model, X, y):
    fit = partial(model.fit, X, y)
    fit()
    return harness.best_time(fit, 3, 1.5), harness.peak_megabytes(fit)


def measure(case):
    estimator, make, n, alpha = CASES[case]
    X, y, _ = make(n, noise="gaussian", random_state=0)
    plain = estimator(alpha, shrink="none")
    # Huber's usual threshold, at which about a fifth of the residuals are clipped.
    tau = 1.345 * 0.5 / np.mean(np.std(y, axis=0))
    residual = estimator(alpha, shrink="residual", tau=tau, tau_x=np.inf)
    seconds, peak = cost(plain, X, y)
    robust, small = cost(residual, X, y), cost(residual, X[: n // 10], y[: n // 10])
    single = X.astype(np.float32)
    return {
        "case": case,
        "shape": " x ".join(map(str, X.shape)),
        "plain_seconds": seconds,
        "residual_over_plain": robust[0] / seconds,
        "time_at_10x_rows": robust[0] / small[0],
        "memory_at_10x_rows": robust[1] / small[1],
        "plain_peak_over_data": peak * 1e6 / (X.nbytes + y.nbytes),
        "residual_peak_over_data": robust[1] * 1e6 / (X.nbytes + y.nbytes),
        "float32_peak_over_data": cost(plain, single, y)[1] * 1e6 / (single.nbytes + y.nbytes),
    }


if __name__ == "__main__":
    only = harness.parser(__doc__).parse_args().only
    harness.publish("speed_scaling", [measure(case) for case in only or CASES])
