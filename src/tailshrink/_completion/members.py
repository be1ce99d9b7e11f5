"""The ways to fill a table that compete with its low-rank fit."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from .._types import Array
from .conditional import Law
from .neighbours import local_means

# Heavy tails can be noise or signal, so one law doubts outlying cells and one takes them as they
# are. The local fill is the conditional mean around the average of the nearest rows.
LOW_RANK, ROBUST, TRUSTING, NEIGHBOURS, LOCAL = NAMES = (
    "low_rank",
    "robust_covariance",
    "covariance",
    "neighbours",
    "local_covariance",
)

_CUTOFF, _DEGREES = 2.5, 5.0
_GAUSSIAN_DEGREES = 1e12
_START_CLIP = 5.0
# Of expectation-maximisation. Stopping early also shrinks the covariance a little.
_STEPS, _FURTHER_STEPS = 5, 2
_N_NEIGHBOURS = 15
_LIBRARY_CELLS = 500_000


@dataclass(frozen=True)
class Members:
    """The fitted ways to fill; those that are not needed are None."""

    robust: Law
    trusting: Law | None
    library: Array | None  # Cleaned rows, among which neighbours are sought.
    local: Law | None  # Of a row less the mean of its neighbours.

    def fills(self, table: Array, low_rank: Array) -> tuple[Array, Array]:
        """Return each member's table, in the order of `NAMES`, and each missing cell's spread."""
        cleaned, spreads, _, _ = self.robust.condition(table)
        fills = np.zeros((len(NAMES), *table.shape))
        fills[0], fills[1] = low_rank, cleaned
        if self.trusting is not None:
            fills[2] = self.trusting.condition(table).cleaned
        if self.library is not None:
            fills[3] = local_means(cleaned, ~np.isnan(table), self.library, _N_NEIGHBOURS)
        if self.local is not None:
            fills[4] = fills[3] + self.local.condition(table - fills[3]).cleaned
        return fills, spreads


def fit_members(table: Array, shrink: bool) -> Members:
    """Fit all members to `table`."""
    cutoff, degrees = (_CUTOFF, _DEGREES) if shrink else (np.inf, _GAUSSIAN_DEGREES)
    start = np.clip(np.nan_to_num(table), -_START_CLIP, _START_CLIP)
    robust = Law.guess(start, cutoff, degrees).improved(table, _STEPS)
    trusting = replace(robust, cutoff=np.inf).improved(table, _FURTHER_STEPS)
    library, means = _library(robust, table)
    local = Law.guess(library - means, cutoff, degrees)
    return Members(
        robust, trusting, library, local.improved(table[: len(means)] - means, _FURTHER_STEPS)
    )


def refit_members(start: Members, table: Array, needed: Collection[str]) -> Members:
    """Carry the `needed` members on from a fit to part of `table`."""
    robust = start.robust.improved(table, _FURTHER_STEPS)
    trusting = library = local = None
    if TRUSTING in needed and start.trusting is not None:
        trusting = start.trusting.improved(table, _FURTHER_STEPS)
    if NEIGHBOURS in needed or LOCAL in needed:
        library, means = _library(robust, table)
        if LOCAL in needed and start.local is not None:
            local = start.local.improved(table[: len(means)] - means, _FURTHER_STEPS)
    return Members(robust, trusting, library, local)


def _library(law: Law, table: Array) -> tuple[Array, Array]:
    """Return the first rows of `table`, cleaned, and the mean of each one's neighbours."""
    rows = table[: _LIBRARY_CELLS // table.shape[1]]
    library = law.condition(rows).cleaned.astype(np.float32)
    return library, local_means(library, ~np.isnan(rows), library, _N_NEIGHBOURS)
