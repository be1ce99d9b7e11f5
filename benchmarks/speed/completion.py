"""Matrix completion at a fixed alpha, through the public call, beside cmfrec and fancyimpute.

    python -m benchmarks.speed.completion --fancyimpute PYTHON

fancyimpute needs scikit-learn before 1.6, so PYTHON is the interpreter of an environment that
holds the two; without it, that case is left out. `--only netflix` runs the one case that is
otherwise skipped, which needs about 10 GB.
"""

import json
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy import sparse

import tailshrink as ts
from benchmarks import harness

RANK = 10
WITHIN = 1e-4  # Of the least objective, relative to it.
TOLERANCES = (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5)


@dataclass
class Problem:
    """A matrix of rank 10 with unit Gaussian factors, seen with noise in distinct cells."""

    seen: sparse.coo_array
    alpha: float

    @classmethod
    def draw(cls, shape, size, heavy_tails=False):
        rng = np.random.default_rng(0)
        left, right = (rng.standard_normal((side, RANK)) for side in shape)
        cells = rng.choice(shape[0] * shape[1], size, replace=False)
        rows, cols = (index.astype(np.int32) for index in np.divmod(cells, shape[1]))
        values = at_cells(left, right, rows, cols) + draw_noise(rng, size, heavy_tails)
        # Half as much again as the noise's spectral norm, which keeps the rank near 10.
        alpha = 1.5 * (np.sqrt(size / shape[0]) + np.sqrt(size / shape[1]))
        return cls(sparse.coo_array((values, (rows, cols)), shape), alpha)

    def fit(self, **settings):
        plain = {"alpha": self.alpha, "shrink": "none", "fit_intercept": False}
        return ts.RobustMatrixCompletion(**plain | settings, standardize=False).fit(self.seen)

    def objective(self, left, right):
        left, right = left.astype(float), right.astype(float)
        residuals = self.seen.data - at_cells(left, right, self.seen.row, self.seen.col)
        core = np.linalg.qr(left, "r") @ np.linalg.qr(right, "r").T
        return residuals @ residuals / 2 + self.alpha * np.linalg.norm(core, "nuc")

    def least_objective(self):
        best = self.fit(tol=1e-8)
        return self.objective(best.row_factors_, best.col_factors_)

    def describe(self, model):
        n_rows, n_cols = self.seen.shape
        return {
            "shape": f"{n_rows} x {n_cols}",
            "entries": self.seen.nnz,
            "rank": model.rank_,
            "gap": model.dual_gap_ / (self.seen.data @ self.seen.data / 2),
            # A pass reads each value and its column index.
            "one_pass_seconds": 1.5 * harness.one_pass_seconds(self.seen.data),
        }

    def measure(self, **settings):
        models = []
        peak = harness.peak_megabytes(lambda: models.append(self.fit(**settings)))
        seconds = harness.best_time(lambda: self.fit(**settings), repeats=3)
        return self.describe(models[0]) | {"seconds": seconds, "peak_mb": peak}

    def race(self, least):
        def distance(model):
            return self.objective(model.row_factors_, model.col_factors_) / least - 1

        ours = harness.race(lambda tol: self.fit(tol=tol), TOLERANCES, distance, WITHIN)
        default = {"default_tol_seconds": harness.best_time(self.fit)}
        return self.describe(self.fit(tol=ours["setting"])) | ours | default


@cache
def measured(shape, size):
    return Problem.draw(shape, size).measure()


def draw_noise(rng, size, heavy_tails):
    return rng.standard_t(3, size) / np.sqrt(3) if heavy_tails else rng.standard_normal(size)


def at_cells(left, right, rows, cols):
    chunks = (slice(first, first + 100_000) for first in range(0, rows.size, 100_000))
    return np.concatenate([np.einsum("ij,ij->i", left[rows[c]], right[cols[c]]) for c in chunks])


def beside(ours, name, peer, target):
    columns = {f"peer_{key}": value for key, value in peer.items()}
    speed_up = peer["seconds"] / ours["seconds"]
    return ours | {"peer": name} | columns | {"ratio": speed_up, "target": target}


def against_cmfrec(_options):
    from cmfrec import CMF

    problem = Problem.draw((20_000, 4_000), 2_000_000)
    least, seen = problem.least_objective(), sparse.coo_matrix(problem.seen)
    plain = {"user_bias": False, "item_bias": False, "center": False}
    # Its closing Cholesky sweep and prediction tables are not needed to reach the objective.
    lean = {"finalize_chol": False, "precompute_for_predictions": False}

    def fit(sweeps):
        return CMF(k=20, lambda_=problem.alpha, niter=sweeps, **plain, **lean).fit(seen)

    def distance(model):
        return problem.objective(model.A_, model.B_) / least - 1

    peer = harness.race(fit, (*range(4, 13), 14, 16, 20, 25, 30, 40), distance, WITHIN)
    return [beside(problem.race(least), "cmfrec", peer, "1.5x faster")]


def against_fancyimpute(options):
    if options.fancyimpute is None:
        return []
    problem = Problem.draw((2_000, 1_000), 200_000)
    least, table = problem.least_objective(), np.full(problem.seen.shape, np.nan)
    table[problem.seen.row, problem.seen.col] = problem.seen.data
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "problem.npz"
        np.savez(path, table=table, alpha=problem.alpha, least=least, within=WITHIN)
        script = Path(__file__).with_name("completion_fancyimpute.py")
        output = subprocess.check_output([options.fancyimpute, script, path])
    return [beside(problem.race(least), "fancyimpute", json.loads(output), "50x faster")]


def residual_shrinkage(_options):
    rows = []
    for heavy_tails, taus in ((False, (1.0, 0.2)), (True, (1.0,))):
        problem = Problem.draw((20_000, 4_000), 2_000_000, heavy_tails)
        plain, noise = problem.measure(), draw_noise(np.random.default_rng(1), 10**5, heavy_tails)
        peer = {"peer": f"plain fit, {'t3' if heavy_tails else 'Gaussian'} noise"}
        peer |= {"peer_seconds": plain["seconds"], "peer_peak_mb": plain["peak_mb"]}
        for tau in taus:
            # Clipping scales the noise down, and the alpha that goes with it.
            alpha = problem.alpha * np.clip(noise, -tau, tau).std()
            huber = problem.measure(shrink="residual", tau=tau, alpha=alpha) | {"tau": tau}
            cost = {"ratio": huber["seconds"] / plain["seconds"], "target": "at most 3x the time"}
            rows.append(huber | peer | cost)
    return rows


def growth(_options):
    """Ten times the entries: in a matrix with ten times the rows and columns, and in the same."""
    rows = []
    pairs = [
        (measured((20_000, 2_000), 1_000_000), measured((200_000, 20_000), 10_000_000)),
        (measured((20_000, 4_000), 1_000_000), measured((20_000, 4_000), 10_000_000)),
    ]
    for small, big in pairs:
        compared = {"peer": f"{small['shape']}, a tenth of the entries"}
        compared |= {"peer_seconds": small["seconds"], "peer_peak_mb": small["peak_mb"]}
        cost = {"ratio": big["seconds"] / small["seconds"], "target": "at most 12x time and memory"}
        rows.append(big | compared | cost)
    return rows


def large(_options):
    return [measured((200_000, 20_000), 10_000_000) | {"target": "under 2 GB"}]


def netflix(_options):
    return [measured((480_000, 17_770), 100_000_000)]


CASES = {
    "cmfrec": against_cmfrec,
    "fancyimpute": against_fancyimpute,
    "residual": residual_shrinkage,
    "growth": growth,
    "large": large,
    "netflix": netflix,
}


def main():
    parser = harness.parser(__doc__)
    parser.add_argument("--fancyimpute", metavar="PYTHON", help="an interpreter that has it")
    options = parser.parse_args()
    Problem.draw((400, 300), 20_000).fit(shrink="residual", tau=1.0)  # Loads the kernels.
    for name in options.only or [name for name in CASES if name != "netflix"]:
        if rows := CASES[name](options):
            harness.publish("speed_completion", [{"case": name} | row for row in rows])


if __name__ == "__main__":
    main()
