"""Rows that are held in one array."""

import numpy as np

from .._shrinkage.operators import kept_share
from .._types import Array
from .calibration import Calibration, Shrinkage, calibrate, summarise_column
from .moments import BLOCK_ROWS

# With fewer values than this off its median, the sample says too little about a column.
_FEWEST_INFORMATIVE = 100


def calibrate_array(X: Array, sample: Array, standardize: bool, centred: bool) -> Calibration:
    """Calibrate on the sample, but read a rare or mostly missing column in full."""
    summaries = np.empty((X.shape[1], 3))
    for start in range(0, X.shape[1], 64):  # Transposed in strips, so that columns are contiguous.
        strip = np.ascontiguousarray(sample[:, start : start + 64].T)
        changes = np.count_nonzero(np.abs(np.diff(strip)) > 0, axis=1)
        for j, (column, n_changes) in enumerate(zip(strip, changes, strict=True), start):
            values = column if n_changes >= _FEWEST_INFORMATIVE else X[:, j]
            summaries[j] = summarise_column(values, *X.shape, centred)
    return calibrate(summaries, len(X), standardize, centred)


def shrunk_observations(
    X: Array, sizes: Array, calibration: Calibration, shrinkage: Shrinkage
) -> tuple[Array, Array | None, Array, Array, Array]:
    """Return the arguments of `shrunk_table`, given the row sizes that `accumulate` found."""
    tau, rows = shrinkage.tau, np.flatnonzero(sizes > shrinkage.tau)
    if shrinkage.kind != "entry" or rows.size == 0:
        return rows, None, sizes[rows], np.full(rows.size, tau), kept_share(sizes[rows], tau)
    reach = tau * calibration.unit
    cells = []
    for block in np.array_split(rows, rows.size // BLOCK_ROWS + 1):
        within, cols = np.nonzero(np.abs(X[block] - calibration.centre) > reach)
        cells.append((block[within], cols))
    rows, cols = np.concatenate(cells, axis=1)
    values, centre = X[rows, cols].astype(np.float64), calibration.centre[cols]
    kept = np.copysign(reach[cols], values - centre)
    return rows, cols, values, centre + kept, kept / (values - centre)
