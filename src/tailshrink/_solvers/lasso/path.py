"""A whole path of alphas, with few passes over a wide design.

A stretch of the path is solved on the features that press hardest at its start. One matrix
product then checks every alpha of the stretch against all features, and the next stretch begins
where a check first fails. The gaps returned are always those of the whole problem.
"""

from dataclasses import replace

import numpy as np

from ..._types import Array
from ..designs import DenseDesign
from ..result import Fit, Goal, Solution
from .gram_set import WideGramSet
from .solver import LassoSolver

_LEAST_SCREENED = 600
_SCREENED_PER_ACTIVE = 6
# Features left out stay quiet until alpha has fallen to about this share of their pressure.
_REACH = 0.6


def follow_path(solver: LassoSolver, alphas: Array, goal: Goal) -> list[Solution[Fit]]:
    """Solve at each of the decreasing `alphas`."""
    solutions: list[Solution[Fit]] = []
    pressure = solver.penalty.pressure(solver.evaluation.score)
    while len(solutions) < alphas.size:
        remaining = alphas[len(solutions) :]
        size = _LEAST_SCREENED + _SCREENED_PER_ACTIVE * int(np.count_nonzero(solver.coef))
        if (
            isinstance(solver.working, WideGramSet)
            and 2 * size < pressure.size
            and remaining[-1] > 0
        ):
            certified, pressure = _stretch(solver, remaining, goal, pressure, size)
            solutions += certified
            if certified:
                continue
        solutions.append(solver.solve(float(remaining[0]), goal))
        if isinstance(solver.working, WideGramSet):
            pressure = solver.penalty.pressure(solver.evaluation.score)
    return solutions


def _stretch(
    solver: LassoSolver, alphas: Array, goal: Goal, pressure: Array, size: int
) -> tuple[list[Solution[Fit]], Array]:
    """Return the leading solutions that hold for all features, and the pressure after them."""
    assert isinstance(solver.working, WideGramSet)
    design, penalty = solver.working.loss.design, solver.penalty
    assert isinstance(design, DenseDesign)
    pressure[solver.working.features] = np.inf
    size = min(max(size, 2 * solver.working.features.size), pressure.size)
    order = np.argpartition(pressure, -size)
    screened, loudest_left_out = np.sort(order[-size:]), pressure[order[-size]]
    length = max(4, int((alphas * penalty.l1_ratio > _REACH * loudest_left_out).sum()))
    solver.screen = screened, design.restricted(screened)
    drafts = []
    for alpha in alphas[:length]:
        drafts.append((solver.solve(float(alpha), goal), solver.evaluation, solver.scores))
        if solver.screen is None:  # The working set outgrew its Gram matrix.
            return [], pressure
    solver.screen = None
    gradients = np.ascontiguousarray(design.adjoint(np.array([scores for *_, scores in drafts])).T)
    certified = []
    for alpha, (solution, at, _), score in zip(alphas, drafts, gradients, strict=False):
        gap = solver.gap(solution.coef.coef, replace(at, score=score), penalty.at(float(alpha)))
        if gap > solution.target and solution.converged:
            break
        certified.append(replace(solution, gap=gap))
    solver.evaluation = replace(solver.evaluation, score=gradients[-1])
    # After a failed check, screen by the worst of what is left, each against its own alpha.
    left = range(min(len(certified), len(drafts) - 1), len(drafts))
    scaled = [penalty.pressure(gradients[k]) * (alphas[left[0]] / alphas[k]) for k in left]
    return certified, np.max(scaled, axis=0)
