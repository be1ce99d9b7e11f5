"""Deciding what each column of a frame is, from its dtype and a tally of its values."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from .._io.labels import are_codes, kind_of_text
from .._rows import Sums
from .._types import Array
from .profile import MOST_LEVELS, profile_table
from .schema import (
    AMOUNT,
    CATEGORY,
    COUNT,
    LABEL,
    MOST_CLASSES,
    RATING,
    TIME,
    YES_NO,
    Levels,
    Schema,
    as_numbers,
)

# What `pandas.api.types.infer_dtype` calls cells that are times, and those that are numbers.
_TIMES = {"date", "datetime", "datetime64", "time", "timedelta", "timedelta64", "period"}
_NUMBERS = {"integer", "floating", "decimal", "mixed-integer-float", "complex", "empty"}
_MOST_TALLIED = 100_000  # Different values. With more, a column holds names.
_ROWS_GLANCED_AT, _ROWS_PROFILED = 64, 10_000


@dataclass(frozen=True)
class Tally:
    """What some cells of a column hold. The tallies of its pieces add up."""

    types: frozenset[str]  # Of "text", "number", YES_NO, TIME and LABEL.
    counts: Counter[Any]  # Of each text or level.
    n_gaps: int

    @classmethod
    def of(cls, column: pd.Series) -> "Tally":
        n_gaps = len(column) - int(column.count())
        is_text = is_category(column.dtype) or "dictionary" in str(column.dtype)
        types = {"text"} if is_text else _types(column.dropna())
        counts: Counter[Any] = Counter()
        if "text" in types:
            codes, distinct = pd.factorize(column)
            each = np.bincount(codes[codes >= 0], minlength=len(distinct))[:_MOST_TALLIED]
            values = distinct[:_MOST_TALLIED].tolist()
            counts = Counter(dict(zip(values, each.tolist(), strict=True)))
        return cls(frozenset(types), counts, n_gaps)

    def __add__(self, other: "Tally") -> "Tally":
        counts = Counter(dict(islice((self.counts + other.counts).items(), _MOST_TALLIED)))
        return Tally(self.types | other.types, counts, self.n_gaps + other.n_gaps)

    @property
    def holds_names(self) -> bool:
        """The share of values seen once is the chance that the next is new (Good and Turing)."""
        n_once = sum(count == 1 for count in self.counts.values())
        return 2 * n_once > self.counts.total() or not 0 < len(self.counts) < _MOST_TALLIED

    def commonest_first(self) -> Array:
        ordered = sorted(self.counts, key=lambda level: (-self.counts[level], str(level)))
        return np.fromiter(ordered, object, len(ordered))


@dataclass(frozen=True)
class Tallies(Sums):
    """Of the columns whose dtype leaves open what they are."""

    each: tuple[Tally, ...]

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Tallies":
        return cls(tuple(Tally.of(frame.iloc[:, j]) for j in open_columns(frame.dtypes)))

    def by_column(self, dtypes: Iterable[Any]) -> dict[int, Tally]:
        return dict(zip(open_columns(dtypes), self.each, strict=True))


def open_columns(dtypes: Iterable[Any]) -> list[int]:
    """Return the positions of the columns of objects, text or categories."""
    return [j for j, dtype in enumerate(dtypes) if dtype.kind in "OSU"]


def is_category(dtype: Any) -> bool:
    return isinstance(dtype, pd.CategoricalDtype)


def schema_of(
    dtypes: pd.Series, tallies: Mapping[int, Tally], declared: Mapping[Any, str], is_tuned: bool
) -> Schema:
    """Settle each column but those that are `declared`, by name. Numbers count as amounts here.

    Text is numbers if all the text of the table reads as numbers. Unless the fit `is_tuned`, so
    are categories of numbers then, since a fixed penalty asks for the problem of those numbers.
    """
    kinds = {j: TIME if d.kind in "mM" else YES_NO for j, d in enumerate(dtypes) if d.kind in "mMb"}
    stated = {j: declared[name] for j, name in enumerate(dtypes.index) if name in declared}
    texts = {j: each for j, each in tallies.items() if each.types == {"text"} and j not in stated}
    has_words = any(as_numbers(each.counts) is None for each in texts.values())
    for j, tally in tallies.items():
        dtype = dtypes.iloc[j]
        if j not in texts:  # Words among numbers are likely a mistake, and are refused when read.
            if tally.types in ({TIME}, {YES_NO}, {LABEL}):
                (kinds[j],) = tally.types
        elif is_tuned and not has_words and are_codes([str(each) for each in tally.counts]):
            kinds[j] = LABEL if tally.holds_names else CATEGORY  # Such as postcodes.
        elif tally.holds_names and not (_is_scale(dtype) and tally.counts):
            if has_words:
                first = [str(each).strip() for each in islice(tally.counts, _ROWS_GLANCED_AT)]
                kinds[j] = TIME if first and kind_of_text(None, first)[1] == "dates" else LABEL
        elif has_words or (
            is_category(dtype) and (is_tuned or isinstance(next(iter(tally.counts)), str))
        ):
            kinds[j] = CATEGORY
    bare = Schema(len(dtypes), dtypes.index, kinds | stated)
    columns = zip(bare.columns_of(CATEGORY), bare.variables_of(CATEGORY), strict=True)
    levels = [_levels(k, dtypes.iloc[j], tallies[j]) for j, k in columns]
    return Schema(bare.size, bare.names, bare.kinds, levels)


def with_kinds_of_numbers(schema: Schema, values: Array) -> Schema:
    """Tell yes-or-noes, ratings and counts from amounts, by the `values` of the variables."""
    likely = np.flatnonzero(are_whole(values[:_ROWS_GLANCED_AT])).tolist()
    columns = [k for k in likely if schema.variables[k] not in schema.kinds]
    if not (columns := [k for k in columns if are_whole(values[:, k])]):
        return schema
    profile, kinds = profile_table(values[:: 1 + len(values) // _ROWS_PROFILED, columns]), {}
    for k, scale, ceiling in zip(columns, profile.scale, profile.ceiling, strict=True):
        j, low, high = (
            int(schema.variables[k]),
            *(f.reduce(values[:, k]) for f in (np.fmin, np.fmax)),
        )
        if (low, high) == (0, 1):
            kinds[j] = YES_NO
        elif scale > 0 and high - low < MOST_LEVELS and ceiling == high:
            kinds[j] = RATING
        elif 0 <= low < high:
            kinds[j] = COUNT
    return schema.retyped(kinds)


def with_stray_words(schema: Schema, tallies: Mapping[int, Tally], *kinds: str) -> Schema:
    """Take text of these kinds as numbers if most of it is, so that reading it names the rest."""
    return schema.retyped(dict.fromkeys(mostly_numbers(schema, tallies, *kinds), AMOUNT))


def mostly_numbers(schema: Schema, tallies: Mapping[int, Tally], *kinds: str) -> list[int]:
    """Return the columns of these kinds whose texts are mostly numbers, but not all."""

    def is_mostly_numbers(tally: Tally) -> bool:
        numbers = [as_numbers([each]) is not None for each in islice(tally.counts, _ROWS_PROFILED)]
        return 2 * sum(numbers) > len(numbers) and as_numbers(tally.counts) is None

    return [j for j in schema.columns_of(*kinds) if j in tallies and is_mostly_numbers(tallies[j])]


def are_whole(values: Array) -> Any:
    """Say, for each column, that no value has a fraction."""
    return ~(np.floor(values) < values).any(axis=0)


def _is_scale(dtype: Any) -> bool:
    return is_category(dtype) and bool(dtype.ordered) and len(dtype.categories) <= MOST_CLASSES


def _levels(column: int, dtype: Any, tally: Tally) -> Levels:
    # Dask marks the categories that it has not read with one of its own.
    if _is_scale(dtype) and tally.counts.keys() <= set(dtype.categories):
        return Levels(column, dtype.categories.to_numpy(object), True)
    return Levels(column, tally.commonest_first(), False)


def _types(seen: pd.Series) -> set[str]:
    if seen.dtype != object and pd.api.types.is_string_dtype(seen.dtype):
        return {"text"}
    cells = seen.to_numpy(object)
    found = pd.api.types.infer_dtype(cells)
    if found in _NUMBERS:
        return set() if found == "empty" else {"number"}
    if found in _TIMES:
        return {TIME}
    if found in ("string", "boolean"):
        return {"text" if found == "string" else YES_NO}
    has_numbers = as_numbers(cells) is not None or any(isinstance(c, Number) for c in cells)
    return {"number" if has_numbers else LABEL}
