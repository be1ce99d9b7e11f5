"""What each column of a table is. It is settled once, at the door, and saved with the model."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array

AMOUNT, COUNT, YES_NO, RATING, CATEGORY = "amount", "count", "yes_no", "rating", "category"
# These pass through. A calendar column, such as a year or an hour, can be a predictor too.
TIME, CALENDAR, LABEL = "time", "calendar", "label"
PASSING = (TIME, CALENDAR, LABEL)
KINDS = (AMOUNT, COUNT, YES_NO, RATING, CATEGORY, *PASSING)

UNKNOWN = -1  # The code of a cell that is not missing, and is none of the levels.
MOST_CLASSES = 1000  # Rarer levels are never a fill.


@dataclass(frozen=True)
class Levels:
    """The values of one column of categories. A table holds their positions: its codes."""

    column: int  # Among the variables.
    values: Array  # In their own order, or else commonest first.
    is_ordered: bool
    most_classes: int = MOST_CLASSES

    @property
    def n_classes(self) -> int:
        return min(self.values.size, self.most_classes)

    @cached_property
    def codes(self) -> dict[Any, int]:
        return {level: code for code, level in enumerate(self.values.tolist())}

    @cached_property
    def numbers(self) -> Array | None:
        """The values as floats, if they are numbers."""
        return as_numbers(self.values) if self.values.size else None

    def classes(self, table: Array) -> tuple[Array, Array]:
        """Return the rows that hold one of the classes, and their codes."""
        codes = table[:, self.column]
        rows = np.flatnonzero((codes >= 0) & (codes < self.n_classes))
        return rows, codes[rows].astype(np.intp)


@dataclass(frozen=True)
class TimeColumns:
    """The columns that say when a row was observed, and of which unit."""

    columns: list[Any]  # Empty if the order of the rows is all there is.
    unit: Any
    is_required: bool  # Otherwise rows that are not in order can be taken each on its own.


@dataclass(frozen=True)
class Origin:
    """What a model keeps of the file that it was fitted on."""

    has_header: bool = True  # Without one, the names are made up and cannot be matched.
    missing: list[str] = field(default_factory=list)  # Values that stand for a gap.
    # A file has no dtypes, so these variables, which held whole numbers, are filled with such.
    whole: list[int] = field(default_factory=list)
    targets: list[str] = field(default_factory=list)
    long: list[str] | None = None  # The columns of a long table: row ids, column ids and values.
    ids: list[list[str]] | None = None  # Of the rows and columns, if the fit saw only positions.


@dataclass(frozen=True)
class Schema:
    """The columns of a table. Those that do not just pass through are its variables."""

    size: int
    names: Any = None  # A pandas index, if the columns have labels.
    kinds: dict[int, str] = field(default_factory=dict)  # By position, of all but the amounts.
    levels: list[Levels] = field(default_factory=list)
    time: TimeColumns | None = None
    origin: Origin | None = None

    @cached_property
    def variables(self) -> Array:
        """The positions of the columns that a fit reads."""
        return np.delete(np.arange(self.size), self.columns_of(*PASSING))

    @property
    def variable_names(self) -> Any:
        return None if self.names is None else self.names[self.variables]

    @cached_property
    def has_text_names(self) -> bool:
        return self.names is not None and are_texts(self.names.tolist())

    @property
    def holds_only_numbers(self) -> bool:
        """Whether an array of floats can hold every column."""
        are_numbers = all(each.numbers is not None for each in self.levels)
        return are_numbers and self.variables.size == self.size

    def columns_of(self, *kinds: str) -> list[int]:
        return sorted(j for j, kind in self.kinds.items() if kind in kinds)

    def variables_of(self, *kinds: str) -> list[int]:
        """Return the positions among the variables."""
        return np.searchsorted(self.variables, self.columns_of(*kinds)).tolist()

    def retyped(self, kinds: dict[int, str]) -> "Schema":
        """Give some columns other kinds. A category that gets one loses its levels."""
        merged = {j: kind for j, kind in (self.kinds | kinds).items() if kind != AMOUNT}
        changed, own = replace(self, kinds=merged), self.variables
        levels = [
            replace(each, column=int(np.searchsorted(changed.variables, own[each.column])))
            for each in self.levels
            if merged.get(own[each.column]) == CATEGORY
        ]
        return replace(changed, levels=levels)

    def only_variables(self) -> "Schema":
        """Forget the columns that pass through."""
        kinds = {k: self.kinds[j] for k, j in enumerate(self.variables.tolist()) if j in self.kinds}
        return replace(self, size=self.variables.size, names=self.variable_names, kinds=kinds)


def as_numbers(values: Iterable[Any]) -> Array | None:
    """Return the values as floats, or None unless every one reads as a number."""
    try:
        return np.fromiter(values, object).astype(np.float64)
    except (TypeError, ValueError):
        return None


def are_texts(labels: Iterable[Any]) -> bool:
    return all(isinstance(label, str) for label in labels)


def as_index(labels: Any) -> pd.Index:
    """Return labels as an index in which a tuple is one label, and any text can stand."""
    is_text = len(labels) > 0 and isinstance(labels[0], str)
    return pd.Index(labels, dtype=object if is_text else None, tupleize_cols=False)
