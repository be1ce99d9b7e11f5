"""Completion as the tuning engine sees it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._selection.evidence import Sample
from .._selection.loss import ValidationLoss, large_tau
from .._shrinkage.summaries import robust_scale
from .._solvers.completion import Effects, Entries, Factors, largest_alpha, solve
from .._tuning.problem import PLAIN, Choice, HeldOut, Shrinkage
from .._types import Array
from .effects import effect_ridges, group_sums
from .folds import CellFold, make_folds
from .low_rank import RELAXED, RowRule, leaves_only_noise, relaxed, shrunk

_FOLD_TOL, _FOLD_MAX_ITER = 1e-3, 150
_ALWAYS_RELAXED_RANK = 12
_MOST_RELAXED = 0.6  # Of full rank.
_CHEAP_ENTRIES = 20_000
_RANK_BESIDE_COVARIANCE = 12
_COSTLY_RANK = 40
# The share by which a step must cut the held-out error for the path to go on.
_LEAST_GAIN, _LEAST_GAIN_NEAR_FULL_RANK, _LEAST_GAIN_BESIDE_COVARIANCE = 0.002, 0.01, 0.1
_CLEAR_GAIN = 0.1
_EXACT = 1e-5  # A held-out error, in scales of the data, that counts as none.


@dataclass(frozen=True)
class _FoldWalk:
    """Where one fold stands on a path of alphas."""

    train: Entries
    fit: Factors | None = None
    residuals: Array | None = None  # Of `fit`, at the held-out cells.
    finished: bool = False


@dataclass
class CompletionProblem:
    """Standardised entries with their folds."""

    entries: Entries
    fit_intercept: bool
    columns_centred: bool
    # Folds clip their predictions to these; solving with them would cost dense matrices.
    bounds: tuple[Array, Array] | None
    max_iter: int
    cv: Any
    groups: Any
    split_rows: bool
    seed: int
    # Whether covariance fills will follow. They do what a high rank would, better and faster.
    is_blended: bool
    needs_no_penalty, is_tied, least_tau = False, False, 3e-3

    def __post_init__(self) -> None:
        self.response = self.entries.values
        self.counts: Array | None = None
        self.tail_count = float(sum(self.entries.shape))

    @cached_property
    def spread(self) -> float:
        return robust_scale(self.entries.values)

    @cached_property
    def effects(self) -> Effects | None:
        if not self.fit_intercept:
            return None
        return effect_ridges(self.entries, self.spread, self.columns_centred)

    @cached_property
    def folds(self) -> list[CellFold]:
        cv, groups, self.cv = self.cv, self.groups, None  # A generator of splits cannot be pickled.
        return make_folds(self.entries, self.spread, cv, groups, self.split_rows, self.seed)

    def held_out(self) -> HeldOut | None:
        if not self.folds:
            return None
        values = np.concatenate([fold.test.values for fold in self.folds])
        return HeldOut(Sample.of_size(values.size), [fold.test.size for fold in self.folds], values)

    def mean_residuals(self, loss: ValidationLoss) -> Array:
        def residuals(fold: CellFold) -> Array:
            counts, sums, _ = group_sums(fold.train, False, np.zeros(fold.train.shape[0]), reach)
            if not self.columns_centred:
                return fold.test.values - self.fit_intercept * sums.sum() / counts.sum()
            return (
                fold.test.values
                - self.fit_intercept * (sums / np.maximum(counts, 1))[fold.test.cols]
            )

        reach = max(loss.tau, large_tau(self.response, self.counts, self.tail_count))
        return np.concatenate([residuals(fold) for fold in self.folds])

    def feature_scores(self, tau_x: float, values: Array) -> Array:
        return np.zeros((0, values.shape[1]))

    def largest_alpha(self, shrinkage: Shrinkage) -> float:
        entries = shrunk(self.entries, shrinkage)
        return largest_alpha(entries, tau=shrinkage.loss_tau, effects=self.effects)

    def data_sizes(self, tau_x: float) -> Array:
        return np.abs(self.entries.values)

    def design_tau(self) -> tuple[float, bool]:
        return np.inf, False

    def follow(
        self, fold: int, shrinkage: Shrinkage, alphas: Sequence[float], refit: bool, state: Any
    ) -> tuple[list[dict[str, Array]], Any]:
        part, path = self.folds[fold], []
        walk = state or _FoldWalk(shrunk(part.train, shrinkage))
        for alpha in alphas:
            if walk.finished:
                break
            # A path starts where the rank is low.
            fit, rule = self._solve(walk.train, alpha, shrinkage, walk.fit, 0)
            residuals, explained = {PLAIN: self.residuals(part, fit, rule)}, False
            settled = walk.fit is not None and fit.rank <= walk.fit.rank
            if refit and self._worth_relaxing(fit, settled):
                refitted, rule = relaxed(walk.train, fit, shrinkage, self.effects)
                residuals[RELAXED] = self.residuals(part, refitted, rule)
                # Smaller alphas would then only add factors of noise, by the hundred.
                ahead = settled and _gain(residuals[PLAIN], residuals[RELAXED]) > _CLEAR_GAIN
                explained = ahead and leaves_only_noise(walk.train, refitted, shrinkage.loss_tau)
            path.append(residuals)
            finished = explained or self._is_last_step(walk, fit, residuals)
            walk = _FoldWalk(walk.train, fit, residuals[PLAIN], finished)
        return path, walk

    def fit_fold(self, fold: CellFold, choice: Choice) -> tuple[Factors, RowRule]:
        """Return the fit to one fold's training part at the chosen settings."""
        train = shrunk(fold.train, choice.shrinkage)
        fit, rule = self._solve(train, choice.alpha, choice.shrinkage, None, None)
        if choice.refit == RELAXED and fit.rank:
            return relaxed(train, fit, choice.shrinkage, self.effects)
        return fit, rule

    def _solve(
        self,
        train: Entries,
        alpha: float,
        shrinkage: Shrinkage,
        start: Factors | None,
        rank: int | None,
    ) -> tuple[Factors, RowRule]:
        # The best alpha follows the noise's spectral norm, so the root of the sample size.
        alpha *= (train.size / self.entries.size) ** 0.5
        fit = solve(
            train,
            alpha,
            tau=shrinkage.loss_tau,
            effects=self.effects,
            tol=_FOLD_TOL,
            max_iter=min(self.max_iter, _FOLD_MAX_ITER),
            start=start,
            rank=rank,
            certify=False,
        ).coef
        return fit, RowRule.of(fit, alpha, shrinkage, self.effects)

    def _worth_relaxing(self, fit: Factors, settled: bool) -> bool:
        """A refit costs the square of the rank, and pays where the rank has stopped growing."""
        if self.bounds is not None or not 0 < fit.rank <= _MOST_RELAXED * min(self.entries.shape):
            return False
        cheap = self.entries.size <= _CHEAP_ENTRIES or not self.is_blended
        return settled or (cheap and fit.rank <= _ALWAYS_RELAXED_RANK)

    def _is_last_step(self, walk: _FoldWalk, fit: Factors, residuals: dict[str, Array]) -> bool:
        """End a path at an exact fit, or where a high rank costs much and gains little."""
        if any(np.abs(each).mean() < _EXACT * self.spread for each in residuals.values()):
            return True
        still_climbing = fit.rank > _RANK_BESIDE_COVARIANCE and RELAXED not in residuals
        if self.is_blended and still_climbing:
            least_gain = _LEAST_GAIN_BESIDE_COVARIANCE
        elif 2 * fit.rank > min(self.entries.shape):
            least_gain = _LEAST_GAIN_NEAR_FULL_RANK
        elif fit.rank > _COSTLY_RANK:
            least_gain = _LEAST_GAIN
        else:
            return False
        return walk.residuals is not None and _gain(walk.residuals, residuals[PLAIN]) <= least_gain

    def residuals(self, fold: CellFold, fit: Factors, rule: RowRule) -> Array:
        """Return the residuals of `fit` at the fold's held-out cells."""
        test = fold.test
        if fold.given is not None:
            fit = rule.fit_rows(fold.given)
        predicted = fit.predict(test.rows, test.cols)
        if self.bounds is not None:
            predicted = np.clip(predicted, *(bound[test.cols] for bound in self.bounds))
        return test.values - predicted


def _gain(before: Array, after: Array) -> float:
    """Return the share by which the typical size of held-out residuals fell."""
    cap = 10 * robust_scale(before)
    old, new = (float(np.minimum(np.abs(each), cap).sum()) for each in (before, after))
    return 1 - new / old if old else 0.0
