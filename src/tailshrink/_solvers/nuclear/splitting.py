"""The paper's contractive Peaceman-Rachford splitting, for least squares.

One copy of the coefficients is fitted to the data, another is thresholded, and a multiplier
pulls them together. Its solves are exact, so correlated features slow it little.
"""

import numpy as np

from ..accelerated import Progress
from ..losses import MomentLoss
from .penalty import LowRank
from .steps import PlainSteps

_RELAXATION = 0.9


def peaceman_rachford(
    loss: MomentLoss, steps: PlainSteps, now: Progress[LowRank], max_iter: int
) -> int:
    """Iterate until done, or `max_iter` times. `now.curvature` holds the paper's beta."""
    multiplier = -now.evaluation.pull
    if now.point.values.size == 0 and steps.alpha > 0:
        multiplier = (
            multiplier * steps.alpha / max(steps.penalty.dual_norm(multiplier), steps.alpha)
        )
    for iteration in range(max_iter):
        if steps.is_done(now):
            return iteration
        beta, before = now.curvature, now.point.coef
        fitted = loss.curvature.solve_shifted(loss.cross + beta * before + multiplier, beta)
        multiplier = multiplier - _RELAXATION * beta * (fitted - before)
        now.point = point = steps.penalty.proximal(fitted - multiplier / beta, steps.alpha / beta)
        multiplier = multiplier - _RELAXATION * beta * (fitted - point.coef)
        now.evaluation = loss.evaluate(point.coef, point.span)
        # Convergence needs beta to settle, so it is rebalanced ever more rarely.
        if iteration % (2 + iteration // 16) == 1:
            apart, moved = np.linalg.norm(fitted - point.coef), np.linalg.norm(point.coef - before)
            if apart > 0 and moved > 0:
                now.curvature *= float(np.clip(np.sqrt(BAL * apart / moved), 0.5, 2.0))
    return max_iter


BAL = 1.0
