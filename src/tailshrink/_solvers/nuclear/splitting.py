"""The paper's contractive Peaceman-Rachford splitting, for least squares.

One copy of the coefficients is fitted to the data, another is thresholded, and a multiplier
pulls them together. Its solves are exact, so correlated features slow it little.
"""

from dataclasses import dataclass

import numpy as np

from ..._types import Array
from ..accelerated import Progress
from ..losses import MomentLoss
from .penalty import LowRank
from .steps import PlainSteps

_RELAXATION = 0.9


@dataclass
class PeacemanRachford:
    """Keeps beta and the multiplier, per unit of alpha, from one problem to the next."""

    beta: float
    multiplier: Array | None = None

    def run(
        self, loss: MomentLoss, steps: PlainSteps, now: Progress[LowRank], max_iter: int
    ) -> int:
        """Iterate until done, or `max_iter` times; return the number of iterations."""
        alpha, gram = steps.alpha, loss.curvature
        if self.multiplier is None:
            score = now.evaluation.score
            self.multiplier = -score / max(steps.penalty.dual_norm(score), alpha)
        values = gram.spectrum[0]
        for iteration in range(max_iter):
            if steps.is_done(now):
                return iteration
            beta, before, earlier = self.beta, now.point.coef, alpha * self.multiplier
            fitted = gram.solve_shifted(loss.cross + beta * before + earlier, beta)
            multiplier = earlier - _RELAXATION * beta * (fitted - before)
            now.point = point = steps.penalty.proximal(fitted - multiplier / beta, alpha / beta)
            multiplier -= _RELAXATION * beta * (fitted - point.coef)
            self.multiplier, score = multiplier / alpha, now.evaluation.score
            now.evaluation = loss.evaluate(point.coef, point.span)
            # The best beta is the geometric mean of the curvatures of loss and penalty. It must
            # settle for the iteration to converge, so it follows them ever more slowly.
            moved = np.linalg.norm(point.coef - before)
            if moved > 1e-13 * np.linalg.norm(before):
                turns = (
                    np.linalg.norm(multiplier - earlier),
                    np.linalg.norm(score - now.evaluation.score),
                )
                ratio = np.sqrt(turns[0] * turns[1]) / (moved * beta)
                change = min(max(ratio, 0.1), 10) ** (0.3 / (1 + iteration / 20))
                self.beta = float(np.clip(beta * change, 0.01 * values[0], values[-1]))
        steps.is_done(now)
        return max_iter
