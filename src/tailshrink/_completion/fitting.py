"""One whole fit: scale, screen, tune, solve, refit, blend and calibrate."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._progress import report
from .._solvers.completion import Entries, Factors, solve
from .._solvers.result import Solution
from .._threads import spread
from .._tuning.engine import Request, tune
from .._tuning.problem import Choice, Shrinkage
from .._tuning.scoring import large_tau
from .._types import Array
from .blend import Blend, HeldOut, affordable_rows, as_table, fit_blend
from .intervals import calibrate
from .low_rank import RELAXED, RowRule, relaxed, shrunk
from .model import KnownRows, Model
from .problem import CompletionProblem
from .recentring import shifts_to_mean
from .scaling import fit_scaling
from .screening import beyond_belief, column_limits, wild_entries, without

# At fixed settings, intervals cost a second solve. Larger sets of entries pay it only on request.
MOST_ENTRIES_CALIBRATED = 500_000
_ENOUGH_TO_CALIBRATE = 1_000
_LARGEST_UNSHRUNK = 1e60  # Past this, the solver's fourth powers overflow.
_LIMITS_IN_THE_MEAN = 10
_TALL = 3  # Rows a column, from which a covariance is well estimated.


@dataclass(frozen=True)
class Settings:
    """The estimator's parameters."""

    request: Request
    fit_intercept: bool
    standardize: bool
    max_abs: float | None
    solver: str
    tol: float
    max_iter: int
    cv: Any
    seed: int


@dataclass(frozen=True)
class Data:
    """Observed cells in the user's units, and the form in which they came."""

    entries: Entries
    table: Array | None  # The same cells, if they came as a dense table.
    split_rows: bool  # Whether a splitter splits rows or entries.
    groups: Any


@dataclass(frozen=True)
class Outcome:
    """A model, and what is known about its training data, in standardised units."""

    model: Model
    factors: Factors
    solution: Solution[Factors]
    choice: Choice
    entries: Entries
    ignored: Array  # Indices of the entries that were set aside.


def fit_completion(data: Data, settings: Settings) -> Outcome:
    """Fit a model to `data`."""
    return CompletionFit(data, settings).run()


def refuse_overflow(standardised: Entries, observed: Entries) -> None:
    """Name a value whose square would overflow."""
    values = standardised.values
    worst = max(values.argmin(), values.argmax(), key=lambda entry: abs(values[entry]))
    if abs(values[worst]) > _LARGEST_UNSHRUNK:
        raise ValueError(
            f"The value {observed.values[worst]:.3g} in row {observed.rows[worst]}, column "
            f"{observed.cols[worst]} is too large for least squares. Leave shrink, tau and "
            "standardize at their defaults, or mark it as missing."
        )


def without_gross_errors(entries: Entries, limits: Array) -> Entries:
    """The tail's share of the mean counts, but codes such as 9999 and gross errors do not."""
    errors = np.abs(entries.values) > _LIMITS_IN_THE_MEAN * limits[entries.cols]
    return without(entries, np.flatnonzero(errors))


class CompletionFit:
    """The steps of one fit, and what they share."""

    def __init__(self, data: Data, settings: Settings) -> None:
        self.data, self.settings, self.request = data, settings, settings.request
        self.scaling = fit_scaling(
            data.entries,
            data.table,
            centre=settings.fit_intercept,
            scale=settings.standardize,
            max_abs=settings.max_abs,
        )
        self.entries = self.scaling.standardised(data.entries)
        self.bounds = None if settings.max_abs is None else self.scaling.bounds(settings.max_abs)
        # A numeric alpha asks for one convex problem's minimiser, and nothing after it.
        self.exact = self.request.alpha != "auto"
        self.may_shrink = self.request.shrink != "none" and self.request.tau != np.inf
        if not self.may_shrink:
            refuse_overflow(self.entries, data.entries)
        # Whether work beyond one solve is small next to what the caller will do anyway.
        self.cheap = data.table is not None or data.entries.size <= MOST_ENTRIES_CALIBRATED
        self.limits = self._limits()
        self.wild = wild_entries(self.entries, self.limits)
        blendable = data.table is not None and settings.fit_intercept and not self.exact
        self.blend_rows = affordable_rows(self.entries) if blendable else 0
        self.problem = CompletionProblem(
            without(self.entries, self.wild),
            settings.fit_intercept,
            not self.scaling.shared,
            self.bounds,
            settings.max_iter,
            settings.cv,
            data.groups,
            data.split_rows,
            settings.seed,
            self.blend_rows >= _TALL * self.entries.shape[1],
        )

    def run(self) -> Outcome:
        choice = tune(self.problem, self.request)
        choice = replace(choice, shrinkage=self._allowing_for_wild_values(choice))
        ignored, limits, entries = self.wild, self.limits, self.problem.entries
        if self.exact:
            ignored, limits, entries = ignored[:0], np.full(limits.size, np.inf), self.entries
        report(f"fitting at alpha={choice.alpha:.3g}", self.request.verbose)
        solution = self._solve(entries, choice)
        factors, rule = self._refit(entries, solution.coef, choice)
        shifts = self._shifts(factors, choice)
        known_rows = None if self.bounds is None else KnownRows.of(entries, factors)
        max_abs = self.settings.max_abs or np.inf
        model = Model(self.scaling, rule, shifts, limits, max_abs, known_rows, None, None)
        model = self._blended_and_calibrated(model, choice)
        return Outcome(model, factors, solution, choice, self.entries, ignored)

    def _limits(self) -> Array:
        if not self.may_shrink or (self.exact and self.request.tau != "auto"):
            return np.full(self.entries.shape[1], np.inf)
        return column_limits(self.entries, None if self.scaling.shared else as_table(self.entries))

    def _allowing_for_wild_values(self, choice: Choice) -> Shrinkage:
        """Return the chosen shrinkage, which was tuned without them."""
        kind, tau = choice.shrinkage.kind, choice.shrinkage.tau
        if self.wild.size == 0 or self.request.tau != "auto":
            return choice.shrinkage
        if np.isinf(tau):
            tau = large_tau(self.problem.response, self.problem.counts, self.problem.tail_count)
            kind = "data" if self.request.shrink == "data" else "residual"
        absurd = beyond_belief(self.entries.subset(self.wild), self.limits).any()
        if self.exact and absurd and kind == "residual" and choice.alpha > 0:
            # They stay in the problem, so the penalty must be able to hold them.
            tau = min(tau, choice.alpha / 2)
        return Shrinkage(kind, tau)

    def _solve(self, entries: Entries, choice: Choice) -> Solution[Factors]:
        return solve(
            shrunk(entries, choice.shrinkage),
            choice.alpha,
            tau=choice.shrinkage.loss_tau,
            effects=self.problem.effects,
            bounds=self.bounds,
            solver=self.settings.solver,
            tol=self.settings.tol,
            max_iter=self.settings.max_iter,
        )

    def _refit(self, entries: Entries, fit: Factors, choice: Choice) -> tuple[Factors, RowRule]:
        shrinkage, effects = choice.shrinkage, self.problem.effects
        if choice.refit == RELAXED and fit.rank:
            return relaxed(shrunk(entries, shrinkage), fit, shrinkage, effects)
        rule = RowRule.of(fit, choice.alpha, shrinkage, effects)
        if self.cheap and self.bounds is None:
            # This only lowers the objective, and makes the factors agree with `transform` exactly.
            fit = rule.fit_rows(entries)
        return fit, rule

    def _shifts(self, fit: Factors, choice: Choice) -> Array:
        entries = self.entries
        biased = np.isfinite(choice.mean_tau) or self.wild.size > 0
        fixed = self.exact or self.request.tau != "auto" or self.bounds is not None
        if fixed or not (biased and self.settings.fit_intercept):
            return np.zeros(entries.shape[1])
        return self._residual_shifts(fit)

    def _residual_shifts(self, fit: Factors) -> Array:
        entries = without_gross_errors(self.entries, self.limits)
        residuals = entries.values - fit.predict(entries.rows, entries.cols)
        return shifts_to_mean(residuals, entries.cols, entries.shape[1], not self.scaling.shared)

    def _blended_and_calibrated(self, model: Model, choice: Choice) -> Model:
        if not (self.cheap or choice.held_out or self.settings.cv is not None):
            return model
        blend, held_out = self._blend(choice) or (None, self._held_out(choice, model.shifts))
        # A constant column's residuals of 0 say nothing about the others.
        informative = self.scaling.scales[held_out.cols] > 0
        informative |= not informative.any()
        unknown = np.zeros(self.entries.shape[1], bool)
        if not self.scaling.shared:
            unknown = np.bincount(self.entries.cols, minlength=unknown.size) == 0
        calibration = calibrate(
            held_out.residuals[informative], held_out.cols[informative], unknown
        )
        return replace(model, blend=blend, calibration=calibration)

    def _blend(self, choice: Choice) -> tuple[Blend, HeldOut] | None:
        if not (self.blend_rows and choice.held_out):
            return None
        report("validating fills from covariances and neighbours", self.request.verbose)
        return fit_blend(self.problem, choice.held_out, self.blend_rows, self.may_shrink)

    def _held_out(self, choice: Choice, shifts: Array) -> HeldOut:
        problem, folds, residuals = self.problem, self.problem.folds, choice.held_out
        if not folds:
            return HeldOut(np.zeros(0), np.zeros(0, np.int32))
        if not residuals:
            totals = np.cumsum([fold.test.size for fold in folds])
            folds = folds[: 1 + np.count_nonzero(totals < _ENOUGH_TO_CALIBRATE)]
            residuals = spread(lambda f: problem.residuals(f, *problem.fit_fold(f, choice)), folds)
        cols = np.concatenate([fold.test.cols for fold in folds])
        return HeldOut(np.concatenate(residuals) - shifts[cols], cols)
