"""Recognising Dask collections, bare or inside an xarray."""

import sys
from typing import Any


def held(data: Any) -> Any:
    """Return the array inside an xarray, be it NumPy's or Dask's, and anything else as it is."""
    xarray = sys.modules.get("xarray")  # A caller who has one has imported it.
    if xarray is not None and isinstance(data, xarray.DataArray | xarray.Variable):
        return data.data
    return data


def is_dask(*inputs: object) -> bool:
    """Say whether any of the inputs is a Dask array, frame or series, or holds one."""
    return any(map(_is_lazy, inputs))


def _is_lazy(data: Any) -> bool:
    if not hasattr(type(data), "__dask_graph__"):
        return False
    # A wrapper has the method whatever it holds. A frame's graph is costly to build.
    return hasattr(type(data), "npartitions") or data.__dask_graph__() is not None
