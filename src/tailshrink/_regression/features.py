"""The user's X, and the one centred, scaled and shrunk copy of it that solvers see."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._shrinkage.columns import ColumnSummary, summarise_columns
from .._shrinkage.operators import kept_share, row_norms
from .._shrinkage.summaries import median
from .._solvers.designs import DenseDesign, Design, SparseDesign
from .._table.profile import profile_of
from .._threads import split
from .._types import Array

_BLOCK_ENTRIES = 1 << 16
_NEAR = 8.0  # In ordinary values: a row within this is always trusted.
_building = threading.Lock()  # Folds ask for the same copy from several threads at once.


@dataclass(frozen=True)
class DesignRules:
    """How one kind of regression treats its design."""

    by_columns: bool = False  # The memory order that its solver reads fastest.
    shared_scale: bool = False  # Scaling entries apart would break a matrix's rank.
    whole_rows: bool = False  # tau_x bounds each row's l4 norm, not each entry.


class Features:
    """A dense (n, p) array or a compressed-column matrix, which is never changed."""

    def __init__(
        self, X: Any, counts: Array | None, layout: DesignRules, centred: bool, standardize: bool
    ) -> None:
        self.X, self.counts, self.layout = X, counts, layout
        self.centred, self.standardize = centred, standardize
        self.n_rows = X.shape[0] if counts is None else float(counts.sum())
        self._working: tuple[float, Design] | None = None

    @cached_property
    def summary(self) -> ColumnSummary:
        return summarise_columns(self.X, self.counts, self.centred)

    @cached_property
    def centre(self) -> Array:
        return self.summary.centre if self.centred else np.zeros(self.X.shape[1])

    def factor(self, tau_x: float) -> Array:
        """Return what each centred column is multiplied by; 0 silences a constant one.

        A heavy column that is left unshrunk is scaled by its whole spread. Its robust scale
        would let it off lightly in the penalty, just where predictions reach furthest.
        """
        if self.standardize and np.isinf(tau_x) and not self.layout.shared_scale:
            return _inverse(self.summary.plain_scale * (self.summary.scale > 0))
        return self._robust_factor

    def design(self, tau_x: float) -> Design:
        """Return the working design. Only the latest is kept."""
        with _building:
            if self._working is None or self._working[0] != tau_x:
                self._working = None
                build = self._sparse_design if sparse.issparse(self.X) else self._dense_design
                self._working = tau_x, build(tau_x)
            return self._working[1]

    def offset(self, tau_x: float) -> Array:
        """Return what the working design exceeds the centred one by, to stay sparse."""
        if not sparse.issparse(self.X):
            return np.zeros(self.X.shape[1])
        shift = self.centre * self.factor(tau_x)
        mostly_stored = np.diff(self.X.indptr) > self.X.shape[0] / 2
        return np.where(mostly_stored | (np.abs(shift) > self._bounds(tau_x)), 0.0, shift)

    def predict(self, rows: Array, coefs: Array, tau_x: float) -> Array:
        """Return the centred, scaled and unshrunk `rows` times the columns of `coefs`."""
        X, used = self.X, np.flatnonzero(coefs.any(axis=1))
        coefs, centre = coefs[used] * self.factor(tau_x)[used, None], self.centre[used]
        out, height = np.empty((rows.size, coefs.shape[1])), 1 + _BLOCK_ENTRIES // (used.size + 1)
        with np.errstate(over="ignore", invalid="ignore"):
            if sparse.issparse(X):
                return np.nan_to_num((X[:, used] @ coefs)[rows] - centre @ coefs)
            for first in range(0, rows.size, height):
                picked = rows[first : first + height]
                block = X[picked] if used.size == X.shape[1] else X[picked[:, None], used]
                out[first : first + height] = (block - centre) @ coefs
        return out if np.isfinite(out).all() else np.nan_to_num(out)

    @property
    def unit_of_tau(self) -> float:
        """The tau_x that an ordinary deviation reaches, in every column or in the widest."""
        return 1.0 if self.standardize else float(self._ordinary.max())

    def largest_deviation(self) -> float:
        """Return the least tau_x that touches nothing."""
        return float(self._peaks.max())

    def limits(self, tau_x: float) -> Array:
        """Return the least and the greatest value of each feature that `tau_x` leaves alone."""
        factor = self.factor(tau_x)
        reach = self._bounds(tau_x) * _inverse(factor)
        reach[(factor == 0) | np.isinf(tau_x)] = np.inf
        return self.centre + np.outer([-1, 1], reach)

    def rate_tau(self) -> float:
        """Return the tau_x of the paper's rate, but never one within the reach of Gaussian data."""
        n, p = self.n_rows, self.X.shape[1]
        rate = max((n / np.log(p + 2)) ** 0.25, 1 + np.sqrt(2 * np.log(n * p + 1)))
        return float(self.unit_of_tau * rate)

    def suggested_tau(self) -> tuple[float, bool]:
        """Return a tau_x that touches only extreme values (inf if none is), and if one is wild."""
        tau, peaks = self.rate_tau(), self._peaks
        if peaks.max() <= tau:
            return np.inf, False
        if self.layout.whole_rows:
            sizes = self._row_statistics[1]
            tau = max(tau, 2 * median(sizes, self.counts))
            if sizes.max() <= tau:
                return np.inf, False
        columns = np.flatnonzero(peaks > tau).tolist()
        return float(tau), any(self._holds_wild_value(j, len(columns) > 50) for j in columns)

    def _holds_wild_value(self, column: int, often: bool) -> bool:
        if sparse.issparse(self.X):
            stored = slice(*self.X.indptr[column : column + 2])
            values, rows = np.append(self.X.data[stored], 0), self.X.indices[stored]
            counts = np.ones(rows.size) if self.counts is None else self.counts[rows]
            counts = np.append(counts, max(self.n_rows - counts.sum(), 0))
            profile = profile_of(values, counts, often)
        else:
            profile = profile_of(self.X[:, column], self.counts, often)
        return bool(
            self.summary.largest[column] > profile.limit + abs(profile.centre - self.centre[column])
        )

    def row_keys(self) -> Array:
        """Return a number for each row that ignores units, offsets and the order of columns."""
        return self._row_statistics[0]

    def row_trust(self, response_sizes: Array) -> Array:
        """Return validation weights under which no row decides by its leverage alone.

        A far-out feature is believed as far as the row's response echoes it.
        """
        far = np.maximum(response_sizes, max(_NEAR, np.sqrt(self.n_rows / np.log(self.n_rows + 2))))
        return np.maximum(kept_share(self._row_statistics[2] / far, 1.0) ** 2, 1e-200)

    @cached_property
    def _robust_factor(self) -> Array:
        if not (self.standardize or self.centred):
            return np.ones(self.X.shape[1])
        varies = self.summary.scale > 0
        if not self.standardize or not varies.any():
            return varies.astype(float)
        if self.layout.shared_scale:
            return varies / median(self.summary.scale[varies])
        return _inverse(self.summary.scale)

    @cached_property
    def _peaks(self) -> Array:
        return self.summary.largest * self._robust_factor / self._bounds(1.0)

    @cached_property
    def _ordinary(self) -> Array:
        """The size of an ordinary value in each working column."""
        sizes = self.summary.ordinary * self._robust_factor
        return (
            np.maximum(sizes, 1.0)
            if self.standardize
            else np.where(sizes > 0, sizes, sizes.max() or 1.0)
        )

    def _bounds(self, tau_x: float) -> Array:
        """Return each column's bound. What is ordinary in a column is never extreme."""
        scaled = self.standardize and np.isfinite(tau_x)
        bounds = tau_x * (self._ordinary if scaled else np.ones(self.X.shape[1]))
        return np.minimum(bounds, 1e18 if self.X.dtype == np.float32 else 1e140)

    @cached_property
    def _row_statistics(self) -> Array:
        """Each row's squared length, its l4 norm, and its peak in ordinary values, if far."""
        (n, p), out = self.X.shape, np.zeros((3, self.X.shape[0]))
        if sparse.issparse(self.X):
            columns = np.repeat(np.arange(p), np.diff(self.X.indptr))
            factor = self._robust_factor
            shift = self.centre * factor
            with np.errstate(over="ignore"):
                values = np.clip(
                    (self.X.data - self.centre[columns]) * factor[columns], -1e70, 1e70
                )
            # Only sparse columns have an implied value; theirs is small, so nothing cancels.
            shift[np.diff(self.X.indptr) == n] = 0
            out[0] = np.bincount(self.X.indices, values**2 - shift[columns] ** 2, n) + shift @ shift
            np.maximum.at(out[2], self.X.indices, np.abs(values) / self._ordinary[columns])
            return out

        def fill(rows: slice, block: Array) -> None:
            np.minimum(np.abs(block, out=block), 1e70, out=block)
            out[0, rows] = np.einsum("ij,ij->i", block, block)
            if self.layout.whole_rows:
                out[1, rows] = row_norms(block, 4)
            # Maxima of short rows are slow to find, and near ones do not matter.
            if np.multiply(block, per_ordinary, out=block).max() > _NEAR:
                out[2, rows] = block.max(axis=1)

        per_ordinary = 1 / self._ordinary
        self._each_block(self._robust_factor, fill)
        return out

    def _dense_design(self, tau_x: float) -> DenseDesign:
        X = self.X
        untouched = not (self.centred or self.standardize) and np.isinf(tau_x)
        if untouched and (X.flags.c_contiguous or X.flags.f_contiguous):
            return DenseDesign(X)
        out = np.empty(X.shape, X.dtype, order="F" if self.layout.by_columns else "C")
        bounds = self._bounds(np.inf if self.layout.whole_rows else tau_x)
        factor = self.factor(tau_x)
        clips = untouched or (self.summary.largest * factor > bounds).any()

        def fill(rows: slice, block: Array) -> None:
            if clips:
                np.clip(block, -bounds, bounds, out=block)
            if self.layout.whole_rows and np.isfinite(tau_x):
                block *= kept_share(row_norms(block, 4), tau_x)[:, None]
            out[rows] = block

        self._each_block(factor, fill)
        return DenseDesign(out)

    def _sparse_design(self, tau_x: float) -> SparseDesign:
        X, offset, bounds = self.X, self.offset(tau_x), self._bounds(tau_x)
        factor = self.factor(tau_x)
        filled = np.flatnonzero(offset != self.centre * factor)
        if filled.size:  # These columns are centred, so their zeros must be stored.
            X = _with_stored_zeros(X, filled)
        columns = np.repeat(np.arange(X.shape[1], dtype=np.int32), np.diff(X.indptr))
        with np.errstate(over="ignore"):
            values = (X.data - self.centre[columns]) * factor[columns]
        values = np.clip(values, -bounds[columns], bounds[columns]) + offset[columns]
        return SparseDesign(
            sparse.csc_array((values.astype(X.dtype), X.indices, X.indptr), X.shape)
        )

    def _each_block(self, factor: Array, use: Callable[[slice, Array], None]) -> None:
        """Call `use(rows, block)` on centred and scaled blocks of rows, in double precision."""
        centre, height = self.centre, max(16, _BLOCK_ENTRIES // self.X.shape[1])

        def run(start: int, stop: int) -> None:
            for first in range(start, stop, height):
                rows = slice(first, min(first + height, stop))
                with np.errstate(over="ignore"):
                    block = self.X[rows] - centre
                    block *= factor
                use(rows, block)

        split(run, self.X.shape[0], 8 * self.X.size)


def _inverse(scale: Array) -> Array:
    return np.divide(1, scale, out=np.zeros(scale.size), where=scale > 0)


def _with_stored_zeros(X: Any, columns: Array) -> Any:
    n, entries = X.shape[0], X.tocoo()
    rows = np.concatenate([entries.row, np.tile(np.arange(n), columns.size)])
    cols = np.concatenate([entries.col, np.repeat(columns, n)])
    data = np.concatenate([entries.data, np.zeros(n * columns.size, X.dtype)])
    return sparse.csc_array((data, (rows, cols)), X.shape)
