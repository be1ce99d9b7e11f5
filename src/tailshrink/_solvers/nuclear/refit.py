"""Undoing the nuclear norm's bias at the rank that it found, to statistical accuracy."""

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Array
from ..accelerated import Progress, accelerate
from ..losses import Loss
from .penalty import LowRank, NuclearNorm

_MOST_SINGULAR_VALUES = 40


def without_penalty(
    loss: Loss, penalty: NuclearNorm, now: Progress[LowRank], n_rows: float
) -> Progress[LowRank]:
    """Return the refitted point, or `now` itself where the rank is too high for that to help."""
    point, rank = now.point, now.point.values.size
    free = replace(now)
    if point.coef.ndim == 2 and 0 < rank <= min(_MOST_SINGULAR_VALUES, n_rows / 3):
        # Free singular vectors would be least squares on features that may be collinear.
        free.curvature = 1.0
        mean_squares = np.einsum("ik,ik->k", point.left, loss.gram().times(point.left))
        accelerate(
            loss, _SingularValueSteps(point, mean_squares), free, 1 if np.isinf(loss.tau) else 3
        )
    elif point.coef.ndim == 1 and 0 < rank * (sum(penalty.shape) - rank) <= n_rows / 2:
        accelerate(loss, _FixedRankSteps(penalty, rank), free, 8)
    else:
        return now
    return free


@dataclass
class _FixedRankSteps:
    penalty: NuclearNorm
    rank: int
    decay = 0.85

    def take(self, anchor: Array, score: Array, now: Progress[LowRank]) -> LowRank:
        return self.penalty.of_rank(anchor + score / now.curvature, self.rank)

    def squared_norm(self, move: Array) -> float:
        return float(move @ move)

    def is_done(self, now: Progress[LowRank]) -> bool:
        return False


@dataclass
class _SingularValueSteps:
    """Newton steps on the singular values, which have orthogonal right vectors and so decouple."""

    start: LowRank
    mean_squares: Array
    decay = 0.25

    def take(self, anchor: Array, score: Array, now: Progress[LowRank]) -> LowRank:
        values = self._along(anchor) + self._along(score) / (now.curvature * self.mean_squares)
        return LowRank.of(self.start.left, values, self.start.right, anchor.shape)

    def squared_norm(self, move: Array) -> float:
        return float(self.mean_squares @ self._along(move) ** 2)

    def is_done(self, now: Progress[LowRank]) -> bool:
        return False

    def _along(self, coef: Array) -> Array:
        return np.einsum("ik,ik->k", self.start.left, coef @ self.start.right)
