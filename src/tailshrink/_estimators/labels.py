"""pandas labels that disagree with positions.

scikit-learn pairs rows by position, and checks the names of columns only if they are text. Either
reading can be the right one, since a step that resets one index leaves the other stale. So
positions still hold, as programs rely on, and the user is told.
"""

from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from .._warnings import warn

# What `pandas.api.types.infer_dtype` calls the labels that a saved model can hold.
_PLAIN = {"integer", "floating", "mixed-integer-float", "string", "datetime64", "date", "period"}


def warn_if_misaligned(X: Any, **others: Any) -> None:
    """Warn of each pandas input that has a label of the rows of `X` at another position."""
    for name, other in others.items():
        both = all(isinstance(each, pd.Series | pd.DataFrame) for each in (X, other))
        if both and _reordered(X.index, other.index):
            warn(
                f"{name} has the same row labels as the data beside it, in another order. Rows "
                f"are paired by position. To pair them by label, pass {name}.loc[X.index]; if "
                f"the positions are right, pass {name}.to_numpy()."
            )


def remember_columns(estimator: Any, X: Any) -> None:
    """Keep the labels of the columns, if scikit-learn would not."""
    labels = plain_labels(X.columns) if isinstance(X, pd.DataFrame) else None
    estimator._columns_ = None if labels is None or isinstance(labels[0], str) else labels


def warn_if_columns_moved(estimator: Any, X: Any) -> None:
    """Warn if `X` has the columns that `remember_columns` kept, in another order."""
    known = getattr(estimator, "_columns_", None)
    if known is not None and isinstance(X, pd.DataFrame) and _reordered(pd.Index(known), X.columns):
        warn(
            "X has the columns of the fit in another order, and they are read by position. Put "
            f"them in the order {known[:5].tolist()}{'...' * (known.size > 5)}, or pass "
            "X.to_numpy() if the positions are right."
        )


def by_feature(name: str, values: Any, X: Any) -> Any:
    """Return a series of one value a feature in the order of the columns that it names."""
    if not (isinstance(values, pd.Series) and hasattr(X, "columns")):
        return values
    columns = pd.Index(X.columns)
    if _reordered(columns, values.index) and columns.is_unique:
        if not values.index.equals(pd.RangeIndex(len(values))):
            return values.loc[columns]
    elif values.index.inferred_type == "string" and not values.index.equals(columns):
        warn(f"The labels of {name} are not the columns of X, so it is read by position.")
    return values


def plain_labels(index: pd.Index) -> Array | None:
    """Return distinct labels as an array, or None if they are not, or could not be saved."""
    if index.size == 0 or index.nlevels > 1 or not index.is_unique or index.hasnans:
        return None
    labels = np.asarray(index)
    return labels if pd.api.types.infer_dtype(labels) in _PLAIN else None


def _reordered(first: pd.Index, second: pd.Index) -> bool:
    if len(first) != len(second) or first.nlevels != second.nlevels or first.equals(second):
        return False
    return bool(first.isin(second).all() and second.isin(first).all())
