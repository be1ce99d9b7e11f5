"""The X of a regression: an array of terms, or a frame with text, categories and gaps."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_array, validate_data

from .._rows.checks import GapsInXError, require_finite, unmasked
from .._table.frames import as_pandas
from .._table.kinds import is_category, mostly_numbers
from .._table.labels import by_feature, listed
from .._table.schema import CATEGORY, LABEL, Schema, as_index
from .._table.terms import for_regression, owners, term_names, terms_of
from .._table.typed import TypedTable, frame_of, surveyed
from .._types import Array
from .._warnings import warn
from .inputs import FLOATS, converter, positions_in, warn_of_columns_left_out


class Predictors(NamedTuple):
    """The X of a fit. With no schema it is an array, which may have no gaps."""

    data: Any
    schema: Schema | None = None  # Of the predictors alone.
    converted: tuple[Callable[[Any], Array], int] | None = None  # As in `lazy_rows`.
    sources: Array | None = None  # The column of `data` that each term comes from.

    def by_term(self, name: str, values: Any) -> Any:
        """Return a parameter, which may have one value a column, with one value a term."""
        if values is None or self.sources is None or self.schema is None:
            return values
        terms = as_index(term_names(self.schema))
        if (
            isinstance(values, pd.Series)
            and len(values) == len(terms)
            and terms.isin(values.index).all()
        ):
            return by_feature(name, values, terms)
        if np.shape(values) != (len(self.data.columns),):
            return values
        return np.asarray(by_feature(name, values, self.data.columns))[self.sources]


def predictors_to_fit(X: Any, is_tuned: bool) -> Predictors:
    """Settle which columns are predictors, and how each becomes terms."""
    if isinstance(X, TypedTable):
        return Predictors(X.values, X.schema)
    if (frame := frame_of(X)) is None:
        return Predictors(X)
    schema, tallies = surveyed(frame, is_tuned, doubted=(LABEL,))
    coded = {*schema.kinds}
    if numbers := [
        j for j, each in enumerate(frame.dtypes) if is_category(each) and j not in coded
    ]:
        warn(
            f"These categories are fitted as numbers: {listed(np.array(numbers), frame.columns)}. "
            "For a 0/1 column a level, make their levels text, as with .cat.rename_categories(str)."
        )
    texts = {j: each for j, each in tallies.items() if not is_category(frame.dtypes.iloc[j])}
    if mixed := mostly_numbers(schema, texts, CATEGORY):
        warn(
            "These columns mix numbers with words, so each value gets a 0/1 term of its own: "
            f"{listed(np.array(mixed), frame.columns)}. If the words mark gaps, use "
            'pd.to_numeric(column, errors="coerce"); if not, make the column a Categorical.'
        )
    schema, left_out = for_regression(schema, tallies, frame.dtypes)
    warn_of_columns_left_out(left_out, "predictors", schema.variables.size > 0)
    own, sources = schema.only_variables(), schema.variables[owners(schema)]
    return Predictors(
        frame, own, (converter(terms_of, own, schema.variables), sources.size), sources
    )


def term_converter(estimator: Any, frame: Any) -> Callable[[Any], Array]:
    """Return what turns a frame like this one into the terms of a fitted regression."""
    schema, size = estimator._schema_, estimator.n_features_in_
    if schema.levels and not schema.names.isin(frame.columns).all():
        # The 0/1 columns themselves serve as well as the text.
        terms = as_index(term_names(schema))
        are_numbers = all(dtype.kind in "biuf" for dtype in frame.dtypes)
        is_bare = are_numbers and frame.columns.equals(pd.RangeIndex(size))
        if is_bare or terms.isin(frame.columns).all():
            schema = Schema(size, terms)
    return converter(terms_of, schema, positions_in(estimator, schema, frame))  # type: ignore[no-any-return]


def terms_to_apply(estimator: Any, X: Any, sparse_formats: Any = False) -> Any:
    """Return new rows as the terms of a fitted regression. Only those of a frame may have gaps."""
    if isinstance(X, TypedTable):
        return X.values
    frame = as_pandas(X)
    if (
        isinstance(X, np.ndarray)
        and X.dtype.kind in "OU"
        and X.ndim == 2
        and estimator._schema_.levels
    ):
        frame = pd.DataFrame(X)
    rules = {"dtype": FLOATS, "accept_sparse": sparse_formats, "ensure_all_finite": False}
    if frame is None:
        require_finite(X := validate_data(estimator, unmasked(X), reset=False, **rules))
        return X
    return check_array(term_converter(estimator, frame)(frame), input_name="X", **rules)


def filled(estimator: Any, X: Any) -> Any:
    """Return terms with their gaps filled."""
    try:
        require_finite(X)
    except GapsInXError:
        if estimator._filler_ is None:
            raise ValueError(
                f"X contains NaN in {gappy_terms(estimator, X)}, and this model has nothing to "
                "fill it from. Fill it first, or fit the model to a frame."
            ) from None
        return estimator._filler_.filled(X)
    return X


def gappy_terms(estimator: Any, X: Array) -> str:
    return listed(np.flatnonzero(np.isnan(X).any(axis=0)), term_names(estimator._schema_))
