"""A working set for the Huber loss and for sparse designs: descent on the residuals.

Anderson extrapolation speeds up the sweeps, and damped Newton steps take over where they crawl.
A proposed step is kept only if it lowers the objective.
"""

import numpy as np

from ..._shrinkage.operators import kept_share
from ..._shrinkage.summaries import huber_location
from ..._types import Array
from ..designs import Storage
from ..gram import centred
from ..losses import RowLoss, clip_into
from ..result import Fit
from . import column_kernels as kernels
from .penalty import PenaltyLevels, lasso_gap
from .pruning import Refit
from .quadratic import Factor, minimise_quadratic

_MEMORY = 5  # Sweeps between extrapolations.
_LARGEST_NEWTON = 3000
_MOST_REFIT_STEPS = 15


class ColumnSet:
    """Features, and the residuals of their coefficients."""

    def __init__(self, loss: RowLoss) -> None:
        self.loss = loss
        self._columns: tuple[Storage, Array]
        self.curvature: Array
        self._select(np.empty(0, np.int64))
        self._residuals = np.empty(0)
        self._gram, self._damping = _RunningGram(loss), 0.03
        self._crawls = False

    def revise(self, needed: Array, new: Array) -> None:
        self._select(np.sort(np.concatenate([self.features[needed], new])))

    def minimise(self, coef: Array, levels: PenaltyLevels, goal: float, max_sweeps: int) -> int:
        loss, (storage, positions) = self.loss, self._columns
        self._start_at(coef)
        patience = self._sweeps_per_newton()
        sweeps, until_newton = 0, patience // 4 if self._crawls else patience
        settings = self.curvature, levels, loss.weights, loss.tau, loss.fit_intercept
        best, stalls, self._crawls = np.inf, 0, False
        while sweeps < max_sweeps and stalls < 30:
            count = min(_MEMORY, max_sweeps - sweeps, max(until_newton, 1))
            history = np.empty((count + 1, coef.size))
            history[0] = coef
            kernels.sweep(storage, positions, *settings, self._residuals, history)
            coef[:] = history[-1]
            sweeps, until_newton = sweeps + count, until_newton - count
            if count == _MEMORY:
                self._try_step(coef, _extrapolate(history) - coef, levels, halvings=0)
            score, gap = self._score_and_gap(coef, levels)
            if gap <= goal:
                break
            best, stalls = (gap, 0) if gap < best else (best, stalls + 1)
            if until_newton <= 0 and sweeps < max_sweeps:
                self._crawls = True
                self._newton(coef, score, levels, goal)
        return sweeps

    def refit(self, fit: Fit, start: Array) -> Refit:
        """Return the fit without a penalty on the support of `start`, to statistical accuracy."""
        support = ColumnSet(self.loss)
        support._select(np.flatnonzero(start))
        support._gram = self._gram
        coef = start[support.features]
        free = PenaltyLevels(np.zeros(coef.size), 0.0, 0.0, False)
        support._start_at(coef)
        for _ in range(_MOST_REFIT_STEPS):
            score = support._score(self.loss.tau, support._residuals)[0]
            gram, mean = support._local_gram(damping=0.05)
            gram.flat[:: coef.size + 1] += 1e-9 * gram.diagonal() + 1e-300
            step = np.linalg.solve(gram, score)
            length = support._try_step(coef, step, free, halvings=6, mean=mean)
            # Sampling error alone moves the loss by about squares / n for each feature.
            noise = support._sums()[0] * coef.size / self.loss.n_rows
            if not length or step @ score < 0.3 * noise:
                break
        intercept = support._start_at(coef)
        whole = np.zeros(fit.coef.size)
        whole[support.features] = coef
        inliers = max(self.loss.weights @ (np.abs(support._residuals) <= self.loss.tau), 1e-9)
        return Refit(Fit(whole, np.array([intercept])), gram, support._sums()[0] / inliers)

    def _select(self, features: Array) -> None:
        self.features, self._columns = features, self.loss.design.stored(features)
        self.curvature = self._score(np.inf, self.loss.weights)[1]

    def _start_at(self, coef: Array) -> float:
        self._residuals = self.loss.targets[0].copy()
        kernels.subtract_fit(*self._columns, coef, self._residuals)
        return self._centre(float(self.loss.intercept[0]))

    def _centre(self, guess: float) -> float:
        if not self.loss.fit_intercept:
            return 0.0
        shift = huber_location(self._residuals, self.loss.weights, self.loss.tau, guess)
        self._residuals -= shift
        return shift

    def _score(self, tau: float, residuals: Array, weights: Array | None = None) -> Array:
        out = np.empty((2, self.features.size))
        weights = self.loss.weights if weights is None else weights
        kernels.slopes(*self._columns, residuals, weights, tau, out)
        return out

    def _score_and_gap(self, coef: Array, levels: PenaltyLevels) -> tuple[Array, float]:
        score = self._score(self.loss.tau, self._residuals)[0]
        return score, lasso_gap(score, coef, self.curvature, levels, *self._sums())

    def _sums(self) -> tuple[float, float]:
        loss, scratch = self.loss, np.empty(self._residuals.size)
        return clip_into(self._residuals, 0.0, loss.weights, loss.tau, loss.far, scratch)

    def _try_step(
        self,
        coef: Array,
        step: Array,
        levels: PenaltyLevels,
        halvings: int,
        mean: Array | None = None,
    ) -> float:
        """Take the longest of 1, 1/2, ... times `step` that lowers the objective; return it."""
        loss = self.loss
        if levels.positive:
            step = np.maximum(step, -coef)
        move = np.zeros(loss.weights.size)
        kernels.subtract_fit(*self._columns, step, move)
        if loss.fit_intercept:
            move += -(loss.weights @ move) if mean is None else mean @ step
        before = levels.value(coef)
        for length in 0.5 ** np.arange(halvings + 1):
            change = kernels.loss_change(self._residuals, move, length, loss.weights, loss.tau)
            # Near the optimum a good step changes the objective by less than its rounding error.
            if change + levels.value(coef + length * step) - before < 1e-15 * loss.at_zero:
                coef += length * step
                self._residuals += length * move
                self._centre(0.0)
                return float(length)
        return 0.0

    def _newton(self, coef: Array, score: Array, levels: PenaltyLevels, goal: float) -> None:
        gram, mean = self._local_gram(self._damping)
        cross, proposal = score + gram @ coef, coef.copy()
        squares = float(coef @ (cross + score)) + self.loss.at_zero
        factor = Factor.of_support(gram, coef, levels)
        minimise_quadratic(gram, cross, squares, proposal, levels, 0.1 * goal, 200, factor)
        length = self._try_step(coef, proposal - coef, levels, halvings=10, mean=mean)
        self._damping = float(np.clip(self._damping * (0.1 if length == 1 else 5), 1e-6, 1))

    def _local_gram(self, damping: float) -> tuple[Array, Array]:
        """Return the curvature and the column means among inliers.

        Outliers have no curvature, but lend a `damping` share of what would bound their loss:
        inliers alone may be too few to pin the fit down.
        """
        share = kept_share(np.abs(self._residuals), self.loss.tau)
        shares = np.where(share < 1, damping * share, 1.0)
        gram, weights = self._gram.at(self.features, shares)
        if not self.loss.fit_intercept:
            return gram, np.zeros(self.features.size)
        sums = self._score(np.inf, np.ones(weights.size), weights)[0]
        mean = sums / weights.sum()
        return centred(gram, mean, weights.sum()), mean

    def _sweeps_per_newton(self) -> int:
        """Return roughly how many sweeps cost as much as one Newton step."""
        m = self.features.size
        if m > _LARGEST_NEWTON:
            return np.iinfo(np.int64).max
        (_, _, starts), positions = self._columns
        entries = max(1, int((starts[positions + 1] - starts[positions]).sum()))
        return int(min(10 + m / 12 + m**3 / (16 * entries), 1e6))


class _RunningGram:
    """A Gram matrix under changing row weights, corrected for the few rows that changed much."""

    def __init__(self, loss: RowLoss) -> None:
        self.loss = loss
        self._features, self._gram = np.empty(0, np.int64), np.empty((0, 0))
        self._shares, self._corrections = np.zeros(loss.weights.size), 0

    def at(self, features: Array, shares: Array) -> tuple[Array, Array]:
        """Return the matrix of the sorted `features`, and the row weights that it really has."""
        (design, weights), p = (self.loss.design, self.loss.weights), self.loss.shape[0]
        change = shares - self._shares
        change[np.abs(change) <= 0.5 * np.maximum(shares, self._shares)] = 0
        covered = np.isin(features, self._features, assume_unique=True).all()
        work = np.count_nonzero(change) * self._features.size**2
        # Subtracting rows loses digits, so the matrix is rebuilt now and then.
        if covered and 2 * work < weights.size * features.size**2 and self._corrections < 30:
            for sign in (1, -1):
                if (sign * change > 0).any():
                    rows = weights * np.maximum(sign * change, 0)
                    self._gram += sign * design.gram(rows, self._features)
            self._shares, self._corrections = self._shares + change, self._corrections + 1
        else:
            self._features = (
                np.arange(p) if 3 * features.size > p and p <= _LARGEST_NEWTON else features
            )
            self._gram = design.gram(weights * shares, self._features)
            self._shares, self._corrections = shares, 0
        positions = np.searchsorted(self._features, features)
        return self._gram[positions].take(positions, axis=1), weights * self._shares


def _extrapolate(history: Array) -> Array:
    """Return the affine combination of iterates whose own next change would be least."""
    changes = history[1:] - history[:-1]
    products = changes @ changes.T
    products.flat[:: len(products) + 1] += 1e-12 * products.trace() + 1e-200
    shares = np.linalg.solve(products, np.ones(len(products)))
    proposal = shares @ history[1:] / shares.sum()
    # Mixing must not bring back a feature that descent has dropped, nor flip a sign.
    return np.where(proposal * history[-1] > 0, proposal, 0.0)
