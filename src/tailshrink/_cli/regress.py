"""`tailshrink regress`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._io.names import NameIndex, unique_names
from .._io.predictors import term_names
from .._io.problems import InputError, counted, listed
from .._io.table import Column, Table, matrix_table
from .._io.writer import check_output, holds_only_numbers
from .._memory import require_memory
from .._rows.lazy import is_dask
from .._types import Array
from .dataset import fit_with_names, sampled
from .description import Description
from .outputs import Delivery, Fitted, check_outputs
from .regression_data import names_a_file, read_regression
from .regression_encoding import RegressionData
from .request import Request
from .summaries import describe_choice, describe_shrunk
from .terminal import Listing, Summary, Terminal, number

_MOST_SHOWN = 8
_ROWS_GLANCED_AT, _LAZY_ROWS_REACHED = 2000, 100_000
_NEARLY_EXACT = 0.03  # The mean absolute error, as a share of that of the median.


def run(
    request: Request,
    terminal: Terminal,
    targets: tuple[str, ...],
    incomplete: str,
    grouped: tuple[str, ...],
) -> Delivery:
    """Read, fit and summarise."""
    target_file = [target for target in targets[:1] if names_a_file(target)]
    check_outputs(request, keep=target_file)
    data = read_regression(request, terminal, targets, incomplete)
    if grouped:
        labels = _feature_groups(data, grouped)
        request = replace(request, parameters=request.parameters | {"feature_groups": labels})
    fit = _fit(request, terminal, data)
    summary, model, terms = _summary(data, fit), fit.model, fit.column_names
    if terms is not None:
        X, y = _glance(data)
        if model.coef_.ndim == 1:
            _describe_coefficients(summary, model, terms, X)
        if data.predictors and not target_file:
            summary.add(*_hints_of_leakage(data, model, X, y, bool(request.reading.exclude)))
    is_bare = holds_only_numbers(request.output or "-")
    tables = {"output": _coefficient_table(model, terms, data.targets, is_bare)}
    if request.intervals and terms is not None:
        terminal.step("Computing intervals")
        fit = replace(fit, intervals=(intervals := _intervals(fit, terms)))
        tables["intervals"] = _interval_table(
            intervals, terms, holds_only_numbers(request.intervals)
        )
    return Delivery(summary, tables, fit)


def _feature_groups(data: RegressionData, grouped: tuple[str, ...]) -> list[str]:
    """Label the 0/1 columns of each chosen category alike, and every other term by itself."""
    if not data.predictors or len(data.targets) > 1:
        raise InputError("--group is only for a table with one target.")
    index = NameIndex([each.name for each in data.predictors])
    chosen = [data.predictors[j] for j in index.select(grouped, "The list of predictors")]
    if numbers := [each.name for each in chosen if each.levels is None]:
        raise InputError(
            f"--group takes categories, not numbers: {listed(numbers)}. "
            "If the numbers are codes, add --categorical."
        )
    owners = [each for each in data.predictors for _ in each.terms]
    terms = zip(owners, term_names(data.predictors), strict=True)
    return [owner.name if owner in chosen else term for owner, term in terms]


def _new_estimator(request: Request, X: Any, n_targets: int) -> Any:
    """Choose the estimator by the shape of the problem, and give it the flags."""
    are_matrices = X.ndim == 3
    if are_matrices and n_targets > 1:
        raise InputError(f"A 3-D array predicts one target, but {n_targets} were given.")
    if are_matrices and "outliers" in request.parameters:
        raise InputError("--outliers is only for a table, not for a 3-D array.")
    if n_targets == 1 and not are_matrices:
        return request.estimator("RobustLasso", X)
    if request.intervals:
        raise InputError("--intervals is only for a table with one target.")
    for name in request.parameters.keys() & {"l1_ratio", "positive"}:
        raise InputError(f"--{name.replace('_', '-')} is only for a table with one target.")
    return request.estimator(
        "RobustTraceRegression" if are_matrices else "RobustMultiTaskRegression", X
    )


def _coefficient_table(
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


def _intervals(fit: Fitted, terms: list[str]) -> pd.DataFrame:
    X, y = fit.data
    if is_dask(X):
        from .._rows.dask.partitions import compute

        X, y = compute([X, y])
        X = pd.DataFrame(X, columns=terms, copy=False)
    return fit.model.summary(X, y)


def _interval_table(table: pd.DataFrame, terms: list[str], is_bare: bool) -> Table:
    """Lay out the model's summary: a term a row, the intercept first."""
    if is_bare:
        return matrix_table(table.to_numpy(), None)
    names = Column.of("term", ["(intercept)", *terms][-len(table) :])
    return Table("", [names, *(Column.of(name, table[name].to_numpy()) for name in table)])


def _fit(request: Request, terminal: Terminal, data: RegressionData) -> Fitted:
    X, y, terms = data.X, data.y, None
    model = _new_estimator(request, X, len(data.targets))
    if X.ndim == 2:
        terms = term_names(data.predictors) or unique_names([""] * X.shape[1])
        check_output(request.output or "-", (len(terms) + 2, len(data.targets) + 1))
    if request.intervals and is_dask(X):
        what = f"--intervals on {counted(X.shape[0], 'row')}"
        require_memory(X.nbytes, what, "It needs them all in memory, so give it fewer files.")
    terminal.step("Fitting")
    if terms and data.predictors:
        X, y = fit_with_names(model, terms, X, y)
    else:
        model.fit(X, y)
    missing = list(request.reading.missing)
    description = Description(data.predictors, data.is_named, data.targets, missing=missing)
    return Fitted(model, (X, y), description, data.source, data.row_names, terms, data.targets)


def _summary(data: RegressionData, fit: Fitted) -> Summary:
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
        n_rows_dropped=data.n_rows_read - shape[0],
        n_rows_filled=data.n_filled,
        targets=data.targets,
        columns=fit.column_names,
    )
    describe_choice(summary, model)
    if getattr(model, "l1_ratio", None) == "auto":
        summary.add(f"The l1 ratio is {number(model.l1_ratio_)}.", l1_ratio=model.l1_ratio_)
    if getattr(model, "outliers", None) == "errors":
        count = np.unique(model.shrunk_["row"][model.shrunk_["weight"] == 0]).size
        summary.add(f"Set aside {counted(count, 'row')} as errors.", n_rows_set_aside=count)
    describe_shrunk(summary, fit)
    summary.add(intercept=model.intercept_, coefficients=model.coef_)
    return summary


def _glance(data: RegressionData) -> tuple[Any, ...]:
    """Return a few evenly spaced rows of X and y, at less than the cost of a pass."""
    end = min(len(data.y), _LAZY_ROWS_REACHED) if is_dask(data.X) else len(data.y)
    rows = slice(0, end, 1 + end // _ROWS_GLANCED_AT)
    return sampled(data.X[rows], data.y[rows])[1]


def _hints_of_leakage(
    data: RegressionData, model: Any, X: Array, y: Array, has_excluded: bool
) -> list[str]:
    """Only the user knows which columns are outcomes too, but a near-perfect fit is a sign."""
    errors = np.abs(y - X @ model.coef_.T - model.intercept_).mean(axis=0)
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


def _describe_coefficients(summary: Summary, model: Any, terms: list[str], X: Any) -> None:
    """List the coefficients that move the prediction most over the rows of `X`."""
    kept = np.flatnonzero(model.coef_)
    sample = X[:, kept].toarray() if hasattr(X, "toarray") else X[:, kept]
    order = kept[np.argsort(-np.abs(model.coef_[kept]) * _spread(sample))][:_MOST_SHOWN]
    summary.add(
        f"Intercept {number(model.intercept_)}; {kept.size:,} of "
        f"{counted(len(terms), 'coefficient')} "
        f"not zero{', the most influential:' if kept.size else '.'}",
        Listing(["term", "coefficient"], [[terms[j], float(model.coef_[j])] for j in order]),
    )


def _spread(sample: Array) -> Array:
    return np.asarray(np.abs(sample - np.median(sample, axis=0)).mean(axis=0))
