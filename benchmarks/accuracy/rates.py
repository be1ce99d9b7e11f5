"""The rates of Theorems 2 to 6 in their own regime: few moments, small d, n up to a million.

The noise is centred Pareto with variance 1, which is skewed, so that shrinking it causes bias.
Its moments are finite below `tail`, and the first tail of each theorem is just above what it
assumes. Constants are tuned against the truth on pilot data and then held as n grows. A slope is
that of the mean log error between one sample size and the next. An interrupted run resumes.
"""

import zlib
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import harness
from tailshrink._reproduce.journal import Journal
from tailshrink._reproduce.oracle import Draw, Tuned, tune
from tailshrink._reproduce.studies import STUDIES

THEOREMS = {  # Study, dimension and tails.
    "2a": ("sparse", 12, (2.1, 3.0)),
    "2b": ("sparse-heavy", 12, (4.1,)),
    "3": ("sensing", 4, (2.1, 3.0)),
    "4": ("completion", 8, (2.1, 3.0)),
    "5a": ("multitask", 4, (2.1, 3.0)),
    "5b": ("multitask-heavy", 4, (2.1, 3.0)),
    "6": ("covariance", 6, (4.1,)),
}
REPLICATIONS = {100: 200, 1000: 200, 10_000: 200, 100_000: 100, 1_000_000: 30}
PILOTS = {1000: 16, 10_000: 16}
DESIGN_TAIL = 4.1
TOL = 1e-8  # The squared error falls to 1e-5 of the objective, and the gap must be far below it.
CACHE = Path("out", "rates.jsonl")


def pareto(tail, size, rng):
    """Draw Lomax variables with mean 0 and variance 1."""
    mean = 1 / (tail - 1)
    return (rng.pareto(tail, size) - mean) / (mean * np.sqrt(tail / (tail - 2)))


def student_rows(tail, n, d, rng):
    """Draw multivariate t rows with the identity as their covariance."""
    return rng.standard_normal((n, d)) * np.sqrt((tail - 2) / rng.chisquare(tail, (n, 1)))


class FewMoments(Draw):
    """A data set whose `noise` is a tail index. The signal has the variance of the noise."""

    def case(self):
        n, d, tail = self.n, self.d, self.noise
        rng = np.random.default_rng([zlib.crc32(f"{self.study} {tail}".encode()), n, *self.seed])
        if self.study == "covariance":
            variances = np.r_[4.0, np.ones(d - 1)]
            return student_rows(tail, n, d, rng) * np.sqrt(variances), np.diag(variances)
        left, right = rng.choice([-1.0, 1.0], (2, d))
        signs = np.outer(left, right)  # Of rank 1, and as far from spiky as can be.
        if self.study == "completion":
            rows, cols = rng.integers(d, size=(2, n))
            return rows, cols, signs[rows, cols] + pareto(tail, n, rng), signs
        if self.study == "sensing":
            X = rng.standard_normal((n, d, d))
            return X, np.tensordot(X, signs / d) + pareto(tail, n, rng), signs / d
        heavy = self.study.endswith("heavy")
        X = student_rows(DESIGN_TAIL, n, d, rng) if heavy else rng.standard_normal((n, d))
        truth = left * (np.arange(d) < 4) / 2 if "sparse" in self.study else signs / np.sqrt(d)
        signal = X @ truth.T
        return X, signal + pareto(tail, signal.shape, rng), truth

    def error(self, case, constants):
        return super().error(case, constants, TOL)

    def count_shrunk(self, case, constants):
        """Count the responses, or for covariance the rows, that exceed the threshold."""
        tau = constants.get("tau", np.inf) * STUDIES[self.study].rates(self.n, self.d)["tau"]
        powers = np.square(case[-2].reshape(self.n, -1))
        if self.study in ("covariance", "multitask-heavy"):
            return int(np.sum(np.einsum("ij,ij->i", powers, powers) > tau**4))
        return int(np.sum(powers.sum(axis=1) > tau**2))


def fit(draw, standard, paper):
    case = draw.case()
    return draw.error(case, standard), draw.error(case, paper), draw.count_shrunk(case, paper)


def measure(theorem, tail, journal, seed):
    study, d, _ = THEOREMS[theorem]

    def draws(counts, pilot):
        pairs = ((n, each) for n, count in counts.items() for each in range(count))
        return [FewMoments(study, tail, n, d, (seed, pilot, each)) for n, each in pairs]

    [tuned] = journal.run(tune, [(draws(PILOTS, 1), 0.5)])
    standard, paper = (Tuned(*each).constants for each in tuned)
    scored = draws(REPLICATIONS, 0)
    results = journal.run(fit, [(draw, standard, paper) for draw in scored])
    index = pd.Index([draw.n for draw in scored], name="n")
    fits = pd.DataFrame(results, index, ["standard", "paper", "shrunk"])
    table = fits.groupby("n").agg(replications=("paper", "size"), shrunk=("shrunk", "mean"))
    steps = np.log(table.index.to_series()).diff()
    for method in ("paper", "standard"):
        logs = np.log(fits[method]).groupby("n")
        table[f"{method}_error"] = np.exp(logs.mean())
        table[f"{method}_error_q95"] = np.exp(logs.quantile(0.95))
        table[f"{method}_slope"] = logs.mean().diff() / steps
        table[f"{method}_slope_se"] = np.hypot(logs.sem(), logs.sem().shift()) / steps
    named = {f"{name}_constant": value for name, value in paper.items()}
    head = {"case": f"{theorem}, tail {tail:g}", "study": study, "d": d}
    return [head | row | named for row in table.reset_index().to_dict("records")]


def main():
    parser = harness.parser(__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    journal = Journal(CACHE, options.jobs)
    for theorem in options.only or THEOREMS:
        for tail in THEOREMS[theorem][2]:
            harness.publish("accuracy_rates", measure(theorem, tail, journal, options.seed))


if __name__ == "__main__":
    main()
