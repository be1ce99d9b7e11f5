"""The nuclear norm's proximal step in the Euclidean norm, and its stopping rule."""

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

    def take(self, anchor: Array, score: Array, now: Progress[LowRank]) -> LowRank:
        return self.penalty.proximal(anchor + score / now.curvature, self.alpha / now.curvature)

    def squared_norm(self, move: Array) -> float:
        return float(np.vdot(move, move))

    def is_done(self, now: Progress[LowRank]) -> bool:
        wanted = self.wanted(now)
        now.gap = self.gap(now, wanted)
        return now.gap <= wanted

    def wanted(self, now: Progress[LowRank]) -> float:
        return self.goal.gap(self.at_zero, self.alpha * self.penalty.value(now.point))

    def gap(self, now: Progress[LowRank], exact_below: float = np.inf) -> float:
        settings = self.alpha, self.usual_curvature, exact_below
        return self.penalty.gap(now.point, now.evaluation, *settings)
