"""fancyimpute's side of the completion benchmark, run by the interpreter of its own environment.

SoftImpute is stopped at the first iteration that is accurate enough, which no setting of its own
rule could beat, and the time spent checking is not counted.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from fancyimpute import SoftImpute


class Watched(SoftImpute):
    def __init__(self, problem):
        super().__init__(shrinkage_value=float(problem["alpha"]), max_iters=500, verbose=False)
        self.problem, self.iterations, self.checking, self.distance = problem, 0, 0.0, np.inf

    def _converged(self, X_old, X_new, missing_mask):
        start = time.perf_counter()
        residuals = (X_old - X_new)[~missing_mask]
        squares = np.linalg.eigvalsh(X_new.T @ X_new)
        nuclear_norm = np.sqrt(squares[squares > 1e-13 * squares[-1]]).sum()
        objective = residuals @ residuals / 2 + self.shrinkage_value * nuclear_norm
        self.distance = float(objective / self.problem["least"] - 1)
        self.iterations += 1
        self.checking += time.perf_counter() - start
        return self.distance <= self.problem["within"]


def peak_megabytes():
    # getrusage would report the peak of the parent process, which a child inherits.
    status = Path("/proc/self/status")
    if not status.exists():
        return np.nan
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3


def main():
    problem = dict(np.load(sys.argv[1]))
    solver, before, start = Watched(problem), peak_megabytes(), time.perf_counter()
    solver.fit_transform(problem["table"])
    result = {
        "setting": solver.iterations,
        "distance": solver.distance,
        "reached": bool(solver.distance <= problem["within"]),
        "seconds": time.perf_counter() - start - solver.checking,
        "peak_mb": peak_megabytes() - before,
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
