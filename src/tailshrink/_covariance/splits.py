"""Dividing rows into training and held-out parts for the search."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._rows import fair_positions
from .._selection.folds import Fold, default_folds
from .._types import Array
from .calibration import ColumnUnits, sample_size
from .correlation import Scatter
from .truncations import Truncation

_COMPANY, _LEAD = 0.1, 4.0  # A cell may be so many times as far out as this share of its row.


@dataclass(frozen=True)
class Split:
    """Standardised held-out rows, less their wild or lone cells, and the way to the rest's fit."""

    held_out: Array
    lone: Array  # The lone cells, clipped, to be scored apart from their rows; 0 elsewhere.
    weights: Array
    clusters: Array  # Rows with one label are not independent.
    training: Callable[[Truncation], Scatter]


def sample_folds(
    sample: Array, weights: Array, calibration: ColumnUnits, cv: int | None, seed: int
) -> list[Fold]:
    """Deal the sampled rows to folds by their content, whatever their units and order."""
    sizes = np.fmax(np.abs(calibration.tamed(sample)), 0)  # A gap counts as 0.
    keys = np.einsum("ij,ij->i", sizes, sizes), sizes.sum(axis=1)
    # A row tells more the wider it is, while a fold costs more: wide data use fewer folds.
    width = max(8, sample.shape[1] // 10, sample.shape[1] ** 2 // 10_000)
    folds = default_folds(cv, *keys, 1.0 * (weights > 0), seed, width)
    return [Fold(fold.train * weights, fold.test * weights, fold.clusters) for fold in folds]


def splits_of(
    rows: Array,
    folds: list[Fold],
    calibration: ColumnUnits,
    wild: Array,
    training: Callable[[Fold, Truncation], Scatter],
) -> list[Split]:
    """Return a split for each fold."""

    def split(fold: Fold) -> Split:
        positions = np.flatnonzero(fold.test)
        size = sample_size(positions.size, rows.shape[1])
        positions = positions[fair_positions(positions.size, size, seed=0)]
        clusters = positions if fold.clusters is None else fold.clusters[positions]
        held_out = calibration.tamed(rows[positions], wild)
        held_out[(np.abs(held_out) >= wild) & (wild > 0)] = np.nan
        lone = _lone_cells(held_out, calibration.limit)
        held_out[lone != 0] = np.nan
        return Split(held_out, lone, fold.test[positions], clusters, partial(training, fold))

    return [split(fold) for fold in folds]


def _lone_cells(rows: Array, limit: Array) -> Array:
    """Return the bound of each far-out cell that its row does not bear out, else 0.

    Scored as they are, they reward whichever fit has the largest variances and the weakest
    correlations; clipped in place, they would break true relations. A row that is large as a whole
    stays, since it tests the relations best.
    """
    sizes = np.fmax(np.abs(rows) / limit, 0)
    if not (sizes > 2).any():
        return np.zeros(rows.shape)
    place = -min(max(2, int(_COMPANY * limit.size)), limit.size)
    company = np.partition(sizes, place, axis=1)[:, place, None]
    bound = np.maximum(2, _LEAD * company)
    return np.where(sizes > bound, bound * limit, 0.0)
