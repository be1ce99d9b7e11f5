"""`tailshrink regress`."""

from typing import Any

import numpy as np

from .._io.names import unique_names
from .._io.problems import InputError, counted, listed
from .._io.reader import Matrices
from .._io.table import Column, Table, matrix_table
from .._io.writer import holds_only_numbers
from .._types import Array
from .description import Description
from .outputs import Fit, Result, check_outputs, deliver
from .regression_data import RegressionData, names_a_file, read_regression
from .request import Request
from .summaries import describe_choice, describe_shrunk
from .terminal import Listing, Summary, number, open_terminal

_MOST_SHOWN = 8
_NEARLY_EXACT = 0.03  # The mean absolute error, as a share of that of the median.


def run(request: Request, targets: tuple[str, ...], incomplete: str) -> None:
    """Read, fit, summarise, write."""
    with open_terminal(request) as terminal:
        check_outputs(request, keep=[target for target in targets[:1] if names_a_file(target)])
        terminal.step(f"Reading {request.file}")
        data = read_regression(request, targets, incomplete)
        terminal.note(data.notes)
        terminal.step("Fitting")
        fit = _fit(request, data)
        is_bare = holds_only_numbers(request.output or "-")
        table = coefficient_table(fit.model, fit.column_names, data.targets, is_bare)
        summary = _summary(data, fit)
        if isinstance(data.contents, Table) and not (targets and names_a_file(targets[0])):
            summary.add(*_hints_of_leakage(data, fit.model, bool(request.reading.exclude)))
        deliver(request, terminal, Result(summary, {"output": table}, fit))


def new_estimator(request: Request, n_targets: int, are_matrices: bool) -> Any:
    """Choose the estimator by the shape of the problem, and give it the flags."""
    if are_matrices and n_targets > 1:
        raise InputError(f"A 3-D array predicts one target, but {n_targets} were given.")
    if n_targets == 1 and not are_matrices:
        return request.estimator("RobustLasso")
    for name in request.parameters.keys() & {"l1_ratio", "positive"}:
        raise InputError(f"--{name.replace('_', '-')} is only for a table with one target.")
    return request.estimator(
        "RobustTraceRegression" if are_matrices else "RobustMultiTaskRegression"
    )


def coefficient_table(
    model: Any, terms: list[str] | None, targets: list[str], is_bare: bool
) -> Table:
    """Lay out the coefficients: a term a row and a target a column, or a matrix as it is."""
    if terms is None:
        return matrix_table(model.coef_, None)
    coefficients = np.atleast_2d(model.coef_).T
    if is_bare:
        return matrix_table(coefficients, None)
    rows = np.vstack([np.atleast_1d(model.intercept_), coefficients])
    *headings, term = unique_names([*(targets if len(targets) > 1 else ["coefficient"]), "term"])
    columns = [Column.of(name, values) for name, values in zip(headings, rows.T, strict=True)]
    return Table("", [Column.of(term, ["(intercept)", *terms]), *columns])


def _fit(request: Request, data: RegressionData) -> Fit:
    contents = data.contents
    model = new_estimator(request, len(data.targets), isinstance(contents, Matrices))
    y = data.y[:, 0] if len(data.targets) == 1 else data.y
    model.fit(data.X, y)
    is_named = isinstance(contents, Table) and contents.has_header
    missing = list(request.reading.missing)
    description = Description(data.predictors, is_named, data.targets, missing=missing)
    terms = None
    if not isinstance(contents, Matrices):
        terms = list(getattr(data.X, "columns", unique_names([""] * data.X.shape[1])))

    def row_labels() -> list[str]:
        return [contents.row_name(row) for row in data.rows.tolist()]

    return Fit(model, (data.X, y), description, contents.source, row_labels, terms, data.targets)


def _summary(data: RegressionData, fit: Fit) -> Summary:
    model, shape = fit.model, data.X.shape
    what = (
        counted(shape[1], "predictor") if len(shape) == 2 else f"{shape[1]} x {shape[2]} matrices"
    )
    summary = Summary({"command": "regress"})
    summary.add(
        f"Fitted {listed(data.targets, 4)} on {what} and {counted(shape[0], 'row')} "
        f"of {fit.source}.",
        input=fit.source,
        n_rows=shape[0],
        n_rows_dropped=data.contents.n_rows - shape[0],
        n_rows_filled=data.n_filled,
        targets=data.targets,
        columns=fit.column_names,
    )
    describe_choice(summary, model)
    describe_shrunk(
        summary, model, lambda i: data.contents.row_name(int(data.rows[i])), data.targets
    )
    summary.add(intercept=model.intercept_, coefficients=model.coef_)
    if fit.column_names is not None and model.coef_.ndim == 1:
        describe_coefficients(summary, model, fit.column_names, data.X)
    return summary


def _hints_of_leakage(data: RegressionData, model: Any, has_excluded: bool) -> list[str]:
    """Only the user knows which columns are outcomes too, but a near-perfect fit is a sign."""
    step = 1 + len(data.y) // 2000
    y = data.y[::step]
    errors = np.abs(y - model.predict(data.X.iloc[::step]).reshape(y.shape)).mean(axis=0)
    # Any target is reproduced by as many terms as there are rows.
    has_spare_rows = len(data.y) > 2 * np.count_nonzero(np.atleast_2d(model.coef_).any(axis=0))
    is_exact = has_spare_rows & (errors < _NEARLY_EXACT * _spread(y))
    if exact := [data.targets[j] for j in np.flatnonzero(is_exact)]:
        return [
            f"The fit reproduces {listed(exact, 4)} almost exactly. If a predictor is a part of "
            "the target, or computed from it, leave it out with --exclude."
        ]
    if has_excluded:
        return []
    return ["If some predictors are outcomes too, leave them out with --exclude."]


def describe_coefficients(summary: Summary, model: Any, terms: list[str], X: Any) -> None:
    """List the coefficients that move the prediction most over the rows of `X`."""
    kept = np.flatnonzero(model.coef_)
    sample = (
        X[:2000][:, kept].toarray()
        if hasattr(X, "toarray")
        else X.to_numpy()[:: 1 + len(X) // 2000, kept]
    )
    order = kept[np.argsort(-np.abs(model.coef_[kept]) * _spread(sample))][:_MOST_SHOWN]
    summary.add(
        f"Intercept {number(model.intercept_)}; {kept.size:,} of "
        f"{counted(len(terms), 'coefficient')} "
        f"not zero{', the most influential:' if kept.size else '.'}",
        Listing(["term", "coefficient"], [[terms[j], float(model.coef_[j])] for j in order]),
    )


def _spread(sample: Array) -> Array:
    return np.asarray(np.abs(sample - np.median(sample, axis=0)).mean(axis=0))
