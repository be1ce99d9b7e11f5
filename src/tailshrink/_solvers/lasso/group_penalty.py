"""The group lasso's penalty, with its proximal step and its duality gap."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._types import Array
from ..certificate import LEAST_CURVATURE, duality_gap
from ..losses import Evaluation
from .penalty import ElasticNet


@dataclass(frozen=True)
class GroupPenalty:
    """The elastic net `net`, with ``sqrt(size) * norm(w)`` of each group for its l1 norm."""

    net: ElasticNet  # Its weights are equal within a group, and its l1 ratio is positive.
    labels: Array  # Of the features, from 0.

    def value(self, coef: Array, alpha: float) -> float:
        ridge = 0.5 * float(self._ridge @ coef**2)
        return alpha * (float(self._levels @ self._norms(coef)) + ridge)

    def dual_norm(self, score: Array) -> float:
        """Return the alpha below which a penalised group would leave zero."""
        penalised = self._levels > 0
        sizes = self._norms(self._allowed(score))
        return float((sizes[penalised] / self._levels[penalised]).max(initial=0))

    def proximal(self, coef: Array, threshold: float) -> Array:
        """Shorten every group, dropping those that reach zero."""
        norms = self._norms(coef := self._allowed(coef))
        kept = np.maximum(norms - threshold * self._levels, 0) / np.where(norms > 0, norms, 1)
        return coef * kept[self.labels] / (1 + threshold * self._ridge)

    def gap(self, coef: Array, at: Evaluation, alpha: float, curvature: float) -> float:
        """Return the duality gap. `curvature` matters only for groups without a penalty."""
        # The ridge part counts as more rows of least squares.
        by_ridge = alpha * self._ridge * coef
        force, is_free = at.score - by_ridge, self.net.weights == 0
        unbalanced = np.where(coef == 0, self._allowed(force), force)[is_free]
        gap = duality_gap(
            at.squares + float(by_ridge @ coef),
            at.excess,
            float(force[~is_free] @ coef[~is_free]),
            alpha * float(self._levels @ self._norms(coef)),
            alpha / max(self.dual_norm(force), alpha),
        )
        return gap + float(unbalanced @ unbalanced) / (2 * LEAST_CURVATURE * curvature)

    @cached_property
    def _levels(self) -> Array:
        sizes = np.bincount(self.labels)
        return self.net.l1_ratio * np.bincount(self.labels, self.net.weights) / np.sqrt(sizes)

    @cached_property
    def _ridge(self) -> Array:
        return (1 - self.net.l1_ratio) * self.net.weights

    def _norms(self, values: Array) -> Array:
        return np.sqrt(np.bincount(self.labels, values**2))

    def _allowed(self, values: Array) -> Array:
        return np.maximum(values, 0) if self.net.positive else values
