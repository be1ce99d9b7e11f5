"""A digest of all that a module's compiled code can depend on."""

import hashlib
import sys
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from .. import __version__


@cache
def fingerprint(module_name: str) -> str:
    """Digest the release, a module, and each module of its package that it draws on, at any depth.

    Numba freezes constants into a kernel. An imported one does not say where it came from, so
    constants count by value.
    """
    package, found, pending = module_name.partition(".")[0], set(), {module_name}
    while pending:
        found |= pending
        homes = {_home(value) for name in pending for value in vars(sys.modules[name]).values()}
        pending = {home for home in homes if home.partition(".")[0] == package} - found
    digest = hashlib.sha256(__version__.encode())
    for module in map(sys.modules.__getitem__, sorted(found)):
        digest.update(_source(module))
        constants = {name: _plain(value) for name, value in vars(module).items() if name.isupper()}
        digest.update(repr(constants).encode())
    return digest.hexdigest()[:12]


def _home(value: Any) -> str:
    return (
        value.__name__ if isinstance(value, ModuleType) else str(getattr(value, "__module__", ""))
    )


@cache
def _source(module: Any) -> bytes:
    return hashlib.sha256(module.__loader__.get_data(module.__file__)).digest()


def _plain(value: Any) -> Any:
    """Return what a kernel could read of a constant, in a form that prints alike in every run."""
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.str, value.tolist()
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    return value if isinstance(value, int | float | str) else None
