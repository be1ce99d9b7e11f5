"""ADMM on the whole matrix: the paper's semidefinite form, and a lighter one for active bounds.

Both keep two copies of the fit and a multiplier that brings them together. One copy is
``Theta + effects`` and bears the penalties; the other is free cells and bears the loss and the
bounds. They differ only in the step on Theta.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ..._types import Array
from ..result import Solution
from .algebra import svd, with_low_rank
from .box import Box
from .cells import CellGroups
from .certify import certify
from .entries import Entries
from .factors import Factors
from .objective import Objective

# Maps a matrix and a threshold to A and B, with the new Theta equal to ``A @ B.T``.
LowRankStep: TypeAlias = Callable[[Array, float], tuple[Array, Array]]

_MULTIPLIER_STEP = 1.618  # The paper's: just within the golden ratio, where convergence ends.
_FIRST_STIFFNESS = 0.1  # The paper's rho.
# Steps without a better gap after which rounding error is taken to be the limit.
_PATIENCE = 1000


def threshold_step(matrix: Array, threshold: float) -> tuple[Array, Array]:
    """Soft-threshold the singular values."""
    left, values, right = svd(matrix)
    rank = np.count_nonzero(values > threshold)
    return left[:, :rank] * (values[:rank] - threshold), right[:, :rank]


class SemidefiniteStep:
    """The paper's step: Theta is the corner of a positive semidefinite matrix of small trace."""

    def __init__(self, fit: Factors) -> None:
        self._root = np.vstack([fit.left, fit.right]) * np.sqrt(fit.singular_values)

    def __call__(self, matrix: Array, threshold: float) -> tuple[Array, Array]:
        n_rows = len(matrix)
        # Nothing but the trace acts on the diagonal blocks, so their multiplier stays 0 and their
        # free copy is the previous projection.
        lifted = self._root @ self._root.T
        lifted[n_rows:, :n_rows] = matrix.T
        values, vectors = np.linalg.eigh(lifted, UPLO="L")
        keep = values > threshold
        self._root = vectors[:, keep] * np.sqrt(values[keep] - threshold)
        return self._root[:n_rows], self._root[n_rows:]


def solve_admm(
    entries: Entries,
    objective: Objective,
    fit: Factors,
    box: Box | None,
    low_rank_step: LowRankStep,
    target: float,
    max_iter: int,
) -> Solution[Factors]:
    """Iterate from `fit` until the duality gap is at most `target`."""
    state = _Splitting(entries, objective, fit, box, low_rank_step)
    due, best, improved = 1, (fit, np.inf), 0
    for n_iter in range(1, max_iter + 1):
        state.advance(rebalance=n_iter % (10 + 10 * (n_iter // 200)) == 0)
        if n_iter in (due, max_iter):
            if (latest := state.certified(target))[1] < best[1]:
                best, improved = latest, n_iter
            if best[1] <= target or n_iter > improved + _PATIENCE:
                break
            due += 5 + n_iter // 10
    return Solution(*best, target, n_iter)


class _Splitting:
    def __init__(
        self,
        entries: Entries,
        objective: Objective,
        fit: Factors,
        box: Box | None,
        low_rank_step: LowRankStep,
    ) -> None:
        self._entries, self._objective, self._box = entries, objective, box
        self._cells, self._low_rank_step = CellGroups(entries), low_rank_step
        self._effects = Factors.constant(entries.shape)
        self._halves = fit.left * fit.singular_values, fit.right
        self._theta = self._halves[0] @ self._halves[1].T
        self._free = fit.dense() if box is None else np.clip(fit.dense(), box.low, box.high)
        self._multiplier = -self._image(self._free)
        self._stiffness, self._push = _FIRST_STIFFNESS, np.zeros(entries.shape)

    def advance(self, rebalance: bool) -> None:
        stiffness, objective, before = self._stiffness, self._objective, self._free
        wanted = before - self._multiplier / stiffness
        # Effects before and after Theta: that symmetry keeps three blocks convergent.
        offsets = self._refit_effects(wanted)
        self._halves = self._low_rank_step(wanted - offsets, objective.alpha / stiffness)
        self._theta = self._halves[0] @ self._halves[1].T
        structured = self._theta + self._refit_effects(wanted)
        centres = structured + self._multiplier / stiffness
        self._free = unbounded = self._cells.nearest(centres, stiffness, objective.tau)
        if self._box is not None:
            self._free = np.clip(unbounded, self._box.low, self._box.high)
            push = self._image(self._free) + stiffness * (centres - self._free)
            self._push = np.where(self._free == unbounded, 0.0, push)
        self._multiplier += _MULTIPLIER_STEP * stiffness * (structured - self._free)
        if rebalance:
            self._rebalance(structured - self._free, self._free - before)

    def _rebalance(self, disagreement: Array, movement: Array) -> None:
        """Stiffen the link when the copies disagree, and slacken it when they move together."""
        apart, moving = np.linalg.norm(disagreement), np.linalg.norm(movement)
        if apart > 2 * moving:
            self._stiffness *= 2
        elif moving > 2 * apart:
            self._stiffness /= 2
        self._stiffness = float(np.clip(self._stiffness, 1e-8, 1e6))

    def _refit_effects(self, wanted: Array) -> Array | float:
        """Fit the level and effects to what Theta leaves of `wanted`, and return their sum."""
        if (ridges := self._objective.effects) is None:
            return 0.0
        rest = wanted - self._theta
        level = float(rest.mean())
        rows, cols = (
            (rest.mean(axis) - level) / (1 + ridge / (self._stiffness * rest.shape[axis]))
            for axis, ridge in zip((1, 0), ridges, strict=True)
        )
        self._effects = replace(self._effects, level=level, row_effects=rows, col_effects=cols)
        return rows[:, None] + (cols + level)

    def _image(self, matrix: Array) -> Array:
        tau = self._objective.tau
        return self._cells.summed(np.clip(self._cells.residuals(matrix), -tau, tau))

    def certified(self, target: float) -> tuple[Factors, float]:
        """Return the structured copy, moved inside the box, and its duality gap."""
        objective, box = self._objective, self._box
        fit = with_low_rank(self._effects, *self._halves)
        if box is None or not self._push.any():
            proof = certify(self._entries.by_row, objective, fit, target, np.random.default_rng(0))
            if box is None or box.contains(proof.fit):
                return proof.fit, proof.gap
        fit = box.pulled_in(fit, objective)
        return fit, box.gap(self._cells, objective, fit, self._push)
