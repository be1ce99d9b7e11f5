"""Rows that are held in one array."""

from collections.abc import Callable

import numpy as np

from .._shrinkage.operators import kept_share
from .._threads import borrowed_threads, spread
from .._types import Array
from .calibration import Calibration, Shrinkage, calibrate, summarise
from .moments import BLOCK_ROWS

# With fewer changes of value than this, the sample says too little about a column.
_FEWEST_INFORMATIVE = 100
_STRIP_CELLS = 100_000


def rare_columns(sample: Array) -> Array:
    """Return the columns that vary too seldom, or are too often missing, to judge by a sample."""
    changes = np.count_nonzero(sample[1:] > sample[:-1], axis=0) * 2
    return np.flatnonzero(changes < _FEWEST_INFORMATIVE)


def calibrate_sample(
    sample: Array, n_rows: int, in_full: Callable[[int], Array], standardize: bool, centred: bool
) -> Calibration:
    """Calibrate on the sample, but read each of its `rare_columns` through `in_full`."""
    n_columns = sample.shape[1]
    width = max(1, _STRIP_CELLS // len(sample))

    def strip(start: int) -> Array:
        columns = sample[:, start : start + width]
        summaries = summarise(columns.T, n_rows, n_columns, centred)
        if len(sample) < n_rows:
            for j in rare_columns(columns):
                summaries[j] = summarise(in_full(start + j)[None], n_rows, n_columns, centred)[0]
        return summaries

    with borrowed_threads():
        summaries = np.concatenate(spread(strip, range(0, n_columns, width)))
    return calibrate(summaries, n_rows, standardize, centred)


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
