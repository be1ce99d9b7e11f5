"""What a saved model holds, and how older files are brought up to date.

These attributes are a file format. To add, rename, drop or reinterpret one after a release:
raise `FORMAT_VERSION`, add a migration from the version before, and keep a new set of saved files
beside the old ones with `python tests/kept_models.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

FORMAT_NAME = "tailshrink-model"
FORMAT_VERSION = 1


@dataclass
class Contents:
    """A model as plain data."""

    estimator: str
    parameters: dict[str, Any]
    attributes: dict[str, Any]
    table: dict[str, Any] | None


# `MIGRATIONS[n]` edits contents read from version n into those of version n + 1.
MIGRATIONS: dict[int, Callable[[Contents], None]] = {}

# The attributes that every fit of each estimator sets.
ATTRIBUTES: dict[str, set[str]] = {
    "RobustLasso": {"cv_results_"},
    "RobustTraceRegression": {"cv_results_"},
    "RobustMultiTaskRegression": {"cv_results_"},
    "RobustMatrixCompletion": {"cv_results_"},
    "RobustCovariance": {"cv_results_"},
}


def is_fitted_name(name: str) -> bool:
    """Tell whether an attribute of this name is fitted state."""
    return name.isidentifier() and name.endswith("_") and not name.startswith("__")
