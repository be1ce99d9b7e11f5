"""`tailshrink regress` on many files."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._distributed.sketches import Quantiles
from ..._distributed.sums import Sums
from ..._io.predictors import Predictor, categories, encode, learn_categories, term_names
from ..._io.problems import InputError, counted, listed
from ..._io.table import Column, Table, as_matrix
from ..._io.writer import holds_only_numbers
from ..._shrinkage.summaries import median
from ..._types import Array
from ..description import Description
from ..outputs import Fit, Result
from ..regress import coefficient_table, describe_coefficients, new_estimator
from ..regression_data import choose_targets, notes_on_predictors, should_drop_incomplete
from ..request import Request
from ..summaries import describe_choice, describe_shrunk
from ..terminal import Summary, Terminal
from .folder import Folder, as_seen_in, columns_of, fair_sample, numbered

_VALUES_FOR_A_MEDIAN = 1 << 13
_MOST_TEXTS = 1000  # In the first piece. Counting more in every piece could fill memory.


@dataclass(frozen=True)
class _Census(Sums):
    """Counts of the rows that have their targets, by piece or by column."""

    n_rows: int
    usable: list[int]
    complete: list[int]
    gaps: Array
    medians: tuple[Quantiles, ...]
    levels: tuple[Counter[str], ...]


@dataclass(frozen=True)
class _Layout:
    """What is read from every piece."""

    targets: list[str]
    numbers: list[str]
    texts: list[str]
    missing: tuple[str, ...]
    drops_incomplete: bool = False

    @property
    def roles(self) -> dict[str, str]:
        return dict.fromkeys(self.targets + self.numbers, "number") | dict.fromkeys(
            self.texts, "text"
        )

    def rows(self, table: Table) -> Array:
        needed = self.targets + (self.numbers if self.drops_incomplete else [])
        return np.flatnonzero(~_lacks_any(columns_of(table, needed)))

    def census(self, table: Table) -> _Census:
        rows, numbers = self.rows(table), columns_of(table, self.numbers)
        seen = [values[~np.isnan(values)] for values in (c.numbers()[rows] for c in numbers)]
        return _Census(
            table.n_rows,
            [rows.size],
            [replace(self, drops_incomplete=True).rows(table).size],
            np.array([rows.size - values.size for values in seen]),
            tuple(map(_thinned, seen)),
            tuple(
                Counter(categories(c, self.missing)[rows]) for c in columns_of(table, self.texts)
            ),
        )

    def encoded(self, predictors: list[Predictor], table: Table) -> tuple[Array, Array]:
        rows, columns = self.rows(table), columns_of(table, [each.name for each in predictors])
        y = as_matrix(columns_of(table, self.targets))[rows]
        every = slice(None) if rows.size == table.n_rows else rows
        return encode(predictors, columns, self.missing, every), y[:, 0] if y.shape[1] == 1 else y


def regress(
    request: Request, terminal: Terminal, targets: tuple[str, ...], incomplete: str
) -> Result:
    """Count and describe the columns in one pass, then fit Dask arrays of the encoded pieces."""
    numeric = (*request.reading.numeric, *targets)
    folder = Folder.open(request, terminal, replace(request.reading, numeric=numeric))
    layout, census, left_out = _survey(folder, targets)
    layout, n_incomplete = _settle_gaps(layout, census, incomplete, terminal)
    predictors = _predictors(folder.head, layout, census, left_out)
    terminal.note(notes_on_predictors(folder.source, predictors, left_out))
    terms, names = term_names(predictors), layout.targets
    folder, lengths = (
        folder.reading(layout.roles),
        census.complete if layout.drops_incomplete else census.usable,
    )
    shapes = (len(terms),), () if len(names) == 1 else (len(names),)
    X, y = folder.arrays(partial(layout.encoded, predictors), lengths, *shapes)

    terminal.step("Fitting")
    model = new_estimator(request, len(names), are_matrices=False).fit(X, y)
    model.feature_names_in_ = np.array(terms, dtype=object)
    summary = Summary({"command": "regress"})
    summary.add(
        f"Fitted {listed(names, 4)} on {counted(len(terms), 'predictor')} and "
        f"{counted(sum(lengths), 'row')} of {folder.source}.",
        input=folder.source,
        n_rows=sum(lengths),
        n_rows_dropped=census.n_rows - sum(lengths),
        n_rows_filled=0 if layout.drops_incomplete else n_incomplete,
        targets=names,
        columns=terms,
    )
    describe_choice(summary, model)
    row_name = folder.row_names(model.shrunk_["row"], lengths, layout.rows)
    describe_shrunk(summary, model, row_name, names, is_capped=True)
    summary.add(intercept=model.intercept_, coefficients=model.coef_)
    if len(names) == 1:
        first = layout.encoded(predictors, folder.head)[0]
        describe_coefficients(
            summary, model, terms, pd.DataFrame(first if len(first) else [0.0 * model.coef_])
        )
    description = Description(
        predictors, folder.head.has_header, names, missing=list(layout.missing)
    )
    fit = Fit(model, (), description, folder.source, list, terms, names)
    table = coefficient_table(model, terms, names, holds_only_numbers(request.output or "-"))
    return Result(summary, {"output": table}, replace(fit, sampled=partial(_sampled, fit, X, y)))


def _survey(
    folder: Folder, targets: tuple[str, ...]
) -> tuple[_Layout, _Census, dict[str, list[str]]]:
    """Return the columns to use, their census, and the other columns by the reason for that."""
    head, left_out = folder.head, defaultdict(list)
    names = [column.name for column in choose_targets(head, targets, [])]
    numbers, texts = [], []
    for column in (column for column in head.columns if column.name not in names):
        if column.kind == "label":
            left_out[column.reason].append(column.name)
        elif column.kind != "text":
            numbers.append(column.name)
        elif not column.reason and len(set(categories(column, ()))) > _MOST_TEXTS:
            left_out[f"over {_MOST_TEXTS:,} different texts"].append(column.name)
        else:
            texts.append(column.name)
    layout = _Layout(names, numbers, texts, folder.options.missing)
    census = folder.reading(layout.roles).census(layout.census)
    if not any(census.usable):
        raise InputError(f"No row has a value for {' and '.join(names[:3])}.")
    if empty := [
        name for name, gaps in zip(numbers, census.gaps, strict=True) if gaps == sum(census.usable)
    ]:
        left_out["empty"] += empty
        layout = replace(layout, numbers=[name for name in numbers if name not in empty])
        census = folder.reading(layout.roles).census(layout.census)
    return layout, census, left_out


def _settle_gaps(
    layout: _Layout, census: _Census, incomplete: str, terminal: Terminal
) -> tuple[_Layout, int]:
    """Decide on the incomplete rows, and return how many there are."""
    n_usable, notes = sum(census.usable), []
    if n_usable < census.n_rows:
        notes.append(f"Dropped {counted(census.n_rows - n_usable, 'row')} with a missing target.")
    n_incomplete = n_usable - sum(census.complete)
    with_gaps = [name for name, gaps in zip(layout.numbers, census.gaps, strict=True) if gaps]
    drops = should_drop_incomplete(incomplete, n_incomplete, n_usable, with_gaps, notes)
    terminal.note(notes)
    return replace(layout, drops_incomplete=drops), n_incomplete


def _predictors(
    head: Table, layout: _Layout, census: _Census, left_out: dict[str, list[str]]
) -> list[Predictor]:
    found = {
        name: Predictor(name, fill=median(seen.values, seen.weights))
        for name, seen in zip(layout.numbers, census.medians, strict=True)
    }
    for column, counts in zip(columns_of(head, layout.texts), census.levels, strict=True):
        if isinstance(learned := learn_categories(column, counts), str):
            left_out[learned].append(column.name)
        else:
            found[column.name] = learned
    return [found[column.name] for column in head.columns if column.name in found]


def _sampled(fit: Fit, X: Any, y: Any) -> Fit:
    sample, positions = fair_sample(X, y)
    data = pd.DataFrame(sample.X, columns=fit.column_names), sample.y
    return replace(
        fit,
        model=as_seen_in(fit.model, positions),
        data=data,
        row_labels=partial(numbered, positions),
    )


def _lacks_any(columns: list[Column]) -> Array:
    lacks = np.zeros(len(columns[0].cells), bool)
    for column in columns:
        lacks |= np.isnan(column.numbers())
    return lacks


def _thinned(values: Array) -> Quantiles:
    picked = values[:: 1 + values.size // _VALUES_FOR_A_MEDIAN]
    sketch = Quantiles.of(picked, None, _VALUES_FOR_A_MEDIAN)
    return replace(sketch, weights=sketch.weights * values.size / max(picked.size, 1))
