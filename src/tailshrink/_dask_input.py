"""Recognising Dask collections without importing Dask."""

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

Transformer = TypeVar("Transformer", bound=type)


def held(data: Any) -> Any:
    """Return the array inside an xarray, be it NumPy's or Dask's, and anything else as it is."""
    xarray = sys.modules.get("xarray")  # A caller who has one has imported it.
    if xarray is not None and isinstance(data, xarray.DataArray | xarray.Variable):
        return data.data
    return data


def is_dask(*inputs: object) -> bool:
    """Say whether any of the inputs is a Dask array, frame or series, or holds one."""
    return any(map(_is_lazy, inputs))


def beside(X: Any, **others: Any) -> list[Any]:
    """Return `others`, with any on Dask computed and paired with the rows of `X` in memory."""
    if lazy := {name: data for name, data in others.items() if is_dask(data)}:
        from ._distributed.pairing import computed_beside

        others |= computed_beside(X, lazy)
    return list(others.values())


def lazy_on_dask(transformer: Transformer) -> Transformer:
    """Keep Dask input from the wrapper behind `set_output`, which would compute the result."""
    for name in ("transform", "fit_transform"):
        setattr(transformer, name, _unwrapped_for_dask(getattr(transformer, name)))
    return transformer


def _unwrapped_for_dask(wrapped: Any) -> Callable[..., Any]:
    @wraps(wrapped)
    def method(self: Any, X: Any, *args: Any, **kwargs: Any) -> Any:
        return (wrapped.__wrapped__ if is_dask(X) else wrapped)(self, X, *args, **kwargs)

    return method


def _is_lazy(data: Any) -> bool:
    if not hasattr(type(data), "__dask_graph__"):
        return False
    # A wrapper has the method whatever it holds. A frame's graph is costly to build.
    return hasattr(type(data), "npartitions") or data.__dask_graph__() is not None
