"""Warnings that a caller can collect. `warnings.catch_warnings` would affect every thread."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# scikit-learn wraps `transform`, and threadpoolctl and contextlib wrap other methods.
_LIBRARIES = {"tailshrink", "sklearn", "threadpoolctl", "contextlib"}
_collected: ContextVar[list[Warning] | None] = ContextVar("collected", default=None)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, unless this thread is inside `collected_warnings`."""
    if (collected := _collected.get()) is None:
        warnings.warn(message, category, stacklevel=_users_level())
    else:
        collected.append(category(message))


def _users_level() -> int:
    """Return the `stacklevel`, for the caller, of the first frame outside the libraries."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    return level


@contextmanager
def collected_warnings() -> Iterator[list[Warning]]:
    """Put what this thread gives to `warn` in a list, and show none of it."""
    collected: list[Warning] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
