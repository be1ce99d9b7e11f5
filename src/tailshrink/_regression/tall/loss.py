"""The Huber loss of rows in pieces: each evaluation is one pass."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._rows import Block, Rows, Sums
from ..._shrinkage.listing import Hardest
from ..._shrinkage.operators import kept_share
from ..._solvers.gram import Gram
from ..._solvers.losses import Evaluation, MomentLoss
from ..._solvers.result import Fit
from ..._tuning.thresholds import mean_shift
from ..._types import Array
from .moments import Expansion, MomentPass
from .pilot import Pilot
from .units import Units, flat

_MARGIN = 0.01  # Of tau. Residuals this far inside it stay inside when the intercept moves less.
_BATCH_ENTRIES = 1 << 18


@dataclass(frozen=True)
class PassEvaluation(Evaluation):
    """An evaluation, with what else its pass found."""

    slack: float  # To add to the duality gap, because the intercept was not exactly the best.
    mean_shifts: Array  # From this intercept to the mean, for each target.
    hardest: Hardest


@dataclass(frozen=True)
class _Scores(Sums):
    """Weighted sums, by target, over all rows and over the inner ones, well inside tau."""

    score: Array
    inner_score: Array  # The sum of the inner rows of the design.
    total: Array  # Of the clipped residuals.
    inner_total: Array
    inner_mass: Array
    soft_mass: Array  # Of min(1, tau / |residual|), which unlike `inner_mass` is never 0.
    squares: float
    excess: float
    tamed: Array  # The sum, and the sum of squares, of the residuals clipped at `mean_tau`.


@dataclass(frozen=True)
class _Pass(Sums):
    scores: _Scores
    hardest: Hardest


class PartitionedLoss:
    """A `Loss` whose intercept is guessed before each pass and corrected after it.

    The correction moves only the inner residuals, so that the clipped residuals sum to zero and
    stay within tau. That is a feasible dual point, and the duality gap remains a true bound.
    """

    def __init__(self, rows: Rows, units: Units, pilot: Pilot, expansion: Expansion) -> None:
        self.rows, self.units, self.pilot = rows, units, pilot
        self._model = model = expansion.loss()
        self.target_curvatures = expansion.target_curvatures
        self.shape, self.at_zero, self.n_rows = model.shape, pilot.at_zero, units.n_rows
        self.tau = pilot.choice.shrinkage.loss_tau
        # The best intercept is nearly linear in the coefficients; each pass renews the line.
        self._offset, self._slopes = model.y_mean, model.x_mean[:, None]
        self.n_passes = 0

    def evaluate(self, coef: Array, span: Array | None = None) -> PassEvaluation:
        guess = self._offset - (self._slopes * flat(coef)).sum(axis=0)
        sums, hardest = self._pass(Fit(coef, guess))
        n, tau, units = self.n_rows, self.tau, self.units
        mass = np.maximum(sums.inner_mass, 0.1 * sums.soft_mass)
        shift = sums.total / mass * units.centred
        if units.centred:
            self._slopes = sums.inner_score / mass
            self._offset = guess + shift + (self._slopes * flat(coef)).sum(axis=0)
        feasible = (np.abs(shift) <= _MARGIN * tau) & (sums.inner_mass == mass)
        squares = sums.squares - shift @ (2 * sums.inner_total - shift * sums.inner_mass)
        return PassEvaluation(
            (sums.score - sums.inner_score * shift).reshape(self.shape) / n,
            max(float(squares), 0.0) / n,
            sums.excess / n + tau * float(np.abs(shift).sum()),
            guess + shift,
            float(shift @ shift) / 2 if (feasible | (shift == 0)).all() else np.inf,
            self._mean_shifts(sums, shift),
            hardest,
        )

    def mean_shifts(self, fit: Fit) -> Array:
        """Make a pass for no more than the way from the intercept of `fit` to the mean."""
        return self._mean_shifts(self._pass(fit)[0], np.zeros(fit.intercept.size))

    def expand_around(self, fit: Fit) -> None:
        """Make a pass to renew `gram` and `moments`, in a cautious form that suits long moves."""
        self.n_passes += 1
        job = MomentPass(self.units, self.pilot.choice.shrinkage, fit, outlier_curvature=1.0)
        expansion = Expansion(self.rows.total(job).folds, fit, self.units.centred)
        self._model, self.target_curvatures = expansion.loss(), expansion.target_curvatures

    def gram(self) -> Gram:
        return self._model.curvature

    def moments(self) -> MomentLoss:
        return self._model

    def _pass(self, fit: Fit) -> tuple[_Scores, Hardest]:
        self.n_passes += 1
        found = self.rows.total(partial(_score, self.units, self.pilot, fit))
        return found.scores, found.hardest

    def _mean_shifts(self, sums: _Scores, moved: Array) -> Array:
        if np.isinf(self.pilot.choice.mean_tau):
            return np.zeros(moved.size)
        means, squared = sums.tamed / self.n_rows
        spreads = np.sqrt(np.maximum(squared - means**2, 0))
        # Two points with the mean and variance of the clipped residuals stand in for them.
        pairs = np.column_stack([means - moved - spreads, means - moved + spreads])
        return np.array([mean_shift(pair, np.full(2, self.n_rows / 2), np.inf) for pair in pairs])


def _score(units: Units, pilot: Pilot, fit: Fit, block: Block, start: int) -> _Pass:
    shrinkage, height = pilot.choice.shrinkage, max(256, _BATCH_ENTRIES // len(fit.coef))
    response = flat(units.response(block.y).values)
    fitted, total = np.empty(response.shape), None
    for first in range(0, max(len(response), 1), height):  # No rows still give zeros.
        rows = slice(first, first + height)
        batch = block.taken(rows)
        X = units.design(batch, shrinkage.tau_x)
        fitted[rows] = X @ flat(fit.coef) + fit.intercept
        part = _scores(X, response[rows] - fitted[rows], units.counts(batch), pilot)
        total = part if total is None else total + part
    assert total is not None
    around = fitted.reshape(block.y.shape)
    return _Pass(total, units.hardest(shrinkage, block.y, around, start))


def _scores(X: Array, residuals: Array, counts: Array, pilot: Pilot) -> _Scores:
    tau, sizes = pilot.choice.shrinkage.tau, np.abs(residuals)
    clipped = np.clip(residuals, -tau, tau)
    scores, inner = clipped * counts[:, None], (sizes <= (1 - _MARGIN) * tau) * counts[:, None]
    tamed = residuals.clip(-pilot.choice.mean_tau, pilot.choice.mean_tau).clip(-1e100, 1e100)
    return _Scores(
        X.T @ scores,
        X.T @ inner,
        scores.sum(axis=0),
        (inner * clipped).sum(axis=0),
        inner.sum(axis=0),
        counts @ kept_share(sizes, tau),
        float(np.vdot(scores, clipped)),
        float(np.vdot(np.abs(scores), np.minimum(sizes, pilot.far) - np.abs(clipped))),
        np.array([counts @ tamed, counts @ tamed**2]),
    )
