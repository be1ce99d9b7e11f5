"""Observed cells held in memory."""

from functools import cached_property, partial

import numpy as np

from ..._jit import kernel_if_large
from ..._types import Array
from . import plain
from .objective import Scales
from .passes import SortedEntries


class Entries:
    """Observed cells ``(rows[t], cols[t])`` with finite `values`, in any order; cells may repeat.

    The three arrays stay in the caller's order and are never changed. They are not copied if they
    are int32, int32 and float64. Sorting happens on first use and is kept, so reuse one `Entries`
    along a path of alphas.
    """

    def __init__(self, shape: tuple[int, int], rows: Array, cols: Array, values: Array) -> None:
        self.shape = (int(shape[0]), int(shape[1]))
        self.rows = np.ascontiguousarray(rows, np.int32)
        self.cols = np.ascontiguousarray(cols, np.int32)
        self.values = np.ascontiguousarray(values, np.float64)
        self._scales: dict[tuple[float, bool], Scales] = {}

    @classmethod
    def from_table(cls, table: Array) -> "Entries":
        """Return the cells of a 2-D array that are not NaN, row by row."""
        seen = ~np.isnan(table)
        rows, cols = np.nonzero(seen)
        return cls((table.shape[0], table.shape[1]), rows, cols, table[seen])

    @property
    def size(self) -> int:
        return self.values.size

    def subset(self, keep: Array) -> "Entries":
        """Return the entries picked by a boolean mask or an index array, in the same matrix."""
        return Entries(self.shape, self.rows[keep], self.cols[keep], self.values[keep])

    def with_values(self, values: Array) -> "Entries":
        """Return the same cells with other values."""
        return Entries(self.shape, self.rows, self.cols, values)

    def scales(self, tau: float, centred: bool) -> Scales:
        if (tau, centred) not in self._scales:
            self._scales[tau, centred] = Scales.of(self.values, tau, centred)
        return self._scales[tau, centred]

    @cached_property
    def transposed(self) -> "Entries":
        return Entries((self.shape[1], self.shape[0]), self.cols, self.rows, self.values)

    @cached_property
    def table(self) -> Array | None:
        """The whole matrix with NaN where unseen, or None if a cell repeats."""
        table = np.full(self.shape, np.nan)
        table[self.rows, self.cols] = self.values
        return table if np.count_nonzero(~np.isnan(table)) == self.size else None

    @cached_property
    def by_row(self) -> SortedEntries:
        starts = np.zeros(self.shape[0] + 1, np.int64)
        if _count_rows(self.rows, starts):
            return SortedEntries(self.shape[1], starts, self.cols, self.values)
        cols, values, slots = np.empty_like(self.cols), np.empty_like(self.values), starts.copy()
        data = SortedEntries(self.shape[1], starts, cols, values)
        place = partial(_place, self.rows, self.cols, self.values, slots, cols, values)
        data.in_parts(place, width=1)
        return data


@kernel_if_large(plain.count_rows)
def _count_rows(rows: Array, starts: Array) -> bool:
    """Fill `starts`, and return whether the rows are already in order."""
    in_order, previous = True, 0
    for row in rows:
        starts[row + 1] += 1
        in_order &= row >= previous
        previous = row
    for row in range(1, starts.size):
        starts[row] += starts[row - 1]
    return in_order


@kernel_if_large(plain.place)
def _place(
    rows: Array,
    cols: Array,
    values: Array,
    slots: Array,
    new_cols: Array,
    new_values: Array,
    first: int,
    last: int,
) -> None:
    """Move the entries of rows `first` up to `last` to their places: a counting sort."""
    for entry in range(rows.size):
        row = rows[entry]
        if first <= row < last:
            slot = slots[row]
            slots[row] = slot + 1
            new_cols[slot], new_values[slot] = cols[entry], values[entry]
