"""The solver for large problems, which never forms the matrix.

Each round surveys the residuals, adjusts the rank, and descends at that rank. The survey also
estimates the gap; only when that looks small enough is a certificate paid for.
"""

import os
from typing import Any

import numpy as np

from ..._progress import report
from ..result import Solution
from .certify import certify, settle_effects
from .descent import descend
from .factors import Factors
from .objective import Objective
from .observations import Observations
from .rank import resize, survey

# float32 resolves gaps down to about this share of the objective at zero.
_SINGLE_PRECISION_GAP = 3e-6
# Rounds without a better gap after which rounding error is taken to be the limit.
_PATIENCE = 12
# Smaller problems are over before anyone could read about their progress.
_WORTH_REPORTING = 1_000_000
P = {"steps": 10, "cut": 0.03, "core": 1, "debug": 0}


def solve_factored(
    data: Observations,
    objective: Objective,
    fit: Factors,
    target: float,
    max_iter: int,
    certified: bool,
) -> Solution[Factors]:
    """Improve `fit` until its gap is at most `target`, or `max_iter` passes have been made."""
    rng = np.random.default_rng(0)
    scales = objective.scales
    dtype = objective.precision
    fit = settle_effects(data, objective, fit, scales.at_zero * 1e-3) if not fit.rank else fit
    probes, length = fit.right[:, :0], data.shape[0] * data.shape[1] / data.size
    n_iter, best, idle, hope, steps = 0, np.inf, 0, target, P["steps"]
    while True:
        seen = survey(data, objective, fit, probes, dtype, rng)
        probes, n_iter = seen.probes, n_iter + 1
        if P["debug"]:
            print(
                n_iter,
                fit.rank,
                seen.right.shape[1] - fit.rank,
                "%.2e" % (seen.gap / scales.at_zero),
                "%.3g" % length,
                dtype.__name__,
                seen.pull.loss + objective.alpha * fit.singular_values.sum(),
            )
        if data.size >= _WORTH_REPORTING:
            report(f"Rank {fit.rank}: gap about {seen.gap:.3g}, aiming for {target:.3g}")
        best, idle = (seen.gap, 0) if seen.gap < best else (best, idle + 1)
        last = n_iter >= max_iter or idle > _PATIENCE
        if not certified and (last or seen.gap <= target):
            return Solution(fit, seen.gap, target, n_iter)
        if certified and (last or seen.gap <= hope):
            proof = certify(data, objective, fit, target, rng)
            if P["debug"]:
                print("  cert %.2e" % (proof.gap / scales.at_zero))
            if last or proof.gap <= target:
                return Solution(proof.fit, proof.gap, target, n_iter)
            probes, hope, best = np.hstack([proof.directions, probes]), hope / 2, np.inf
        fit, length, passes = resize(data, objective, fit, seen, dtype, length, P["core"])
        if (
            seen.gap < _SINGLE_PRECISION_GAP * scales.at_zero * 10
            and target < _SINGLE_PRECISION_GAP * scales.at_zero
            or idle > 2
        ):
            dtype = np.float64
        growing = seen.right.shape[1] - seen.pull.left.shape[1] >= 8
        del seen
        allowed = max(1, min(steps // 2 if growing else steps, max_iter - n_iter - passes))
        fit, more = descend(data, objective, fit, dtype, allowed, P["cut"])
        n_iter += passes + more
        steps = steps if growing else min(steps + steps // 4, 100)
