"""What happens around a compilation."""

import gc
from functools import cache
from typing import Any

from numba.core import event

from .._progress import announce


class _Compilations(event.Listener):
    """Numba compiles under a lock, so these calls nest and never overlap."""

    def __init__(self) -> None:
        self._was_collecting: list[bool] = []

    def on_start(self, started: Any) -> None:
        self._was_collecting.append(gc.isenabled())
        if started.data["dispatcher"].__module__.startswith("tailshrink."):
            _say_once()
            gc.disable()  # Searching the compiler's many objects for cycles is a fifth of the wait.

    def on_end(self, _: Any) -> None:
        if self._was_collecting and self._was_collecting.pop():
            gc.enable()


@cache
def _say_once() -> None:
    announce("Compiling for this machine. Later runs skip this wait.")


def watch_compilations() -> None:
    event.register("numba:compile", _Compilations())
