"""What a saved model holds.

These attributes are a file format. To add, rename, drop or reinterpret one after a release:
raise `FORMAT_VERSION`, add a step to `migrations.py`, and keep a new set of saved files beside
the old ones with `python tests/kept_models.py`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

FORMAT_NAME = "tailshrink-model"
FORMAT_VERSION = 2


@dataclass
class Contents:
    """A model as plain data."""

    estimator: str
    parameters: dict[str, Any]
    attributes: dict[str, Any]
    table: dict[str, Any] | None


_COMMON = {
    "cv_results_",
    "n_features_in_",
    "shrink_",
    "shrunk_",
    "tau_",
    "comparison_",
    "_columns_",
}
_PENALISED = _COMMON | {"alpha_", "dual_gap_", "intercept_", "n_iter_", "refit_"}
_REGRESSION = _PENALISED | {"coef_", "tau_x_"}
_FACTORS = {"row_factors_", "col_factors_", "singular_values_", "rank_"}
_EFFECTS = {"row_effects_", "col_effects_", "col_scales_", "row_ids_", "col_ids_"}
_MOMENTS = {"location_", "covariance_", "precision_", "components_", "explained_variance_"}

# The attributes that every fit sets. A fit to a frame adds `feature_names_in_`.
ATTRIBUTES: dict[str, set[str]] = {
    "RobustLasso": _REGRESSION | {"l1_ratio_"},
    "RobustTraceRegression": _REGRESSION | {"rank_"},
    "RobustMultiTaskRegression": _REGRESSION | {"rank_", "penalty_"},
    "RobustMatrixCompletion": _PENALISED
    | _FACTORS
    | _EFFECTS
    | {"blend_", "_model_", "_fills_", "_rows_"},
    "RobustCovariance": _COMMON | _MOMENTS | {"structure_", "n_factors_"},
}

# Arrays whose axes must agree in length wherever they have the same name.
_AXES = {
    "feature_names_in_": ("features",),
    "location_": ("features",),
    "covariance_": ("features", "features"),
    "precision_": ("features", "features"),
    "row_ids_": ("rows",),
    "row_effects_": ("rows",),
    "row_factors_": ("rows", "rank"),
    "col_ids_": ("features",),
    "col_effects_": ("features",),
    "col_scales_": ("features",),
    "col_factors_": ("features", "rank"),
}


def is_fitted_name(name: str) -> bool:
    """Tell whether an attribute of this name is fitted state."""
    return name.isidentifier() and name.endswith("_") and not name.startswith("__")


def check_attributes(estimator: str, attributes: dict[str, Any]) -> None:
    """Raise ValueError unless the attributes are all there and their shapes agree."""
    if missing := ATTRIBUTES[estimator] - attributes.keys():
        raise ValueError(f"it lacks {', '.join(sorted(missing))}")
    lengths = {"features": attributes["n_features_in_"], "rank": attributes.get("rank_")}
    for name in sorted(_AXES.keys() & attributes.keys()):
        shape = getattr(attributes[name], "shape", ())  # NumPy would spell a huge range out.
        axes = zip(_AXES[name], shape, strict=False)
        if len(shape) != len(_AXES[name]) or any(lengths.setdefault(a, n) != n for a, n in axes):
            raise ValueError(f"the shape of {name}, {shape}, does not match the rest of the model")
    if "coef_" in ATTRIBUTES[estimator]:
        coef, n_targets = attributes["coef_"], getattr(attributes["intercept_"], "size", 1)
        if not isinstance(coef, np.ndarray) or coef.size != lengths["features"] * n_targets:
            raise ValueError("coef_ does not match the numbers of features and targets")
