"""The quick start for narrow tables that are mostly seen, whose rank is often nearly full.

Douglas-Rachford splitting alternates the exact proximal steps of the penalty and of the loss on
the whole table, for one small eigendecomposition a step. It needs no guess of the rank, and a
small tau hardly slows it. Its gap is an estimate: the factored solver certifies the result.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._jit import clip, kernel_if_large
from ..._types import Array
from ..result import Solution
from . import plain
from .algebra import inner, product
from .anderson import Anderson
from .factors import Factors
from .objective import Objective

_RELAXATION = 1.7
# With more columns than this, the eigendecomposition pays only if the rank is high too.
_NARROW = 160
_WIDEST = 2500
_MOST_CELLS = 20_000_000
_LEAST_SEEN = 0.25


def suits(shape: tuple[int, int], size: int, rank: int | None) -> bool:
    """Say whether a tall matrix of about this rank, if it is known, is solved faster as a table."""
    cells = shape[0] * shape[1]
    small = cells <= _MOST_CELLS and shape[1] <= _WIDEST
    return small and size >= _LEAST_SEEN * cells and (rank is None or not _too_wide(shape[1], rank))


def _too_wide(n_cols: int, rank: int) -> bool:
    return n_cols > _NARROW and rank < n_cols / 16


def solve_table(
    table: Array, objective: Objective, fit: Factors, target: float, max_iter: int
) -> Solution[Factors]:
    """Improve `fit` to a tall `table`, in which NaN is unseen, for as long as that pays."""
    state = _TableSplitting(table, objective, fit)
    anderson = Anderson(table.size, state.dtype)
    gap, gap_per_step, checked = np.inf, 0.0, 0
    for n_iter in range(1, max_iter + 1):
        state.shrink()
        if state.rebalance():
            anderson.restart()
        step = state.reflect(*anderson.slots())
        last = n_iter == max_iter or _too_wide(table.shape[1], state.rank)
        # The gap costs as much as a step, and shrinks about in proportion to the step's length.
        if last or (n_iter > 1 and gap_per_step * step <= target) or n_iter > 2 * checked + 8:
            gap = state.gap()
            if last or gap <= target or step == 0:
                break
            gap_per_step, checked = 0.7 * gap / step, n_iter
        anderson.extrapolate(state.iterate.ravel())
    return Solution(state.as_factors(), gap, target, n_iter)


class _TableSplitting:
    """The iterate is the fit plus the multiplier over the stiffness, less the centre."""

    def __init__(self, table: Array, objective: Objective, fit: Factors) -> None:
        self._objective, self.dtype = objective, objective.precision
        scales = objective.scales
        self._table = np.clip(table - scales.centre, -1e4 * scales.far, 1e4 * scales.far)
        self._table = self._table.astype(self.dtype, order="C")
        self._seen = int(np.count_nonzero(~np.isnan(table)))
        self._fit, self._stiffness = replace(fit, level=fit.level - scales.centre), 1.0
        self._left, self._right = fit.left.astype(self.dtype), fit.right.astype(self.dtype)
        self._values, self._lengths = fit.singular_values, np.ones(fit.rank)
        self._multiplier_size = 0.0
        self._matrix = self._assemble()
        self.iterate = self._matrix + self._clipped_residuals()[0]

    @property
    def rank(self) -> int:
        return self._values.size

    def shrink(self) -> None:
        """Take the penalty's proximal step from the iterate."""
        threshold, rest = self._objective.alpha / self._stiffness, self.iterate
        if self._objective.effects is not None:
            self._refit_effects(threshold)
            rest = self._assemble(rank=0)
            np.subtract(self.iterate, rest, out=rest)
        # Squaring halves the digits, so widely spread singular values need double precision.
        spread = not self.rank or self._values[0] > 50 * threshold
        precise = rest.astype(np.float64, copy=False) if spread else rest
        squares, vectors = np.linalg.eigh(inner(precise, precise))
        sizes = np.sqrt(np.maximum(squares[::-1], 0.0), dtype=np.float64)
        rank = np.count_nonzero(sizes > threshold)
        self._right = vectors[:, ::-1][:, :rank].astype(self.dtype)
        # The left vectors keep their lengths: scaling the short side is cheaper.
        self._left, self._lengths = product(rest, self._right), sizes[:rank]
        self._values = sizes[:rank] - threshold
        self._multiplier_size = self._stiffness * np.linalg.norm(np.minimum(sizes, threshold))
        self._matrix = self._assemble()

    def _refit_effects(self, threshold: float) -> None:
        """Fit effects to the iterate, allowing for what the last singular vectors would take."""
        row_ridge, col_ridge = (ridge / self._stiffness for ridge in self._objective.ridges)
        n_rows, n_cols = self.iterate.shape
        passed = threshold / (threshold + self._values)
        means = np.full(n_rows, 1 / n_rows, self.dtype) @ self.iterate
        level, cols = _shrunk_means(means, self._right, 1.0, passed, col_ridge / n_rows)
        self._fit = replace(self._fit, level=level, col_effects=cols)
        if row_ridge < np.inf:
            means = self.iterate @ np.full(n_cols, 1 / n_cols, self.dtype)
            _, rows = _shrunk_means(means, self._left, self._lengths, passed, row_ridge / n_cols)
            self._fit = replace(self._fit, row_effects=rows)

    def _assemble(self, rank: int | None = None) -> Array:
        """Return the fitted matrix, or with ``rank=0`` just its level and effects."""
        left = self._left[:, :rank]
        right = self._right[:, :rank] * (self._values / self._lengths)[:rank].astype(self.dtype)
        if self._objective.effects is not None:
            fit = self._fit
            left = _beside(left, fit.row_effects, 1.0)
            right = _beside(right, 1.0, fit.col_effects + fit.level)
        return product(left, right.T)

    def rebalance(self) -> bool:
        """Match the stiffness to the sizes of multiplier and fit; return whether it changed."""
        size = np.linalg.norm(self._values)
        wanted = min(1.0, 3 * self._multiplier_size / size) if size else 1.0
        if 0.5 < wanted / self._stiffness < 2:
            return False
        self.iterate -= self._matrix
        self.iterate *= float(self._stiffness / wanted)
        self.iterate += self._matrix
        self._stiffness = float(wanted)
        return True

    def reflect(self, image: Array, step: Array) -> float:
        """Take the loss's proximal step; fill the next iterate and the step, return its length."""
        stiffness, tau, number = self._stiffness, self._objective.tau, self.dtype
        arrays = self._table.ravel(), self.iterate.ravel(), self._matrix.ravel()
        share, limit = number(1 / (1 + stiffness)), number(tau / stiffness)
        _reflect(*arrays, share, limit, number(_RELAXATION), image, step)
        return stiffness * float(np.sqrt(step @ step))

    def _clipped_residuals(self) -> tuple[Array, float]:
        psi, limits = np.empty_like(self._matrix), (self._objective.tau, self._objective.scales.far)
        arrays = self._table.ravel(), self._matrix.ravel(), psi.ravel()
        return psi, _fill_clipped(*arrays, *map(self.dtype, limits))

    def gap(self) -> float:
        objective, fit = self._objective, self._fit
        psi, excess = self._clipped_residuals()
        gram = inner(psi, psi)
        top = np.linalg.eigvalsh(gram)[-1]
        scores = np.einsum("ij,ij->j", inner(psi, self._left), self._right)
        alignment = float(scores @ (self._values / self._lengths))
        sums = float(np.trace(gram)), excess, alignment, float(self._values.sum())
        gap = objective.low_rank_gap(*sums, float(np.sqrt(max(top, 0.0))))
        if objective.effects is None:
            return gap
        row_ones, col_ones = (np.ones(side, self.dtype) for side in psi.shape)
        return gap + objective.effects_shortfall(fit, psi @ col_ones, row_ones @ psi, self._seen)

    def as_factors(self) -> Factors:
        fit = replace(self._fit, level=self._fit.level + self._objective.scales.centre)
        left, right = self._left / self._lengths, self._right.astype(np.float64)
        return replace(fit, left=left, singular_values=self._values, right=right)


def _beside(block: Array, first: Array | float, second: Array | float) -> Array:
    wider = np.empty((len(block), block.shape[1] + 2), block.dtype)
    wider[:, :-2], wider[:, -2], wider[:, -1] = block, first, second
    return wider


def _shrunk_means(
    means: Array, vectors: Array, lengths: Array | float, passed: Array, ridge: float
) -> tuple[float, Array]:
    """Minimise ``r @ K @ r + ridge * effects @ effects`` for ``r = means - level - effects``.

    K is the identity, except that along `vectors` it keeps only the share `passed`: Theta takes
    the rest at little cost.
    """
    plain = 1 / (1 + 1 / ridge)
    extra = (passed / (1 + passed / ridge) - plain) / np.square(lengths)
    both = np.stack([means, np.ones_like(means)])
    along = ((both @ vectors) * extra).astype(means.dtype)
    score, level_score = plain * both.astype(np.float64) + along @ vectors.T
    level = float(score.sum() / level_score.sum())
    return level, (score - level * level_score) / ridge


@kernel_if_large(plain.reflect)
def _reflect(
    table: Array,
    iterate: Array,
    fit: Array,
    share: Any,
    limit: Any,
    relaxation: Any,
    image: Array,
    step: Array,
) -> None:
    for cell in range(table.size):
        here, value = iterate[cell], table[cell]
        move = fit[cell] - here
        score = clip((value - fit[cell] - move) * share, limit)
        move = relaxation * (move + score if value == value else move)
        step[cell], image[cell] = move, here + move


@kernel_if_large(plain.fill_clipped)
def _fill_clipped(table: Array, fit: Array, psi: Array, tau: Any, far: Any) -> float:
    """Fill `psi` with clipped residuals, and return their excess, as `duality_gap` has it."""
    excess = 0.0
    for cell in range(table.size):
        value = table[cell] if table[cell] == table[cell] else fit[cell]
        residual = clip(value - fit[cell], far)
        clipped = clip(residual, tau)
        excess += clipped * (residual - clipped)
        psi[cell] = clipped
    return excess
