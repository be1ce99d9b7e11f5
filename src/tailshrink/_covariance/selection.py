"""Choosing the shrinkage and the structure by the likelihood of held-out rows.

A shrinkage is always judged under a regulariser, because the best of one depends on the other.
The search starts from a safe choice, and leaves it only for one that is clearly better.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from .._selection.evidence import Sample
from .._selection.levels import CERTAIN, CLEAR, LIKELY
from .._selection.loss import Loss, large_tau
from .._selection.selector import CHOSEN, MATERIAL, comparison, select
from .._threads import spread
from .._types import Array
from .calibration import Calibration, Shrinkage
from .correlation import Scatter, scatter_of
from .likelihood import gaussian_terms, prediction_errors
from .moments import Moments
from .structures import Structure, could_be_sparse, factor_counts, ledoit_wolf_weight, regularised

_BLEND_WEIGHTS = (0.0, 0.03, 0.1, 0.3, 0.6, 1.0)
# In units of sqrt(log(d) / n). The largest of the entries that are pure noise is near 2.
_THRESHOLDS = (np.inf, 2.8, 2.0, 1.4, 1.0, 0.7, 0.35, 0.0)
_USUAL_THRESHOLD = 2.0
_SAMPLE, _DIAGONAL = Structure("blend", 0.0, cleaned=False), Structure("blend", 1.0)


@dataclass(frozen=True)
class Split:
    """Held-out rows, less their wild values, and the way to the moments of the others."""

    held_out: Array
    clusters: Array  # Rows with one label are not independent.
    training: Callable[[Shrinkage], Moments]


@dataclass(frozen=True)
class Trial:
    """One setting, with the loss of each held-out row."""

    shrinkage: Shrinkage
    structure: Structure
    losses: Array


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
        clusters = np.concatenate([np.zeros(0, np.intp), *(split.clusters for split in splits)])
        self.sample = Sample(np.ones(clusters.size), clusters, on_log_scale=True)
        self.trials: dict[tuple[Shrinkage, Structure], Trial] = {}
        self.plain: dict[str, Trial] = {}
        self._scatters: dict[Shrinkage, list[Scatter]] = {}

    def best_shrinkage(
        self, shrinkages: list[Shrinkage], plain: Shrinkage | None, kind: str | None
    ) -> Shrinkage:
        """Compare shrinkages under the usual structure of a kind; the first is the safe one.

        The plain methods, which shrink no more than `plain`, compete with them.
        """
        structure = usual_structure(kind, self._scatters_of(shrinkages[0])[0])
        trials: list[Trial] = []
        errors: list[Array] = []
        for shrinkage in dict.fromkeys([*shrinkages, plain or shrinkages[0]]):
            new = [self._trial(shrinkage, structure)]
            if shrinkage == plain:
                self.plain = self._plain_trials(plain)
                new += self.plain.values() if kind == "auto" else ()
            trials += new
            if plain not in (None, shrinkages[0]) or len(shrinkages) > 1:
                errors += map(self._prediction_errors, new)
            leader = self._selected(trials, CLEAR)
            self._scatters = {
                key: fits for key, fits in self._scatters.items() if key == leader.shrinkage
            }
        if not errors:
            return leader.shrinkage
        # Clipping cells breaks a close relation in just the far-out rows that a tamed likelihood
        # discounts. It shows in how well a cell is predicted from the rest of its row.
        own = errors[[trial is leader for trial in trials].index(True)]
        judge = Loss(large_tau(own, None, np.log(own.size + 8)))
        losses = [judge.of(own), *(MATERIAL * judge.of(each) for each in errors)]
        return [leader, *trials][
            select(losses, replace(self.sample, on_log_scale=False), LIKELY)
        ].shrinkage

    def compared(self, shrinkage: Shrinkage, structure: Structure) -> dict[str, Array]:
        """Build `comparison_`: the plain methods, and the best trial of each kind."""
        chosen = self._trial(shrinkage, structure)
        names = {
            key: name
            for name, each in self.plain.items()
            for key in [(each.shrinkage, each.structure)]
        }

        def name(trial: Trial) -> str:
            setting = (
                f"{trial.structure.kind}, {trial.shrinkage.kind} tau={trial.shrinkage.tau:.3g}"
            )
            return names.get((trial.shrinkage, trial.structure), setting)

        worst_first = sorted(self.trials.values(), key=lambda trial: -trial.losses.mean())
        losses = {name: trial.losses for name, trial in self.plain.items()}
        losses |= {name(trial): trial.losses for trial in [*worst_first, chosen]}
        losses[CHOSEN] = chosen.losses
        return comparison(
            losses,
            {name(chosen): 1.0},
            self.sample,
            lambda loss: np.exp(np.minimum(loss - 1, 1400) / 2),
        )

    def _plain_trials(self, shrinkage: Shrinkage) -> dict[str, Trial]:
        rows = np.concatenate([split.held_out for split in self.splits])
        weight = np.mean([ledoit_wolf_weight(rows, each) for each in self._scatters_of(shrinkage)])
        structures = {
            "sample_covariance": _SAMPLE,
            "ledoit_wolf": replace(_SAMPLE, strength=round(float(weight), 6)),
            "diagonal": _DIAGONAL,
        }
        return {name: self._trial(shrinkage, each) for name, each in structures.items()}

    def _selected(self, trials: list[Trial], caution: float) -> Trial:
        return trials[select([trial.losses for trial in trials], self.sample, caution)]

    def best_structure(self, shrinkage: Shrinkage, kind: str) -> Structure:
        """Choose the strength and factor count of a kind of structure, or of any if "auto"."""
        scatter, winners = self._scatters_of(shrinkage)[0], []
        if kind in ("auto", "blend"):
            blends = self._walk(shrinkage, (Structure("blend", w) for w in _BLEND_WEIGHTS))
            # Ledoit and Wolf's weight is the safe one: it grows where a few rows decide.
            weight = self._plain_trials(shrinkage)["ledoit_wolf"].structure.strength
            blends.insert(0, self._trial(shrinkage, Structure("blend", weight)))
            winners.append(self._selected(blends, CLEAR))
        if kind in ("auto", "factor"):
            usual = [Structure("factor", _USUAL_THRESHOLD, k) for k in factor_counts(scatter)]
            best = self._selected([self._trial(shrinkage, each) for each in usual], CLEAR)
            path = (replace(best.structure, strength=threshold) for threshold in _THRESHOLDS)
            winners.append(self._selected(self._walk(shrinkage, path), 0))
        sparse = [Structure("sparse", threshold) for threshold in _THRESHOLDS]
        if kind == "sparse":  # On data that are far from sparse, the loss has several valleys.
            winners.append(self._selected([self._trial(shrinkage, each) for each in sparse], 0))
        elif kind == "auto" and could_be_sparse(scatter, _USUAL_THRESHOLD):
            # Placed ahead of the factors, so that it wins a tie with them.
            winners.insert(
                1, self._selected(self._walk(shrinkage, sparse, self._selected(winners, 0)), 0)
            )
        if kind == "auto":
            winners += self._plain_trials(shrinkage).values()
        return self._selected(winners, CLEAR).structure

    def _walk(
        self, shrinkage: Shrinkage, path: Iterable[Structure], rival: Trial | None = None
    ) -> list[Trial]:
        """Try structures in turn, until one is clearly worse than an earlier one.

        The walk also ends if, past the usual threshold, it is still far behind `rival`.
        """
        trials = []
        for structure in path:
            trials.append(latest := self._trial(shrinkage, structure))
            if self.sample.lead(self._selected(trials, 0).losses, latest.losses) > CLEAR:
                break
            late = structure.strength < _USUAL_THRESHOLD
            if (
                rival is not None
                and late
                and self.sample.lead(rival.losses, latest.losses) > CERTAIN
            ):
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

    def _prediction_errors(self, trial: Trial) -> Array:
        def errors(pair: tuple[Scatter, Split]) -> Array:
            rows, relative = self._standardised(*pair)
            return prediction_errors(regularised(pair[0], trial.structure), rows) * relative

        pairs = list(zip(self._scatters_of(trial.shrinkage), self.splits, strict=True))
        return np.concatenate(self._each(errors, pairs))

    def _standardised(self, scatter: Scatter, split: Split) -> tuple[Array, Array]:
        """Return the held-out rows in the fit's spreads, and those over the usual ones."""
        usual = np.where(self.calibration.spread > 0, self.calibration.spread, 1)
        # A rare column can be constant in training, which says nothing about the setting.
        sd = np.where(scatter.sd > 1e-3 * usual, scatter.sd, usual)
        return (split.held_out - scatter.shift) / sd, sd / usual

    def _losses(self, structure: Structure, scatter: Scatter, split: Split) -> Array:
        """Return the Gaussian deviance per column, which grows only slowly for a wild row."""
        rows, relative = self._standardised(scatter, split)
        distances, determinants = gaussian_terms(regularised(scatter, structure), rows)
        seen = ~np.isnan(rows)
        far = 3 * seen.sum(axis=1) + 10
        tamed = np.minimum(distances, far) + far * np.log(np.maximum(distances / far, 1))
        return (tamed + determinants + 2 * (seen @ np.log(relative))) / relative.size


def results_table(trials: list[Trial], shrinkage: Shrinkage, chosen: Structure) -> dict[str, Array]:
    """Build `cv_results_`; the last trial of the given setting is marked as chosen."""
    scores = np.array([Sample.of_size(t.losses.size).mean_and_error(t.losses) for t in trials])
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
