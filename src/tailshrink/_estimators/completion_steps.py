"""The steps behind the methods of `RobustMatrixCompletion`, in memory."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._completion.filling import Filling
from .._completion.fitting import Data, Settings
from .._completion.layers import Layers, fit_layers
from .._rows.door import beside
from .._selection.folds import splitting
from .._table.labels import warn_if_misaligned
from .._table.schema import Schema, as_index
from .._table.time_order import heading_times
from .._table.typed import TypedTable
from .._threads import borrowed_threads
from .._types import Array
from . import completion_output as output
from .completion_input import (
    cells_of,
    require_dense_result,
    table_to_fill,
    table_to_fit,
    warn_if_empty,
)
from .completion_results import (
    fitted_attributes,
    forget_rows,
    kept_fills,
)
from .completion_settings import bounds_of_variables, checked_settings
from .completion_time import time_request, timeline_to_fill, warn_if_out_of_reach, with_time_order
from .fitted import warn_if_short
from .inputs import note_columns

if TYPE_CHECKING:
    from .completion import RobustMatrixCompletion

Completion = TypeVar("Completion", bound="RobustMatrixCompletion")


def require_no_table(estimator: Completion, given: str) -> None:
    if name := estimator._needs_all_rows():
        raise ValueError(
            f"{name}={getattr(estimator, name)!r} needs a dense table with gaps, and not {given}."
        )


def note_ids(estimator: Completion, row_ids: Array, col_ids: Array) -> None:
    """Set what a fit to entries knows of its rows and columns."""
    names = as_index(col_ids)
    note_columns(estimator, Schema(col_ids.size, names), None, col_ids.size)
    estimator.row_ids_, estimator.col_ids_, estimator._rows_ = row_ids, col_ids, None
    estimator._of_entries_ = True
    estimator._indicated_ = np.arange(col_ids.size * bool(estimator.add_indicator))


def fit_table(estimator: Completion, X: Any, y: Any, groups: Any) -> tuple[TypedTable, Filling]:
    settings, time, table = (
        checked_settings(estimator),
        time_request(estimator),
        table_to_fit(estimator, X),
    )
    entries, dense = cells_of(table)
    if dense is None:
        require_no_table(estimator, "a sparse matrix")
    if entries.size == 0:
        raise ValueError("X has no observed value: every cell is missing.")
    censored = None
    if estimator.missingness == "low":
        others = [each.column for each in table.schema.levels] + output.booleans(table)
        censored = np.delete(np.arange(entries.shape[1]), others)
    else:
        warn_if_empty(table, entries, dense, columns=True, rows=time is None)
    if time is not None:
        table = with_time_order(table)
        assert table.timeline is not None
        warn_if_out_of_reach(table.rows, entries, table.timeline, time.past)
    warn_if_misaligned(X, groups=groups)
    schema, frame = table.schema, table.frame
    bounds = bounds_of_variables(settings.bounds, schema)
    settings = replace(settings, bounds=bounds, cv=splitting(settings.cv, X, y))
    note_columns(estimator, schema, schema.names, schema.size)
    estimator.row_ids_, estimator.col_ids_ = np.arange(entries.shape[0]), np.arange(schema.size)
    is_counted = frame is None or frame.index.equals(pd.RangeIndex(len(frame)))
    estimator._rows_ = None if frame is None or is_counted else frame.index
    estimator._of_entries_, estimator._indicated_ = dense is None, np.zeros(0, np.intp)
    if estimator.add_indicator:
        estimator._indicated_ = output.variables_with_gaps(entries, dense)
    data = Data(entries, dense, True, beside(X, groups=groups)[0], None)
    layers = Layers(
        schema.levels, censored, time, table.timeline, heading_times(schema.variable_names)
    )
    return table, fit_data(estimator, data, settings, layers)


def fit_data(estimator: Completion, data: Data, settings: Settings, layers: Layers) -> Filling:
    """Set the fitted attributes, and return the model as it applies to its training rows."""
    with borrowed_threads():
        outcome = fit_layers(data, settings, layers)
        factors = outcome.factors if outcome.model.blend else None
        filling = Filling(outcome.model, data.entries, data.table, factors, layers.timeline)
        attributes = fitted_attributes(outcome, estimator._schema_) | {
            "_fills_": kept_fills(filling)
        }
    for name, value in attributes.items():
        setattr(estimator, name, value)
    warn_if_short(outcome.solution, type(estimator).__name__)
    return filling


def keeping_what_is_asked(estimator: Completion) -> Completion:
    if not estimator.keep_rows:
        forget_rows(estimator)
    return estimator


def filling_of(estimator: Completion, X: Any) -> tuple[TypedTable, Filling]:
    check_is_fitted(estimator)
    require_dense_result(X)
    model, table, timeline = estimator._model_, table_to_fill(estimator, X), None
    entries, dense = cells_of(table)
    if model.time is not None and (timeline := timeline_to_fill(table)) is not None:
        warn_if_out_of_reach(table.rows, entries, timeline, model.time.past)
    elif model.detection is None:
        model = replace(model, time=None) if model.time else model
        warn_if_empty(table, entries, dense, columns=False)
    return table, Filling(model, entries, dense, None, timeline)
