"""Choosing how to step: on the rows or on their moments, with momentum or by splitting."""

from dataclasses import replace

import numpy as np

from ..accelerated import Progress, ReshrinkSteps, accelerate, inlier_share
from ..losses import Loss, MomentLoss, RowLoss
from ..result import Fit, Goal, Solution
from .penalty import LowRank, NuclearNorm
from .refit import without_penalty
from .reweighting import reweighted
from .splitting import PeacemanRachford
from .steps import PlainSteps

_PATIENCE = 60  # Accelerated steps after which the problem counts as ill-conditioned.
_STRIDE = 0.25  # Between the alphas that lead from the last one solved to a far smaller one.
_INNER_REDUCTION = 0.1  # Of the gap, in each least-squares problem that stands in for Huber's.
_STEPS_BEFORE_REWEIGHTING = 12
_ON_THE_WAY = Goal(tol=0.1, max_iter=20, of_penalty=0.3)


class NuclearSolver:
    """Minimises a loss plus the nuclear norm. Each `solve` starts from the one before."""

    def __init__(self, loss: Loss, penalty: NuclearNorm, prsm: bool = False) -> None:
        n_features = loss.shape[0]
        # With several targets, or many rows, one Gram matrix is cheaper than the passes it saves.
        self._on_moments = prsm or len(loss.shape) == 2 or loss.n_rows >= 4 * n_features
        self._splits = prsm
        self._n_rows, self._side = loss.n_rows, min(loss.n_rows, n_features)
        self.loss = loss.moments() if self._on_moments and np.isinf(loss.tau) else loss
        self.penalty, self.point = penalty, penalty.zero(loss.shape)
        self.evaluation = at = self.loss.evaluate(
            self.point.coef, np.empty((loss.shape[-1], 0)) if len(loss.shape) == 2 else None
        )
        self._alpha = self._largest_alpha = penalty.dual_norm(at.score)
        # A Rayleigh quotient of the design, at no cost. Curvatures carry over between solves.
        self._usual = (
            float(np.vdot(at.score, at.score)) / at.squares if self._largest_alpha else 1.0
        )
        self._inliers = inlier_share(loss, at)
        self._step, self._splitting = self._usual, PeacemanRachford(self._usual)
        self._steps_taken = 0

    def largest_alpha(self) -> float:
        """Return the smallest alpha at which the fit is zero."""
        return self._largest_alpha

    def start_from(self, other: "NuclearSolver") -> None:
        """Go on from where `other` stands, which solved a similar loss."""
        self.point, self._alpha = other.point, other._alpha
        self.evaluation = self.loss.evaluate(self.point.coef, self.point.span)

    def solve(self, alpha: float, goal: Goal) -> Solution[Fit]:
        self._steps_taken = 0
        # From far away, a small alpha would make every early iterate full-rank, and slow.
        while 0 < alpha < _STRIDE * self._alpha / 3 and self._steps_taken < goal.max_iter // 2:
            budget = min(_ON_THE_WAY.max_iter, goal.max_iter // 2)
            self._solve(_STRIDE * self._alpha, replace(_ON_THE_WAY, max_iter=budget))
        gap = self._solve(alpha, replace(goal, max_iter=goal.max_iter - self._steps_taken))
        fit = Fit(self.point.coef, self.evaluation.intercept, self.point.values.size)
        return Solution(fit, gap, goal.tol * self.loss.at_zero, max(self._steps_taken, 1))

    def refits(self) -> dict[str, Fit]:
        """Return the current fit with half, and with all, of its penalty's bias undone."""
        now = Progress(self.point, self.evaluation, self._step * self._inliers)
        free = without_penalty(self.loss, self.penalty, now, self._n_rows)
        full = Fit(free.point.coef, free.evaluation.intercept, free.point.values.size)
        half = full.halfway_to(Fit(self.point.coef, self.evaluation.intercept))
        if free is not now:
            half = replace(half, coef=self.penalty.of_rank(half.coef, self.point.values.size).coef)
        return {"half": half, "full": full}

    def is_saturated(self) -> bool:
        return False

    def _solve(self, alpha: float, goal: Goal) -> float:
        steps = PlainSteps(self.penalty, alpha, goal, self.loss.at_zero, self._usual)
        now = Progress(self.point, self.evaluation, self._step * self._inliers)
        last = self._steps_taken + goal.max_iter
        if not self._on_moments and alpha > 0:
            # Past this many steps, factoring the design would have been cheaper.
            patience = int(min(goal.max_iter, _PATIENCE + self._side / 2))
            self._steps_taken += accelerate(self.loss, steps, now, patience)
            self._step = now.curvature / self._inliers
            self._on_moments = self._splits = not steps.is_done(now) and patience < goal.max_iter
        if self._on_moments or alpha == 0:
            self._solve_on_moments(steps, now, last)
        self.point, self.evaluation, self._alpha = now.point, now.evaluation, alpha
        return now.gap if now.gap <= steps.wanted(now) else steps.gap(now)

    def _solve_on_moments(self, steps: PlainSteps, now: Progress[LowRank], last: int) -> None:
        if np.isinf(self.loss.tau):
            self.loss = self.loss.moments()
            self._least_squares(self.loss, steps, now, last - self._steps_taken)
            return

        def minimise(model: MomentLoss, scale: float, start: LowRank) -> LowRank:
            inner = Progress(start, model.evaluate(start.coef, start.span), 1.0)
            rough = replace(steps, alpha=scale * steps.alpha, at_zero=1.0)
            rough.goal = Goal(_INNER_REDUCTION * rough.gap(inner), steps.goal.max_iter)
            self._least_squares(model, rough, inner, min(200, last - self._steps_taken))
            return inner.point

        now.curvature = self._inliers
        reshrink = ReshrinkSteps(
            self.loss.gram(), minimise, lambda at: steps.is_done(at) or self._steps_taken >= last
        )
        loss, run, reached = self.loss, _STEPS_BEFORE_REWEIGHTING, np.inf
        rows = loss if isinstance(loss, RowLoss) and len(loss.shape) == 2 else None
        while accelerate(loss, reshrink, now, run if rows else last - self._steps_taken) == run:
            if rows is None or reshrink.is_done(now):
                break
            settings = steps.alpha, now.point, now.evaluation.intercept
            now.point, before, after = reweighted(rows, self.penalty, *settings)
            now.evaluation = loss.evaluate(now.point.coef)
            self._steps_taken += 1
            # It costs the steps their momentum, so it grows rarer while they gain more than it.
            helps = before - after > reached - before or np.isinf(reached)
            run, reached = max(run // 2, 2) if helps else 2 * run, after
        self._inliers = min(now.curvature, 1.0)

    def _least_squares(
        self, loss: MomentLoss, steps: PlainSteps, now: Progress[LowRank], max_iter: int
    ) -> None:
        taken = 0
        if steps.alpha == 0:
            now.point = self.penalty.proximal(loss.curvature.least_squares(loss.cross), 0.0)
            now.evaluation, taken = loss.evaluate(now.point.coef), 1
            now.gap = steps.gap(now)
        elif not self._splits:
            now.curvature = self._step
            # Past this many steps, factoring the Gram matrix would have been cheaper.
            patience = int(6 + self._side * loss.shape[0] / loss.cross.size / 8)
            taken = accelerate(loss, steps, now, min(max_iter, patience))
            self._step, self._splits = now.curvature, taken == patience
        if self._splits and steps.alpha > 0:
            taken += self._splitting.run(loss, steps, now, max_iter - taken)
        self._steps_taken += taken
