"""`tailshrink covariance`."""

from typing import Any

import numpy as np

from .._io.predictors import Predictor
from .._io.problems import counted, warn
from .._io.table import Column, Table, as_frame, matrix_table
from .._io.writer import check_output, holds_only_numbers
from .._types import Array
from .description import Description
from .inputs import read_wide
from .outputs import Fit, Result, check_outputs, deliver
from .request import Request
from .summaries import describe_choice, describe_shrunk, describe_table, note_labels
from .terminal import Summary, Terminal, open_terminal


def run(request: Request) -> None:
    """Read, fit, summarise, write."""
    with open_terminal(request) as terminal:
        check_outputs(request)
        table = read_wide(request, terminal, absent=0.0)
        variables = table.variables()
        terminal.note(note_labels(table, variables))
        check_output(request.output or "-", (len(variables), len(variables) + 1))
        fit = _fit(request, terminal, table, variables)

        summary = Summary({"command": "covariance"})
        names = [column.name for column in variables]
        describe_table(summary, table, variables)
        describe_covariance(summary, fit.model)
        describe_shrunk(summary, fit.model, table.row_name, names)
        is_bare = not table.has_header or holds_only_numbers(request.output or "-")
        matrix = matrix_table(fit.model.covariance_, None if is_bare else names)
        deliver(request, terminal, Result(summary, {"output": matrix}, fit))


def describe_covariance(summary: Summary, model: Any) -> None:
    """Say what was chosen, and how concentrated the variance is."""
    describe_choice(summary, model)
    variances = model.explained_variance_
    summary.add(location=model.location_, explained_variance=variances)
    if variances.sum() > 0:
        count = int(np.searchsorted(np.cumsum(variances), 0.9 * variances.sum())) + 1
        summary.add(
            f"The first principal component holds {variances[0] / variances.sum():.0%} of the "
            f"variance; 90% takes {counted(count, 'component')}."
        )


def _fit(request: Request, terminal: Terminal, table: Table, variables: list[Column]) -> Fit:
    frame = as_frame(variables)
    _warn_of_levels(frame.to_numpy(), table.source)
    terminal.step("Fitting")
    names = [column.name for column in variables]
    description = Description(
        [Predictor(name) for name in names], table.has_header, missing=list(request.reading.missing)
    )
    model = request.estimator("RobustCovariance").fit(frame)
    return Fit(model, (frame,), description, table.source, table.row_names, names)


def _warn_of_levels(matrix: Array, source: str) -> None:
    """Prices given in place of returns are the usual mistake."""
    sample = matrix[:5000, :50]
    sample = sample[:, np.isfinite(sample).all(axis=0)]
    if len(sample) >= 100 and sample.shape[1] > 1:
        steps = np.median(np.abs(np.diff(sample, axis=0)), axis=0)
        spreads = np.median(np.abs(sample - np.median(sample, axis=0)), axis=0)
        if np.mean(steps < spreads / 5) > 0.8:
            warn(
                f"The columns of {source} drift like prices or levels, so their covariance mostly "
                "reflects shared trends. For risk, use their returns or differences."
            )
