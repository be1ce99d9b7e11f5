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
from .rank import RankSurvey, resize, survey, widen

# float32 resolves gaps down to about this share of the objective at zero.
_SINGLE_PRECISION_GAP = 3e-6
# Rounds without a better gap after which rounding error is taken to be the limit.
_PATIENCE = 15
# Smaller problems are over before anyone could read about their progress.
_WORTH_REPORTING = 1_000_000
# The distance from the minimum is usually about 4 * gap**2 / objective; this leaves a margin.
_CAUTION = 20
_FIRST_STEPS, _MOST_STEPS = 10, 200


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
        if tried and ((proof := run.certify(last)).converged or last):
            return proof
        seen = run.widen(seen)
        if not certified and ((guess := run.guess(seen)).converged or last):
            return guess
        if certified and not tried and seen.gap <= run.hope and (proof := run.certify()).converged:
            return proof
        run.improve(seen, max_iter, certified)


class _Run:
    """What one round hands to the next."""

    def __init__(
        self, data: Observations, objective: Objective, fit: Factors, target: float
    ) -> None:
        self._data, self._objective, self._target = data, objective, target
        self._rng, self._dtype = np.random.default_rng(0), objective.precision
        if fit.rank:  # A start from elsewhere may be orthonormal only roughly.
            self._fit = with_low_rank(fit, fit.left * fit.singular_values, fit.right)
        else:  # Unfitted effects would pass for rank.
            self._fit = settle_effects(data, objective, fit, 1e-3 * objective.scales.at_zero)
        self._probes, self._best = fit.right[:, :0], np.inf
        self._length, self._steps = data.shape[0] * data.shape[1] / data.size, _FIRST_STEPS
        self.hope = target  # The estimated gap at which a certificate is worth trying.
        self.crowded = not fit.rank  # Whether directions outside the fit are likely to matter.
        self.n_iter = self.idle = 0

    def survey(self) -> RankSurvey:
        self.n_iter += 1
        return survey(self._data, self._objective, self._fit, self._dtype)

    def widen(self, seen: RankSurvey) -> RankSurvey:
        fit = self._fit
        seen, self._probes = widen(self._data, self._objective, fit, seen, self._probes, self._rng)
        self.crowded = seen.right.shape[1] > fit.rank and self._probes.shape[1] < 4
        self.idle = 0 if seen.gap < self._best or self.crowded else self.idle + 1
        self._best = min(self._best, seen.gap)
        if self._data.size >= _WORTH_REPORTING:
            report(f"Rank {fit.rank}: gap about {seen.gap:.3g}, aiming for {self._target:.3g}")
        return seen

    def certify(self, last: bool = False) -> Solution[Factors]:
        proof = certify(self._data, self._objective, self._fit, self._target, self._rng, last)
        self._probes, self.hope = np.hstack([proof.directions, self._probes]), self.hope / 2
        return Solution(proof.fit, proof.gap, self._target, self.n_iter)

    def guess(self, seen: RankSurvey) -> Solution[Factors]:
        """Estimate the distance from the minimum, which near it is second order in the gap."""
        share = _CAUTION * seen.gap / self._value(seen) if seen.gap else 0.0
        return Solution(self._fit, seen.gap * min(1.0, share), self._target, self.n_iter)

    def _value(self, seen: RankSurvey) -> float:
        """Return roughly the objective, without letting wild values inflate it."""
        penalty = self._objective.alpha * float(self._fit.singular_values.sum())
        value = seen.score.squares / 2 + seen.score.excess + penalty
        return max(seen.gap, min(value, self._objective.scales.at_zero))

    def improve(self, seen: RankSurvey, max_iter: int, certified: bool) -> None:
        data, objective = self._data, self._objective
        fit, self._length, passes = resize(data, objective, self._fit, seen, self._length)
        floor = _SINGLE_PRECISION_GAP * objective.scales.at_zero
        if (self.hope < floor and seen.gap < 30 * floor) or self.idle > 2:
            self._dtype = np.float64
        # While the rank is still climbing, there is no use in converging at this one.
        steps = min(2 if self.crowded else self._steps, max_iter - self.n_iter - passes - 3)
        self._steps = min(int(self._steps * (1 if self.crowded else 1.15)), _MOST_STEPS)
        aim = self.hope
        if not certified:
            aim = max(aim, np.sqrt(aim / _CAUTION) * np.sqrt(self._value(seen)))
        # The gap shrinks in proportion to the gradient.
        cut = float(np.clip(0.5 * aim / max(seen.gap, aim), 0.003, 0.15))
        self._fit, more = descend(data, objective, fit, self._dtype, max(steps, 1), cut)
        self.n_iter += passes + more
