"""Proving how close a fit is to the minimum."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from .algebra import as_point
from .descent import descend
from .factors import Factors
from .objective import Objective
from .observations import Observations, Score
from .spectrum import norm_bound

_MAX_ROUNDS = 25


class Certificate(NamedTuple):
    fit: Factors  # The fit that was given, with its effects settled.
    gap: float
    directions: Array  # Where the residuals are largest, outside the fit's own right vectors.


def certify(
    data: Observations,
    objective: Objective,
    fit: Factors,
    target: float,
    rng: np.random.Generator,
    thorough: bool = True,
) -> Certificate:
    """Return a true duality gap, in float64: if above `target`, a loose one unless `thorough`."""
    fit = settle_effects(data, objective, fit, target / 10)
    score = score_at(data, objective, fit, keep=True)
    alignment = float(np.einsum("ij,ij->", score.right[:, : fit.rank], fit.right))
    nuclear_norm = float(fit.singular_values.sum())

    def gap_at(norm: float) -> float:
        gap = objective.low_rank_gap(score.squares, score.excess, alignment, nuclear_norm, norm)
        return gap + _effects_gap(objective, fit, score, objective.share(norm))

    assert score.residuals is not None
    enough = _largest_passing(gap_at, objective.alpha, target)
    norm, directions = norm_bound(score.residuals, fit.right, enough, thorough, rng)
    return Certificate(fit, gap_at(norm), directions)


def _largest_passing(gap_at: Callable[[float], float], alpha: float, target: float) -> float:
    """Return the largest spectral norm whose gap meets `target`, or 0 if there is none."""
    if gap_at(alpha) > target:
        return 0.0
    low, high = -17.0, 15.0  # Bisect on the exponent of its excess over alpha.
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (middle, high) if gap_at(alpha * (1 + 10**middle)) <= target else (low, middle)
    return alpha * (1 + 10**low)


def score_at(
    data: Observations,
    objective: Objective,
    fit: Factors,
    dtype: Any = np.float64,
    keep: bool = False,
) -> Score:
    """Pass over the residuals of `fit`; `Score.left` begins with ``R @ fit.right``."""
    effects = objective.effects is not None
    point = as_point(fit, fit.left * fit.singular_values, fit.right, effects, dtype)
    return data.score(point, objective.tau, objective.scales.far, keep)


def settle_effects(
    data: Observations, objective: Objective, fit: Factors, target: float
) -> Factors:
    """Refit the level and effects alone, until they add at most `target` to the gap.

    Their part of the gap is divided by the ridges, so small ridges need them far more exact than
    the rest of the fit. That is cheap, since the rank plays no part.
    """
    if objective.effects is None:
        return fit
    if fit.rank:
        low_rank = as_point(fit, fit.left * fit.singular_values, fit.right, False, np.float64)
        data = data.minus(low_rank._replace(level=0.0))
    plain = replace(
        Factors.constant(data.shape, fit.level),
        row_effects=fit.row_effects,
        col_effects=fit.col_effects,
    )
    best = np.inf
    for round_ in range(_MAX_ROUNDS):
        plain, score = _centred(data, objective, plain)
        gap = _effects_gap(objective, plain, score, 1.0)
        if gap <= target or (round_ > 8 and gap >= best):
            break
        best = min(best, gap)
        cut = float(np.clip(0.3 * np.sqrt(target / gap), 1e-8, 0.3))
        plain, _ = descend(data, objective, plain, np.float64, 40, cut)
    return replace(
        fit, level=plain.level, row_effects=plain.row_effects, col_effects=plain.col_effects
    )


def _centred(data: Observations, objective: Objective, fit: Factors) -> tuple[Factors, Score]:
    """Shift the level by Newton steps until the clipped residuals sum to 0."""
    score = score_at(data, objective, fit)
    for _ in range(8):
        if not score.inliers or abs(score.total) <= 1e-14 * np.sqrt(score.squares * data.size):
            break
        shifted = replace(fit, level=fit.level + score.total / score.inliers)
        if abs((after := score_at(data, objective, shifted)).total) >= abs(score.total):
            break
        fit, score = shifted, after
    return fit, score


def _effects_gap(objective: Objective, fit: Factors, score: Score, share: float) -> float:
    if objective.effects is None:
        return 0.0
    return objective.effects_gap(fit, score.left[:, fit.rank], score.right[:, fit.rank + 1], share)
