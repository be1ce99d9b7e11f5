"""Choosing alpha for one shrinkage: all folds walk down a warm-started path together."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from .._threads import spread
from .._types import Array
from .problem import PLAIN, Problem, Shrinkage
from .scoring import Scorer, mean_and_error, paired_lead

_STEP = 0.75
_MOST_STEPS = 44  # Down to 3e-6 of the largest alpha, which only noise-free data reach.
# A flat stretch can end in a drop, when correlated features enter together, so flatness alone
# stops the path only below 1e-3 of the largest alpha.
_STEPS_BEFORE_FLAT = 24
_FLAT = 5e-4  # While the loss changes by less than this share, steps are three times as long.


@dataclass(frozen=True)
class Trial:
    """One row of the tuning table."""

    shrinkage: Shrinkage
    alpha: float
    refit: str
    mean_loss: float
    std_error: float


@dataclass(frozen=True)
class Candidate:
    """A trial with its held-out residuals and losses, over the rows of all folds."""

    trial: Trial
    residuals: Array
    losses: Array

    @property
    def shrinkage(self) -> Shrinkage:
        return self.trial.shrinkage


@dataclass
class PathSearch:
    """Searches paths of one problem, and keeps the table of all that it tried."""

    problem: Problem
    n_folds: int
    alpha: float | None  # None to tune it.
    scorer: Scorer
    n_jobs: int | None
    whole_paths: bool  # Start every path at its largest alpha.
    trials: list[Trial] = field(default_factory=list)
    _best_alphas: dict[float, float] = field(default_factory=dict)  # By tau.

    def best(self, shrinkage: Shrinkage) -> Candidate:
        """Return the best alpha and refit for `shrinkage`.

        A path is scored with the loss it was fitted by, the least noisy judge of its own target.
        """
        scorer = self.scorer.at(min(shrinkage.loss_tau, self.scorer.tau), centred=False)
        leaders: dict[str, Candidate] = {}
        alphas = self._grid(shrinkage)
        first = self._first_step(shrinkage, alphas)
        self._descend(_Walk(self, shrinkage, alphas), first, scorer, leaders)
        if first and min(leaders.values(), key=_loss).trial.alpha == alphas[first]:
            self._descend(
                _Walk(self, shrinkage, alphas[:first]), max(first - 8, 0), scorer, leaders
            )
        self._best_alphas[shrinkage.tau] = max(
            each.trial.alpha for each in leaders.values() if _loss(each) <= _loss(leaders[PLAIN])
        )
        winner = min(leaders.values(), key=_loss)
        # A refit trades bias for variance, and its curve is rough: ask for evidence.
        helps = paired_lead(winner.losses, leaders[PLAIN].losses, scorer.weights) > 1.5
        return winner if helps else leaders[PLAIN]

    def simplest_within_one_error(self, winner: Candidate) -> Candidate:
        """Return the largest alpha on the winner's path within a standard error of its loss."""
        best = winner.trial
        trial = next(
            trial
            for trial in self.trials
            if (trial.shrinkage, trial.refit) == (best.shrinkage, best.refit)
            and trial.mean_loss <= best.mean_loss + best.std_error
        )
        if trial is best:
            return winner
        refits = _Walk(self, best.shrinkage, [trial.alpha]).residuals_at(0)
        residuals = refits.get(trial.refit, refits[PLAIN])
        return Candidate(trial, residuals, self.scorer.losses(residuals))

    def _first_step(self, shrinkage: Shrinkage, alphas: list[float]) -> int:
        """Skip alphas far above the best for a larger tau: less noise never wants more penalty."""
        larger = [tau for tau in self._best_alphas if tau >= shrinkage.tau]
        if self.whole_paths or not larger:
            return 0
        above = sum(alpha > 2.5 * self._best_alphas[min(larger)] for alpha in alphas)
        return min(above, _STEPS_BEFORE_FLAT, len(alphas) - 1)

    def _descend(
        self, walk: "_Walk", step: int, scorer: Scorer, leaders: dict[str, Candidate]
    ) -> None:
        """Follow the path from `step` until it is past its best, updating each refit's leader."""
        since_best, previous = 0, np.inf
        while refits := walk.residuals_at(step):
            current = {
                name: self._score(walk.shrinkage, walk.alphas[step], name, residuals, scorer)
                for name, residuals in refits.items()
            }
            self.trials.extend(candidate.trial for candidate in current.values())
            since_best += 1
            for name, candidate in current.items():
                if name not in leaders or _loss(candidate) < _loss(leaders[name]) * (1 - 1e-5):
                    leaders[name], since_best = candidate, 0
            plain = current[PLAIN]
            is_lower = plain.trial.alpha < leaders[PLAIN].trial.alpha
            if (
                since_best
                and is_lower
                and _past_the_best(plain, leaders[PLAIN], since_best, step, scorer)
            ):
                return
            is_flat = abs(_loss(plain) - previous) < _FLAT * _loss(plain)
            step, previous = step + (3 if is_flat and step > 3 else 1), _loss(plain)

    def _grid(self, shrinkage: Shrinkage) -> list[float]:
        if self.alpha is not None:
            return [self.alpha]
        largest = self.problem.largest_alpha(shrinkage)
        return [largest * _STEP**step for step in range(_MOST_STEPS)] if largest > 0 else [1.0]

    @staticmethod
    def _score(
        shrinkage: Shrinkage, alpha: float, refit: str, residuals: Array, scorer: Scorer
    ) -> Candidate:
        losses = scorer.losses(residuals)
        mean = float(np.average(losses, weights=scorer.weights))
        # Far-out rows cost every alpha about the same, and would only inflate the error bar.
        typical = np.average(np.minimum(losses, 3 * mean), weights=scorer.weights)
        error = mean_and_error(np.minimum(losses, 8 * typical), scorer.weights)[1]
        return Candidate(Trial(shrinkage, alpha, refit, mean, error), residuals, losses)


class _Walk:
    """The folds on their way down one path. Each alpha is fitted only when it is asked for."""

    def __init__(self, search: PathSearch, shrinkage: Shrinkage, alphas: list[float]) -> None:
        self.search, self.shrinkage, self.alphas = search, shrinkage, alphas
        self._states: list[Any] = [None] * search.n_folds
        self._paths: list[list[dict[str, Array]]] = []
        self._batch = range(0)

    def residuals_at(self, step: int) -> dict[str, Array]:
        """Return each refit's held-out residuals over all folds; nothing past the path's end."""
        if step not in self._batch and step < len(self.alphas):
            self._advance(step)
        position = step - self._batch.start
        if any(position >= len(path) for path in self._paths):
            return {}
        folds = [path[position] for path in self._paths]
        names = [name for name in folds[0] if all(name in fold for fold in folds)]
        return {name: np.concatenate([fold[name] for fold in folds]) for name in names}

    def _advance(self, step: int) -> None:
        follow, n_jobs = self.search.problem.follow, self.search.n_jobs
        # Other processes are sent several alphas at once, since each trip carries the data.
        self._batch = range(step, step + (1 if n_jobs in (None, 1) else 6))
        settings = self.shrinkage, self.alphas[step : self._batch.stop], self.search.alpha is None
        jobs = [(fold, *settings, state) for fold, state in enumerate(self._states)]
        if n_jobs is None:
            results = spread(lambda job: follow(*job), jobs)
        else:
            results = Parallel(n_jobs, prefer="threads")(delayed(follow)(*job) for job in jobs)
        self._paths, self._states = [path for path, _ in results], [state for _, state in results]


def _loss(candidate: Candidate) -> float:
    return candidate.trial.mean_loss


def _past_the_best(
    current: Candidate, best: Candidate, since_best: int, step: int, scorer: Scorer
) -> bool:
    """Say whether smaller alphas are not worth fitting: the clearer the rise, the sooner."""
    rise = paired_lead(best.losses, current.losses, scorer.weights)
    if rise > 5 or (since_best >= 2 and rise > 2) or (since_best >= 5 and rise > 1):
        return True
    return since_best >= 2 and step >= _STEPS_BEFORE_FLAT
