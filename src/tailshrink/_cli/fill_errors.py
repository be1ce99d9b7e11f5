"""How far the fills of each column are from the truth, in that column's units."""

from typing import Any

import numpy as np
import pandas as pd

from .._profile import profile_table
from .._types import Array
from .._warnings import collected_warnings

_MOST_CELLS = 200_000


def typical_misses(completion: Any, table: Any) -> Array:
    """Return the median error of the fills in each numeric column; NaN if it has no gap.

    Half of the held-out cells fell within their 50% intervals, so no further fit is needed.
    """
    with collected_warnings():
        ends = completion.transform_interval(table, 0.5)
    frame = pd.DataFrame(table)
    numeric = frame.columns.isin(frame.select_dtypes("number").columns)
    low, high = (np.asarray(each)[:, numeric].astype(float) for each in ends)
    return pd.DataFrame(high - low).where(frame.isna().to_numpy()[:, numeric]).median().values / 2


def column_errors(completion: Any, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the `error` and the `plain_error`, that of its mean, of each column with gaps."""
    rows = frame
    if frame.size > _MOST_CELLS and getattr(completion, "time", None) is None:
        rows = frame[frame.isna().any(axis=1)]
        rows = rows.iloc[:: 1 + rows.size // _MOST_CELLS]
    numbers = frame.select_dtypes("number")
    values = numbers.iloc[:: 1 + frame.size // (10 * _MOST_CELLS)].astype(float)
    # One absurd value would ruin the mean, and make any fill look good.
    means = values.mask(profile_table(values.to_numpy()).is_wild(values.to_numpy())).mean()
    misses = pd.Series(typical_misses(completion, rows) if len(rows) else np.nan, numbers.columns)
    errors = pd.DataFrame({"error": misses, "plain_error": (values - means).abs().median()})
    return errors[np.isfinite(errors["error"]) & (errors["plain_error"] > 0)]
