"""Multi-task regression on few features: the nuclear norm's steps, with refits of its own."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from ..._types import Array
from ..accelerated import Progress, accelerate
from ..lasso.solver import most_refitted
from ..result import Fit, Goal, Solution
from .penalty import LowRank, NuclearNorm
from .solver import NuclearSolver

_HUBER_STEPS = 4
_FALSE_ROWS = 0.25  # Expected to survive pruning, among features that have no effect.


class RowNormSolver(NuclearSolver):
    """Minimises a loss plus `RowNorms`."""

    _refitted: tuple[bytes, dict[str, Fit]] = b"", {}  # The latest, with their support.

    def solve(self, alpha: float, goal: Goal) -> Solution[Fit]:
        solution = super().solve(alpha, goal)
        return replace(solution, coef=_ranked(solution.coef.coef, solution.coef.intercept))

    def refits(self) -> dict[str, Fit]:
        """Return the current fit with half or all of its bias undone, and without weak features."""
        fit = Fit(self.point.coef, self.evaluation.intercept)
        support = np.flatnonzero(fit.coef.any(axis=1))
        if not 0 < support.size <= most_refitted(self._n_rows):
            return dict.fromkeys(["half", "pruned", "full"], _ranked(fit.coef, fit.intercept))
        if support.tobytes() != self._refitted[0]:
            self._refitted = support.tobytes(), self._without_penalty(support)
        half = fit.halfway_to(self._refitted[1]["full"])
        return {"half": _ranked(half.coef, half.intercept), **self._refitted[1]}

    def _without_penalty(self, support: Array) -> dict[str, Fit]:
        now, fits = Progress(self.point, self.evaluation, self._inliers), {}
        gram = self.loss.gram().block(support)
        gram.flat[:: support.size + 1] += 1e-9 * gram.diagonal() + 1e-100
        for name in "full", "pruned":
            steps = _SupportSteps(self.penalty, support, gram, np.linalg.inv(gram))
            now.curvature = 1.0 if np.isinf(self.loss.tau) else now.curvature
            accelerate(self.loss, steps, now, 1 if np.isinf(self.loss.tau) else _HUBER_STEPS)
            fits[name] = fits["pruned"] = _ranked(now.point.coef, now.evaluation.intercept)
            if name == "pruned" or (kept := self._strong(steps, now)).all():
                break
            # Least squares says how the features that stay make up for the others.
            coef, block = np.zeros(self.loss.shape), gram[np.ix_(kept, kept)]
            coef[support[kept]] = np.linalg.solve(block, gram[kept] @ now.point.coef[support])
            now.point, now.evaluation = self.penalty.proximal(coef, 0.0), self.loss.evaluate(coef)
            support, gram = support[kept], block
        return {name: fits[name] for name in ("pruned", "full")}

    def _strong(self, steps: "_SupportSteps", now: Progress[LowRank]) -> Array:
        """Mark the features that survive backward elimination by Wald's test."""
        (p, n_targets), inverse = self.loss.shape, steps.inverse.copy()
        coef, kept = now.point.coef[steps.support], np.ones(len(inverse), bool)
        price = chdtri(n_targets, _FALSE_ROWS / p) / n_targets
        squares = now.evaluation.squares / min(now.curvature, 1.0) ** 2
        while kept.any():
            losses = np.square(coef).sum(axis=1) / np.where(kept, inverse.diagonal(), 1)
            weakest = np.argmin(np.where(kept, losses, np.inf))
            if losses[weakest] >= price * squares / (self._n_rows - kept.sum() - 1):
                break
            shares = inverse[weakest] / inverse[weakest, weakest]
            coef -= np.outer(shares, coef[weakest])
            inverse -= np.outer(shares, inverse[weakest])
            squares, kept[weakest] = squares + losses[weakest], False
        return kept


@dataclass
class _SupportSteps:
    """Least-squares steps on some features, with no penalty."""

    penalty: NuclearNorm
    support: Array
    gram: Array
    inverse: Array
    decay = 0.25

    def take(self, anchor: Array, score: Array, now: Progress[LowRank]) -> LowRank:
        coef, rows = np.zeros(anchor.shape), self.support
        coef[rows] = anchor[rows] + self.inverse @ score[rows] / now.curvature
        return self.penalty.proximal(coef, 0.0)

    def squared_norm(self, move: Array) -> float:
        return float(np.vdot(move[self.support], self.gram @ move[self.support]))

    def is_done(self, now: Progress[LowRank]) -> bool:
        return False


def _ranked(coef: Array, intercept: Array) -> Fit:
    used = coef[coef.any(axis=1)]
    return Fit(coef, intercept, int(np.linalg.matrix_rank(used)) if used.size else 0)
