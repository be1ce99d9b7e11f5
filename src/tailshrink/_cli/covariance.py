"""`tailshrink covariance`."""

from typing import Any

import numpy as np

from .._io.problems import counted, warn
from .._io.table import as_matrix, matrix_table
from .._io.writer import check_output, holds_only_numbers
from .._types import Array
from .dataset import fit_with_names
from .description import Description
from .inputs import as_dataset, read_input
from .long_input import LongTable
from .outputs import Delivery, Fitted, check_outputs
from .request import Request
from .summaries import describe_choice, describe_shrunk, describe_table
from .terminal import Summary, Terminal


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
    arguments = fit_with_names(model, names, X)
    description = Description.of_variables(names, example.has_header, request.reading)
    fit = Fitted(model, arguments, description, data.source, data.row_names, names)
    _describe_covariance(summary, model)
    describe_shrunk(summary, fit)
    is_bare = not example.has_header or holds_only_numbers(request.output or "-")
    matrix = matrix_table(model.covariance_, None if is_bare else names)
    return Delivery(summary, {"output": matrix}, fit)


def _describe_covariance(summary: Summary, model: Any) -> None:
    """Say what was chosen, and how concentrated the variance is."""
    describe_choice(summary, model)
    if model.outliers == "errors":
        count = int(np.count_nonzero(model.shrunk_["pulled_to"][model.shrunk_["col"] < 0] == 0))
        summary.add(f"Set aside {counted(count, 'row')} as errors.", n_rows_set_aside=count)
    variances = model.explained_variance_
    summary.add(location=model.location_, explained_variance=variances)
    if variances.sum() > 0:
        count = int(np.searchsorted(np.cumsum(variances), 0.9 * variances.sum())) + 1
        summary.add(
            f"The first principal component holds {variances[0] / variances.sum():.0%} of the "
            f"variance; 90% takes {counted(count, 'component')}."
        )


def _warn_of_levels(sample: Array, source: str) -> None:
    """Prices given in place of returns are the usual mistake."""
    sample = sample[:, np.isfinite(sample).all(axis=0)]
    if len(sample) >= 100 and sample.shape[1] > 1:
        steps = np.median(np.abs(np.diff(sample, axis=0)), axis=0)
        spreads = np.median(np.abs(sample - np.median(sample, axis=0)), axis=0)
        if np.mean(steps < spreads / 5) > 0.8:
            warn(
                f"The columns of {source} drift like prices or levels, so their covariance mostly "
                "reflects shared trends. For risk, use their returns or differences."
            )
