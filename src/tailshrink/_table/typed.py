"""The door: whatever holds a table comes in as numbers, labels and a schema."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._io.labels import calendar_part
from .._rows.lazy import held, is_dask
from .._types import Array
from .._warnings import warn
from .frames import as_pandas
from .kinds import Tallies, Tally, open_columns, schema_of, with_stray_words
from .schema import CALENDAR, LABEL, TIME, Schema
from .time_order import TimeOrder, row_times
from .timeline import DATES, Timeline, describe_fault

ATTRIBUTE = "tailshrink"  # The key of a frame's `attrs` under which `read` says what it found.


@dataclass(frozen=True)
class TypedTable:
    """A table, in memory or on Dask."""

    schema: Schema
    # The variables: floats, in which a category is a code. For a regression, its terms.
    values: Any
    source: Any = None  # As the user gave it.
    frame: pd.DataFrame | None = None  # The same in pandas, if it is a frame in memory.
    positions: Array | None = None  # Of the variables in `frame`.
    rows: Any = None  # What to call each row.
    timeline: Timeline | None = None  # If it is known already.

    @cached_property
    def dtypes(self) -> list[Any]:
        """Those of all the columns of `frame`."""
        return [] if self.frame is None else self.frame.dtypes.tolist()

    def with_values(self, values: Any) -> "TypedTable":
        """Return other rows with the same columns."""
        return TypedTable(self.schema, values)


def frame_of(X: Any) -> Any:
    """Return a frame as a pandas or a Dask one; None for anything else."""
    if is_dask(X):
        return X if hasattr(held(X), "columns") else None
    return as_pandas(X)


def surveyed(
    frame: Any, is_tuned: bool, doubted: tuple[str, ...] = ()
) -> tuple[Schema, dict[int, Tally]]:
    """Settle what each column of a frame is. On Dask, text and categories take a pass.

    A column of a `doubted` kind that is mostly numbers is more likely numbers with a mistake.
    """
    dtypes = frame.dtypes
    if not is_dask(frame):
        tallies = Tallies.of(frame).by_column(dtypes)
    elif columns := open_columns(dtypes):
        from .._rows.dask.pairing import Pairing

        def tally(part: pd.DataFrame) -> Tallies:
            return Tallies(tuple(Tally.of(part.iloc[:, j]) for j in columns))

        tallies = Pairing({"X": frame}).partitions(tally).total(lambda own: own).by_column(dtypes)
    else:
        tallies = {}
    declared = _declared(frame)
    guessed = {j: each for j, each in tallies.items() if dtypes.index[j] not in declared}
    return with_stray_words(
        schema_of(dtypes, tallies, declared, is_tuned), guessed, *doubted
    ), tallies


def runs_newest_first(X: Any) -> bool:
    """Say whether the rows of any table have dates, and those mostly fall. Warn if they jump."""
    if (timeline := _timeline_of(X)) is None:
        return False
    if (timeline.spacings() < 0).any() and describe_fault(timeline, str):
        warn(
            "The rows are not in the order of their dates, and halflife counts rows, so those that "
            "weigh most are not the latest. Sort them by date."
        )
    return timeline.is_newest_first


def _timeline_of(X: Any) -> Timeline | None:
    if isinstance(X, TypedTable):
        return X.timeline
    if (frame := frame_of(X)) is None:
        return None
    if is_dask(frame):
        frame = frame.partitions[0].compute()
    parts = [name for name in frame.columns if calendar_part(name)]
    times = row_times(frame)
    if times is None:
        return TimeOrder.found(frame, None, parts).timeline
    return Timeline(np.zeros(times.size, np.intp), times, DATES)


def variables_in(frame: Any, positions: Array) -> Any:
    """Return these columns of a pandas or Dask frame."""
    if np.array_equal(positions, np.arange(len(frame.columns))):
        return frame
    return frame.iloc[:, positions.tolist()]


def _declared(frame: Any) -> Mapping[Any, str]:
    """A file can show ids and dates by their headings, where a frame has only numbers."""
    kinds = frame.attrs.get(ATTRIBUTE, {}).get("kinds", {}) if hasattr(frame, "attrs") else {}
    return {name: kind for name, kind in kinds.items() if kind in (TIME, CALENDAR, LABEL)}
