"""The outer loop: solve on a few features, check all of them, and admit those that object."""

import numpy as np

from ..._types import Array
from ..designs import DenseDesign
from ..losses import Evaluation, MomentLoss, RowLoss
from ..result import Fit, Goal, Solution
from .column_set import ColumnSet
from .gram_set import GramSet, WideGramSet
from .penalty import ElasticNet, Levels, lasso_gap

_LARGEST_GRAM = 4000
_LARGEST_REFIT = 150


class LassoSolver:
    """Minimises a loss plus the elastic net. Each `solve` starts from the one before."""

    def __init__(self, loss: RowLoss | MomentLoss, penalty: ElasticNet) -> None:
        self.penalty, self._n_rows = penalty, loss.n_rows
        self.working: GramSet | ColumnSet
        if isinstance(loss, MomentLoss):
            self.working = GramSet(loss)
        elif np.isfinite(loss.tau) or not isinstance(loss.design, DenseDesign):
            self.working = ColumnSet(loss)
        elif loss.design.shape[0] >= 2 * loss.design.shape[1]:
            self.working = GramSet(loss := loss.moments())
        else:
            self.working = WideGramSet(loss)
        self.loss = loss
        self.coef, self._curvature = np.zeros(loss.shape), np.zeros(loss.shape)
        # If set, only these features and their columns are checked; see `follow_path`.
        self.screen: tuple[Array, DenseDesign] | None = None
        self.scores = np.empty(0)
        self.evaluation = self.evaluate()
        self._solved: list[tuple[float, Array]] = []
        self._last_refit: tuple[Array, Fit] | None = None

    def largest_alpha(self) -> float:
        """Return the smallest alpha that leaves every penalised coefficient at zero."""
        if not self.penalty.weights.all():
            self.solve(1e100, Goal(1e-6, 1000))
        pressure = max(0.0, float(self.penalty.pressure(self.evaluation.pull).max()))
        # No alpha makes a ridge fit zero; this one makes it negligible.
        return pressure / max(self.penalty.l1_ratio, 0.01)

    def solve(self, alpha: float, goal: Goal) -> Solution[Fit]:
        levels, at_zero = self.penalty.at(alpha), self.loss.at_zero
        sweeps, stalls, best = 0, 0, np.inf
        while True:
            gap = self.gap(self.coef, self.evaluation, levels)
            features = self.working.features
            wanted = goal.gap(at_zero, levels.on(features).value(self.coef[features]))
            best, stalls = (gap, 0) if gap < best else (best, stalls + 1)
            if gap <= wanted or sweeps >= goal.max_iter or stalls > 20:
                break
            complete = self._revise(levels)
            features = self.working.features
            coef = self.coef[features] if sweeps else self._predicted(alpha, features)
            # While features are still missing, a rough answer is enough to find them.
            inner = 0.7 * wanted if complete else max(0.7 * wanted, 0.03 * min(gap, at_zero))
            sweeps += self.working.minimise(
                coef, levels.on(features), inner, goal.max_iter - sweeps
            )
            self.coef = np.zeros(self.coef.size)
            self.coef[features] = coef
            self.evaluation = self.evaluate()
        self._solved = [*self._solved[-1:], (alpha, self.coef)]
        fit = Fit(self.coef, self.evaluation.intercept)
        return Solution(fit, gap, goal.tol * at_zero, max(sweeps, 1))

    def refit(self) -> Fit:
        """Return the current fit without its penalty's bias, where the support is small enough."""
        fit, support = Fit(self.coef, self.evaluation.intercept), np.flatnonzero(self.coef)
        if not 0 < support.size <= min(self._n_rows / 3, _LARGEST_REFIT):
            return fit
        if self._last_refit is None or not np.array_equal(self._last_refit[0], support):
            self._last_refit = support, self.working.refit(fit)
        refitted = self._last_refit[1]
        return fit if self.penalty.positive and (refitted.coef < 0).any() else refitted

    def is_saturated(self) -> bool:
        """Say whether the fit all but interpolates, so that smaller alphas change little."""
        return self.penalty.l1_ratio == 1 and np.count_nonzero(self.coef) >= 0.95 * self._n_rows

    def gap(self, coef: Array, at: Evaluation, levels: Levels) -> float:
        return lasso_gap(at.pull, coef, self._curvature, levels, at.energy, at.excess)

    def evaluate(self) -> Evaluation:
        loss, working = self.loss, self.working
        if not isinstance(working, WideGramSet):
            return loss.evaluate(self.coef)
        self.scores = working.forward(self.coef[working.features])
        energy, excess = working.loss.turn_into_scores(self.scores)
        if self.screen is None:
            pull = working.loss.design.adjoint(self.scores)
        else:
            pull, (features, design) = np.zeros(self.coef.size), self.screen
            pull[features] = design.adjoint(self.scores)
        return Evaluation(pull, energy, excess, working.loss.intercept)

    def _revise(self, levels: Levels) -> bool:
        """Admit the features that press hardest; return whether that was all that do."""
        pressure, present = self.penalty.pressure(self.evaluation.pull), self.working.features
        if levels.l1 == 0 or not self.penalty.weights.all():
            pressure[levels.l1 * levels.weights == 0] = np.inf
        in_use = self.coef[present] != 0
        needed = in_use | (pressure[present] > 0.9 * levels.l1)
        pressure[present[needed] if isinstance(self.working, ColumnSet) else present] = -np.inf
        new = np.flatnonzero(pressure > 0.98 * levels.l1)
        room = max(24, int(in_use.sum()), int(np.isinf(pressure[new]).sum()))
        complete = new.size <= room
        if not complete:
            new = new[np.argpartition(pressure[new], -room)[-room:]]
        if isinstance(self.working, WideGramSet) and present.size + new.size > _LARGEST_GRAM:
            self.working, self.screen = ColumnSet(self.working.loss), None
            needed, new = np.empty(0, bool), np.concatenate([present, new])
        self.working.revise(needed, new, pressure)
        self._curvature[self.working.features] = self.working.curvature
        return complete

    def _predicted(self, alpha: float, features: Array) -> Array:
        """Return a start for `alpha`: between changes of support, the path is a straight line."""
        coef = self.coef[features]
        if len(self._solved) < 2 or not isinstance(self.working, ColumnSet):
            return coef
        (earlier_alpha, earlier), (last_alpha, _) = self._solved
        if not 0 < last_alpha - alpha < 2 * (earlier_alpha - last_alpha):
            return coef
        ahead = (last_alpha - alpha) / (earlier_alpha - last_alpha)
        predicted = coef + ahead * (coef - earlier[features])
        return np.where(predicted * coef > 0, predicted, 0.0)
