"""Kernels that small problems never wait for."""

from collections.abc import Callable
from functools import update_wrapper
from typing import Any

import numpy as np

# Up to this many elements in each array, NumPy costs a few per cent of a fit.
MOST_ELEMENTS = 1 << 14


class TwoForms:
    """A kernel, and a function that does the same in NumPy when every argument is small.

    Size alone decides, and not whether the kernel is compiled yet: the two forms round differently,
    and the same data must give the same result in every run.
    """

    def __init__(self, compiled: Any, plain: Callable[..., Any]) -> None:
        self.compiled, self.plain = compiled, plain
        update_wrapper(self, compiled, updated=())

    def __call__(self, *args: Any) -> Any:
        for each in args:
            if getattr(each, "size", 0) > MOST_ELEMENTS:
                return self.compiled(*args)
        with np.errstate(all="ignore"):  # Kernels do not warn either.
            return self.plain(*args)

    @property
    def _numba_type_(self) -> Any:
        """Other kernels call the compiled form."""
        return self.compiled._numba_type_
