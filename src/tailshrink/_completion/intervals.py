"""Conformal intervals from held-out residuals."""

from dataclasses import dataclass

import numpy as np

from .._shrinkage.summaries import robust_scale
from .._types import Array

_PRIOR_CELLS = 3  # A column's noise leans on the table's as if by this many more residuals.
_CAP = 5.0  # On a residual, in units of its column's noise, when that noise is estimated.
_MOST_SCORES = 10_000


@dataclass(frozen=True)
class Calibration:
    """Each column's noise, and how large held-out residuals were in units of it."""

    noise: Array  # Infinite for a column of which nothing is known.
    scores: Array  # Ascending.

    def half_widths(self, coverage: float, spreads: Array) -> Array:
        """Return the split-conformal bound on a residual, for cells with these `spreads`."""
        position = int(np.ceil(coverage * (self.scores.size + 1))) - 1
        if position >= self.scores.size:
            return np.full(spreads.shape, np.inf)
        unknown = np.isinf(self.noise)
        widths = self.scores[position] * np.where(unknown, 0, self.noise) * spreads
        return np.where(unknown, np.inf, widths)


def calibrate(residuals: Array, cols: Array, unknown: Array) -> Calibration:
    """Calibrate on held-out `residuals`, which lie in `cols`; `unknown` marks the empty columns."""
    sizes, n_cols = np.abs(residuals), unknown.size
    counts = np.bincount(cols, minlength=n_cols) + _PRIOR_CELLS
    noise, scores = np.ones(n_cols), sizes
    if sizes.any():
        noise *= robust_scale(sizes)
        for _ in range(3):
            capped = np.minimum(sizes, _CAP * noise[cols])
            totals = np.bincount(cols, capped, n_cols) + _PRIOR_CELLS * capped.mean()
            noise = totals / counts
        # A residual is left out of its own column's noise, as a future one will be.
        scores = np.sort(sizes * (counts[cols] - 1) / (totals[cols] - capped))
    step = 1 + scores.size // _MOST_SCORES
    return Calibration(np.where(unknown, np.inf, noise), scores[::-step][::-1].copy())
