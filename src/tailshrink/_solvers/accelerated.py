"""Accelerated proximal steps, with one evaluation of the loss for each.

The gradient at the extrapolated point is extrapolated too, which is exact for least squares and
close for the Huber loss. Every evaluation is thus at an iterate, and yields a duality gap. The
step length follows the curvature met on the way, which near a sparse or low-rank solution is
well below the worst case.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from .._types import Array
from .gram import Gram
from .losses import Evaluation, Loss, MomentLoss

# Once a step has overshot, the problem is ill-conditioned, and momentum is worth more than length.
_CAUTIOUS_DECAY = 0.97


class Point(Protocol):
    @property
    def coef(self) -> Array: ...

    @property
    def span(self) -> Array | None: ...


P = TypeVar("P", bound=Point)


@dataclass
class Progress(Generic[P]):
    """Where a solver stands; steps update it in place."""

    point: P
    evaluation: Evaluation
    curvature: float  # The latest estimate, in the norm of the steps.
    gap: float = np.inf


class Steps(Protocol[P]):
    """A penalty at one alpha, and the norm in which proximal steps are taken."""

    decay: float  # The curvature estimate falls by at most this factor a step.

    def take(self, anchor: Array, score: Array, now: Progress[P]) -> P:
        """Minimise ``curvature * norm(x - anchor)**2 / 2 - score @ x + penalty(x)``."""

    def squared_norm(self, move: Array) -> float: ...

    def is_done(self, now: Progress[P]) -> bool:
        """Update `now.gap` and say whether it is small enough."""


def accelerate(loss: Loss, steps: Steps[P], now: Progress[P], max_iter: int) -> int:
    """Step until done, or `max_iter` times; return the number of steps."""
    coef_move = score_move = np.zeros(loss.shape)
    decay = steps.decay
    run = 0  # Steps since momentum was last dropped.
    for iteration in range(max_iter):
        if steps.is_done(now):
            return iteration
        momentum = max(run - 1, 0) / (run + 2)
        anchor = now.point.coef + momentum * coef_move
        score = now.evaluation.score + momentum * score_move
        point = steps.take(anchor, score, now)
        evaluation = loss.evaluate(point.coef, point.span)
        move = point.coef - anchor
        length = steps.squared_norm(move)
        if length <= 1e-30 * steps.squared_norm(anchor) and not momentum:
            return iteration + 1  # Only rounding error is left.
        met = float(np.vdot(score - evaluation.score, move)) / length if length > 0 else 0.0
        if met > 1.6 * now.curvature:
            # With momentum the estimate rests on a guessed gradient, and may be far too high.
            now.curvature, run = min(met, 2 * now.curvature) if momentum else met, 0
            decay = _CAUTIOUS_DECAY
            continue
        coef_move, score_move = point.coef - now.point.coef, evaluation.score - now.evaluation.score
        run = run + 1 if np.vdot(move, coef_move) > 0 else 1
        now.point, now.evaluation = point, evaluation
        now.curvature = max(met, decay * now.curvature, 1e-100)
    steps.is_done(now)
    return max_iter


class ReshrinkSteps(Generic[P]):
    """Shrink the residuals around the current fit, and solve least squares on the result.

    These are proximal steps in the norm of the Gram matrix. The Huber loss has nearly that
    curvature, times its share of inliers, so a handful of passes over the rows suffice.

    `minimise(model, scale, start)` must lower the `model` loss plus `scale` times the penalty.
    """

    decay = 0.5

    def __init__(
        self,
        gram: Gram,
        minimise: Callable[[MomentLoss, float, P], P],
        is_done: Callable[[Progress[P]], bool],
    ) -> None:
        self._gram, self._minimise, self._is_done = gram, minimise, is_done

    def take(self, anchor: Array, score: Array, now: Progress[P]) -> P:
        scale = 1 / now.curvature
        cross = self._gram.times(anchor) + scale * score
        squares = float(np.vdot(anchor, cross + scale * score)) + scale**2 * now.evaluation.squares
        model = MomentLoss(self._gram, cross, max(squares, 0.0), self._gram.mean, np.zeros(1))
        return self._minimise(model, scale, now.point)

    def squared_norm(self, move: Array) -> float:
        return float(np.vdot(move, self._gram.times(move)))

    def is_done(self, now: Progress[P]) -> bool:
        return self._is_done(now)


def inlier_share(loss: Loss, at: Evaluation) -> float:
    """Guess, from an evaluation at zero, the curvature that `ReshrinkSteps` will meet."""
    return min(1.0, at.squares / (2 * loss.at_zero)) if loss.at_zero > 0 else 1.0
