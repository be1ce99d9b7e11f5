"""The columns that a completion reads and fills: numbers, and those of --categorical."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .._estimators.completion_output import levels_of
from .._io.cells import text_of
from .._io.names import tidy
from .._io.predictors import categories
from .._io.table import Column, Table
from .._types import Array
from .dataset import Dataset


@dataclass(frozen=True)
class Variables:
    """In a matrix of them, a category is the position of its text among the column's `levels`."""

    names: list[str]
    levels: dict[str, list[Any]] = field(default_factory=dict)
    missing: tuple[str, ...] = ()

    @classmethod
    def found(cls, data: Dataset, names: list[str], missing: tuple[str, ...]) -> Self:
        """Read the texts of the columns that are not numeric."""
        texts = [column.name for column in data.example.named(names) if not column.is_numeric]

        def distinct(table: Table) -> Counter[tuple[str, str]]:
            columns = table.named(texts)
            return Counter((c.name, text) for c in columns for text in set(categories(c, missing)))

        levels: dict[str, list[Any]] = {name: [] for name in texts}
        for name, text in sorted(data.only(texts).total(distinct)) if texts else ():
            levels[name] += [text] if text else []
        return cls(names, levels, missing)

    @classmethod
    def of_model(cls, model: Any, names: list[str], missing: tuple[str, ...]) -> Self:
        """Take the levels of a fitted model, whose columns have these names."""
        levels = {names[each.column]: each.values.tolist() for each in levels_of(model)}
        return cls(names, levels, missing)

    @property
    def fillable(self) -> Array:
        """Mark all but the columns of names."""
        return np.array([self.levels.get(name) != [] for name in self.names])

    @property
    def are_numbers(self) -> Array:
        return np.array([name not in self.levels for name in self.names])

    def gaps(self, table: Table) -> Array:
        return np.isnan(self.matrix(table))

    def count_gaps(self, data: Dataset) -> Array:
        """Count the missing cells of each column."""
        return data.only(self.names).total(lambda table: self.gaps(table).sum(axis=0))

    def matrix(self, table: Table) -> Array:
        """Return a piece's cells; -1 stands for a text that is not among the levels."""
        return np.ascontiguousarray(np.array(list(map(self._cells, table.named(self.names)))).T)

    def frame(self, values: Array, labels: Any) -> pd.DataFrame:
        """Return a `matrix` as the estimator takes it."""
        frame = pd.DataFrame(values, columns=labels, copy=False)
        for j in np.flatnonzero(~self.are_numbers):
            codes = np.nan_to_num(values[:, j], nan=-1).astype(np.intp)
            levels = pd.Index(self.levels[self.names[j]], dtype=object)
            frame.isetitem(j, pd.Categorical.from_codes(codes, levels))
        return frame

    def knowing(self, table: Table) -> Self:
        """Add the texts that only this piece has, so that the estimator can name them."""
        levels = {}
        for column in table.named(list(self.levels)):
            known = self.levels[column.name]
            new = set(categories(column, self.missing)) - {"", *_texts(known)}
            levels[column.name] = known + sorted(new)
        return replace(self, levels=levels)

    def filled(self, table: Table, fills: Array) -> list[Column]:
        """Return a piece's columns, with their gaps taken from a matrix."""
        return [
            self._with_levels(column, values)
            if column.name in self.levels
            else column.filled_with(values)
            for column, values in zip(table.named(self.names), fills.T, strict=True)
        ]

    def _cells(self, column: Column) -> Array:
        if column.name not in self.levels:
            return np.asarray(column.numbers(), float)
        known = {text: code for code, text in enumerate(_texts(self.levels[column.name]))}
        positions, texts = pd.factorize(categories(column, self.missing))
        return np.array([known.get(t, -1) if t else np.nan for t in texts], float)[positions]

    def _with_levels(self, column: Column, codes: Array) -> Column:
        own = categories(column, self.missing)
        if not (gaps := (own == "") & ~np.isnan(codes)).any():
            return column
        # A level is written as the piece itself has it, in that spelling and of that type.
        typed = dict(zip(own[::-1], column.cells[::-1], strict=True))
        example = next((cell for text, cell in typed.items() if text), "")
        levels = [typed.get(t, _like(example, t)) for t in _texts(self.levels[column.name])]
        fills = np.array(levels, object)[codes[gaps].astype(np.intp)]
        cells = column.cells.astype(object if str in map(type, fills) else column.cells.dtype)
        cells[gaps] = fills
        return replace(column, cells=cells, filled=gaps, stored=_stored(column.stored, cells))


def _texts(levels: list[Any]) -> list[str]:
    return [tidy(text_of(level)) for level in levels]


def _like(example: Any, text: str) -> Any:
    """Return the value that is spelled `text`, of the type of `example` if there is one."""
    if isinstance(example, bool):
        return {"True": True, "False": False}.get(text, text)
    try:
        return type(example)(text) if isinstance(example, int | float | np.number) else text
    except ValueError:
        return text


def _stored(before: Any, cells: Array) -> Any:
    """Give cells the Arrow type that their column had, if it can hold them."""
    if before is None:
        return None
    import pyarrow as pa

    try:
        if not pa.types.is_dictionary(before.type):
            return pa.array(cells, before.type, from_pandas=True)
        levels = dict.fromkeys([*before.to_pandas().cat.categories, *cells])
        return pa.array(pd.Categorical(cells, list(levels), before.type.ordered))
    except (pa.ArrowException, TypeError):
        return None
