"""What surrounds a gap, which decides how fills are weighed and how far they may be off."""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from .series import interpolated, moving_mean, nearest_observed, ratio
from .timeline import TimeGrid

# In steps, as the variance of a random walk counts them: a lone gap is at a half.
_DISTANCES = np.array([0.5, 2.0, 12.0, 100.0])
N_KINDS = 2 * _DISTANCES.size
_CALM_WINDOW = 21


class Situation(NamedTuple):
    """One number for each cell asked about."""

    cols: Array
    distances: Array  # From the observations of its series; infinite if there are none.
    alone: Array  # 1 if nothing else in its row is observed, 0 from a third of it.
    activity: Array  # The mean size of its series' changes nearby; NaN if none is seen.

    @classmethod
    def of(cls, series: Array, grid: TimeGrid, past: bool, rows: Array, cols: Array) -> "Situation":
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
