"""Minimising the Huber loss in a few passes, by least-squares models that the usual solvers solve."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ..._progress import report
from ..._regression.models import Model
from ..._solvers.accelerated import Progress, ReshrinkSteps, accelerate
from ..._solvers.lasso import LassoSolver
from ..._solvers.lasso.penalty import lasso_gap
from ..._solvers.losses import MomentLoss
from ..._solvers.nuclear import NuclearSolver
from ..._solvers.result import Fit, Goal, Solution
from ..._tuning.problem import PLAIN
from ..._types import Array
from .loss import PartitionedLoss, PassEvaluation

_MOST_PASSES = 200
# The models are so close that momentum only overshoots, unless this many passes did not suffice.
_PASSES_WITHOUT_MOMENTUM = 8
_MODEL_STEPS = 2000


@dataclass(frozen=True)
class _Solved:
    """The minimiser of one model, with the solver that holds it."""

    solver: Any
    fit: Fit
    span = None

    @property
    def coef(self) -> Array:
        return self.fit.coef


def descend(
    loss: PartitionedLoss, model: Model, alpha: float, refit: str, goal: Goal, verbose: int
) -> tuple[Solution[Fit], PassEvaluation]:
    """Return the certified fit, or its refit, and the evaluation of what is returned."""
    # A model costs no pass, so each is solved far beyond the accuracy asked of the whole.
    exact = Goal(max(min(1e-4 * goal.tol, 1e-9), 1e-15), _MODEL_STEPS)
    target, most = goal.tol * loss.at_zero, min(goal.max_iter, _MOST_PASSES)

    def minimise(quadratic: MomentLoss, scale: float, _: object = None) -> _Solved:
        solver = model.make_solver(quadratic)
        return _Solved(solver, solver.solve(alpha * scale, exact).coef)

    def is_done(now: Progress[_Solved]) -> bool:
        now.gap = _gap(now.point, cast(PassEvaluation, now.evaluation), alpha)
        report(f"pass {loss.n_passes}: duality gap {now.gap:.3g}, aiming for {target:.3g}", verbose)
        return now.gap <= target

    start = minimise(loss.moments(), 1.0)
    now = Progress(start, loss.evaluate(start.coef), 1.0)
    steps = ReshrinkSteps(loss.gram(), minimise, is_done)
    while True:
        left, before = max(most - loss.n_passes, 0), now.evaluation
        accelerate(
            loss, steps, now, min(left, 2 if loss.n_passes < _PASSES_WITHOUT_MOMENTUM else 30)
        )
        if now.gap > target and now.evaluation is before and loss.n_passes < most:
            now.evaluation = loss.evaluate(now.point.coef)  # Only the intercept is left to move.
            if np.array_equal(now.evaluation.intercept, before.intercept):
                most = 0
        elif now.gap <= target or loss.n_passes >= most:
            break
    fit, evaluation = now.point.fit, cast(PassEvaluation, now.evaluation)
    if refit != PLAIN:
        fit = _refits(start, now.point)[refit]
        evaluation = loss.evaluate(fit.coef)
    fit = replace(fit, intercept=evaluation.intercept)
    return Solution(fit, now.gap, target, loss.n_passes), evaluation


def _gap(point: _Solved, at: PassEvaluation, alpha: float) -> float:
    solver = point.solver
    curvatures = solver.loss.curvature.matrix.diagonal().copy()
    if isinstance(solver, LassoSolver):
        levels = solver.penalty.at(alpha)
        return lasso_gap(at.pull, point.coef, curvatures, levels, at.energy, at.excess) + at.slack
    return float(solver.penalty.gap(solver.point, at, alpha, curvatures.mean(), np.inf) + at.slack)


def _refits(near_pilot: _Solved, certified: _Solved) -> dict[str, Fit]:
    """Undo the bias of the certified fit under the first model, which holds where a refit lands."""
    solver: LassoSolver | NuclearSolver = near_pilot.solver
    if isinstance(solver, LassoSolver):
        present = solver.working.features
        missing = np.setdiff1d(np.flatnonzero(certified.coef), present)
        solver.working.revise(np.ones(present.size, bool), missing)
        solver.coef = certified.coef
    else:
        solver.point = certified.solver.point
    solver.evaluation = solver.loss.evaluate(certified.coef)
    return solver.refits()
