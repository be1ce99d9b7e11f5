"""`complete --bounds` and `--no-bounds`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import click

from .._io.names import NameIndex
from .request import Request

Pair = tuple[float | None, float | None]


def parsed(text: str) -> tuple[str, Pair]:
    """Return the columns of a COLUMNS=LOW:HIGH, empty for all, and its pair."""
    columns, _, ends = text.rpartition("=")
    try:
        low, high = (float(end) if end.strip() else None for end in ends.split(":"))
    except ValueError:
        raise click.BadParameter(f"{text} is not COLUMNS=LOW:HIGH, such as age=0:120.") from None
    if low is not None and high is not None and not low <= high:
        raise click.BadParameter(f"{text} leaves no possible value.")
    return columns, (low, high)


def completion(request: Request, X: Any, columns: dict[str, Any], source: str) -> Any:
    """Build the estimator for `X`. `columns` gives, by name, what it calls each column."""
    parameters = dict(request.parameters)
    if parameters.pop("no_bounds", False):
        parameters["bounds"] = None
    elif "bounds" in parameters:
        parameters["bounds"] = _resolved(parameters["bounds"], columns, source)
    return replace(request, parameters=parameters).estimator("RobustMatrixCompletion", X)


def _resolved(flags: Sequence[tuple[str, Pair]], columns: dict[str, Any], source: str) -> Any:
    if not any(selection for selection, _ in flags):
        return flags[-1][1]
    index, keys = NameIndex(list(columns)), list(columns.values())
    bounds: dict[Any, Pair] = {}
    for selection, pair in flags:
        chosen = index.select([selection], source) if selection else range(len(keys))
        bounds |= {keys[position]: pair for position in chosen}
    return bounds
