"""What a saved model remembers of the file it was fitted on. This is part of the file format."""

import math
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from .._io.options import ReadOptions
from .._io.predictors import Predictor
from .._io.problems import InputError
from .._types import Array


@dataclass(frozen=True)
class Description:
    """The columns that a model reads, and the names of what it predicts."""

    columns: list[Predictor] = field(default_factory=list)  # Empty for arrays and long tables.
    named: bool = False  # Whether the names came from a header, and so can be matched.
    targets: list[str] = field(default_factory=list)
    long: list[str] | None = None  # The columns of --row, --col and --value.
    # The ids of the rows and of the columns, if the model knows them only by position.
    ids: list[list[str]] | None = None
    missing: list[str] = field(default_factory=list)
    completion: Any = None  # Fitted to a regression's terms, to fill their gaps.
    time: dict[str, Any] | None = None  # What `time_order.saved_order` keeps.

    @classmethod
    def of_variables(cls, names: list[str], named: bool, options: ReadOptions) -> "Description":
        """Describe a model that reads these numeric columns as they are."""
        return cls([Predictor(name) for name in names], named, missing=list(options.missing))

    def as_plain_data(self) -> dict[str, Any]:
        """Return what is saved."""
        plain = asdict(replace(self, completion=None))
        return plain | {"completion": self.completion and _packed(self.completion)}


def read_description(saved: dict[str, Any] | None, model: Any, path: str) -> Description:
    """Check a saved description against its model. One saved from Python has none."""
    if saved is None:
        names = getattr(model, "feature_names_in_", [])
        return Description([Predictor(str(name)) for name in names], named=len(names) > 0)
    try:
        columns = [Predictor(**column) for column in saved["columns"]]
        completion = _unpacked(saved.get("completion"))
        description = Description(**{**saved, "columns": columns, "completion": completion})
        is_valid = _is_valid(description) and _suits(description, model)
    except (KeyError, TypeError, ValueError):
        is_valid = False
    if not is_valid:
        raise InputError(
            f"{path} is damaged: its description of the table is invalid. Save the model again."
        )
    return description


def _packed(model: Any) -> Array:
    """Return the bytes of a model's own file, which later formats migrate as they do any other."""
    from .._persistence import save

    with TemporaryDirectory() as folder:
        save(model, path := Path(folder, "model"))
        return np.fromfile(path, np.uint8)


def _unpacked(packed: object) -> Any:
    from .._persistence import load

    if packed is None:
        return None
    if not isinstance(packed, np.ndarray):
        raise TypeError
    with TemporaryDirectory() as folder:
        (path := Path(folder, "model")).write_bytes(packed.tobytes())
        return load(path)


def _is_valid(description: Description) -> bool:
    long, time = description.long, description.time
    return (
        all(map(_is_a_predictor, description.columns))
        and isinstance(description.named, bool)
        and _are_distinct_texts([column.name for column in description.columns])
        and _are_distinct_texts(description.targets)
        and _are_distinct_texts(description.missing)
        and (long is None or (_are_distinct_texts(long) and len(long) == 3))
        and (time is None or _is_an_order(**time))
    )


def _is_an_order(columns: object, unit: object, is_asked: object) -> bool:
    is_named = _are_distinct_texts(columns) and isinstance(unit, str | None)
    return is_named and isinstance(is_asked, bool)


def _is_a_predictor(column: Predictor) -> bool:
    if column.levels is not None:
        return _are_distinct_texts(column.levels) and len(column.levels) > 1
    return column.fill is None or math.isfinite(column.fill)


def _suits(description: Description, model: Any) -> bool:
    n_terms = sum(len(column.terms) for column in description.columns)
    if n_terms and n_terms != getattr(model, "n_features_in_", None):
        return False
    if (filler := description.completion) is not None and not (
        hasattr(filler, "predict_entries") and filler.n_features_in_ == n_terms
    ):
        return False
    if (description.long or description.ids) and not hasattr(model, "row_ids_"):
        return False
    if description.ids is not None:
        shape = [len(getattr(model, name, ())) for name in ("row_ids_", "col_ids_")]
        if [len(ids) for ids in description.ids if _are_distinct_texts(ids)] != shape:
            return False
    is_multitask = type(model).__name__ == "RobustMultiTaskRegression"
    n_targets = len(model.coef_) if is_multitask else int(hasattr(model, "coef_"))
    return len(description.targets) == n_targets


def _are_distinct_texts(value: object) -> bool:
    are_texts = isinstance(value, list) and all(isinstance(item, str) for item in value)
    return isinstance(value, list) and are_texts and len(set(value)) == len(value)
