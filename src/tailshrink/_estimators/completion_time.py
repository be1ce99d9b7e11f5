"""The parameters `time` and `period`, and what an index says of when each row was observed."""

from typing import Any

import numpy as np
import pandas as pd

from .._completion.time.fitting import TimeRequest
from .._completion.time.timeline import DATES, NUMBERS, Timeline
from .._io.dates import read_times
from .._solvers.completion import Entries
from .._types import Array
from .._warnings import warn
from .fitted import listed
from .labels import plain_labels
from .parameters import check_number, check_option, seed_from


def time_request(model: Any) -> TimeRequest | None:
    """Check the parameters; None if the order of the rows is to mean nothing."""
    check_option("time", model.time, (None, "smooth", "past"))
    period = model.period
    if period is not None:
        check_number("period", period, auto=True)
    if model.time is None:
        if period not in ("auto", None):
            warn(f'period={period} has no effect without time="smooth" or "past".')
        return None
    if model.missingness == "low":
        raise ValueError(
            'time and missingness="low" cannot be combined: the values beside a gap were '
            "detected, and would pull its fill above the limit. Set one of them only."
        )
    steps = None if period == "auto" else round(period or 0)
    shrink = model.shrink != "none" and model.tau != np.inf
    return TimeRequest(
        model.time == "past", 0 if steps == 1 else steps, shrink, seed_from(model.random_state)
    )


def read_timeline(X: Any, n_rows: int) -> Timeline:
    """Read the index of a frame: times, or units and times. Other rows are evenly spaced."""
    if not isinstance(X, pd.DataFrame) or X.index.equals(pd.RangeIndex(n_rows)):
        return Timeline.even(n_rows)
    index = X.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    readings = [read_times(level) for level in levels]
    # Time comes last, unless another level alone holds dates, as in (date, ticker).
    dated = [level for level, each in enumerate(readings) if each and each.are_dates]
    own = dated[0] if len(dated) == 1 else index.nlevels - 1
    units = np.zeros(n_rows, np.intp)
    if index.nlevels > 1:
        units = pd.factorize(index.droplevel(own), use_na_sentinel=False)[0]
    if (times := readings[own]) is None:
        return Timeline.of_units(units)
    timeline = Timeline(units, times.values, DATES if times.are_dates else NUMBERS)
    if not (fault := describe_fault(timeline, lambda rows: _named(rows, index))):
        return timeline
    if index.nlevels == 1 and index.dtype.kind in "iu" and not times.are_dates:
        # Row numbers outlive a sort or a concatenation, so they need not mean time.
        warn(f"The index of X {fault}. The rows are taken in their order, evenly spaced.")
        return Timeline.even(n_rows)
    raise ValueError(
        f"time needs rows in time order, but the index of X {fault}. Sort it with "
        "X.sort_index(), with one row for each time. A panel takes an index of (unit, time)."
    )


def row_labels(X: Any, has_time: bool) -> Array | None:
    """Return the labels by which `predict_entries` finds a row; a panel's are pairs."""
    if not isinstance(X, pd.DataFrame) or X.index.equals(pd.RangeIndex(len(X))):
        return None
    index = X.index
    if has_time and index.nlevels > 1 and index.is_unique:
        are_plain = (
            plain_labels(index.unique(level)) is not None for level in range(index.nlevels)
        )
        return index.to_numpy() if all(are_plain) else None
    return plain_labels(index)


def warn_if_out_of_reach(X: Any, entries: Entries, timeline: Timeline, past: bool) -> None:
    """Name the empty rows that no other row of their unit can inform."""
    first = np.full(timeline.units.max() + 1, entries.shape[0])
    np.minimum.at(first, timeline.units[entries.rows], entries.rows)
    reached = np.arange(entries.shape[0]) if past else entries.shape[0] - 1
    if (rows := np.flatnonzero(first[timeline.units] > reached)).size:
        names = listed(rows, X.index if isinstance(X, pd.DataFrame) else None)
        warn(
            f"Nothing is observed in or {'before' if past else 'beside'} "
            f"row{'s' * (rows.size > 1)} {names}; the fill there is only a typical value."
        )


def describe_fault(timeline: Timeline, named: Any) -> str:
    """Say what keeps the rows from being in time order, or nothing. `named` lists some rows."""
    if (unknown := np.flatnonzero(~np.isfinite(timeline.times))).size:
        return f"has no time for {named(unknown)}"
    order, faults = timeline.order(), []
    repeats = pd.DataFrame({0: timeline.units, 1: timeline.times}).duplicated().to_numpy()
    if repeats.any():
        faults.append(f"repeats {named(np.flatnonzero(repeats))}")
    backwards = (np.diff(timeline.times[order]) < 0) & (np.diff(timeline.units[order]) == 0)
    if backwards.any():
        earlier = named(order[:-1][backwards][:1])
        faults.append(f"goes back from {earlier} to {named(order[1:][backwards][:1])}")
        faults[-1] += f", and {backwards.sum() - 1:,} more times" * int(backwards.sum() > 1)
    return ", and ".join(faults)


def _named(rows: Array, index: pd.Index) -> str:
    def spelled(label: Any) -> str:
        if isinstance(label, tuple):
            return f"({', '.join(map(spelled, label))})"
        return str(label).removesuffix(" 00:00:00")

    labels = {row: f"{spelled(index[row])} (row {row})" for row in rows[:5].tolist()}
    return listed(rows, labels).replace("'", "")
