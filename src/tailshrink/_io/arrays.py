"""NumPy and Matrix Market files."""

import io
import zipfile
from typing import Any

import numpy as np

from .._types import Array
from .encoding import to_utf8
from .problems import InputError, damaged, listed, quoted
from .source import RawFile


def array_names(source: RawFile) -> list[str]:
    """Return the names of the arrays in an .npz file; none for any other file."""
    if source.format != "npz":
        return []
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        names = [name.removesuffix(".npy") for name in archive.namelist()]
    is_one_sparse_matrix = {"format", "shape", "data"} <= set(names)
    return [] if is_one_sparse_matrix else names


def read_array(source: RawFile, wanted: str | None, other_than: str, notes: list[str]) -> Any:
    """Return an array or a SciPy sparse matrix. Pickled objects are never loaded."""
    stream = io.BytesIO(source.data)
    try:
        if source.format == "mtx":
            return _read_matrix_market(source)
        if source.format == "npy":
            return np.load(stream, allow_pickle=False)
        if not array_names(source):
            return _read_sparse(stream)
        with np.load(stream, allow_pickle=False) as arrays:
            return _choose(arrays, source.name, wanted, other_than, notes)
    except InputError:
        raise
    except Exception as error:  # Including MemoryError, from a header that claims a huge shape.
        if "allow_pickle" in str(error):
            raise InputError(
                f"{source.name} holds pickled Python objects, which are never loaded because "
                "they can run code. Save it as an array of numbers."
            ) from None
        kind = "Matrix Market" if source.format == "mtx" else "a NumPy file"
        raise damaged(source.name, kind, error) from None


def _read_matrix_market(source: RawFile) -> Any:
    from scipy.io import mminfo, mmread

    data = to_utf8(source.data, None, source.name)[0]
    data = (data if b"\n" in data else data.replace(b"\r", b"\n")).strip() + b"\n"
    n_entries = mminfo(io.BytesIO(data))[2]
    if n_entries > len(data):
        raise ValueError(f"it is too short for the {n_entries:,} entries that it declares")
    return mmread(io.BytesIO(data))


def _read_sparse(stream: io.BytesIO) -> Any:
    from scipy.sparse import load_npz

    matrix = load_npz(stream)
    if hasattr(matrix, "check_format"):  # Indices out of range would crash compiled code.
        matrix.check_format()
    return matrix.tocoo()


def _choose(
    arrays: Any, source: str, wanted: str | None, other_than: str, notes: list[str]
) -> Array:
    """Take the array that was asked for, else the one called X, else the only largest in rank."""
    names = [name for name in arrays.files if name != other_than] or [other_than]
    if wanted is not None and wanted not in names:
        raise InputError(f"{source} has no array {quoted(wanted)}, only {listed(names)}.")
    if wanted is not None or len(names) == 1:
        return np.asarray(arrays[wanted or names[0]])
    candidates = [name for name in names if name in ("X", "x")]
    if not candidates:
        ranks = {name: arrays[name].ndim for name in names}
        candidates = [name for name in names if ranks[name] == max(ranks.values())]
    if len(candidates) > 1:
        raise InputError(f"{source} holds the arrays {listed(names)}. Pick one with --sheet NAME.")
    notes.append(f"Read the array {candidates[0]} of {listed(names)}; --sheet picks another.")
    return np.asarray(arrays[candidates[0]])
