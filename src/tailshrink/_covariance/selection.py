"""Choosing the shrinkage and the structure by the likelihood of held-out rows.

A shrinkage is always judged under a regulariser, because the best of one depends on the other.
The search starts from a safe choice, and leaves it only for one that is clearly better.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from .._threads import spread
from .._tuning.scoring import mean_and_error, paired_lead
from .._types import Array
from .calibration import Calibration, Shrinkage
from .correlation import Scatter, scatter_of
from .likelihood import gaussian_terms
from .moments import Moments
from .structures import Structure, could_be_sparse, factor_counts, regularised

_BLEND_WEIGHTS = (0.0, 0.03, 0.1, 0.3, 0.6, 1.0)
# In units of sqrt(log(d) / n). The largest of the entries that are pure noise is near 2.
_THRESHOLDS = (np.inf, 2.8, 2.0, 1.4, 1.0, 0.7, 0.35, 0.0)
_USUAL_THRESHOLD = 2.0
# Leads in standard errors: to replace the safe choice, and to end a walk that is getting worse.
_CLEAR_LEAD = 2.0


@dataclass(frozen=True)
class Split:
    """Held-out rows, tamed by `Calibration.tamed`, and the way to the moments of the others."""

    held_out: Array
    training: Callable[[Shrinkage], Moments]


@dataclass(frozen=True)
class Trial:
    """One setting, with the loss of each held-out row."""

    shrinkage: Shrinkage
    structure: Structure
    losses: Array

    def lead_over(self, other: "Trial") -> float:
        # The constant makes the losses positive, as the comparison's floor expects.
        level = min(self.losses.min(), other.losses.min()) - 1
        return paired_lead(self.losses - level, other.losses - level, np.ones(self.losses.size))


def usual_structure(kind: str | None, scatter: Scatter) -> Structure:
    """Return the setting of a kind of structure to use before, or without, validation."""
    if kind == "sparse":
        return Structure(kind, _USUAL_THRESHOLD)
    if kind == "factor":
        return Structure(kind, _USUAL_THRESHOLD, factor_counts(scatter)[0])
    return Structure("blend")


class Search:
    """Scores settings on one list of splits, and remembers them in `trials`."""

    def __init__(
        self, splits: list[Split], calibration: Calibration, restore: bool, n_jobs: int | None
    ) -> None:
        self.splits, self.calibration = splits, calibration
        self.restore, self.n_jobs = restore, n_jobs
        self.trials: dict[tuple[Shrinkage, Structure], Trial] = {}
        self._scatters: dict[Shrinkage, list[Scatter]] = {}

    def best_shrinkage(self, shrinkages: list[Shrinkage], kind: str | None) -> Shrinkage:
        """Compare shrinkages under the usual structure of a kind; the first is the safe one."""
        structure = usual_structure(kind, self._scatters_of(shrinkages[0])[0])
        trials = []
        for shrinkage in shrinkages:
            trials.append(self._trial(shrinkage, structure))
            leader = _safe_or_clearly_better(trials).shrinkage
            self._scatters = {key: fits for key, fits in self._scatters.items() if key == leader}
        return leader

    def best_structure(self, shrinkage: Shrinkage, kind: str) -> Structure:
        """Choose the strength and factor count of a kind of structure, or of any if "auto"."""
        scatter, winners = self._scatters_of(shrinkage)[0], []
        if kind in ("auto", "blend"):
            blends = self._walk(shrinkage, (Structure("blend", w) for w in _BLEND_WEIGHTS))
            winners.append(_safe_or_clearly_better(blends))
        if kind in ("auto", "factor"):
            usual = [Structure("factor", _USUAL_THRESHOLD, k) for k in factor_counts(scatter)]
            best = _safe_or_clearly_better([self._trial(shrinkage, each) for each in usual])
            path = (replace(best.structure, strength=threshold) for threshold in _THRESHOLDS)
            winners.append(_lowest(self._walk(shrinkage, path)))
        sparse = [Structure("sparse", threshold) for threshold in _THRESHOLDS]
        if kind == "sparse":  # On data that are far from sparse, the loss has several valleys.
            winners.append(_lowest([self._trial(shrinkage, structure) for structure in sparse]))
        elif kind == "auto" and could_be_sparse(scatter, _USUAL_THRESHOLD):
            # Placed ahead of the factors, so that it wins a tie with them.
            winners.insert(1, _lowest(self._walk(shrinkage, sparse, rival=_lowest(winners))))
        return _safe_or_clearly_better(winners).structure

    def _walk(
        self, shrinkage: Shrinkage, path: Iterable[Structure], rival: Trial | None = None
    ) -> list[Trial]:
        """Try structures in turn, until one is clearly worse than an earlier one.

        The walk also ends if, past the usual threshold, it is still far behind `rival`.
        """
        trials = []
        for structure in path:
            trials.append(latest := self._trial(shrinkage, structure))
            if _lowest(trials).lead_over(latest) > _CLEAR_LEAD:
                break
            late = structure.strength < _USUAL_THRESHOLD
            if rival is not None and late and rival.lead_over(latest) > 3 * _CLEAR_LEAD:
                break
        return trials

    def _trial(self, shrinkage: Shrinkage, structure: Structure) -> Trial:
        if (shrinkage, structure) not in self.trials:
            pairs = list(zip(self._scatters_of(shrinkage), self.splits, strict=True))
            losses = self._each(lambda pair: self._losses(structure, *pair), pairs)
            self.trials[shrinkage, structure] = Trial(shrinkage, structure, np.concatenate(losses))
        return self.trials[shrinkage, structure]

    def _scatters_of(self, shrinkage: Shrinkage) -> list[Scatter]:
        def fit(split: Split) -> Scatter:
            return scatter_of(split.training(shrinkage), self.calibration, shrinkage, self.restore)

        if shrinkage not in self._scatters:
            self._scatters[shrinkage] = self._each(fit, self.splits)
        return self._scatters[shrinkage]

    def _each(self, function: Callable[[Any], Any], items: list[Any]) -> list[Any]:
        if self.n_jobs is None:
            return spread(function, items)
        # The folds' matrices are reused by every trial, so they stay in this process.
        return list(Parallel(self.n_jobs, require="sharedmem")(map(delayed(function), items)))

    def _losses(self, structure: Structure, scatter: Scatter, split: Split) -> Array:
        """Return the Gaussian deviance per column, which grows only slowly for a wild row."""
        usual = np.where(self.calibration.spread > 0, self.calibration.spread, 1)
        # A rare column can be constant in training, which says nothing about the setting.
        sd = np.where(scatter.sd > 1e-3 * usual, scatter.sd, usual)
        rows = (split.held_out - scatter.shift) / sd
        distances, determinants = gaussian_terms(regularised(scatter, structure), rows)
        seen = ~np.isnan(rows)
        far = 3 * seen.sum(axis=1) + 10
        tamed = np.minimum(distances, far) + far * np.log(np.maximum(distances / far, 1))
        return (tamed + determinants + 2 * (seen @ np.log(sd / usual))) / sd.size


def _lowest(trials: list[Trial]) -> Trial:
    """Return the trial with the least loss; of those equal but for rounding, the first."""
    means = np.array([trial.losses.mean() for trial in trials])
    return trials[int(np.argmax(means <= means.min() + 1e-9))]


def _safe_or_clearly_better(trials: list[Trial]) -> Trial:
    """Return the first trial, unless some beat it clearly; then the best of those."""
    better = [trial for trial in trials[1:] if trial.lead_over(trials[0]) > _CLEAR_LEAD]
    return _lowest(better) if better else trials[0]


def results_table(trials: list[Trial], shrinkage: Shrinkage, chosen: Structure) -> dict[str, Array]:
    """Build `cv_results_`; the last trial of the given setting is marked as chosen."""
    scores = np.array([mean_and_error(t.losses, np.ones(t.losses.size)) for t in trials])
    matches = [i for i, t in enumerate(trials) if (t.shrinkage, t.structure) == (shrinkage, chosen)]
    return {
        "shrink": np.array([trial.shrinkage.kind for trial in trials], dtype=str),
        "tau": np.array([trial.shrinkage.tau for trial in trials], dtype=float),
        "structure": np.array([trial.structure.kind for trial in trials], dtype=str),
        "strength": np.array([trial.structure.strength for trial in trials], dtype=float),
        "n_factors": np.array([trial.structure.n_factors for trial in trials], dtype=int),
        "mean_loss": scores.reshape(-1, 2)[:, 0],
        "std_error": scores.reshape(-1, 2)[:, 1],
        "chosen": np.isin(np.arange(len(trials)), matches[-1:]),
    }
