"""Finding the time order of a table: in its index, or in its columns of dates."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._io.cells import is_date, text_of
from .._io.dates import Times, calendar_times, read_times
from .._io.labels import calendar_part
from .._io.names import tidy
from .._types import Array
from .._warnings import warn
from .kinds import open_columns
from .labels import listed
from .timeline import DATES, NUMBERS, Timeline, describe_fault

_PARTS = {"year", "quarter", "month", "day", "hour", "minute"}
_CLOCK_NAMES = {"time", "period", "t", "wave"}
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_SPELLED_PARTS = {
    "month": {name: k + 1 for k, name in enumerate(_MONTHS)}
    | {f"m{k:02}": k for k in range(1, 13)},
    "quarter": {f"q{k}": k for k in range(1, 5)},
}
_OFFSET = r"(?<=:\d\d) ?[+-]\d\d(?::?\d\d)?$"
_SHORTEST_SERIES, _MOST_LABELS = 4, 4  # Of a panel that nobody declared.
_DAY = 86_400
_HEADING = r"^(\D*)(1[6-9]\d\d|2[01]\d\d)(?:\.0| \[.*\])?$"


@dataclass(frozen=True)
class TimeOrder:
    """The columns that place the rows in time."""

    columns: list[Any]  # Empty if the order of the rows is all there is.
    unit: Any
    timeline: Timeline
    fault: str  # What keeps the rows from being in time order.

    @classmethod
    def found(
        cls,
        frame: pd.DataFrame,
        unit: Any,
        among: list[Any],
        named: Callable[[list[Any], Array], str] | None = None,
        labels: Sequence[Any] = (),
    ) -> "TimeOrder":
        """Take the first of these columns, or set of them, that is in order.

        `named` says where some rows are, given the columns that tell their time. With no `unit`,
        times that repeat are a panel if some of the `labels` tell their rows apart.
        """
        named = named or (lambda names, rows: _named(rows, frame.set_index(names).index))
        readings, units, faulty = list(_readings(frame, among)), _units(frame, unit), None
        for names, times in readings:
            timeline = _timeline(units, times)
            if not (fault := describe_fault(timeline, partial(named, names))):
                return cls(names, unit, timeline, "")
            # A month comes round again, and a "time" may be a duration: neither is a fault.
            if times.are_dates or calendar_part(names[0]) == "year" or not is_a_clock(names[0]):
                faulty = faulty or cls(names, unit, timeline, fault)
        if faulty and unit is None and "repeats" in faulty.fault:
            others = [name for name in labels if name not in among]
            if panel := faulty._as_panel(frame, others):
                return panel
        return faulty or cls([], unit, Timeline.of_units(units), "")

    def _as_panel(self, frame: pd.DataFrame, labels: list[Any]) -> "TimeOrder | None":
        """Add the label that leaves the fewest repeats, until each unit is a series in order."""
        chosen: list[Any] = []

        def with_label(name: Any) -> Timeline:
            return self.timeline._replace(units=_units(frame, [*chosen, name]))

        def n_repeats(name: Any) -> int:
            return int(pd.DataFrame(dict(enumerate(with_label(name)[:2]))).duplicated().sum())

        labels = [name for name in labels if frame[name].nunique() * _SHORTEST_SERIES <= len(frame)]
        while labels and len(chosen) < _MOST_LABELS:
            timeline = with_label(best := min(labels, key=n_repeats))
            chosen.append(labels.pop(labels.index(best)))
            if (timeline.units.max() + 1) * _SHORTEST_SERIES > len(frame):
                break
            if not describe_fault(timeline, str):
                return TimeOrder(self.columns, chosen if chosen[1:] else best, timeline, "")
        return None


def unit_columns(unit: Any) -> list[Any]:
    """Return the columns that name a unit: none, one, or those of a list."""
    return unit if isinstance(unit, list) else [unit] * (unit is not None)


def is_a_clock(name: Any) -> bool:
    """Say whether a heading is one that a column of times might have."""
    return bool(calendar_part(name)) or str(name).lower() in _CLOCK_NAMES


def tells_time(index: pd.Index) -> bool:
    """Say whether an index is surely meant as time. Plain numbers may only count the rows."""
    if index.nlevels > 1 or index.dtype.kind in "mf":
        return True
    times = None if isinstance(index, pd.RangeIndex) else read_times(index[:100])
    return times is not None and times.are_dates


def row_times(data: pd.DataFrame | pd.Series) -> Array | None:
    """Return the rows' dates, from the index or else the first column that has some.

    In an index of several levels and no dates, the last level is the time if it holds numbers.
    """
    index = data.index
    sources: list[Any] = [index.get_level_values(level) for level in range(index.nlevels)]
    if isinstance(data, pd.DataFrame):
        kinds = data.attrs.get("tailshrink", {}).get("kinds", {})
        is_time = [
            each.kind == "M" or isinstance(each, pd.PeriodDtype) or kinds.get(name) == "time"
            for name, each in data.dtypes.items()
        ]
        texts = open_columns(data.dtypes)  # As `pandas.read_csv` leaves dates.
        sources += [data.iloc[:, j] for j in (*np.flatnonzero(is_time), *texts)]
    for source in (each for each in sources if len(each) and each.dtype.kind not in "biufm"):
        glance = read_times(source[:100])
        if glance and glance.are_dates and (times := read_times(source)):
            return times.values
    last = sources[index.nlevels - 1]
    return last.to_numpy(float) if index.nlevels > 1 and last.dtype.kind in "iuf" else None


def heading_times(names: pd.Index | None) -> Array | None:
    """Return the time that each heading stands for, or NaN; None if they are no times.

    Years and dates count, also after a common stem such as "gdp_". Other numbers may be positions.
    """
    if names is None or names.nlevels > 1:
        return None
    texts = pd.Series([text_of(each).strip() for each in names], dtype=object)
    parts = texts.str.extract(_HEADING)
    if (is_dated := texts.map(is_date)).sum() > parts[1].count():
        times = read_times(texts.where(is_dated))
        values = times.values if times else np.full(len(texts), np.nan)
    else:
        values = parts[1].to_numpy(float, na_value=np.nan)
    known = values[~np.isnan(values)]
    # Several variables, each with its years, are not one series.
    return values if 0 < known.size == np.unique(known).size and parts[0].nunique() < 2 else None


def timeline_of_index(index: pd.Index) -> Timeline:
    """Read the index of a frame: times, or units and times. Other rows are evenly spaced."""
    if index.equals(pd.RangeIndex(n_rows := len(index))):
        return Timeline.even(n_rows)
    parts = [name for name in index.names if calendar_part(name) in _PARTS]
    if len(parts) > 1 and len(set(index.names)) == index.nlevels:
        others = [name for name in index.names if name not in parts]
        order = TimeOrder.found(index.to_frame(index=False), others or None, parts)
        if order.columns == parts and not order.fault:
            return order.timeline
    readings = [_local_times(index.get_level_values(level)) for level in range(index.nlevels)]
    # Time comes last, unless another level alone holds dates, as in (date, ticker).
    dated = [level for level, each in enumerate(readings) if each and each.are_dates]
    own = dated[0] if len(dated) == 1 else index.nlevels - 1
    units = np.zeros(n_rows, np.intp)
    if index.nlevels > 1:
        units = pd.factorize(index.droplevel(own), use_na_sentinel=False)[0]
    if (times := readings[own]) is None:
        return Timeline.of_units(units)
    timeline = _timeline(units, times)
    fault = describe_fault(timeline, lambda rows: _named(rows, index))
    # Row numbers outlive a sort or a concatenation, so they need not mean time.
    may_count_rows = index.nlevels == 1 and index.dtype.kind in "iu" and not times.are_dates
    if may_count_rows and timeline.is_newest_first and not re.match(_HEADING, str(index[-1])):
        fault = fault or "runs backwards"
    if not fault:
        return timeline
    if may_count_rows:
        warn(f"The index of X {fault}. The rows are taken in their order, evenly spaced.")
        return Timeline.even(n_rows)
    raise ValueError(
        f"time needs rows in time order, but the index of X {fault}. Sort it with "
        "X.sort_index(), with one row for each time. A panel takes an index of (unit, time)."
    )


def _readings(frame: pd.DataFrame, names: list[Any]) -> Iterator[tuple[list[Any], Times]]:
    """Yield the ways in which these columns tell the time, the finest first."""
    alone = {name: times for name in names if (times := _local_times(frame[name]))}
    dated = {name: times.values for name, times in alone.items() if times.are_dates}
    parts = {
        name: numbers
        for name in names
        if (numbers := _part_numbers(frame[name], alone.get(name))) is not None
    }
    clocks = {name: values for name, values in dated.items() if (abs(values) < _DAY).all()}
    clocks |= {name: 3600 * each for name, each in parts.items() if calendar_part(name) == "hour"}
    for day, clock in product(dated, clocks):
        if not (dated[day] % _DAY).any():
            yield [day, clock], Times(dated[day] + clocks[clock], True)
    yield from (([name], alone[name]) for name in dated)
    if len(parts) > 1 and (
        times := calendar_times({calendar_part(n): v for n, v in parts.items()})
    ):
        yield list(parts), times
    yield from (([name], times) for name, times in alone.items() if name not in dated)


def _part_numbers(column: pd.Series, times: Times | None) -> Array | None:
    """Return a column that is a part of a date as numbers: March, M03 and Q3 are all 3."""
    if (part := calendar_part(column.name)) not in _PARTS:
        return None
    if times is not None and not times.are_dates:
        return times.values
    codes, distinct = pd.factorize(column)
    spelled = _SPELLED_PARTS.get(part, {})
    numbers = [spelled.get(text_of(each).strip().lower()[:3]) for each in distinct]
    is_spelled = times is None or all(text_of(each).strip().isalpha() for each in distinct)
    return np.array([*numbers, np.nan])[codes] if is_spelled and all(numbers) else None


def _local_times(labels: Any) -> Times | None:
    """Read times, with those that have a zone as on its clocks, which people's days follow.

    A machine that reads every six hours whatever the clocks say keeps its universal time.
    """
    index, times = pd.Index(labels, tupleize_cols=False), read_times(labels)
    if times is None or not times.are_dates:
        return times
    if isinstance(index, pd.DatetimeIndex):
        local = read_times(index.tz_localize(None)) if index.tz else None
    elif any(re.search(_OFFSET, text_of(each)) for each in index[:100]):
        local = read_times([re.sub(_OFFSET, "", text_of(each)) for each in index])
    else:
        local = None
    if local is None or np.unique(local.values % _DAY).size > np.unique(times.values % _DAY).size:
        return times
    timeline = Timeline(np.zeros(len(index), np.intp), times.values, DATES)
    is_lost = describe_fault(timeline._replace(times=local.values), str) and not describe_fault(
        timeline, str
    )
    return times if is_lost else local


def _units(frame: pd.DataFrame, unit: Any) -> Array:
    units = np.zeros(len(frame), np.intp)
    for name in unit_columns(unit):
        codes, distinct = pd.factorize(frame[name], use_na_sentinel=False)
        own = pd.factorize(np.array([tidy(text_of(each)) for each in distinct], object))[0][codes]
        units = pd.factorize(units * len(distinct) + own)[0]
    return units


def _timeline(units: Array, times: Times) -> Timeline:
    return Timeline(units, times.values, DATES if times.are_dates else NUMBERS)


def _named(rows: Array, index: pd.Index) -> str:
    def spelled(label: Any) -> str:
        if isinstance(label, tuple):
            return f"({', '.join(map(spelled, label))})"
        return str(label).removesuffix(" 00:00:00")

    labels = {row: f"{spelled(index[row])} (row {row})" for row in rows[:5].tolist()}
    return listed(rows, labels).replace("'", "")
