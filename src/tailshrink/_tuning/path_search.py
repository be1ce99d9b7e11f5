"""Choosing alpha for one shrinkage: all folds walk down a warm-started path together."""

from collections.abc import Iterator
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
    trials: list[Trial] = field(default_factory=list)

    def best(self, shrinkage: Shrinkage) -> Candidate:
        """Return the best alpha and refit for `shrinkage`.

        A path is scored with the loss it was fitted by, the least noisy judge of its own target.
        """
        scorer = self.scorer.at(min(shrinkage.loss_tau, self.scorer.tau), centred=False)
        leaders: dict[str, Candidate] = {}
        since_best = 0
        for step, (alpha, refits) in enumerate(self._walk(shrinkage, self._grid(shrinkage))):
            current = {
                name: self._score(shrinkage, alpha, name, residuals, scorer)
                for name, residuals in refits.items()
            }
            self.trials.extend(candidate.trial for candidate in current.values())
            since_best += 1
            for name, candidate in current.items():
                holder = leaders[name].trial.mean_loss if name in leaders else np.inf
                if candidate.trial.mean_loss < holder * (1 - 1e-5):
                    leaders[name], since_best = candidate, 0
            if since_best and _past_the_best(
                current[PLAIN], leaders[PLAIN], since_best, step, scorer
            ):
                break
        winner = min(leaders.values(), key=lambda candidate: candidate.trial.mean_loss)
        # A refit trades bias for variance, and its curve is rough: ask for evidence.
        helps = paired_lead(winner.losses, leaders[PLAIN].losses, scorer.weights) > 1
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
        _, refits = next(self._walk(best.shrinkage, [trial.alpha]))
        residuals = refits.get(trial.refit, refits[PLAIN])
        return Candidate(trial, residuals, self.scorer.losses(residuals))

    def _grid(self, shrinkage: Shrinkage) -> list[float]:
        if self.alpha is not None:
            return [self.alpha]
        largest = self.problem.largest_alpha(shrinkage)
        return [largest * _STEP**step for step in range(_MOST_STEPS)] if largest > 0 else [1.0]

    def _walk(
        self, shrinkage: Shrinkage, alphas: list[float]
    ) -> Iterator[tuple[float, dict[str, Array]]]:
        """Yield each alpha with the held-out residuals of all folds, fitting only on demand."""
        states: list[Any] = [None] * self.n_folds
        # Other processes are sent several alphas at once, since each trip carries the data.
        stride = 1 if self.n_jobs in (None, 1) else 6
        for first in range(0, len(alphas), stride):
            batch = alphas[first : first + stride]
            results = self._advance(shrinkage, batch, states)
            states = [state for _, state in results]
            for position, alpha in enumerate(batch):
                if any(position >= len(path) for path, _ in results):
                    return
                folds = [path[position] for path, _ in results]
                names = [name for name in folds[0] if all(name in fold for fold in folds)]
                yield (
                    alpha,
                    {name: np.concatenate([fold[name] for fold in folds]) for name in names},
                )

    def _advance(self, shrinkage: Shrinkage, alphas: list[float], states: list[Any]) -> list[Any]:
        refit = self.alpha is None
        jobs = [(fold, shrinkage, alphas, refit, state) for fold, state in enumerate(states)]
        if self.n_jobs is None:
            return spread(lambda job: self.problem.follow(*job), jobs)
        parallel = Parallel(self.n_jobs, prefer="threads")
        return list(parallel(delayed(self.problem.follow)(*job) for job in jobs))

    @staticmethod
    def _score(
        shrinkage: Shrinkage, alpha: float, refit: str, residuals: Array, scorer: Scorer
    ) -> Candidate:
        losses = scorer.losses(residuals)
        mean = float(np.average(losses, weights=scorer.weights))
        # Far-out rows cost every alpha about the same, and would only inflate the error bar.
        error = mean_and_error(np.minimum(losses, 2.5 * scorer.tau**2), scorer.weights)[1]
        return Candidate(Trial(shrinkage, alpha, refit, mean, error), residuals, losses)


def _past_the_best(
    current: Candidate, best: Candidate, since_best: int, step: int, scorer: Scorer
) -> bool:
    """Say whether smaller alphas are not worth fitting: the clearer the rise, the sooner."""
    rise = paired_lead(best.losses, current.losses, scorer.weights)
    if rise > 5 or (since_best >= 2 and rise > 2) or (since_best >= 5 and rise > 1):
        return True
    return since_best >= 3 and step >= _STEPS_BEFORE_FLAT
