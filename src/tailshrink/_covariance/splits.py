"""Dividing rows into training and held-out parts for the search."""

from functools import partial
from typing import Any

import numpy as np

from .._rows import fair_positions
from .._selection.folds import Fold, default_folds, splitter_folds
from .._types import Array
from .calibration import Calibration, Shrinkage, sample_size
from .moments import Moments, accumulate
from .selection import Split


def sample_folds(sample: Array, calibration: Calibration, cv: int | None, seed: int) -> list[Fold]:
    """Deal the sampled rows to folds by their content, whatever their units and order."""
    sizes = np.nan_to_num(np.abs(calibration.tamed(sample)), copy=False)
    keys = np.einsum("ij,ij->i", sizes, sizes), sizes.sum(axis=1)
    # A row tells more the wider it is, while a fold costs more: wide data use fewer folds.
    width = max(8, sample.shape[1] // 10)
    return default_folds(cv, *keys, np.ones(len(sample)), seed, width)


def given_folds(cv: Any, n_rows: int, y: Any, groups: Any) -> list[Fold]:
    """Return the folds of the user's splitter."""
    return splitter_folds(cv, np.ones(n_rows), y, groups)


def splits_within(
    rows: Array, folds: list[Fold], calibration: Calibration, wild: Array
) -> list[Split]:
    """Return splits that train on `rows` alone."""

    def training(fold: Fold, shrinkage: Shrinkage) -> Moments:
        return accumulate(rows, calibration, shrinkage, _positions(fold.train))[0]

    return [
        Split(*_held_out(rows, fold, calibration, wild), partial(training, fold)) for fold in folds
    ]


def splits_of_total(
    sample: Array, folds: list[Fold], calibration: Calibration, wild: Array, total: Moments
) -> list[Split]:
    """Return splits that train on all the data less the held-out rows, with no further pass.

    They serve only the shrinkage that `total` was summed under.
    """

    def training(fold: Fold, shrinkage: Shrinkage) -> Moments:
        return total - accumulate(sample, calibration, shrinkage, _positions(fold.test))[0]

    return [
        Split(*_held_out(sample, fold, calibration, wild), partial(training, fold))
        for fold in folds
    ]


def _positions(counts: Array) -> Array:
    return np.repeat(np.arange(counts.size), counts.astype(np.intp))


def _held_out(
    rows: Array, fold: Fold, calibration: Calibration, wild: Array
) -> tuple[Array, Array]:
    positions = _positions(fold.test)
    enough = fair_positions(positions.size, sample_size(positions.size, rows.shape[1]), seed=0)
    positions = positions[enough]
    clusters = positions if fold.clusters is None else fold.clusters[positions]
    held_out = calibration.tamed(rows[positions], wild)
    held_out[(np.abs(held_out) >= wild) & (wild > 0)] = np.nan
    return held_out, clusters
