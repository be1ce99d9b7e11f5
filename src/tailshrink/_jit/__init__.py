"""The one way kernels are compiled.

A kernel takes numbers, arrays and tuples of them, and returns numbers. It may make scratch arrays
with ``np.empty`` and ``np.zeros``, which last until it returns.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from .cache import ForgivingCache
from .fingerprint import fingerprint
from .lean import LeanKernel, is_supported
from .small import TwoForms

Function = TypeVar("Function", bound=Callable[..., Any])

# Reassociation lets sums vectorise. NaN and infinity keep their meaning: tau may be infinite.
_OPTIONS: dict[str, Any] = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile `function` with Numba, cached on disk wherever a cache can be written."""
    compiled = LeanKernel(function, _OPTIONS) if is_supported() else numba.jit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # No folder is writable, or there is no source to read.
        # Numba watches only the kernel's own file, but it names cache files after `__qualname__`.
        function.__qualname__ += f"_{fingerprint(function.__module__)}"
        compiled.__qualname__, compiled._cache = function.__qualname__, ForgivingCache(function)
    return cast(Function, compiled)


def kernel_if_large(plain: Callable[..., Any] | None = None) -> Callable[[Function], Function]:
    """Make a kernel that leaves small arguments to its NumPy form, or else runs uncompiled."""

    def decorate(function: Function) -> Function:
        return cast(Function, TwoForms(kernel(function), plain or function))

    return decorate


@kernel
def clip(value: float, bound: float) -> float:
    """Clip to ``[-bound, bound]`` in a kernel, in a way that lets loops vectorise."""
    value = value if value < bound else bound
    return value if value > -bound else -bound


@kernel
def square(value: float) -> float:
    """Square in a kernel. Numba compiles a general loop for ``**``, which a first fit waits for."""
    return value * value
