"""The values of one column of categories. A table holds their positions, which are its codes."""

from dataclasses import dataclass

import numpy as np

from ..._types import Array

UNKNOWN = -1  # The code of a cell that is not missing, and is none of the levels.
MOST_CLASSES = 1000  # Rarer levels are never a fill.


@dataclass(frozen=True)
class Levels:
    column: int
    values: Array  # In their own order, or else commonest first. Empty for a column of names.
    is_ordered: bool

    @property
    def n_classes(self) -> int:
        return min(self.values.size, MOST_CLASSES)

    @property
    def numbers(self) -> Array | None:
        """The values as floats, if they are numbers."""
        try:
            return self.values.astype(np.float64) if self.values.size else None
        except (TypeError, ValueError):
            return None

    def classes(self, table: Array) -> tuple[Array, Array]:
        """Return the rows that hold one of the classes, and their codes."""
        codes = table[:, self.column]
        rows = np.flatnonzero((codes >= 0) & (codes < self.n_classes))
        return rows, codes[rows].astype(np.intp)
