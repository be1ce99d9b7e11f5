"""Choosing how to step: on the rows or on their moments, with momentum or by splitting."""

from dataclasses import replace

import numpy as np

from ..accelerated import Progress, ReshrinkSteps, accelerate, inlier_share
from ..losses import Loss, MomentLoss
from ..result import Fit, Goal, Solution
from .penalty import LowRank, NuclearNorm
from .splitting import peaceman_rachford
from .steps import PlainSteps, SingularValueSteps

_PATIENCE = 20  # Accelerated steps after which the problem counts as ill-conditioned.
_LARGEST_REFIT = 40
_ON_THE_WAY = Goal(tol=0.1, max_iter=20, of_penalty=0.3)


class NuclearSolver:
    """Minimises a loss plus the nuclear norm. Each `solve` starts from the one before."""

    def __init__(self, loss: Loss, penalty: NuclearNorm, prsm: bool = False) -> None:
        n_features = loss.shape[0]
        # With several targets, or many rows, one Gram matrix is cheaper than the passes it saves.
        self._on_moments = prsm or len(loss.shape) == 2 or loss.n_rows >= 4 * n_features
        self._splits = prsm
        self._side = min(loss.n_rows, n_features)
        self.loss = loss.moments() if self._on_moments and np.isinf(loss.tau) else loss
        self.penalty, self.point = penalty, penalty.zero(loss.shape)
        self.evaluation = at = self.loss.evaluate(
            self.point.coef, np.empty((loss.shape[-1], 0)) if len(loss.shape) == 2 else None
        )
        self._alpha = self._largest_alpha = penalty.dual_norm(at.pull)
        # A Rayleigh quotient of the design, at no cost. Curvatures carry over between solves.
        self._usual = float(np.vdot(at.pull, at.pull)) / at.energy if self._largest_alpha else 1.0
        self._inliers = inlier_share(loss, at)
        self._step = self._beta = self._usual
        self._steps_taken = 0

    def largest_alpha(self) -> float:
        """Return the smallest alpha at which the fit is zero."""
        return self._largest_alpha

    def solve(self, alpha: float, goal: Goal) -> Solution[Fit]:
        self._steps_taken = 0
        # From far away, a small alpha would make every early iterate full-rank, and slow.
        while 0 < alpha < CONT * self._alpha / 3 and self._steps_taken < goal.max_iter // 2:
            budget = min(_ON_THE_WAY.max_iter, goal.max_iter // 2)
            self._solve(CONT * self._alpha, replace(_ON_THE_WAY, max_iter=budget))
        gap = self._solve(alpha, replace(goal, max_iter=goal.max_iter - self._steps_taken))
        fit = Fit(self.point.coef, self.evaluation.intercept)
        return Solution(fit, gap, goal.tol * self.loss.at_zero, max(self._steps_taken, 1))

    def refit(self) -> Fit:
        """Return the current fit with its singular values refitted without the penalty."""
        point, loss = self.point, self.loss
        now = Progress(point, self.evaluation, 1.0)
        if 0 < point.values.size <= min(_LARGEST_REFIT, loss.n_rows / 3):
            if point.coef.ndim == 2:  # Distinct right vectors never interact.
                metric = np.diag(np.einsum("ik,ik->k", point.left, loss.gram().times(point.left)))
            else:
                products = point.left[:, None, :] * point.right[None, :, :]
                metric = loss.gram().between(products.reshape(-1, point.values.size))
            metric.flat[:: len(metric) + 1] *= 1 + 1e-9
            accelerate(loss, SingularValueSteps(point, metric), now, 1 if np.isinf(loss.tau) else 3)
        return Fit(now.point.coef, now.evaluation.intercept)

    def is_saturated(self) -> bool:
        return False

    def _solve(self, alpha: float, goal: Goal) -> float:
        steps = PlainSteps(self.penalty, alpha, goal, self.loss.at_zero, self._usual)
        now = Progress(self.point, self.evaluation, self._step * self._inliers)
        last = self._steps_taken + goal.max_iter
        if not self._on_moments and alpha > 0:
            # Past this many steps, factoring the design would have been cheaper.
            patience = int(min(goal.max_iter, PAT * _PATIENCE + self._side / 2))
            self._steps_taken += accelerate(self.loss, steps, now, patience)
            self._step = now.curvature / self._inliers
            self._on_moments = self._splits = not steps.is_done(now) and patience < goal.max_iter
        if self._on_moments or alpha == 0:
            self._solve_on_moments(steps, now, last)
        self.point, self.evaluation, self._alpha = now.point, now.evaluation, alpha
        return now.gap if steps.is_done(now) else steps.gap(now)

    def _solve_on_moments(self, steps: PlainSteps, now: Progress[LowRank], last: int) -> None:
        if np.isinf(self.loss.tau):
            self.loss = self.loss.moments()
            self._least_squares(self.loss, steps, now, last - self._steps_taken)
            return

        def minimise(model: MomentLoss, scale: float, start: LowRank) -> LowRank:
            inner = Progress(start, model.evaluate(start.coef, start.span), 1.0)
            rough = replace(steps, alpha=scale * steps.alpha, at_zero=1.0)
            rough.goal = Goal(INNER * rough.gap(inner), steps.goal.max_iter)
            self._least_squares(model, rough, inner, min(200, last - self._steps_taken))
            return inner.point

        now.curvature = self._inliers
        reshrink = ReshrinkSteps(
            self.loss.gram(), minimise, lambda at: steps.is_done(at) or self._steps_taken >= last
        )
        accelerate(self.loss, reshrink, now, last - self._steps_taken)
        self._inliers = min(now.curvature, 1.0)

    def _least_squares(
        self, loss: MomentLoss, steps: PlainSteps, now: Progress[LowRank], max_iter: int
    ) -> None:
        taken = 0
        if steps.alpha == 0:
            now.point = self.penalty.proximal(loss.curvature.least_squares(loss.cross), 0.0)
            now.evaluation, taken = loss.evaluate(now.point.coef), 1
        elif not self._splits:
            now.curvature = self._step
            taken = accelerate(loss, steps, now, min(max_iter, _PATIENCE))
            self._step, self._splits = now.curvature, taken == _PATIENCE
        if self._splits and steps.alpha > 0:
            now.curvature = self._beta
            taken += peaceman_rachford(loss, steps, now, max_iter - taken)
            self._beta = now.curvature
        self._steps_taken += taken


CONT = 0.25
INNER = 0.03
PAT = 3
