"""Scoring settings on held-out rows, and the record of what was scored."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from .._distributions.gaussian import gaussian_terms
from .._selection.choice import CHOSEN, comparison, select
from .._selection.evidence import Sample
from .._threads import spread
from .._types import Array
from .calibration import ColumnUnits
from .correlation import Scatter
from .narrow import MOST_COLUMNS, NarrowFits, narrow_terms
from .regularised import Precision
from .splits import Split
from .structures import Structure, ledoit_wolf_weight, regularised
from .truncations import Truncation

_SAMPLE, _DIAGONAL = Structure("blend", 0.0, cleaned=False), Structure("blend", 1.0)


@dataclass(frozen=True)
class ScoredSetting:
    """One setting, with the loss of each held-out row."""

    truncation: Truncation
    structure: Structure
    losses: Array


class Search:
    """Scores settings on one list of splits, and remembers them in `trials`."""

    def __init__(
        self,
        splits: list[Split],
        calibration: ColumnUnits,
        n_jobs: int | None,
        all_training: Callable[[Truncation], list[Scatter]] | None = None,
    ) -> None:
        self.splits, self.calibration, self.n_jobs = splits, calibration, n_jobs
        self.all_training = all_training  # Quicker than each split's own, where there is one.
        clusters = np.concatenate([split.clusters for split in splits])
        weights = np.concatenate([split.weights for split in splits])
        self.sample = Sample(weights, clusters, on_log_scale=True)
        self.trials: dict[tuple[Truncation, Structure], ScoredSetting] = {}
        self._plain: dict[Truncation, dict[str, Structure]] = {}
        self._scatters: dict[Truncation, list[Scatter]] = {}
        self._narrow: dict[Truncation, tuple[NarrowFits, _ScaledRows]] = {}

    def trial(self, truncation: Truncation, structure: Structure) -> ScoredSetting:
        if (found := self.trials.get(key := (truncation, structure))) is None:
            found = self.trials[key] = ScoredSetting(*key, self._scored(*key))
        return found

    def selected(self, trials: list[ScoredSetting], caution: float) -> ScoredSetting:
        return trials[select([trial.losses for trial in trials], self.sample, caution)]

    def plain_structures(self, truncation: Truncation) -> dict[str, Structure]:
        """Return the plain methods, by their names in `comparison_`."""
        if truncation not in self._plain:
            rows = np.concatenate([split.held_out for split in self.splits])
            weight = np.mean(
                [
                    ledoit_wolf_weight(rows, self.sample.weights, s)
                    for s in self.scatters(truncation)
                ]
            )
            self._plain[truncation] = {
                "sample_covariance": _SAMPLE,
                "ledoit_wolf": replace(_SAMPLE, strength=round(float(weight), 6)),
                "diagonal": _DIAGONAL,
            }
        return self._plain[truncation]

    def scatters(self, truncation: Truncation) -> list[Scatter]:
        if truncation not in self._scatters:
            self._scatters[truncation] = (
                self.all_training(truncation)
                if self.all_training
                else self._each(lambda split: split.training(truncation), self.splits)
            )
        return self._scatters[truncation]

    def keep_only(self, truncation: Truncation) -> None:
        """Free the fits under other truncations, which hold several matrices a fold."""
        self._scatters = {key: fits for key, fits in self._scatters.items() if key == truncation}
        self._narrow = {key: fits for key, fits in self._narrow.items() if key == truncation}

    def compared(self, chosen: ScoredSetting, plain: Truncation | None) -> dict[str, Array]:
        """Build `comparison_`: the plain methods, and the best trial of each kind."""
        structures = self.plain_structures(plain) if plain else {}
        names = {(plain, structure): name for name, structure in structures.items()}

        def name(trial: ScoredSetting) -> str:
            truncation, structure = trial.truncation, trial.structure
            setting = f"{structure.kind}, {truncation.kind} tau={truncation.tau:.3g}"
            return names.get((truncation, structure), setting)

        losses = {key: self.trial(plain, each).losses for key, each in structures.items() if plain}
        worst_first = sorted(self.trials.values(), key=lambda t: -self.sample.mean(t.losses))
        losses |= {name(trial): trial.losses for trial in [*worst_first, chosen]}
        return comparison(losses | {CHOSEN: chosen.losses}, {name(chosen): 1.0}, self.sample)

    def _scored(self, truncation: Truncation, structure: Structure) -> Array:
        scatters = self.scatters(truncation)
        is_new = truncation not in self._narrow and scatters[0].sd.size <= MOST_COLUMNS
        if is_new and not any(each.is_root for each in scatters):
            rows = _ScaledRows(self._all_held_out, scatters, self.calibration)
            self._narrow[truncation] = NarrowFits(scatters), rows
        if truncation in self._narrow:
            fits, rows = self._narrow[truncation]
            return rows.deviances(*narrow_terms(fits.matrices(structure), rows.values, rows.folds))

        def scored(pair: tuple[Scatter, _TestRows]) -> Array:
            scatter, held_out = pair
            rows = _ScaledRows(held_out, [scatter], self.calibration)
            precision = Precision(regularised(scatter, structure))
            return rows.deviances(*gaussian_terms(precision, rows.values))

        pairs = list(zip(scatters, self._each_held_out, strict=True))
        return np.concatenate(self._each(scored, pairs))

    @cached_property
    def _each_held_out(self) -> "list[_TestRows]":
        return [_TestRows.of([split]) for split in self.splits]

    @cached_property
    def _all_held_out(self) -> "_TestRows":
        return _TestRows.of(self.splits)

    def _each(self, function: Callable[[Any], Any], items: list[Any]) -> list[Any]:
        if self.n_jobs is None:
            return spread(function, items)
        # The folds' matrices are reused by every trial, so they stay in this process.
        return list(Parallel(self.n_jobs, require="sharedmem")(map(delayed(function), items)))


class _TestRows(NamedTuple):
    """The rows of some splits, one below the other."""

    rows: Array
    folds: Array
    far: Array  # The squared distance from which a row is wild.
    gaps: tuple[Array, ...]  # The positions of the cells that are not scored with their rows.
    lone: Array  # Their values, or 0 if they are not scored at all.

    @classmethod
    def of(cls, splits: list[Split]) -> "_TestRows":
        parts = [split.held_out for split in splits]
        rows = np.ascontiguousarray(np.concatenate(parts) if len(parts) > 1 else parts[0])
        folds = np.arange(len(splits)).repeat(list(map(len, parts)))
        gaps = np.divmod(np.flatnonzero(np.isnan(rows)), rows.shape[1])
        lone = np.concatenate([split.lone for split in splits])[gaps]
        n_seen = rows.shape[1] - np.bincount(gaps[0], lone == 0, len(rows))
        return cls(rows, folds, 3 * n_seen + 10, gaps, lone)


class _ScaledRows:
    """Held-out rows in the spreads of their fits, and what those spreads add to a deviance."""

    def __init__(self, held: _TestRows, scatters: list[Scatter], calibration: ColumnUnits) -> None:
        usual = np.where(calibration.spread > 0, calibration.spread, 1)
        shift, sd = np.array([each.shift for each in scatters]), np.array([s.sd for s in scatters])
        # A rare column can be constant in training, which says nothing about the setting.
        sd = np.where(sd > 1e-3 * usual, sd, usual)
        self.folds, self.far, (rows, cols) = held.folds, held.far, held.gaps
        own = held.folds if len(scatters) > 1 else 0
        self.values = (held.rows - shift.take(own, axis=0)) / sd.take(own, axis=0)
        logs, gaps, n = 2 * np.log(sd / usual), (held.folds[rows], cols), len(held.rows)
        self.lone = np.bincount(rows, (held.lone / sd[gaps]) ** 2, n)
        self.volumes = logs.sum(axis=1)[own] - np.bincount(rows, logs[gaps] * (held.lone == 0), n)

    def deviances(self, distances: Array, determinants: Array) -> Array:
        """Return the Gaussian deviance per column, which grows only slowly for a wild row."""
        distances, far = distances + self.lone, self.far
        tamed = np.minimum(distances, far) + far * np.log(np.maximum(distances / far, 1))
        return (tamed + determinants + self.volumes) / self.values.shape[1]


def results_table(
    searches: list[Search], truncation: Truncation, structure: Structure
) -> dict[str, Array]:
    """Build `cv_results_`; the last trial of the given setting is marked as chosen."""
    trials = [trial for search in searches for trial in search.trials.values()]
    scores = [s.sample.mean_and_error(t.losses) for s in searches for t in s.trials.values()]
    matches = [
        i for i, t in enumerate(trials) if (t.truncation, t.structure) == (truncation, structure)
    ]
    return {
        "shrink": np.array([trial.truncation.kind for trial in trials], dtype=str),
        "tau": np.array([trial.truncation.tau for trial in trials], dtype=float),
        "structure": np.array([trial.structure.kind for trial in trials], dtype=str),
        "strength": np.array([trial.structure.strength for trial in trials], dtype=float),
        "n_factors": np.array([trial.structure.n_factors for trial in trials], dtype=int),
        "mean_loss": np.reshape(scores, (-1, 2))[:, 0],
        "std_error": np.reshape(scores, (-1, 2))[:, 1],
        "chosen": np.isin(np.arange(len(trials)), matches[-1:]),
    }
