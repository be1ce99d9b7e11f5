"""Trace and multi-task regression beside pyproximal's FISTA, on the same objective.

Each solver runs at the loosest setting that comes within 1e-6 of the objective at zero from the
optimum. FISTA is handed its step length for free, and its setting is the number of iterations.
"""

import numpy as np
import pylops
import pyproximal
from pyproximal.optimization.primal import ProximalGradient
from scipy.signal import lfilter
from scipy.sparse.linalg import svds

import tailshrink as ts
from benchmarks import harness

PLAIN = {"shrink": "none", "fit_intercept": False, "standardize": False}


def trace_problem():
    X, y, _ = ts.simulation.make_sensing(3000, 60, noise="gaussian", random_state=0)
    # The spectral norm of the noise's gradient: what theory prescribes.
    return X, y, 0.5 * 2 * np.sqrt(60 / 3000)


def multi_task_problem(correlation):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((20_000, 300))
    X = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], X, axis=1)
    left, right = (np.linalg.qr(rng.standard_normal((side, 5)))[0] for side in (300, 200))
    Y = X @ left @ right.T + 0.5 * rng.standard_normal((20_000, 200))
    return X, Y, 0.5 * (np.sqrt(300) + np.sqrt(200)) / np.sqrt(20_000)


def estimator_for(X):
    return ts.RobustTraceRegression if X.ndim == 3 else ts.RobustMultiTaskRegression


def compare(X, y, alpha):
    n, rows = len(X), X.reshape(len(X), -1)
    shape = X.shape[1:] if X.ndim == 3 else (X.shape[1], y.shape[1])
    step = n / svds(rows, 1, tol=1e-3, return_singular_vectors=False)[0] ** 2

    def ours(tol):
        coef = estimator_for(X)(alpha, tol=tol, **PLAIN).fit(X, y).coef_
        return coef if X.ndim == 3 else coef.T

    def fista(iterations):
        operator = pylops.MatrixMult(rows, otherdims=y.shape[1:] or None, forceflat=True)
        operator.explicit = False  # Otherwise X'X is formed, for a proximal step never taken.
        loss = pyproximal.L2(operator, y.ravel(), sigma=1 / n)
        penalty, start = pyproximal.Nuclear(shape, alpha), np.zeros(np.prod(shape))
        coef = ProximalGradient(
            loss, penalty, start, tau=step, niter=iterations, acceleration="fista"
        )
        return coef.reshape(shape)

    def objective(coef):
        residuals = y - rows @ (coef.ravel() if X.ndim == 3 else coef)
        return np.vdot(residuals, residuals) / (2 * n) + alpha * np.linalg.norm(coef, "nuc")

    optimum, at_zero = objective(ours(1e-10)), np.vdot(y, y) / (2 * n)

    def distance(coef):
        return (objective(coef) - optimum) / at_zero

    iterations = np.unique(np.geomspace(4, 400, 32).astype(int))
    return [
        {"solver": "tailshrink"} | harness.race(ours, 10 ** -np.arange(1, 9, 0.5), distance, 1e-6),
        {"solver": "pyproximal"} | harness.race(fista, iterations, distance, 1e-6, bisect=True),
    ]


CASES = {
    "trace": trace_problem,
    "multi-task, independent": lambda: multi_task_problem(0.0),
    "multi-task, correlated 0.6": lambda: multi_task_problem(0.6),
}


def main():
    options = harness.parser(__doc__).parse_args()
    for case in options.only or CASES:
        X, y, alpha = CASES[case]()
        harness.publish("speed_low_rank", harness.with_ratios(case, compare(X, y, alpha), X))


if __name__ == "__main__":
    main()
