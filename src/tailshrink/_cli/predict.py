"""`tailshrink predict`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._estimators.completion_output import levels_of
from .._io.location import Location
from .._io.long import long_columns
from .._io.names import unique_names
from .._io.predictors import Predictor, encode, medians
from .._io.problems import InputError, counted, listed, warn
from .._io.reader import Matrices, Sparse
from .._io.table import Column, Table, matrix_table
from .._io.writer import Stream, check_output, holds_only_numbers
from .._persistence import read_model
from .._types import Array
from .complete import filled, fills_in_order, require_room_to_fill, warn_of_empty_lines
from .complete_long import known_ids, predict_cells
from .dataset import Dataset
from .description import Description, read_description
from .inputs import as_dataset, read_input
from .long_input import read_long
from .outputs import Delivery, check_outputs
from .regression_gaps import fills_of
from .request import Request
from .summaries import describe_fill
from .terminal import Summary, Terminal
from .time_order import order_for_predict
from .variables import Variables


def run(request: Request, terminal: Terminal, model_path: str) -> Delivery:
    """Load the model, read the input as its own was read, and say what the model adds."""
    check_outputs(request, keep=[model_path])
    terminal.step(f"Loading {model_path}")
    with Location.of(model_path).local_copy() as path:
        model, saved = read_model(path)
    description = read_description(saved, model, model_path)
    missing = (*description.missing, *request.reading.missing)
    request = replace(request, reading=replace(request.reading, missing=missing))
    summary = Summary({"command": "predict", "estimator": type(model).__name__})
    summary.add(model=model_path, input=request.file)
    output = _Application(request, terminal, model, description, summary).output()
    return Delivery(summary, {"output": output})


@dataclass(frozen=True)
class _Application:
    """One model applied to one input."""

    request: Request
    terminal: Terminal
    model: Any
    description: Description
    summary: Summary

    @property
    def fills(self) -> bool:
        return hasattr(self.model, "predict_entries")

    @property
    def _categories(self) -> list[int]:
        return [each.column for each in levels_of(self.model)] if self.fills else []

    def output(self) -> Table | Stream:
        request, model, description = self.request, self.model, self.description
        if self.fills:
            model.set_output(transform="default")
        if flags := request.long or description.long:
            return self._cells(list(flags))
        columns = description.columns if description.named else []
        roles = {column.name: "text" if column.levels else "number" for column in columns}
        roles |= {columns[j].name: "text" for j in self._categories if columns}
        contents = read_input(request, self.terminal, replace(request.reading, roles=roles))
        self.terminal.step("Predicting")
        if np.ndim(getattr(model, "coef_", 0)) == 2 and not np.ndim(model.intercept_):
            if not isinstance(contents, Matrices):
                d1, d2 = model.coef_.shape
                raise InputError(
                    f"This model needs an .npy or .npz array of shape (n, {d1}, {d2})."
                )
            return self._bare(model.predict(contents.values))
        if isinstance(contents, Sparse) and not description.columns:
            if self.fills:
                require_room_to_fill(contents)
                warn_of_empty_lines(contents)
                check_output(request.output or "-", contents.matrix.shape)
                self.summary.add(n_rows=contents.n_rows)
                return matrix_table(model.transform(contents.matrix))
            if np.ndim(getattr(model, "coef_", 0)) == 1:
                return self._bare(model.predict(contents.matrix.tocsr()))
        return self._rows(as_dataset(contents, request, self.terminal, np.nan if self.fills else 0))

    def _rows(self, data: Dataset) -> Stream:
        predictors, names = self._matched(data.example)
        if self.fills:
            check_output(self.request.output or "-", data.shape_written())
            variables = Variables.of_model(self.model, names, self.request.reading.missing)
            n_gaps = int(variables.count_gaps(data)[variables.fillable].sum())
            describe_fill(self.summary, n_gaps, data.n_rows * len(names))
            self.summary.add(n_rows=data.n_rows)
            model, order = order_for_predict(self.request, data, self.model, self.description.time)
            fills = fills_in_order(model, variables, data, order)
            return data.changed(partial(filled, model, variables), fills)
        missing, completion = self.request.reading.missing, self.description.completion
        score = partial(_scores, self.model, completion, predictors, names, missing)
        is_a_covariance = hasattr(self.model, "mahalanobis")
        return self._adding(
            data, ["squared_mahalanobis"] if is_a_covariance else self._headings(), score
        )

    def _cells(self, flags: list[str]) -> Stream:
        if not self.fills or self.description.columns:
            raise InputError(
                "--row and --col are for a completion fitted on a long or sparse table."
            )
        data = read_long(self.request, self.terminal, flags)
        # A list of cells to predict need not have a column of values.
        has_values = data.example.index.find(flags[2]) is not None
        names = long_columns(data.example, flags if has_values else flags[:2])
        predict = partial(predict_cells, self.model, known_ids(self.model, self.description), names)
        heading = f"predicted_{names[2] if has_values else flags[2]}"
        return self._adding(data, [heading], lambda table: predict(table)[0], *names[2:])

    def _matched(self, table: Table) -> tuple[list[Predictor], list[str]]:
        """Find the model's columns: by name if both sides have names, and otherwise in order."""
        n_terms = self.model.n_features_in_
        wanted = self.description.columns or [Predictor(f"column{j + 1}") for j in range(n_terms)]
        index = table.index
        if self.description.columns and self.description.named == table.has_header:
            found = [index.find(predictor.name) for predictor in wanted]
            if None not in found:
                return wanted, [index.names[j] for j in found if j is not None]
            if table.has_header:
                absent = [p.name for p, j in zip(wanted, found, strict=True) if j is None]
                raise InputError(
                    f"{table.source} lacks columns that the model needs: {listed(absent)}."
                )
        takes_text = self._categories or any(predictor.levels for predictor in wanted)
        names = [c.name for c in table.columns if c.is_numeric or (takes_text and c.kind == "text")]
        if len(names) != len(wanted):
            hint = " For a list of cells, give --row and --col." if self.fills else ""
            raise InputError(
                f"Without names on both sides, columns are matched in order, but the model has "
                f"{len(wanted):,} and {table.source} has {len(names):,}. "
                f"Leave some out with --exclude, or add a header.{hint}"
            )
        if self.description.named or table.has_header:
            nameless = "the model" if table.has_header else table.source
            warn(f"Columns were matched in order, because {nameless} has no column names.")
        return wanted, names

    def _headings(self) -> list[str]:
        count = np.size(self.model.intercept_)
        unnamed = ["y"] if count == 1 else [f"y{j + 1}" for j in range(count)]
        return [f"predicted_{target}" for target in self.description.targets or unnamed]

    def _bare(self, values: Array) -> Stream:
        data = Dataset.of(matrix_table(values[:, None]))
        return self._adding(data, self._headings(), lambda _: values)

    def _adding(
        self, data: Dataset, headings: list[str], score: Callable[[Table], Array], *gappy: str
    ) -> Stream:
        """Append result columns, or give them alone where they could not be named."""
        output = self.request.output
        keeps_table = data.example.has_header and not holds_only_numbers(output or "-")
        own = data.example.index.names if keeps_table else []
        added = unique_names([*own, *headings])[len(own) :]
        shape = data.shape_written(more_columns=len(added))
        check_output(output or "-", shape if keeps_table else (data.n_rows + 1, len(added)))
        line = f"Added {listed(added)} for {counted(data.n_rows, 'row')}."
        self.summary.add(line, added=added, n_rows=data.n_rows)
        if output is None:
            self.summary.add(values=np.concatenate(list(data.map(score))))

        def extended(table: Table) -> Table:
            results = score(table).reshape(table.n_rows, -1).T
            columns = [column.filled_with(results[0]) for column in table.named(gappy)]
            table = table.with_columns(columns) if keeps_table else Table("", [])
            return table.with_columns(list(map(Column.of, added, results)))

        return data.changed(extended)


def _scores(
    model: Any,
    completion: Any,
    predictors: list[Predictor],
    names: list[str],
    missing: Any,
    table: Table,
) -> Array:
    """Return a covariance's distances, or a regression's predictions."""
    columns = table.named(names)
    matrix, own = encode(predictors, columns, missing), getattr(model, "feature_names_in_", None)

    def named(X: Array) -> Any:
        return X if own is None else pd.DataFrame(X, columns=own, copy=False)

    if hasattr(model, "mahalanobis"):
        return np.asarray(model.mahalanobis(named(matrix)))
    numeric = [(p, c) for p, c in zip(predictors, columns, strict=True) if p.levels is None]
    if gaps := {p.name: lacks for p, c in numeric if (lacks := np.isnan(c.numbers())).any()}:
        rows = counted(int(np.any(list(gaps.values()), axis=0).sum()), "row")
        if completion is not None:
            matrix[np.isnan(matrix)] = fills_of(completion, matrix)
            remedy = "They were filled from the other predictors."
        else:
            matrix = np.where(np.isnan(matrix), medians(predictors), matrix)
            has_medians = numeric[0][0].fill is not None
            remedy = "The fit's medians stood in." if has_medians else "They have no prediction."
        warn(f"{table.source} has {rows} with gaps in {listed(list(gaps), 4)}. {remedy}")
    is_complete = ~np.isnan(matrix.sum(axis=1, keepdims=True))
    values = model.predict(named(np.nan_to_num(matrix, copy=False))).reshape(len(matrix), -1)
    return np.where(is_complete, values, np.nan)
