"""Bounds on every cell of the fit."""

from dataclasses import replace

import numpy as np

from ..._types import Array
from .algebra import product, with_low_rank
from .cells import CellGroups
from .factors import Factors
from .objective import Objective

# Cells formed at a time while looking for one out of bounds.
_BLOCK = 1 << 21
# Below this ridge, it is cheaper to make the dual point fit the effects exactly.
_SMALL_RIDGE = 0.1


class Box:
    """A finite lower and upper limit for each column."""

    def __init__(self, low: float | Array, high: float | Array, n_cols: int) -> None:
        self.low = np.broadcast_to(np.asarray(low, np.float64), n_cols)
        self.high = np.broadcast_to(np.asarray(high, np.float64), n_cols)

    def contains(self, fit: Factors) -> bool:
        """Check every cell, forming only rows that a bound on their size does not clear."""
        offsets = fit.level + fit.col_effects
        low, high = self.low - offsets, self.high - offsets
        roots = np.sqrt(fit.singular_values)
        left, right = fit.left * roots, fit.right * roots
        reach = np.linalg.norm(left, axis=1) * np.linalg.norm(right, axis=1).max()
        clear = (fit.row_effects - reach >= low.max()) & (fit.row_effects + reach <= high.min())
        doubtful = np.flatnonzero(~clear)
        doubtful = doubtful[np.argsort(-reach[doubtful])]
        step = max(1, _BLOCK // len(right))
        for first in range(0, doubtful.size, step):
            rows = doubtful[first : first + step]
            block = product(left[rows], right.T) + fit.row_effects[rows, None]
            if np.any(block.min(axis=0) < low) or np.any(block.max(axis=0) > high):
                return False
        return True

    def pulled_in(self, fit: Factors, objective: Objective) -> Factors:
        """Shrink `fit` toward a simple matrix well inside the box, until it is inside too."""
        anchor, matrix = self._anchor(fit, objective), fit.dense()
        top, bottom = matrix.max(axis=0), matrix.min(axis=0)
        over, under = top > self.high, bottom < self.low
        if not (over.any() or under.any()):
            return fit
        kept = (1 - 1e-13) * min(
            np.min((self.high - anchor)[over] / (top - anchor)[over], initial=1.0),
            np.min((anchor - self.low)[under] / (anchor - bottom)[under], initial=1.0),
        )
        values, anchor = kept * fit.singular_values, (1 - kept) * anchor
        effects = kept * fit.level, kept * fit.row_effects, kept * fit.col_effects
        fit = Factors(fit.left, values, fit.right, *effects)
        if objective.effects is not None:
            fit, anchor = replace(fit, level=fit.level + anchor.mean()), anchor - anchor.mean()
        if objective.ridges.col_ridge < np.inf:
            return replace(fit, col_effects=fit.col_effects + anchor)
        if not anchor.any() or (objective.effects is not None and np.ptp(anchor) == 0):
            return fit
        left = np.column_stack([fit.left * values, np.ones(len(fit.left))])
        return with_low_rank(fit, left, np.column_stack([fit.right, anchor]))

    def _anchor(self, fit: Factors, objective: Objective) -> Array:
        """Return a row inside the box, and if possible one that costs no rank."""
        low, high = self.low, self.high
        if objective.effects is None and low.max() < 0 < high.min():
            return np.zeros(low.size)
        if objective.ridges.col_ridge == np.inf and low.max() < high.min():
            low, high = np.full(low.size, low.max()), np.full(low.size, high.min())
        margin = np.minimum((high - low) / 2, objective.scales.typical or np.inf)
        return np.clip(fit.level + fit.col_effects, low + margin, high - margin)

    def gap(self, cells: CellGroups, objective: Objective, fit: Factors, push: Array) -> float:
        """Return the duality gap of a `fit` inside the box, whose walls push back by `push`."""
        matrix = fit.dense()
        residuals = cells.residuals(matrix)
        psi = np.clip(residuals, -objective.tau, objective.tau)
        excess = psi @ (np.clip(residuals, -objective.scales.far, objective.scales.far) - psi)
        image = cells.summed(psi) - push
        if objective.effects is not None:
            # Any push is a valid multiplier, so it can take up what the effects have left over.
            surplus = _surplus(image, fit, objective)
            image, push = image - surplus, push + surplus
        norm = float(np.linalg.norm(image, 2))
        share, values = objective.share(norm), fit.singular_values
        alignment = float(np.einsum("ij,ij->j", fit.left, image @ fit.right) @ values)
        room = np.where(push > 0, self.high - matrix, self.low - matrix)
        return (
            objective.low_rank_gap(float(psi @ psi), float(excess), alignment, values.sum(), norm)
            + objective.effects_gap(fit, image.sum(axis=1), image.sum(axis=0), share)
            + share * float(np.vdot(push, room))
        )


def _surplus(image: Array, fit: Factors, objective: Objective) -> Array:
    """Return what to take from `image` so that its sums suit the level and any small ridge."""
    mean = image.mean()
    surplus = np.full(image.shape, mean)
    for axis, ridge, effect in zip(
        (1, 0), objective.ridges, (fit.row_effects, fit.col_effects), strict=True
    ):
        if ridge < _SMALL_RIDGE:
            wanted = ridge * (effect - effect.mean()) / image.shape[axis]
            surplus += np.expand_dims(image.mean(axis=axis) - mean - wanted, axis)
    return surplus
