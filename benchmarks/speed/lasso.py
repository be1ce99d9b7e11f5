"""Lasso paths and the tuned lasso beside celer, skglm, adelie and scikit-learn.

A path has 100 alphas down to 1% of the largest. Each solver runs at the loosest tolerance that
brings the objective at every alpha within 1e-6 of the objective at zero from the optimum.
"""

import pickle
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.signal import lfilter
from scipy.special import huber
from sklearn import linear_model

import tailshrink as ts
from benchmarks import harness

TOLERANCES = 10.0 ** -np.arange(1, 13)
TAU = 1.345
CASES = ("wide path", "tall path", "tall path, row order", "sparse path", "huber path", "tuned")


def correlated(n, p, n_nonzero, heavy=False):
    """Neighbouring columns correlate 0.6; the signal's deviation is three times the noise's."""
    rng = np.random.default_rng(0)
    X = lfilter([0.8], [1, -0.6], rng.standard_normal((n, p)), axis=1)
    return X, response(X, n_nonzero, rng, heavy)


def response(X, n_nonzero, rng, heavy=False):
    coef = np.zeros(X.shape[1])
    coef[rng.choice(coef.size, n_nonzero, replace=False)] = rng.standard_normal(n_nonzero)
    signal = X @ coef
    noise = rng.standard_t(2, len(signal)) if heavy else rng.standard_normal(len(signal))
    return 3 * signal / signal.std() + noise


def scattered(n=20_000, p=200_000):
    rng = np.random.default_rng(0)
    size = n * p // 1000
    cells = rng.integers(n, size=size, dtype=np.int32), rng.integers(p, size=size, dtype=np.int32)
    X = sparse.csc_matrix((rng.standard_normal(size), cells), (n, p))
    return X, response(X, 1000, rng)


def ours(X, y, alphas, tol, **options):
    return ts.lasso_path(X, y, alphas, tol, **options)[1]


def celer(X, y, alphas, tol):
    from celer import celer_path

    return celer_path(X, y, "lasso", alphas=alphas, tol=tol, max_iter=100)[1]


def skglm(X, y, alphas, tol, tau=np.inf):
    from skglm import datafits, penalties, solvers

    datafit = datafits.Quadratic() if np.isinf(tau) else datafits.Huber(tau)
    solver = solvers.AndersonCD(tol=tol, fit_intercept=False)
    return solver.path(X, y, datafit, penalties.L1(1.0), alphas)[1]


def scikit_learn(X, y, alphas, tol):
    return linear_model.lasso_path(X, y, alphas=alphas, tol=tol, max_iter=100_000, copy_X=False)[1]


def race_adelie(python, X, y, alphas, distance):
    """adelie needs NumPy 1, so it runs under another interpreter and times itself there."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder) / "in.npz", X=X, y=y, alphas=alphas)
        for tol in TOLERANCES[6:]:
            script = Path(__file__).with_name("adelie_path.py")
            subprocess.run([python, script, folder, str(tol)], check=True)
            coefs, seconds = pickle.loads((Path(folder) / "out.pickle").read_bytes())
            if (reached := distance(np.frombuffer(coefs).reshape(alphas.size, -1).T)) <= 1e-6:
                break
    return {"setting": tol, "distance": reached, "reached": reached <= 1e-6, "seconds": seconds}


def race_paths(case, X, y, solvers, options, tau=np.inf):
    alphas = np.abs(X.T @ y.clip(-tau, tau)).max() / len(y) * np.geomspace(1, 0.01, 100)

    def objective(coefs):
        residuals = y[:, None] - X @ coefs
        return huber(min(tau, 1e9), residuals).mean(axis=0) + alphas * np.abs(coefs).sum(axis=0)

    # Certified by its duality gap; a peer that beat it would show a negative distance.
    optimum = objective(solvers["tailshrink"](X, y, alphas, 1e-9))
    at_zero = huber(min(tau, 1e9), y).mean()

    def distance(coefs):
        return ((objective(coefs) - optimum) / at_zero).max()

    rows = []
    for name, solve in solvers.items():
        if name == "tailshrink" or not options.peers or name in options.peers:
            result = harness.race(partial(solve, X, y, alphas), TOLERANCES[1:], distance, 1e-6)
            rows.append({"solver": name} | result)
            print(rows[-1], flush=True)
    if options.adelie and case == "wide path":
        rows.append({"solver": "adelie"} | race_adelie(options.adelie, X, y, alphas, distance))
    return rows


def tuned():
    X, y = correlated(400, 4000, 20, heavy=True)
    rows = []
    for name, model in (("tailshrink", ts.RobustLasso()), ("LassoCV", linear_model.LassoCV())):
        rows.append(
            {"solver": name}
            | harness.race(lambda _, m=model: m.fit(X, y), ["default"], lambda _: 0, 0)
        )
    return X, rows


def run(case, options):
    if case == "tuned":
        return tuned()
    solvers, tau = {"tailshrink": ours, "celer": celer, "skglm": skglm}, np.inf
    if case == "wide path":
        (X, y), solvers["scikit-learn"] = correlated(500, 20_000, 50), scikit_learn
    elif case.startswith("tall path"):
        (X, y), solvers = (
            correlated(50_000, 500, 50),
            {"tailshrink": ours, "scikit-learn": scikit_learn},
        )
    elif case == "sparse path":
        X, y = scattered()
    else:
        (X, y), tau = correlated(500, 20_000, 50, heavy=True), TAU
        solvers = {
            "tailshrink": partial(ours, shrink="residual", tau=tau),
            "skglm": partial(skglm, tau=tau),
        }
    # Column order is what the peers want, and spares them a copy.
    X = X if sparse.issparse(X) or case.endswith("row order") else np.asfortranarray(X)
    return X, race_paths(case, X, y, solvers, options, tau)


def main():
    parser = harness.parser(__doc__)
    parser.add_argument("--adelie", help="a Python interpreter that has adelie")
    parser.add_argument("--peers", nargs="*", help="run just these peers")
    options = parser.parse_args()
    for case in options.only or CASES:
        X, rows = run(case, options)
        harness.publish(
            "speed_lasso", harness.with_ratios(case, rows, X.data if sparse.issparse(X) else X)
        )


if __name__ == "__main__":
    main()
