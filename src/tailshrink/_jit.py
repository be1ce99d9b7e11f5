"""The one way kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from ._fingerprint import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

# Reassociation lets sums vectorise. NaN and infinity keep their meaning: tau may be infinite.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile `function` with Numba, cached on disk wherever a cache can be written."""
    try:
        # Numba watches only the kernel's own file, but it names cache files after `__qualname__`.
        function.__qualname__ += f"_{fingerprint(function.__module__)}"
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except (RuntimeError, OSError):  # No cache folder is writable, or there is no source to read.
        return cast(Function, numba.njit(**_OPTIONS)(function))


@register_jitable
def clip(value: float, bound: float) -> float:
    """Clip to ``[-bound, bound]`` in a kernel. Numba's min and max stop loops from vectorising."""
    value = value if value < bound else bound
    return value if value > -bound else -bound
