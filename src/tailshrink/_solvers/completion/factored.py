"""The solver for large problems, which never forms the matrix.

Each round surveys the residuals, adjusts the rank, and descends at that rank. The survey also
estimates the gap; only when that looks small enough is a certificate paid for.
"""

import numpy as np

from ..._progress import report
from ..result import Solution
from .algebra import with_low_rank
from .certify import certify, settle_effects
from .descent import descend
from .factors import Factors
from .objective import Objective
from .observations import Observations
from .rank import Survey, resize, survey, widen

# float32 resolves gaps down to about this share of the objective at zero.
_SINGLE_PRECISION_GAP = 3e-6
# Rounds without a better gap after which rounding error is taken to be the limit.
_PATIENCE = 15
# Smaller problems are over before anyone could read about their progress.
_WORTH_REPORTING = 1_000_000
P = {"steps": 10, "cut": 0.003, "core": 1, "debug": 0, "grow": 1.15, "gsteps": 2}


def solve_factored(
    data: Observations,
    objective: Objective,
    fit: Factors,
    target: float,
    max_iter: int,
    certified: bool,
) -> Solution[Factors]:
    """Improve `fit` until its gap is at most `target`, or `max_iter` passes have been made."""
    run = _Run(data, objective, fit, target)
    while True:
        seen = run.survey()
        last = run.n_iter >= max_iter or run.idle > _PATIENCE
        # With no sign of further directions, the certificate's own search for them is enough.
        tried = certified and (last or (seen.gap <= run.hope and not run.crowded))
        if tried and ((gap := run.certify()) <= target or last):
            return Solution(run.certified_fit, gap, target, run.n_iter)
        seen = run.widen(seen)
        if not certified and (last or seen.gap <= target):
            return Solution(run.fit, seen.gap, target, run.n_iter)
        if certified and not tried and seen.gap <= run.hope and (gap := run.certify()) <= target:
            return Solution(run.certified_fit, gap, target, run.n_iter)
        run.improve(seen, max_iter)


class _Run:
    """What one round hands to the next."""

    def __init__(
        self, data: Observations, objective: Objective, fit: Factors, target: float
    ) -> None:
        self._data, self._objective, self._target = data, objective, target
        self._rng, self._dtype = np.random.default_rng(0), objective.precision
        if fit.rank:  # A start from elsewhere may be orthonormal only roughly.
            self.fit = with_low_rank(fit, fit.left * fit.singular_values, fit.right)
        else:  # Unfitted effects would pass for rank.
            self.fit = settle_effects(data, objective, fit, 1e-3 * objective.scales.at_zero)
        self.certified_fit, self._probes = self.fit, fit.right[:, :0]
        self._length, self._steps = data.shape[0] * data.shape[1] / data.size, P["steps"]
        self.hope = target  # The estimated gap at which a certificate is worth trying.
        self.crowded = not fit.rank  # Whether directions outside the fit are likely to matter.
        self.n_iter, self.idle, self._best = 0, 0, np.inf

    def survey(self) -> Survey:
        self.n_iter += 1
        return survey(self._data, self._objective, self.fit, self._dtype)

    def widen(self, seen: Survey) -> Survey:
        problem = self._data, self._objective, self.fit
        seen, self._probes = widen(*problem, seen, self._probes, self._rng)
        self._best, self.idle = (
            (seen.gap, 0) if seen.gap < self._best else (self._best, self.idle + 1)
        )
        if P["debug"]:
            print(
                self.n_iter,
                self.fit.rank,
                seen.right.shape[1] - self.fit.rank,
                "%.2e" % (seen.gap / self._objective.scales.at_zero),
                "%.3g" % self._length,
                self._dtype.__name__,
                seen.pull.loss + self._objective.alpha * self.fit.singular_values.sum(),
            )
        if self._data.size >= _WORTH_REPORTING:
            report(f"Rank {self.fit.rank}: gap about {seen.gap:.3g}, aiming for {self._target:.3g}")
        return seen

    def certify(self) -> float:
        proof = certify(self._data, self._objective, self.fit, self._target, self._rng)
        if P["debug"]:
            print(self.n_iter, " cert %.2e" % (proof.gap / self._objective.scales.at_zero))
        self.certified_fit, self.hope = proof.fit, self.hope / 2
        self._probes = np.hstack([proof.directions, self._probes])
        return proof.gap

    def improve(self, seen: Survey, max_iter: int) -> None:
        problem, floor = (self._data, self._objective), self._objective.scales.at_zero
        floor *= _SINGLE_PRECISION_GAP
        joining = seen.right.shape[1] - self.fit.rank
        self.crowded = joining > 0 and self._probes.shape[1] < 4
        if (self.hope < floor and seen.gap < 30 * floor) or self.idle > 2:
            self._dtype = np.float64
        fit, self._length, passes = resize(*problem, self.fit, seen, self._dtype, self._length)
        # While the rank is still climbing, there is no use in converging at this one.
        steps = P["gsteps"] if self.crowded else self._steps
        steps = max(1, min(steps, max_iter - self.n_iter - passes - 3))
        # The gap shrinks in proportion to the gradient.
        cut = float(np.clip(0.5 * self.hope / max(seen.gap, self.hope), P["cut"], 0.3))
        self.fit, more = descend(*problem, fit, self._dtype, steps, cut)
        self.n_iter += passes + more
        if not self.crowded:
            self._steps = min(int(self._steps * P["grow"]), 200)
