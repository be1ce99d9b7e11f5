"""Working sets for least squares, which keep the Gram matrix of their features."""

import numpy as np

from ..._threads import split
from ..._types import Array
from ..designs import DenseDesign, combine_rows
from ..losses import MomentLoss, RowLoss
from ..result import Fit
from .penalty import PenaltyLevels
from .pruning import Refit
from .quadratic import Factor, minimise_quadratic


class GramSet:
    """Features, and their moments taken from a `MomentLoss`."""

    def __init__(self, loss: MomentLoss | RowLoss) -> None:
        self.loss = loss
        self.features = np.empty(0, np.int64)
        self._gram, self._cross, self._mean = np.empty((0, 0)), np.empty(0), np.empty(0)
        self._factor = Factor()

    @property
    def curvature(self) -> Array:
        return self._gram.diagonal()[: self.features.size]

    def revise(self, needed: Array, new: Array) -> None:
        """Add `new`; features not `needed` (a mask on the present ones) may be dropped."""
        if (~needed).sum() > 64 + needed.sum() // 3:
            self._keep(needed)
        if new.size == 0:
            return
        old, total = self.features.size, self.features.size + new.size
        if total > len(self._gram):
            self._reserve(total + total // 2)
        self.features = np.concatenate([self.features, new])
        block, cross, mean = self._moments_of(new)
        self._gram[old:total, :total], self._gram[:total, old:total] = block, block.T
        self._cross, self._mean = np.r_[self._cross, cross], np.r_[self._mean, mean]

    def minimise(self, coef: Array, levels: PenaltyLevels, goal: float, max_sweeps: int) -> int:
        moments = self._gram, self._cross, 2 * self.loss.at_zero
        return minimise_quadratic(*moments, coef, levels, goal, max_sweeps, self._factor)

    def refit(self, fit: Fit, start: Array) -> Refit:
        """Return the least-squares fit on the support of `start`, which is within that of `fit`."""
        used = np.flatnonzero(start[self.features])
        gram, support = self._gram[np.ix_(used, used)], self.features[used]
        gram.flat[:: used.size + 1] *= 1 + 1e-9
        coef = np.zeros(fit.coef.size)
        coef[support] = np.linalg.solve(gram, self._cross[used])
        intercept = fit.intercept + self._mean @ (fit.coef - coef)[self.features]
        squares = 2 * self.loss.at_zero
        dispersion = max(squares - float(coef[support] @ self._cross[used]), 1e-15 * squares)
        return Refit(Fit(coef, intercept), gram, dispersion)

    def _moments_of(self, new: Array) -> tuple[Array, Array, Array]:
        assert isinstance(self.loss, MomentLoss)
        block = self.loss.curvature.matrix[np.ix_(new, self.features)]
        return block, self.loss.cross[new], self.loss.x_mean[new]

    def _reserve(self, capacity: int) -> None:
        used, gram = slice(self.features.size), np.empty((capacity, capacity))
        gram[used, used] = self._gram[used, used]
        self._gram = gram

    def _keep(self, kept: Array) -> None:
        members = self._factor.members[: self._factor.size]
        kept[members] = True
        members[:] = np.cumsum(kept)[members] - 1
        positions = np.flatnonzero(kept)
        self._gram[: positions.size, : positions.size] = self._gram[positions].take(positions, 1)
        self.features, self._cross, self._mean = (
            self.features[kept],
            self._cross[kept],
            self._mean[kept],
        )


class WideGramSet(GramSet):
    """For many features: keeps its own columns, and multiplies only those with one another."""

    loss: RowLoss

    def __init__(self, loss: RowLoss) -> None:
        super().__init__(loss)
        self._columns = np.empty((0, loss.weights.size))
        # Past this many features, the set would rival the design in memory.
        self.limit = min(4000, max(loss.shape[0] // 6, 5_000_000 // loss.weights.size))

    def forward(self, coef: Array) -> Array:
        """Return the fit of the set's coefficients, without touching the whole design."""
        return combine_rows(self._columns[: coef.size], coef)

    def _moments_of(self, new: Array) -> tuple[Array, Array, Array]:
        loss, total = self.loss, self.features.size
        assert isinstance(loss.design, DenseDesign)
        columns = self._columns[total - new.size : total] = loss.design.columns(new)
        mean = columns @ loss.weights if loss.fit_intercept else np.zeros(new.size)
        # With one side centred, the products are those of two centred sides.
        weighted = (columns - mean[:, None]) * loss.weights
        block = np.empty((total, new.size))

        def fill(start: int, stop: int) -> None:
            np.matmul(self._columns[start:stop], weighted.T, out=block[start:stop])

        split(fill, total, total * weighted.size / 8)
        block = block.T
        # A column that is constant within a fold leaves only rounding error.
        block[block[:, -new.size :].diagonal() <= 1e-13 * mean**2] = 0
        return block, weighted @ loss.targets[0], mean

    def _reserve(self, capacity: int) -> None:
        columns = np.empty((capacity, self.loss.weights.size))
        columns[: self.features.size] = self._columns[: self.features.size]
        self._columns = columns
        super()._reserve(capacity)

    def _keep(self, kept: Array) -> None:
        super()._keep(kept)
        self._columns[: kept.sum()] = self._columns[np.flatnonzero(kept)]
