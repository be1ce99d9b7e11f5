"""Minimising the Huber loss in a few passes, through models that the usual solvers solve."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ..._progress import report
from ..._solvers.accelerated import Progress, ReshrinkSteps, accelerate
from ..._solvers.gram import Gram
from ..._solvers.lasso import LassoSolver
from ..._solvers.lasso.penalty import lasso_gap
from ..._solvers.losses import Evaluation, MomentLoss
from ..._solvers.result import Fit, Goal, Solution
from ..._tuning.problem import PLAIN, Choice
from ..._types import Array
from ..models import RegressionModel
from .loss import PartitionedLoss, PassEvaluation

_MOST_PASSES = 200
_PASSES_WITHOUT_MOMENTUM, _RUN_WITH_MOMENTUM = 20, 8
_SLOW = 0.1  # A run that leaves more of the gap than this renews the model.
_MODEL_STEPS, _FINER = 2000, 1e-3
_PATIENCE = 5


@dataclass(frozen=True)
class _ModelMinimum:
    """The minimiser of one model, with the solver that holds it."""

    solver: Any
    fit: Fit
    span = None

    @property
    def coef(self) -> Array:
        return self.fit.coef


class Descent:
    """Steps at one alpha, until the duality gap is closed."""

    def __init__(
        self, loss: PartitionedLoss, model: RegressionModel, goal: Goal, verbose: int
    ) -> None:
        self.loss, self.model, self.verbose = loss, model, verbose
        self.target, self.most = goal.tol * loss.at_zero, min(goal.max_iter, _MOST_PASSES)
        self.alpha, self._reported = 0.0, 0

    def run(self, choice: Choice) -> tuple[Solution[Fit], PassEvaluation]:
        """Return the certified fit, or its refit, and the evaluation of what is returned."""
        self.alpha = choice.alpha
        now = self._descend(self._minimise(self.loss.moments(), 1.0, None))
        fit, evaluation = now.point.fit, cast(PassEvaluation, now.evaluation)
        if choice.refit != PLAIN:  # It needs only statistical accuracy, which the moments give.
            solver = self._minimise(self.loss.moments(), 1.0, None).solver
            solver.start_from(now.point.solver)
            fit = solver.refits()[choice.refit]
            evaluation = self.loss.evaluate(fit.coef)
        fit = replace(fit, intercept=evaluation.intercept)
        return Solution(fit, now.gap, self.target, self.loss.n_passes), evaluation

    def _descend(self, start: _ModelMinimum) -> Progress[_ModelMinimum]:
        loss, stalls = self.loss, 0
        now = Progress(start, loss.evaluate(start.coef), 1.0)
        while not self._is_done(now) and loss.n_passes < self.most and stalls < _PATIENCE:
            # The models are so close that momentum, which starts at the third step, overshoots.
            run = 2 if loss.n_passes < _PASSES_WITHOUT_MOMENTUM else _RUN_WITH_MOMENTUM
            steps = _TargetSteps(loss.gram(), self._minimise, self._is_done, loss.target_curvatures)
            before = replace(now)
            accelerate(loss, steps, now, min(run, self.most - loss.n_passes))
            if now.gap <= self.target or loss.n_passes >= self.most:
                break
            if now.evaluation is before.evaluation:
                now.evaluation = loss.evaluate(now.point.coef)  # The intercept may still move.
            stalls = stalls + 1 if now.point is before.point and before.gap < np.inf else 0
            if now.gap > _SLOW * before.gap:  # As when the sample missed a rare, strong column.
                loss.expand_around(Fit(now.point.coef, now.evaluation.intercept))
                now.curvature = 1.0
        return now

    def _minimise(self, quadratic: Any, scale: float, start: _ModelMinimum | None) -> _ModelMinimum:
        solver: Any = self.model.make_solver(quadratic)
        if start is not None and not isinstance(solver, LassoSolver):  # Its Newton steps are exact.
            solver.start_from(start.solver)
        # A model costs no pass, so it is solved far beyond the accuracy asked of the whole.
        tol = _FINER * self.target * scale / (quadratic.at_zero or 1.0)
        goal = Goal(float(np.clip(tol, 1e-15, 1e-7)), _MODEL_STEPS)
        return _ModelMinimum(solver, solver.solve(self.alpha * scale, goal).coef)

    def _is_done(self, now: Progress[_ModelMinimum]) -> bool:
        at, solver = cast(PassEvaluation, now.evaluation), now.point.solver
        diagonal = self.loss.gram().matrix.diagonal().copy()
        if isinstance(solver, LassoSolver):
            levels = solver.penalty.at(self.alpha)
            gap = lasso_gap(at.score, solver.coef, diagonal, levels, at.squares, at.excess)
        else:
            gap = solver.penalty.gap(solver.point, at, self.alpha, diagonal.mean() or 1.0, np.inf)
        now.gap = float(gap + at.slack)
        if self._reported < self.loss.n_passes:
            self._reported = self.loss.n_passes
            state = f"duality gap {now.gap:.3g}, aiming for {self.target:.3g}"
            report(f"step {self._reported}: {state}", self.verbose)
        return now.gap <= self.target


class _TargetSteps(ReshrinkSteps[_ModelMinimum]):
    """A noisy target has fewer inliers, and so less curvature. One step length would crawl."""

    def __init__(self, gram: Gram, minimise: Any, is_done: Any, curvatures: Array) -> None:
        super().__init__(gram, minimise, is_done)
        self._curvatures = curvatures

    def take(self, anchor: Array, score: Array, now: Progress[_ModelMinimum]) -> _ModelMinimum:
        if isinstance(now.point.solver, LassoSolver):
            return super().take(anchor, score, now)
        scale = 1 / now.curvature
        # Least squares cannot explain more variance than there is.
        explained = float(np.vdot(score, self._gram.least_squares(score) / self._curvatures))
        squares = scale**2 * max(now.evaluation.squares / self._curvatures.min(), 2 * explained)
        # With the excess in it, the model's gap is as demanding as the one that must close.
        excess = scale * now.evaluation.excess
        at_anchor = Evaluation(scale * score, squares, excess, now.evaluation.intercept)
        model = _ByTarget(self._gram, self._curvatures, anchor, at_anchor)
        return self._minimise(cast(MomentLoss, model), scale, now.point)

    def squared_norm(self, move: Array) -> float:
        return float(np.vdot(move, self._gram.times(move) * self._curvatures))


class _ByTarget:
    """Least squares with a weight for each target: a `Loss`, but one that has no `MomentLoss`."""

    tau, n_rows = float(np.finfo(float).max), np.inf

    def __init__(self, gram: Gram, weights: Array, anchor: Array, at_anchor: Evaluation) -> None:
        self._gram, self._weights, self._anchor, self._at = gram, weights, anchor, at_anchor
        self.shape = anchor.shape
        self.at_zero = self.evaluate(np.zeros(anchor.shape)).squares / 2

    def evaluate(self, coef: Array, span: Array | None = None) -> Evaluation:
        step = coef - self._anchor
        score = self._at.score - self._gram.times(step) * self._weights
        squares = self._at.squares - float(np.vdot(step, self._at.score + score))
        return replace(self._at, score=score, squares=max(squares, 0.0))

    def gram(self) -> Gram:
        return self._gram
