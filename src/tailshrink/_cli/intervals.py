"""The table that --intervals writes."""

from dataclasses import replace

import numpy as np

from .._io.names import unique_names
from .._io.problems import warn
from .._io.table import Column, Table
from .._io.writer import check_output
from .._types import Array
from .request import Request


def check_interval_output(request: Request, n_cells: int, n_keys: int) -> None:
    """Refuse, before the fit, a file that could not list so many cells."""
    check_output(request.intervals or "-", (n_cells + 1, n_keys + 3))


def interval_table(keys: list[Column], values: Array, low: Array, high: Array) -> Table:
    """List each filled cell: the columns that say which it is, its value and its bounds."""
    if np.isinf(high).any():
        warn("Some intervals are infinite: too few cells are observed for this --coverage.")
    bounds = [Column.of("value", values), Column.of("low", low), Column.of("high", high)]
    # If a label is also called "value", it is the label that gives way.
    names = unique_names([column.name for column in (*bounds, *keys)])[len(bounds) :]
    keys = [replace(key, name=name, heading=name) for key, name in zip(keys, names, strict=True)]
    return Table("", [*keys, *bounds])
