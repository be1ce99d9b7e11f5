"""Compiled kernels on disk."""

from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache

from .._progress import announce_compiling
from .lean import is_supported


class ForgivingCache(FunctionCache):
    """The cache only saves time, so nothing that is wrong with it may stop a fit."""

    def load_overload(self, *args: Any) -> Any:
        # Numba would first load its whole compiler and runtime, which lean kernels never call.
        load = self._load_overload if is_supported() else super().load_overload
        try:
            found = load(*args)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()  # An empty index, so that the new code replaces the damaged.
            found = None
        if found is None:
            announce_compiling()
        return found

    def save_overload(self, *args: Any) -> None:
        with suppress(Exception):  # A full disk, or a damaged index that could not be emptied.
            super().save_overload(*args)
