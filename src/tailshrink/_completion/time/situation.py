"""What surrounds each gap, which decides how candidates are weighed and how far a fill may be off."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .series import interpolated, moving_mean, nearest_observed, ratio
from .timeline import Grid

# In steps, as the variance of a random walk counts them: a lone gap is at a half.
_DISTANCES = np.array([0.5, 2.0, 12.0, 100.0])
N_KINDS = 2 * _DISTANCES.size
_CALM_WINDOW = 21
_PRIOR_CELLS, _SCORING_STEPS, _CAP = 30.0, 12, 6.0


class Situation(NamedTuple):
    """One number for each cell asked about."""

    cols: Array
    distances: Array  # From the observations of its series; infinite if there are none.
    alone: Array  # 1 if nothing else in its row is observed, 0 from a third of it.
    activity: Array  # The mean size of its series' changes nearby; NaN if none is seen.

    @classmethod
    def of(cls, series: Array, grid: Grid, past: bool, rows: Array, cols: Array) -> "Situation":
        (before, after), closeness = nearest_observed(series, grid), np.zeros(rows.size)
        for side in (before[rows, cols], after[rows, cols])[: 1 if past else 2]:
            closeness += (side >= 0) / np.maximum(np.abs(grid.ticks[side] - grid.ticks[rows]), 0.1)
        distances = ratio(np.array(1 / (1 + past)), closeness, np.inf)
        others = np.count_nonzero(~np.isnan(series), axis=1)[rows] / max(series.shape[1] - 1, 1)
        changes = np.abs(np.diff(interpolated(series, grid, past), axis=0, prepend=np.nan))
        changes[np.isnan(series) | (np.roll(before, 1, axis=0) < 0) | (grid.ages == 0)[:, None]] = (
            np.nan
        )
        activity = moving_mean(changes, grid, _CALM_WINDOW, past)[rows, cols]
        return cls(cols, distances, np.maximum(1 - 3 * others, 0), activity)

    def taken(self, which: Array) -> "Situation":
        return Situation(*(each[which] for each in self))

    def kinds(self) -> Array:
        """Return how far each cell is of each kind, (n_cells, N_KINDS)."""
        logs, levels = np.log(self.distances), np.log(_DISTANCES)
        near = np.column_stack([np.interp(logs, levels, each) for each in np.eye(levels.size)])
        return np.hstack([near * (1 - self.alone[:, None]), near * self.alone[:, None]])


@dataclass(frozen=True)
class Spreads:
    """A log-linear model of the size of a fill's error, with each column leaning on the table."""

    typical: Array  # (3, n_cols): the mean error, activity and discord of the candidates.
    slopes: Array

    @classmethod
    def validated(
        cls,
        sizes: Array,
        situation: Situation,
        discord: Array,
        sound: Array,
        parts: Array,
        n_cols: int,
    ) -> tuple["Spreads", Array]:
        """Fit to the `sound` cells. Return each size over its spread from the other `parts` too."""
        scores = np.empty(sizes.size)
        for part in np.unique(parts):
            own, rest = parts == part, sound & (parts != part)
            others = cls.fit(sizes[rest], situation.taken(rest), discord[rest], n_cols)
            scores[own] = sizes[own] / others.of(situation.taken(own), discord[own])
        return cls.fit(sizes[sound], situation.taken(sound), discord[sound], n_cols), scores

    @classmethod
    def fit(cls, sizes: Array, situation: Situation, discord: Array, n_cols: int) -> "Spreads":
        cols = situation.cols
        typical = np.array(
            [
                ratio(
                    np.bincount(cols, np.nan_to_num(each), n_cols),
                    np.bincount(cols, each == each, n_cols),
                )
                for each in (sizes, situation.activity, discord)
            ]
        )
        # Errors are in standard deviations, so 1 is a cautious size where none was seen.
        typical[0] = np.where(np.bincount(cols, minlength=n_cols), typical[0] + 1e-12, 1.0)
        terms = cls(typical, np.zeros(0))._terms(situation, discord)
        size = terms.shape[1]
        grams, slopes, common = (
            np.zeros((n_cols, size, size)),
            np.zeros((n_cols, size)),
            np.zeros(size),
        )
        np.add.at(grams, cols, terms[:, :, None] * terms[:, None, :])
        prior = np.diag(np.r_[3.0, np.full(size - 1, _PRIOR_CELLS)])

        def scores() -> Array:
            expected = typical[0, cols] * np.exp((terms * (common + slopes)[cols]).sum(axis=1))
            return terms * (np.minimum(sizes / expected, _CAP) - 1)[:, None]

        for _ in range(_SCORING_STEPS):
            common += np.linalg.solve(
                grams.sum(axis=0) + prior / 3, scores().sum(axis=0) - prior @ common / 3
            )
            own = np.column_stack([np.bincount(cols, each, n_cols) for each in scores().T])
            slopes += np.linalg.solve(grams + prior, (own - slopes @ prior)[..., None])[..., 0]
        return cls(typical, common + slopes)

    def of(self, situation: Situation, discord: Array) -> Array:
        logs = (self._terms(situation, discord) * self.slopes[situation.cols]).sum(axis=1)
        return self.typical[0, situation.cols] * np.exp(logs.clip(-20, 20))

    def _terms(self, situation: Situation, discord: Array) -> Array:
        cols, distances, alone, activity = situation
        relative = ratio(np.array([activity, discord]), self.typical[1:, cols], 1.0)
        logs = np.log(0.15 + 0.85 * np.nan_to_num(relative, nan=1.0))
        far = np.log(np.minimum(distances, 10 * _DISTANCES[-1]))
        return np.column_stack(
            [np.ones(cols.size), np.minimum(far, 2), np.maximum(far - 2, 0), alone, *logs]
        )
