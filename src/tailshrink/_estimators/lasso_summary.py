"""The table of `RobustLasso.summary`."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from .._memory import require_memory
from .._regression.bad_rows import dense
from .._regression.debiasing import debiased
from .._regression.trimming import erroneous_rows
from .._rows.checks import row_counts
from .._selection.evidence import Sample
from .._selection.folds import group_labels
from .._threads import borrowed_threads
from .._types import Array
from .._warnings import warn
from .fitted import listed

INTERCEPT = "(intercept)"
_FEWEST_ROWS = 10
_COPIES = 8


def summary_table(
    model: Any, X: Any, y: Array, coverage: float, groups: Any, sample_weight: Any
) -> pd.DataFrame:
    """Return estimates, intervals and p-values from checked `X` and `y`."""
    counts = row_counts(sample_weight, len(y))
    counts = np.ones(len(y)) if counts is None else counts
    if model._sets_rows_aside():
        counts[erroneous_rows(X, y, counts, model.fit_intercept)] = 0
    rows, sample = _sample(counts, groups)
    require_memory(
        8.0 * _COPIES * rows.size * X.shape[1],
        f"A summary of {rows.size:,} rows and {X.shape[1]:,} features",
        "Use fewer features, or a sample of the rows.",
    )
    X = dense(X[rows])
    pilot = y[rows] - X @ model.coef_ - model.intercept_
    with borrowed_threads():
        values, errors, freedom, skew = debiased(
            X, y[rows], pilot, sample, model.fit_intercept, model.shrink != "none"
        )
    terms = [INTERCEPT] * bool(model.fit_intercept) + _feature_names(model)
    for is_affected, problem in (
        (np.isnan(values), "are constant, or combinations of others, and have no estimate"),
        (np.isinf(errors), "rest on one row or one group, and have no finite interval"),
    ):
        if is_affected.any():
            names = listed(np.flatnonzero(is_affected), terms)
            warn(f"These terms {problem}: {names}.")
    # Cornish and Fisher's expansion lengthens the side of the skew. It would shorten the other,
    # but the skewness is too rough for that.
    down, up = np.maximum(-skew, 0) / 3, np.maximum(skew, 0) / 3
    quantile = stdtrit(freedom, (1 + coverage) / 2)
    ratios = np.abs(values) / np.maximum(errors, 1e-100 * np.abs(values) + 1e-300)
    ratios *= 2 / (1 + np.sqrt(1 + 4 * np.where(values > 0, down, up) * ratios))
    columns = {
        "estimate": values,
        "std_error": errors,
        "low": values - errors * quantile * (1 + down * quantile),
        "high": values + errors * quantile * (1 + up * quantile),
        "p_value": 2 * stdtr(freedom, -ratios),
    }
    return pd.DataFrame(columns, pd.Index(terms, name="term"))


def _sample(counts: Array, groups: Any) -> tuple[Array, Sample]:
    """Return the rows that count, each as often as it is repeated, with weights and clusters."""
    n = counts.size
    if (counts % 1).any():
        rows = np.flatnonzero(counts)
        weights = counts[rows]
    else:
        rows = np.repeat(np.arange(n), counts.astype(np.intp))
        weights = np.ones(rows.size)
    if rows.size < _FEWEST_ROWS:
        raise ValueError(f"A summary needs at least {_FEWEST_ROWS} rows; got {rows.size}.")
    if groups is None:
        return rows, Sample(weights, np.arange(rows.size))
    clusters = np.unique(group_labels(groups, n)[rows], return_inverse=True)[1]
    if not clusters.any():
        raise ValueError("Clustered standard errors need at least 2 groups; groups has 1.")
    return rows, Sample(weights, clusters)


def _feature_names(model: Any) -> list[Any]:
    names = getattr(model, "feature_names_in_", model._columns_)
    return [f"x{j}" for j in range(model.n_features_in_)] if names is None else list(names)
