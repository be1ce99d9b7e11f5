"""Refusing work that cannot fit in memory before it starts."""

import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


class TooLargeError(MemoryError, ValueError):
    """The request needs more memory than the process can have."""


def format_bytes(n_bytes: float) -> str:
    """Write a size as people read it, such as '3.2 GB'."""
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if n_bytes >= size:
            return f"{n_bytes / size:,.1f} {unit}"
    return f"{n_bytes / 1e3:,.1f} kB"


def _memory_limit() -> int:
    return min([int(psutil.virtual_memory().total), *_cgroup_limits(), *_room_under_ulimit()])


def _cgroup_limits() -> Iterator[int]:
    """Yield the limits of this process's control group and of those above it, which all apply."""
    groups = [line.split(":", 2) for line in _text(_OWN_CGROUPS).splitlines()]
    for controller, file in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        own = next((path for _, names, path in groups if controller in names.split(",")), "/")
        group = Path(own.lstrip("/"))
        for level in (group, *group.parents):
            if (limit := _text(_CGROUPS / controller / level / file).strip()).isdigit():
                yield int(limit)


def _room_under_ulimit() -> Iterator[int]:
    """Yield what `ulimit -v` leaves. Libraries and thread stacks take much of it from the start."""
    if sys.platform != "win32":
        import resource

        limit, _ = resource.getrlimit(resource.RLIMIT_AS)
        if limit != resource.RLIM_INFINITY:
            yield max(0, limit - psutil.Process().memory_info().vms)


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:  # Not Linux, or a group that a container does not show.
        return ""


def require_memory(n_bytes: float, what: str, way_out: str) -> None:
    """Raise `TooLargeError`, with the size and `way_out`, if `what` cannot fit."""
    if n_bytes > 1e8 and n_bytes > (limit := _memory_limit()):
        raise TooLargeError(
            f"{what} needs about {format_bytes(n_bytes)} of memory, and this process can have "
            f"{format_bytes(limit)}. {way_out}"
        )
