"""`tailshrink predict`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._io.names import unique_names
from .._io.options import ReadOptions
from .._io.predictors import Predictor, encode
from .._io.problems import InputError, counted, listed, warn
from .._io.reader import Contents, Matrices, Sparse
from .._io.table import Column, Table, matrix_table
from .._io.writer import holds_only_numbers
from .._persistence import read_model
from .._types import Array
from .complete import fill, frame_with_gaps, require_room_to_fill, warn_of_empty_lines
from .complete_long import predict_cells
from .description import Description, read_description
from .inputs import LONG_ROLES, read_contents, read_long, spelled_out
from .outputs import Result, check_outputs, deliver
from .request import Request
from .summaries import describe_fill
from .terminal import Summary, Terminal, open_terminal


def run(request: Request, model_path: str) -> None:
    """Load the model, read the file as its own was read, and write what the model adds."""
    request = request.or_standard_output()
    with open_terminal(request) as terminal:
        check_outputs(request, keep=[model_path])
        request, model, description, summary = load(request, terminal, model_path)
        table = Application(request, terminal, model, description, summary).table()
        summary.add(n_rows=table.n_rows)
        deliver(request, terminal, Result(summary, {"output": table}))


def load(
    request: Request, terminal: Terminal, model_path: str
) -> tuple[Request, Any, Description, Summary]:
    """Read the model, and extend the request with how the model's own file was read."""
    terminal.step(f"Loading {model_path}")
    model, saved = read_model(model_path)
    description = read_description(saved, model, model_path)
    missing = (*description.missing, *request.reading.missing)
    request = replace(request, reading=replace(request.reading, missing=missing))
    summary = Summary({"command": "predict", "estimator": type(model).__name__})
    summary.add(model=model_path, input=request.file)
    return request, model, description, summary


def reading_options(request: Request, description: Description) -> ReadOptions:
    """Return options under which only the model's columns are looked into."""
    if names := request.long or description.long:
        return replace(request.reading, roles=dict(zip(names, LONG_ROLES, strict=True)))
    columns = description.columns if description.named else []
    roles = {column.name: "text" if column.levels else "number" for column in columns}
    return replace(request.reading, roles=roles)


class Application:
    """One model applied to one file."""

    def __init__(
        self,
        request: Request,
        terminal: Terminal,
        model: Any,
        description: Description,
        summary: Summary,
    ) -> None:
        self.request, self.terminal, self.summary = request, terminal, summary
        self.model, self.description = model, description
        self.fills = hasattr(model, "predict_entries")
        if self.fills:
            model.set_output(transform="default")

    def table(self) -> Table:
        if names := self.request.long or self.description.long:
            return self._cells(list(names))
        options = reading_options(self.request, self.description)
        contents = read_contents(self.request, self.terminal, options)
        self.terminal.step("Predicting")
        if np.ndim(getattr(self.model, "coef_", 0)) == 2 and not np.ndim(self.model.intercept_):
            return self._matrices(contents)
        if isinstance(contents, Sparse) and not self.description.columns:
            if self.fills:
                require_room_to_fill(contents)
                warn_of_empty_lines(contents)
                return matrix_table(self.model.transform(contents.matrix))
            if np.ndim(getattr(self.model, "coef_", 0)) == 1:
                return self._with_predictions(None, self.model.predict(contents.matrix.tocsr()))
        table = spelled_out(contents, self.request, self.terminal, np.nan if self.fills else 0.0)
        return self._filled(table) if self.fills else self._scored(table)

    def _cells(self, names: list[str]) -> Table:
        if not self.fills or self.description.columns:
            raise InputError(
                "--row and --col are for a completion fitted on a long or sparse table."
            )
        long = read_long(self.request, self.terminal, names, needs_values=False)
        values = predict_cells(self.model, self.description, long)
        table = long.table
        if table.index.find(long.value.name) is not None:
            table = table.with_columns([long.value.filled_with(values)])
        return self._adding(table, [f"predicted_{long.value.name}"], values)

    def _matrices(self, contents: Contents) -> Table:
        if not isinstance(contents, Matrices):
            d1, d2 = self.model.coef_.shape
            raise InputError(f"This model needs an .npy or .npz array of shape (n, {d1}, {d2}).")
        return self._with_predictions(None, self.model.predict(contents.values))

    def _filled(self, table: Table) -> Table:
        _, columns = self._matched(table)
        frame = frame_with_gaps(table, columns)
        gaps = np.isnan(frame.to_numpy())
        describe_fill(self.summary, int(gaps.sum()), gaps.size)
        return fill(table, columns, self.model.transform(self._named(frame)))

    def _scored(self, table: Table) -> Table:
        predictors, columns = self._matched(table)
        matrix = encode(predictors, columns, self.request.reading.missing)
        if hasattr(self.model, "mahalanobis"):
            distances = self.model.mahalanobis(self._named(pd.DataFrame(matrix, copy=False)))
            return self._adding(table, ["squared_mahalanobis"], distances)
        self._report_gaps(table, predictors, columns)
        is_complete = ~np.isnan(matrix.sum(axis=1, keepdims=True))
        frame = pd.DataFrame(np.nan_to_num(matrix, copy=False), copy=False)
        values = self.model.predict(self._named(frame)).reshape(len(matrix), -1)
        return self._with_predictions(table, np.where(is_complete, values, np.nan))

    def _named(self, frame: pd.DataFrame) -> Any:
        """Give the model its columns under the names it was fitted with, if any."""
        names = getattr(self.model, "feature_names_in_", None)
        return frame.to_numpy() if names is None else frame.set_axis(names, axis=1)

    def _matched(self, table: Table) -> tuple[list[Predictor], list[Column]]:
        """Find the model's columns: by name if both sides have names, and otherwise in order."""
        n_terms = self.model.n_features_in_
        wanted = self.description.columns or [Predictor(f"column{j + 1}") for j in range(n_terms)]
        index = table.index
        if self.description.columns and self.description.named == table.has_header:
            found = [index.find(predictor.name) for predictor in wanted]
            if None not in found:
                return wanted, [table.columns[j] for j in found if j is not None]
            if table.has_header:
                absent = [p.name for p, j in zip(wanted, found, strict=True) if j is None]
                raise InputError(
                    f"{table.source} lacks columns that the model needs: {listed(absent)}."
                )
        takes_text = any(predictor.levels for predictor in wanted)
        kinds = ("number", "calendar", "text") if takes_text else ("number", "calendar")
        columns = [column for column in table.columns if column.kind in kinds]
        if len(columns) != len(wanted):
            hint = " For a list of cells, give --row and --col." if self.fills else ""
            raise InputError(
                f"Without names on both sides, columns are matched in order, but the model has "
                f"{len(wanted):,} and {table.source} has {len(columns):,}. "
                f"Leave some out with --exclude, or add a header.{hint}"
            )
        if self.description.named or table.has_header:
            nameless = "the model" if table.has_header else table.source
            warn(f"Columns were matched in order, because {nameless} has no column names.")
        return wanted, columns

    def _report_gaps(
        self, table: Table, predictors: list[Predictor], columns: list[Column]
    ) -> None:
        numeric = [(p, c) for p, c in zip(predictors, columns, strict=True) if p.levels is None]
        gaps = {p.name: lacks for p, c in numeric if (lacks := np.isnan(c.numbers())).any()}
        if gaps:
            count = int(np.any(list(gaps.values()), axis=0).sum())
            has_medians = numeric[0][0].fill is not None
            remedy = "The fit's medians stood in." if has_medians else "They have no prediction."
            warn(
                f"{table.source} has {counted(count, 'row')} with gaps in "
                f"{listed(list(gaps), 4)}. {remedy}"
            )

    def _with_predictions(self, table: Table | None, values: Array) -> Table:
        count = values.reshape(len(values), -1).shape[1]
        unnamed = ["y"] if count == 1 else [f"y{j + 1}" for j in range(count)]
        names = [f"predicted_{target}" for target in self.description.targets or unnamed]
        return self._adding(table, names, values)

    def _adding(self, table: Table | None, names: list[str], values: Array) -> Table:
        """Append result columns to the table, or give them alone where they could not be named."""
        if holds_only_numbers(self.request.output or "-") or not (table and table.has_header):
            table = Table("", [])
        names = unique_names([*(column.name for column in table.columns), *names])[-len(names) :]
        results = values.reshape(len(values), -1).T
        added = [Column.of(name, result) for name, result in zip(names, results, strict=True)]
        self.summary.add(f"Added {listed(names)} for {counted(len(values), 'row')}.", added=names)
        if self.request.output is None:
            self.summary.add(values=values)
        return table.with_columns(added)
