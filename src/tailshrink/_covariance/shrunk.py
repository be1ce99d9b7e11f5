"""The rows or cells that were pulled in or set aside, for `shrunk_`."""

import numpy as np

from .._shrinkage.listing import merged_tables, shrunk_table
from .._types import Array
from .calibration import ColumnUnits
from .moments import BLOCK_ROWS
from .truncations import Truncation


def shrunk_observations(
    X: Array,
    calibration: ColumnUnits,
    truncation: Truncation,
    sizes: Array,
    kept: Array,
    errors: Array,
) -> dict[str, Array]:
    """Build the table from what `accumulate` found, after the errors, the furthest first."""
    rows = np.flatnonzero(kept < 1)
    if truncation.kind == "entry" and rows.size:
        table = _clipped_cells(X, rows, calibration.centre, truncation.tau * calibration.unit)
    else:
        reached = np.full(rows.size, truncation.tau)
        if truncation.kind == "student":
            np.multiply(sizes[rows], kept[rows], out=reached, where=kept[rows] > 0)
        table = shrunk_table(rows, None, sizes[rows], reached, kept[rows])
    if (aside := np.flatnonzero(errors)).size == 0:
        return table
    aside, zeros = aside[np.argsort(-errors[aside], kind="stable")], np.zeros(aside.size)
    return merged_tables(shrunk_table(aside, None, errors[aside], zeros, zeros), table)


def _clipped_cells(X: Array, rows: Array, centre: Array, reach: Array) -> dict[str, Array]:
    cells = []
    for block in np.array_split(rows, rows.size // BLOCK_ROWS + 1):
        within, cols = np.nonzero(np.abs(X[block] - centre) > reach)
        cells.append((block[within], cols))
    rows, cols = np.concatenate(cells, axis=1)
    values, centre = X[rows, cols].astype(np.float64), centre[cols]
    kept = np.copysign(reach[cols], values - centre)
    return shrunk_table(rows, cols, values, centre + kept, kept / (values - centre))
