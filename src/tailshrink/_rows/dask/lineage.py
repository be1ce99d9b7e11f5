"""What the way a Dask collection was made says about the order of its rows."""

import re
from collections.abc import Mapping
from typing import Any

from dask.core import get_dependencies

# The steps behind merge, shuffle, set_index, sort_values, drop_duplicates and large groupbys.
_SHUFFLE = re.compile(r"((disk|task|simple|p2p)shuffle|hashjoinp2p|broadcastjoin)-\w+")


def shuffles(graph: Mapping[Any, Any]) -> frozenset[str]:
    """Name the steps that may put rows in another order each time they are computed.

    Collections that have the same such steps agree on the order within one computation.
    """

    def needs(key: Any) -> set[Any]:
        return set(get_dependencies(graph, key)) - {key}

    steps = {_step(key): key for key in graph}
    # A persisted result keeps its step's name, but is at most an alias of data.
    return frozenset(
        step
        for step, key in steps.items()
        if _SHUFFLE.fullmatch(step) and any(map(needs, needs(key)))
    )


def was_sorted(frame: Any) -> bool:
    """Say whether `from_pandas` moved the rows of a Dask frame or series, to sort their index."""
    origin = _origin(frame)
    if type(origin).__name__ != "FromPandas" or not origin.sort:
        return False
    return not origin.operand("frame").index.is_monotonic_increasing


def splits_text_files(frame: Any) -> bool:
    """Say whether `read_csv` cut a file, whose later blocks then get the first file's header."""
    origin = _origin(frame)
    if not origin._name.startswith("read-csv") or not hasattr(origin, "iterables"):
        return False
    return not all(is_first for _, is_first, _ in origin.iterables[1])


def came_from_pandas(graph: Mapping[Any, Any]) -> bool:
    """Say whether a Dask array holds values of a `from_pandas`, and so follows its order."""
    return any("frompandas" in _step(key) for key in graph)


def _origin(frame: Any) -> Any:
    step = frame.expr
    while parents := step.dependencies():
        step = parents[0]  # The others are what it was joined to or combined with.
    return step


def _step(key: Any) -> str:
    return str(key[0] if isinstance(key, tuple) else key)
