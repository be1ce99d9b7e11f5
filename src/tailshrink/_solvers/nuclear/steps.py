"""Proximal steps for the nuclear norm, and for refitting singular values without it."""

from dataclasses import dataclass

import numpy as np

from ..._types import Array
from ..accelerated import Progress
from ..result import Goal
from .penalty import LowRank, NuclearNorm


@dataclass
class PlainSteps:
    penalty: NuclearNorm
    alpha: float
    goal: Goal
    at_zero: float
    usual_curvature: float
    decay = 0.85

    def take(self, anchor: Array, pull: Array, now: Progress[LowRank]) -> LowRank:
        return self.penalty.proximal(anchor + pull / now.curvature, self.alpha / now.curvature)

    def squared_norm(self, move: Array) -> float:
        return float(np.vdot(move, move))

    def is_done(self, now: Progress[LowRank]) -> bool:
        wanted = self.goal.gap(self.at_zero, self.alpha * self.penalty.value(now.point))
        now.gap = self.gap(now, wanted)
        return now.gap <= wanted

    def gap(self, now: Progress[LowRank], exact_below: float = np.inf) -> float:
        settings = self.alpha, self.usual_curvature, exact_below
        return self.penalty.gap(now.point, now.evaluation, *settings)


@dataclass
class SingularValueSteps:
    """Steps that keep the singular vectors; `metric` is the Gram matrix of their products."""

    start: LowRank
    metric: Array
    decay = 0.25

    def take(self, anchor: Array, pull: Array, now: Progress[LowRank]) -> LowRank:
        left, right = self.start.left, self.start.right
        values = (
            self._along(anchor) + np.linalg.solve(self.metric, self._along(pull)) / now.curvature
        )
        return LowRank(((left * values) @ right.T).reshape(anchor.shape), left, values, right)

    def squared_norm(self, move: Array) -> float:
        along = self._along(move)
        return float(along @ self.metric @ along)

    def is_done(self, now: Progress[LowRank]) -> bool:
        return False

    def _along(self, coef: Array) -> Array:
        left, right = self.start.left, self.start.right
        return np.einsum("ik,ik->k", left, coef.reshape(len(left), len(right)) @ right)
