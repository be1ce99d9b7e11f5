"""`complete --time`, `--unit` and `--period`: finding when each row of a file was observed."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._completion.time.timeline import DATES, NUMBERS, Timeline
from .._estimators.completion_time import describe_fault
from .._io.cells import text_of
from .._io.dates import Times, calendar_times, read_times
from .._io.names import tidy
from .._io.problems import InputError, listed, warn
from .._io.table import Column
from .._types import Array
from .dataset import Dataset
from .request import Request
from .terminal import Summary, Terminal

_FLAGS = ("time", "unit", "period")
_PARTS = {"year", "quarter", "month", "day", "hour", "minute"}
_CLOCK_NAMES = _PARTS | {"time", "period", "t", "wave", "week", "weekday"}
_DAY = 86_400


@dataclass(frozen=True)
class TimeOrder:
    """The columns that place the rows in time."""

    columns: list[str]  # Empty if the order of the rows is all there is.
    unit: str | None
    timeline: Timeline
    fault: str  # What keeps the rows from being in time order.

    @classmethod
    def found(cls, data: Dataset, unit: str | None, among: list[str]) -> "TimeOrder":
        """Take the first of these columns, or set of them, that is in order."""
        units, faulty = np.zeros(data.n_rows, np.intp), None
        if unit is not None:
            codes, distinct = pd.factorize(_cells(data, unit), use_na_sentinel=False)
            units = pd.factorize(np.array([tidy(text_of(c)) for c in distinct], object))[0][codes]
        for names, times in _readings(data, among):
            timeline = Timeline(units, times.values, DATES if times.are_dates else NUMBERS)
            if not (fault := describe_fault(timeline, partial(_named, data, names))):
                return cls(names, unit, timeline, "")
            # A month comes round again, and a "time" may be a duration: neither is a fault.
            if times.are_dates or names[0].lower() not in _CLOCK_NAMES - {"year"}:
                faulty = faulty or cls(names, unit, timeline, fault)
        return faulty or cls([], unit, Timeline.of_units(units), "")

    @property
    def index(self) -> pd.Index:
        """The same, as the estimator takes it."""
        units, times, kind = self.timeline
        index = pd.to_datetime(times, unit="s") if kind == DATES else pd.Index(times)
        if self.unit is not None:
            return pd.MultiIndex.from_arrays([units, index])
        return index if self.columns else pd.RangeIndex(times.size)

    def require_order(self, source: str) -> None:
        if self.fault:
            hint = " For a panel, give --unit COLUMN." * (
                self.unit is None and "repeats" in self.fault
            )
            raise InputError(
                f"Filling along time needs rows in time order, but in {source}, "
                f"{listed(self.columns)} {self.fault}. Sort the file, with one row for each time, "
                f"or --exclude that column to take the rows as they come.{hint}"
            )


def refuse_time(request: Request, what: str) -> Request:
    """Return the request without the flags of time, for an input that cannot use them."""
    parameters = dict(request.parameters)
    time, unit, period = (parameters.pop(name, None) for name in _FLAGS)
    if time != "none" and (time or unit or period):
        raise InputError(f"--time, --unit and --period need a wide table held in memory; {what}.")
    return replace(request, parameters=parameters)


def with_unit_as_label(request: Request) -> Request:
    """The numbers that name units are no variable."""
    if (unit := request.parameters.get("unit")) is None:
        return request
    return replace(
        request, reading=replace(request.reading, exclude=(*request.reading.exclude, unit))
    )


def order_for_fit(
    request: Request, terminal: Terminal, data: Dataset
) -> tuple[Request, TimeOrder | None]:
    """Return the request with the estimator's `time` and `period`, and the order if it is used."""
    parameters = dict(request.parameters)
    time, unit, period = (parameters.pop(name, None) for name in _FLAGS)
    plain, is_asked = replace(request, parameters=parameters), bool(time or unit or period)
    if not data.is_in_memory:
        return refuse_time(request, f"{data.source} is read in pieces"), None
    is_fixed = parameters.get("alpha", "auto") != "auto" or parameters.get("missingness") == "low"
    if time == "none" or (is_fixed and not is_asked):
        return plain, None
    order = TimeOrder.found(data, _unit_name(data, unit), _may_tell_time(data, is_asked))
    if is_asked:
        order.require_order(data.source)
    elif order.fault or not order.columns:
        if order.fault.startswith("repeats"):
            terminal.note([f"{listed(order.columns)} repeats. For a panel, give --unit COLUMN."])
        return plain, None
    else:
        used = f"The rows are in order of {listed(order.columns)}, so those nearby inform a fill."
        terminal.note([f"{used} --time past uses only earlier ones, and --time none neither."])
    period = {None: "auto", "none": None}.get(period, period)
    return replace(
        plain, parameters=parameters | {"time": time or "smooth", "period": period}
    ), order


def saved_order(request: Request, order: TimeOrder | None) -> dict[str, Any] | None:
    """Return what `predict` needs to know; `request` holds the flags as they were given."""
    is_asked = any(name in request.parameters for name in _FLAGS)
    return {"columns": order.columns, "unit": order.unit, "is_asked": is_asked} if order else None


def order_for_predict(
    request: Request, data: Dataset, model: Any, saved: dict[str, Any] | None
) -> tuple[Any, TimeOrder | None]:
    """Return the model to apply, and the order of the rows if it uses one.

    Where nobody asked for time, a file with no order is filled row by row, as any file can be.
    """
    if not (layer := model._model_.get("time")):
        return model, None
    saved = saved or {"columns": None, "unit": None, "is_asked": True}
    unit, order = request.parameters.get("unit") or saved["unit"], None
    if layer["is_panel"] and unit is None:
        raise InputError("This model was fitted to a panel. Name its units with --unit COLUMN.")
    if data.is_in_memory:
        unit, own = _unit_name(data, unit), data.example.index
        among = [own.names[j] for j in map(own.find, saved["columns"] or ()) if j is not None]
        if saved["columns"] is None:  # Saved from Python. The reader has not judged its labels.
            among = [c.name for c in data.example.columns if c.name != unit and _is_time(c)]
        elif len(among) < len(saved["columns"]) and saved["is_asked"]:
            warn(f"{data.source} lacks {listed(saved['columns'])}, so rows are taken as they come.")
        order = TimeOrder.found(data, unit, among)
    if saved["is_asked"]:
        if order is None:
            raise InputError(
                f"This model fills along time, which needs all rows in memory, and {data.source} "
                "is read in pieces. Apply it to one file at a time."
            )
        order.require_order(data.source)
    elif order is None or order.fault or not order.columns:
        why = "is read in pieces" if order is None else "has no column of dates in order"
        warn(f"{data.source} {why}, so each row is filled on its own, unlike those of the fit.")
        model, order = copy.copy(model), None
        model.time, model._model_ = None, model._model_ | {"time": None}
    return model, order


def describe_time(summary: Summary, model: Any, order: TimeOrder | None) -> None:
    """Say how time was used."""
    if order is None:
        return summary.add(time=None)
    period = (model._model_.get("time") or {}).get("period") or None
    parts = [f"by {listed(order.columns)}" if order.columns else "by the order of the rows"]
    parts += [f"within each {order.unit}"] * (order.unit is not None)
    parts += [f"with a season of {period} steps"] * (period is not None)
    line = f"Time: {model.time}, {', '.join(parts)}."
    summary.add(line, time=model.time, time_columns=order.columns, unit=order.unit, period=period)


def _unit_name(data: Dataset, unit: str | None) -> str | None:
    if unit is None:
        return None
    if len(columns := data.example.select([unit])) > 1:
        raise InputError(f"--unit takes one column; {unit} is several.")
    return columns[0].name


def _may_tell_time(data: Dataset, is_asked: bool) -> list[str]:
    """Return the columns of dates. Once time is asked for, a variable may be its clock too."""
    return [
        column.name
        for column in data.example.columns
        if column.reason == "dates"
        or (is_asked and column.kind == "number" and column.name.lower() in _CLOCK_NAMES)
    ]


def _is_time(column: Column) -> bool:
    times = None if column.is_forced else read_times(column.cells[:100])
    return times is not None and (times.are_dates or column.name.lower() in _CLOCK_NAMES)


def _readings(data: Dataset, names: list[str]) -> Iterator[tuple[list[str], Times]]:
    """Yield the ways in which these columns tell the time, the finest first."""
    alone = {name: times for name in names if (times := read_times(_cells(data, name)))}
    dated = {name: times.values for name, times in alone.items() if times.are_dates}
    parts = {n: t.values for n, t in alone.items() if n.lower() in _PARTS and not t.are_dates}
    clocks = {name: values for name, values in dated.items() if (abs(values) < _DAY).all()}
    clocks |= {name: 3600 * values for name, values in parts.items() if name.lower() == "hour"}
    for day, clock in product(dated, clocks):
        if not (dated[day] % _DAY).any():
            yield [day, clock], Times(dated[day] + clocks[clock], True)
    yield from (([name], alone[name]) for name in dated)
    if len(parts) > 1 and (times := calendar_times({n.lower(): v for n, v in parts.items()})):
        yield list(parts), times
    yield from (([name], times) for name, times in alone.items() if name not in dated)


def _cells(data: Dataset, name: str) -> Array:
    def cells(table: Any) -> Array:
        (column,) = table.named([name])
        return column.cells if column.values is None else column.values

    return np.concatenate(list(data.map(cells)))


def _named(data: Dataset, names: list[str], rows: Array) -> str:
    def spelled(table: Any, start: int) -> list[str]:
        own = [row - start for row in rows[:3].tolist() if 0 <= row - start < table.n_rows]
        times = (" ".join(text_of(c.cells[row]) for c in table.named(names)) for row in own)
        return [
            f"{time} ({table.place(row)})".strip() for time, row in zip(times, own, strict=True)
        ]

    more = f" and {rows.size - 3:,} more" * (rows.size > 3)
    return ", ".join(data.total(spelled, data.starts)) + more
