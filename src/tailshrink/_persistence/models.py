"""From a fitted estimator to a file, and back."""

import copy
import os
import tokenize
import zipfile
import zlib
from typing import IO, Any

import numpy as np
from sklearn import config_context
from sklearn.exceptions import NotFittedError

import tailshrink

from .._completion.model import Model
from .._io.atomic import atomic_write
from .._memory import TooLargeError
from .._types import Array
from .._warnings import collected_warnings, warn
from . import layout
from .archive import ArchiveReader, ModelFileError, write_archive
from .migrations import MIGRATIONS
from .values import decode, encode

# What the zip, JSON and NumPy readers, and the constructors of values, raise on bad bytes.
_SIGNS_OF_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a fitted model to a file that later releases can open.

    The file is a zip archive of JSON and NumPy arrays, with no pickle. If writing fails, a file
    already at `path` is left as it was.

    Parameters
    ----------
    model : estimator
        One of the five tailshrink estimators, fitted.
    path : str or path-like
        Where to write. No extension is added.

    Raises
    ------
    TypeError
        If `model` is anything else, or has ids that are not plain data.
    sklearn.exceptions.NotFittedError
        If `model` is not fitted.

    Warns
    -----
    UserWarning
        If a parameter, such as a splitter of your own, cannot be stored. The loaded model
        predicts the same, but has that parameter at its default.

    See Also
    --------
    load : Read the model back.
    """
    write_model(model, path)


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model written by `save` or by the command line's ``--save``.

    Loading never runs code from the file.

    Parameters
    ----------
    path : str or path-like
        The saved file.

    Returns
    -------
    estimator
        The fitted model.

    Raises
    ------
    ValueError
        If the file is damaged, is not a saved model, has a newer format than this release
        reads, or unpacks to more than both 100 MB and 20 times its own size.

    See Also
    --------
    save : Write a model.
    """
    return read_model(path)[0]


def write_model(
    model: Any, path: str | os.PathLike[str], table: dict[str, Any] | None = None
) -> None:
    """Save `model` with `table`, the command line's description of the file it was fitted on."""
    name = _checked_name(model)
    arrays: dict[str, Array] = {}
    parameters, left_out = _encode_parameters(model, arrays)
    manifest = {
        "format": layout.FORMAT_NAME,
        "format_version": layout.FORMAT_VERSION,
        "written_by": tailshrink.__version__,
        "estimator": name,
        "parameters": parameters,
        "parameters_left_out": left_out,
        "transform_output": _transform_output(model),
        "attributes": {
            key: _encode_state(value, key, arrays)
            for key, value in sorted(vars(model).items())
            if layout.is_fitted_name(key)
        },
        "table": _encode_state(table, "table", arrays),
    }
    _warn_of(left_out)
    with atomic_write(path) as temporary, open(temporary, "wb") as stream:
        write_archive(stream, manifest, arrays)


def read_model(path: str | os.PathLike[str]) -> tuple[Any, dict[str, Any] | None]:
    """Return the saved model and its `table`, which is None unless the command line wrote it."""
    label = os.fspath(path)
    with open(label, "rb") as stream:
        try:
            return _read(stream, label)
        except (ModelFileError, TooLargeError):
            raise
        except _SIGNS_OF_DAMAGE as error:
            cause = f"the entry {error} is missing" if isinstance(error, KeyError) else error
            raise ModelFileError(
                f"{label} is damaged: {str(cause).rstrip('.')}. Copy it or save the model again."
            ) from error


def _checked_name(model: Any) -> str:
    name = type(model).__name__
    if name not in layout.ATTRIBUTES or type(model) is not getattr(tailshrink, name):
        raise TypeError(
            f"save(model, path) takes one of {', '.join(layout.ATTRIBUTES)}; got {name}. "
            "Of a pipeline or a search, save the tailshrink estimator inside it."
        )
    if not hasattr(model, "shrunk_"):
        raise NotFittedError(f"This {name} is not fitted yet. Call fit before saving it.")
    for key in layout.ATTRIBUTES[name]:
        getattr(model, key, None)  # Some are computed on first use.
    try:
        layout.check_attributes(name, vars(model))
    except ValueError as error:
        raise ValueError(f"This {name} could not be loaded again: {error}. Refit it.") from None
    return name


def _encode_parameters(
    model: Any, arrays: dict[str, Array]
) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the parameters as JSON, and a description of each that is not plain data."""
    parameters, left_out = {}, {}
    for name, value in model.get_params(deep=False).items():
        is_column = hasattr(value, "to_numpy")  # A pandas or Polars series of weights.
        try:
            parameters[name] = encode(np.asarray(value) if is_column else value, name, arrays)
        except TypeError as error:
            left_out[name] = str(error)
    return parameters, left_out


def _encode_state(value: Any, name: str, arrays: dict[str, Array]) -> Any:
    try:
        return encode(value, name, arrays)
    except TypeError as error:
        raise TypeError(
            f"The model cannot be saved: {name} holds {error}, which is not plain data. "
            "Ids can be numbers, strings, dates, times or tuples of those."
        ) from None


def _warn_of(left_out: dict[str, str]) -> None:
    for name, description in left_out.items():
        warn(
            f"The parameter {name} was {description}, which a saved model cannot hold. The loaded "
            f"model predicts the same, but has {name} at its default: set it before refitting.",
            UserWarning,
        )


def _transform_output(model: Any) -> str | None:
    """Return the choice made by `set_output`, which has no public getter, by transforming a row."""
    if not hasattr(model, "set_output"):
        return None
    unnamed = copy.copy(model)
    vars(unnamed).pop("feature_names_in_", None)
    with collected_warnings(), config_context(transform_output="default"):
        result = unnamed.transform(np.zeros((1, model.n_features_in_)))
    library = type(result).__module__.partition(".")[0]
    return library if library in ("pandas", "polars") else None


def _read(stream: IO[bytes], label: str) -> tuple[Any, dict[str, Any] | None]:
    if stream.read(2) != b"PK":
        raise ModelFileError(
            f"{label} is not a saved tailshrink model, or is damaged: it is not a zip archive. "
            "Models are written by tailshrink.save or --save; pickles are never loaded."
        )
    if not zipfile.is_zipfile(stream):
        raise ValueError("the end of the file is missing or unreadable")
    archive = ArchiveReader(stream, label)
    manifest = archive.manifest()
    version = _checked_version(manifest, label)
    contents = layout.Contents(
        manifest["estimator"],
        {key: decode(value, archive.array) for key, value in manifest["parameters"].items()},
        {key: decode(value, archive.array) for key, value in manifest["attributes"].items()},
        decode(manifest["table"], archive.array),
    )
    for step in range(version, layout.FORMAT_VERSION):
        MIGRATIONS[step](contents)
    model = _build(contents)
    if manifest["transform_output"] is not None:
        model.set_output(transform=manifest["transform_output"])
    _warn_of(manifest["parameters_left_out"])
    return model, contents.table


def _checked_version(manifest: Any, label: str) -> int:
    if not isinstance(manifest, dict) or manifest.get("format") != layout.FORMAT_NAME:
        raise ModelFileError(f"{label} is a zip archive, but not a saved tailshrink model.")
    version = manifest["format_version"]
    if type(version) is not int or version < 1:
        raise ValueError(f"{version!r} is not a format version")
    if version > layout.FORMAT_VERSION:
        raise ModelFileError(
            f"{label} was saved by a newer tailshrink, in format version {version}; this release "
            f"({tailshrink.__version__}) reads up to version {layout.FORMAT_VERSION}. "
            "Upgrade tailshrink to open it."
        )
    return version


def _build(contents: layout.Contents) -> Any:
    if contents.estimator not in layout.ATTRIBUTES:
        raise ValueError(f"{contents.estimator!r} is not a tailshrink estimator")
    estimator = getattr(tailshrink, contents.estimator)
    layout.check_attributes(contents.estimator, contents.attributes)
    for name in contents.attributes:
        if not layout.is_fitted_name(name) or hasattr(estimator, name):
            raise ValueError(f"{name!r} is not a fitted attribute")
    if not isinstance(contents.table, dict | None):
        raise ValueError("its description of the table is invalid")
    model = estimator(**contents.parameters)
    vars(model).update(contents.attributes)
    if "_model_" in contents.attributes:  # A missing part should fail now, not at first use.
        Model.from_plain(model._model_)
    return model
