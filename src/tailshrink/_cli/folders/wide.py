"""`tailshrink covariance` and `complete` on many files that hold one wide table."""

import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._distributed.sums import Sums
from ..._io.long import long_flags_for
from ..._io.predictors import Predictor
from ..._io.problems import InputError, counted, warn
from ..._io.table import Table, as_frame, as_matrix, matrix_table
from ..._io.writer import check_output, holds_only_numbers
from ..complete import fill
from ..covariance import describe_covariance
from ..description import Description
from ..outputs import Fit, Result
from ..request import Request
from ..summaries import describe_choice, describe_fill, describe_shrunk, describe_table, note_labels
from ..terminal import Summary, Terminal
from .folder import Folder, as_seen_in, columns_of, fair_sample, numbered
from .streaming import Stream


@dataclass(frozen=True)
class _Census(Sums):
    lengths: list[int]
    n_gaps: int


class _Wide:
    """The variables of a folder as one Dask array."""

    def __init__(self, request: Request, terminal: Terminal, command: str) -> None:
        folder = Folder.open(request, terminal, request.reading)
        head, variables = folder.head, folder.head.variables()
        terminal.note(note_labels(head, variables))
        self.names = names = [column.name for column in variables]
        self.folder = folder.reading(dict.fromkeys(names, "number"))
        if command == "complete" and (flags := long_flags_for(head)):
            warn(f"{folder.source} looks like a long table. If it is, add {flags}")
        self.census = self.folder.census(partial(_census, names))
        (self.X,) = self.folder.arrays(
            lambda table: [as_matrix(columns_of(table, names))], self.census.lengths, (len(names),)
        )
        self.summary = Summary({"command": command})
        describe_table(
            self.summary, replace(head, source=folder.source), variables, self.X.shape[0]
        )
        columns, missing = [Predictor(name) for name in names], list(request.reading.missing)
        self.description = Description(columns, head.has_header, missing=missing)

    def fit_to_sample(self, model: Any, sample: Any, positions: Any) -> Fit:
        data = (pd.DataFrame(sample.X, columns=self.names),)
        labels = partial(numbered, positions)
        return Fit(model, data, self.description, self.folder.source, labels, self.names)


def covariance(request: Request, terminal: Terminal) -> Result:
    """Fit all the rows."""
    if request.long:
        raise InputError("The covariance of many files needs a wide table, a variable a column.")
    wide = _Wide(request, terminal, "covariance")
    names, summary = wide.names, wide.summary
    check_output(request.output or "-", (len(names), len(names) + 1))
    terminal.step("Fitting")
    model = request.estimator("RobustCovariance").fit(wide.X)
    model.feature_names_in_ = np.array(names, dtype=object)
    describe_covariance(summary, model)
    row_name = wide.folder.row_names(model.shrunk_["row"], wide.census.lengths)
    describe_shrunk(summary, model, row_name, names, is_capped=True)

    def sampled() -> Fit:
        sample, positions = fair_sample(wide.X)
        return wide.fit_to_sample(as_seen_in(model, positions), sample, positions)

    is_bare = not wide.folder.head.has_header or holds_only_numbers(request.output or "-")
    matrix = matrix_table(model.covariance_, None if is_bare else names)
    fit = Fit(model, (), wide.description, wide.folder.source, list, names, sampled=sampled)
    return Result(summary, {"output": matrix}, fit)


def complete(request: Request, terminal: Terminal) -> Result:
    """Fit a fair sample of the rows, and fill every row from that fit."""
    wide = _Wide(request, terminal, "complete")
    (n_rows, n_columns), summary = wide.X.shape, wide.summary
    sample, positions = fair_sample(wide.X)
    if positions.size < n_rows:
        terminal.note(
            [f"The fit used a sample of {counted(positions.size, 'row')}; all are filled."]
        )
    terminal.step("Fitting")
    warnings.filterwarnings("ignore", "Nothing is observed in row")  # It would count the sample's.
    fit = wide.fit_to_sample(request.estimator("RobustMatrixCompletion"), sample, positions)
    model = fit.model.fit(*fit.data)
    describe_choice(summary, model)
    row_name = wide.folder.row_names(positions[model.shrunk_["row"]], wide.census.lengths)
    describe_shrunk(summary, model, lambda row: row_name(positions[row]), wide.names)
    describe_fill(summary, wide.census.n_gaps, n_rows * n_columns)
    stream = Stream(wide.folder.partitions(only_roles=False), partial(_filled, model, wide.names))
    return Result(summary, {"output": stream}, fit)


def _census(names: list[str], table: Table) -> _Census:
    gaps = (np.count_nonzero(np.isnan(column.numbers())) for column in columns_of(table, names))
    return _Census([table.n_rows], int(sum(gaps)))


def _filled(model: Any, names: list[str], table: Table) -> Table:
    variables = columns_of(table, names)
    return fill(table, variables, model.transform(as_frame(variables).set_axis(names, axis=1)))
