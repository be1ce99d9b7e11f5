"""A fitted completion applied to some rows: the numeric fit, and the layers that overrule it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._solvers.completion import Entries, Factors
from .._table.timeline import Timeline
from .._threads import borrowed_threads
from .._types import Array
from .blend import as_table
from .bounds import no_bounds, off_zero
from .categories import Categories
from .fitting import MOST_ENTRIES_CALIBRATED
from .long_tables import TableEntries, row_blocks
from .model import Estimate, Model
from .time.model import TimeFills
from .time.transitions import TimedCategories

_CLEARLY, _ROWS_RETRIED = 3.0, 1000  # The first is in half-widths of a 90% interval.


@dataclass(frozen=True)
class Filling:
    """Results are whole tables in which observed cells are untouched, and categories are codes."""

    model: Model
    entries: Entries
    dense: Array | None  # The same cells, if they came as a table.
    factors: Factors | None = None  # The low-rank fit of these rows, if it is known.
    timeline: Timeline | None = None  # Of these rows, if the model fills along time.

    @classmethod
    def of_table(cls, model: Model, table: Array) -> "Filling":
        return cls(model, TableEntries(table), table)

    @cached_property
    def table(self) -> Array:
        return as_table(self.entries) if self.dense is None else self.dense

    @cached_property
    def filled(self) -> Array:
        categories, detection = self.categories, self.model.detection
        is_by_row = self.dense is not None and self.model.time is None
        if is_by_row and len(blocks := list(row_blocks(self.table))) > 1:
            table = np.empty_like(self.table)
            for rows in blocks:
                table[rows] = self._part(rows).filled
            return table
        n_gaps = np.isnan(self.table).sum(axis=0)
        n_gaps[categories.columns if categories else []] = 0
        with borrowed_threads():
            table = self.merged(
                self.fills if n_gaps.any() or self.model.time else self.table,
                detection.expected(self.table) if detection else None,
                categories.likeliest(self.believed) if categories else None,
            )
        return self.obeying(table)

    def obeying(self, table: Array, whole: Sequence[int] = ()) -> Array:
        """Return the nearest filled table that keeps the rules, and `whole` columns whole."""
        if self.model.rules is None:
            return table
        is_open, is_gap = np.isnan(self.trusted), np.isnan(self.table)
        start = (
            table if (is_open == is_gap).all() else np.where(is_open & ~is_gap, self.fills, table)
        )
        kept = self.model.rules.obeying(start, is_open, self._limits, self.timeline, whole)
        return np.where(is_gap, kept, table).astype(table.dtype, copy=False)

    def rounded(self, table: Array, columns: Sequence[int]) -> Array:
        """Return a filled table with the nearest possible whole number in these columns' gaps."""
        if not (columns := list(columns)):
            return table
        low, high = self._limits[..., columns]
        table, whole = (
            table.copy(),
            np.clip(np.rint(table[:, columns]), np.ceil(low), np.floor(high)),
        )
        if (nearest := self.model.nearest_to_zero) is not None:
            is_new = (whole == 0) & (nearest[columns] > 0)
            whole = np.where(is_new, np.copysign(1, table[:, columns]).clip(low, high), whole)
        table[:, columns] = np.where(
            np.isnan(self.table[:, columns]), whole + 0.0, table[:, columns]
        )
        return self.obeying(table, columns)

    def typical_misses(self) -> Array:
        """Return the median error of the fills in each column; NaN if it has no gap.

        Half of the held-out cells fell within their 50% intervals, so no further fit is needed.
        """
        low, high = self.interval(0.5)
        return pd.DataFrame(high - low).where(np.isnan(self.table)).median().to_numpy() / 2

    def denoised(self) -> Array:
        kept = np.isnan(self.table)
        if self.model.categories is not None:
            kept[:, self.model.categories.columns] = True
        return np.where(kept, self.filled, self.estimate.low_rank).astype(self.table.dtype)

    def interval(self, coverage: float) -> tuple[Array, Array]:
        model, estimate = self.model, self.estimate
        if model.calibration is None:
            raise ValueError(
                f"This fit to over {MOST_ENTRIES_CALIBRATED:,} entries at fixed settings held "
                "none out to calibrate intervals. Fit again with cv=5."
            )
        reach = model.calibration.half_widths(coverage, estimate.spreads)
        fills, possible = self.fills, model.possible
        if model.time is not None:
            timed = model.time.preparation.columns
            reach, possible = np.broadcast_to(reach, fills.shape).copy(), self._possible
            reach[:, timed] = model.time.calibration.half_widths(
                coverage, self.along_time.spreads[:, timed]
            )

        def end(side: int) -> Array:
            share = (1 + side * coverage) / 2
            return self.merged(
                np.clip(fills + side * reach, *possible),
                model.detection.quantile(self.table, share) if model.detection else None,
                self.categories.quantile(self.believed, share) if self.categories else None,
            )

        with borrowed_threads():
            low, high = end(-1), end(1)
        if model.detection is not None:  # A narrow interval about a median may miss the mean.
            own = slice(None), model.detection.columns
            low[own], high[own] = np.fmin(low, self.filled)[own], np.fmax(high, self.filled)[own]
        if model.rules is not None:
            is_number = np.isnan(self.table)
            is_number[:, model.categories.columns if model.categories else []] = False
            ends = model.rules.ends(
                low, high, self.trusted, self.filled, self._limits, self.timeline
            )
            low[is_number], high[is_number] = (each[is_number] for each in ends)
        return low, high

    def overruled_columns(self) -> Array:
        """Return those with a gap that its row puts clearly beyond 0, which they never reached."""
        model, nearest = self.model, self.model.nearest_to_zero
        if nearest is None or model.time or model.calibration is None:
            return np.zeros(0, np.intp)
        is_held = np.isnan(self.table) & ((nearest > 0) & (model.possible == 0).any(axis=0))
        is_held &= (self.filled <= nearest) & (self.filled >= -nearest)
        if not (rows := np.flatnonzero(is_held.any(axis=1))[:_ROWS_RETRIED]).size:
            return rows
        free = replace(model, possible=no_bounds(nearest.size))
        _, fills, spreads = Filling.of_table(free, self.table[rows]).estimate
        beyond = np.abs(fills - fills.clip(*model.possible))
        is_clear = beyond > _CLEARLY * model.calibration.half_widths(0.9, spreads)
        return np.flatnonzero((is_held[rows] & is_clear).any(axis=0))

    def _part(self, rows: slice) -> "Filling":
        table, fit = self.table[rows], self.factors
        if fit is not None:
            fit = replace(fit, left=fit.left[rows], row_effects=fit.row_effects[rows])
        return Filling(self.model, TableEntries(table), table, fit)

    @cached_property
    def believed(self) -> Array:
        """The table, with NaN also for its suspect cells if the fit does without such."""
        if (check := self.model.check) is None or not check.sets_aside:
            return self.table
        with borrowed_threads():
            return np.where(check.scored(self.table).is_suspect, np.nan, self.table)

    @cached_property
    def trusted(self) -> Array:
        """The same, without the wild values too."""
        is_aside = np.isnan(self.model.without_wild(self.scored))
        if self.model.categories is not None:
            is_aside[:, self.model.categories.columns] = False
        return np.where(is_aside, np.nan, self.believed.astype(np.float64))

    @cached_property
    def scored(self) -> Array:
        categories = self.model.categories
        return self.believed if categories is None else categories.scored(self.believed)

    @cached_property
    def estimate(self) -> Estimate:
        is_plain = self.model.categories is None and not (
            self.model.check and self.model.check.sets_aside
        )
        entries = self.entries if is_plain else Entries.from_table(self.scored)
        low_rank, fills, spreads = self.model.estimate(entries, self.factors)
        for layer in self.model.own_scales:
            with borrowed_threads():
                fills, spreads = layer.improved(self.believed, fills, spreads)
            fills = self.model.bounded(fills)
        return Estimate(low_rank, fills, spreads)

    @cached_property
    def fills(self) -> Array:
        """Of the numbers, along time if the model has it."""
        model = self.model
        if model.time is None:
            _, fills, spreads = self.estimate
            errors = model.calibration.half_widths(0.5, spreads) if model.calibration else spreads
            possible = model.possible
        else:
            fills, errors = self.bounded(self.along_time.fills), self.along_time.spreads
            possible = self._possible
        if model.nearest_to_zero is None or not (possible == 0).any():
            return fills
        return off_zero(fills, errors, possible, model.nearest_to_zero)

    @cached_property
    def along_time(self) -> TimeFills:
        assert self.model.time is not None
        assert self.timeline is not None
        with borrowed_threads():
            return self.model.time.fill(self.scored, self.timeline, self.estimate.fills)

    @cached_property
    def _possible(self) -> Array:
        """The floor and the ceiling of each cell that is filled along time."""
        assert self.model.time is not None
        return np.array(self.model.time.bounds(self.model.possible, self.along_time.plain))

    @cached_property
    def _limits(self) -> Array:
        """The floor and the ceiling of each column or, along time, of each cell."""
        possible = self._possible if self.model.time else self.model.possible
        return np.clip(possible, -self.model.max_abs, self.model.max_abs)

    def bounded(self, fills: Array) -> Array:
        return fills.clip(*self._limits)

    @cached_property
    def categories(self) -> Categories | None:
        categories, time = self.model.categories, self.model.time
        if categories is None or time is None or self.timeline is None:
            return categories
        grid = time.preparation.clock.grid(self.timeline)
        return TimedCategories.of(categories, time.chains, self.table, grid, time.past)

    def merged(self, fills: Array, undetected: Array | None, codes: Array | None) -> Array:
        """Fill the gaps from `fills`, except in the columns of a layer."""
        model = self.model
        if model.detection is not None and undetected is not None:
            fills = fills.copy()
            fills[:, model.detection.columns] = undetected
            fills = model.bounded(fills)
        table = np.where(
            np.isnan(self.table), fills.astype(self.table.dtype, copy=False), self.table
        )
        if model.categories is not None and codes is not None:
            table[:, model.categories.columns] = codes
        return table
