"""The weighted elastic-net penalty, with its proximal step and its duality gap."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._types import Array
from ..certificate import LEAST_CURVATURE, duality_gap

_duality_gap = kernel(duality_gap)


class PenaltyLevels(NamedTuple):
    """The penalty ``sum(weights * (l1 * abs(w) + l2 * w**2 / 2))``, in the form kernels take."""

    weights: Array
    l1: float
    l2: float
    positive: bool

    def on(self, features: Array) -> "PenaltyLevels":
        return self._replace(weights=self.weights[features])

    def value(self, coef: Array) -> float:
        sizes = np.abs(coef)
        return float(self.weights @ (sizes * (self.l1 + 0.5 * self.l2 * sizes)))


@dataclass(frozen=True)
class ElasticNet:
    weights: Array
    l1_ratio: float = 1.0
    positive: bool = False

    def at(self, alpha: float) -> PenaltyLevels:
        ratio = float(self.l1_ratio)
        return PenaltyLevels(self.weights, alpha * ratio, alpha * (1 - ratio), bool(self.positive))

    def pressure(self, score: Array) -> Array:
        """Return the l1 level below which each feature would leave zero."""
        return (score if self.positive else np.abs(score)) * self._per_weight

    @cached_property
    def _per_weight(self) -> Array:
        return np.divide(1, self.weights, out=np.zeros(self.weights.size), where=self.weights > 0)


@kernel
def proximal(value: float, curvature: float, l1: float, l2: float, positive: bool) -> float:
    """Minimise ``(curvature + l2) * w**2 / 2 - value * w + l1 * abs(w)``."""
    if value > l1:
        return (value - l1) / (curvature + l2)
    if value < -l1 and not positive:
        return (value + l1) / (curvature + l2)
    return 0.0


@kernel
def lasso_gap(
    score: Array,
    coef: Array,
    curvature: Array,
    levels: PenaltyLevels,
    squares: float,
    excess: float,
) -> float:
    """Return the duality gap. `curvature` matters only for features without a penalty."""
    share, penalty, alignment, unpenalised, by_ridge = 1.0, 0.0, 0.0, 0.0, 0.0
    weights, l1_level, l2_level, positive = levels
    for j in range(coef.size):
        l1, l2 = l1_level * weights[j], l2_level * weights[j]
        # The ridge part counts as more rows of least squares.
        force = score[j] - l2 * coef[j]
        size = force if positive else abs(force)
        if coef[j] == 0 and size <= l1:
            continue
        squares += l2 * coef[j] ** 2
        unbalanced = size - l1 if coef[j] == 0 else force - l1 * np.sign(coef[j])
        bound = unbalanced**2 / (2 * max(max(l2, 1e-300), LEAST_CURVATURE * curvature[j]))
        by_ridge += bound
        if l1 > 0:
            share = min(share, l1 / max(size, l1))
            penalty += l1 * abs(coef[j])
            alignment += coef[j] * force
        else:
            unpenalised += bound
    gap = _duality_gap(squares, excess, alignment, penalty, share) + unpenalised
    # Strong convexity gives a second bound, which is the tighter one near the optimum.
    return min(gap, by_ridge) if l2_level > 0 else gap
