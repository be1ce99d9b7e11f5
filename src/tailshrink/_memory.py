"""Refusing work that cannot fit in memory before it starts."""

from pathlib import Path

import psutil

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLargeError(MemoryError, ValueError):
    """The request needs more memory than the machine has."""


def format_bytes(n_bytes: float) -> str:
    """Write a size as people read it, such as '3.2 GB'."""
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if n_bytes >= size:
            return f"{n_bytes / size:,.1f} {unit}"
    return f"{n_bytes / 1e3:,.1f} kB"


def _memory_limit() -> int:
    limit = int(psutil.virtual_memory().total)
    for path in _CONTAINER_LIMITS:
        try:
            limit = min(limit, int(Path(path).read_text()))
        except (OSError, ValueError):  # No container, or one whose limit reads "max".
            continue
    return limit


def require_memory(n_bytes: float, what: str, way_out: str) -> None:
    """Raise `TooLargeError`, with the size and `way_out`, if `what` cannot fit."""
    if n_bytes > 1e8 and n_bytes > (limit := _memory_limit()):
        raise TooLargeError(
            f"{what} needs about {format_bytes(n_bytes)} of memory, and this machine has "
            f"{format_bytes(limit)}. {way_out}"
        )
