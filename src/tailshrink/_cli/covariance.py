"""`tailshrink covariance`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._estimators.pca import RobustPCA
from .._io.names import unique_names
from .._io.problems import counted, warn
from .._io.table import Column, Table, as_matrix, matrix_table
from .._io.writer import Stream, check_output, holds_only_numbers
from .._report.fitted import Fitted
from .._report.summary import Summary
from .._table.dataset import Dataset
from .._table.schema import Origin, Schema
from .._table.typed import TypedTable
from .._types import Array
from .._warnings import collected_warnings
from .inputs import as_dataset, describe_table, read_input
from .long_input import LongTable
from .outputs import Delivery, check_outputs
from .request import Request
from .terminal import Terminal
from .time_order import order_of_rows


def run(request: Request, terminal: Terminal) -> Delivery:
    """Read, fit and summarise."""
    check_outputs(request)
    if request.long:
        data = LongTable.read(request, terminal, request.long).as_wide()
    else:
        data = as_dataset(read_input(request, terminal, request.reading), request, terminal, 0.0)
    summary, example = Summary({"command": "covariance"}), data.example
    names = describe_table(summary, terminal, data)
    check_output(request.output or "-", (len(names) + 1, len(names) + 1))
    _warn_of_levels(as_matrix(example.named(names[:50]))[:5000], data.source)

    terminal.step("Fitting")
    model = request.estimator("RobustCovariance", X := data.matrix(names))
    origin = Origin(example.has_header, list(request.reading.missing))
    table = TypedTable(Schema(len(names), pd.Index(names), origin=origin), X)
    if model.halflife is not None:
        timeline = order_of_rows(
            data if data.is_in_memory else Dataset.of(example), None, False
        ).timeline
        table = replace(table, timeline=timeline)
        if timeline.is_newest_first:
            terminal.note(["The dates run newest first, so the first rows weigh most."])
    fit = Fitted(model.fit(table), (table,), data.source, data.row_names, names)
    is_bare = not example.has_header or holds_only_numbers(request.output or "-")
    matrix = matrix_table(model.covariance_, None if is_bare else names)
    tables: dict[str, Table | Stream] = {"output": matrix}
    if request.scores:
        terminal.step("Finding the components")
        tables["scores"] = _scores(model, table, data, request.scores, summary)
    return Delivery(summary, tables, fit)


def _scores(model: Any, table: TypedTable, data: Dataset, path: str, summary: Summary) -> Stream:
    """Fit the components, and lay each row's scores beside its labels."""
    pca: Any = RobustPCA()
    schema, names = table.schema, list(table.schema.names)
    pca.set_params(**{k: v for k, v in model.get_params().items() if k in pca.get_params()})
    with collected_warnings():  # The covariance has given them.
        pca.fit(table)
    count, shares = pca.n_components_, pca.explained_variance_ratio_
    summary.add(
        f"The scores are of {counted(count, 'component')}, with {shares.sum():.0%} of the variance"
        f"{' of the standardised columns' * pca.standardize}.",
        components=pca.components_,
        explained_variance_ratio=shares,
    )
    are_named = data.example.has_header and not holds_only_numbers(path)
    labels = [name for name in data.example.index.names if are_named and name not in names]
    added = unique_names([*labels, *(f"component_{k + 1}" for k in range(count))])[len(labels) :]
    check_output(path, (data.n_rows + 1, len(labels) + count))

    def scored(piece: Table) -> Table:
        scores = pca.transform(TypedTable(schema, as_matrix(piece.named(names))))
        if not are_named:
            return matrix_table(scores, None)
        return Table("", [*piece.named(labels), *map(Column.of, added, scores.T)])

    return data.changed(scored)


def _warn_of_levels(sample: Array, source: str) -> None:
    """Prices given in place of returns are the usual mistake."""
    # Between independent rows, the usual step is 1.4 spreads.
    drifts = [
        np.median(np.abs(np.diff(seen))) < np.median(np.abs(seen - np.median(seen))) / 2
        for seen in (column[np.isfinite(column)] for column in sample.T)
        if seen.size >= 100
    ]
    if len(drifts) > 1 and np.mean(drifts) > 0.8:
        warn(
            f"The columns of {source} drift like prices or levels, so their covariance mostly "
            "reflects shared trends. For risk, use their returns or differences."
        )
