"""The parts of a summary that the fitting commands share."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from .._distributed.shrunk import MOST_SHRUNK
from .._io.problems import counted, listed
from .._io.table import Column, Table
from .terminal import Listing, Summary, number

_MOST_SHOWN, MOST_IN_JSON = 3, 20
_SETTINGS = ("alpha", "shrink", "tau", "tau_x", "refit", "rank", "structure", "n_factors")
_CERTIFICATE = ("dual_gap", "n_iter")
_WHAT_IS_SHRUNK = {
    "data": "the data",
    "residual": "residuals",
    "l4": "rows (by l4 norm)",
    "entry": "cells",
}


def note_labels(table: Table, variables: Sequence[Column]) -> list[str]:
    """Say which columns are not variables, and why."""
    used = {column.name for column in variables}
    labels = [f"{c.name} ({c.reason or 'text'})" for c in table.columns if c.name not in used]
    return [f"Labels, not variables: {listed(labels, 8)}."] if labels else []


def describe_table(
    summary: Summary, table: Table, variables: Sequence[Column], n_rows: int = 0
) -> None:
    """Say what was read; `n_rows` counts all the rows if `table` is only the first piece."""
    n_rows = n_rows or table.n_rows
    names = [column.name for column in variables]
    used = set(names)
    summary.add(
        f"Read {counted(n_rows, 'row')} of {counted(len(names), 'variable')} from {table.source}.",
        input=table.source,
        n_rows=n_rows,
        columns=names,
        labels=[column.name for column in table.columns if column.name not in used],
    )


def describe_choice(summary: Summary, model: Any) -> None:
    """Say which settings the fit ended with."""
    names = (*_SETTINGS, *_CERTIFICATE)
    facts = {name: getattr(model, f"{name}_") for name in names if hasattr(model, f"{name}_")}
    parts = [f"alpha {number(model.alpha_)}"] if "alpha" in facts else []
    if "rank" in facts:
        parts.append(f"rank {model.rank_}")
    if facts.get("refit", "none") != "none":
        parts.append(f"refit {model.refit_}")
    if "structure" in facts:
        factors = f" ({counted(model.n_factors_, 'factor')})" if model.n_factors_ else ""
        parts.append(f"structure {model.structure_ or 'none'}{factors}")
    if len(blend := getattr(model, "blend_", {})) > 1:
        shares = (f"{share:.0%} {name.replace('_', ' ')}" for name, share in blend.items())
        facts["blend"] = blend
        parts.append(f"blend of {' + '.join(shares)}")
    if math.isfinite(model.tau_):
        parts.append(f"shrinking {_WHAT_IS_SHRUNK[model.shrink_]} at tau {number(model.tau_)}")
    else:
        parts.append("no threshold")
    if math.isfinite(facts.get("tau_x", math.inf)):
        parts.append(f"shrinking the predictors at tau_x {number(model.tau_x_)}")
    gap = f"; duality gap {model.dual_gap_:.2g}" if "dual_gap" in facts else ""
    summary.add(
        f"{type(model).__name__}: {', '.join(parts)}{gap}.", estimator=type(model).__name__, **facts
    )


def describe_fill(summary: Summary, n_filled: int, n_cells: int) -> None:
    """Say how much was missing."""
    line = f"Filled {counted(n_filled, 'cell')} of {n_cells:,} ({n_filled / n_cells:.1%})."
    summary.add(line, n_filled=n_filled)


def describe_shrunk(
    summary: Summary,
    model: Any,
    row_name: Callable[[int], str],
    column_names: Sequence[Any],
    is_capped: bool = False,
) -> None:
    """Say how many observations were pulled in, and name the hardest pulled."""
    shrunk = model.shrunk_
    count = len(shrunk["row"])
    are_rows = count > 0 and shrunk["col"][0] < 0 and len(column_names) > 1
    most = [
        {
            "row": row_name(int(shrunk["row"][i])),
            "column": None if are_rows else str(column_names[max(shrunk["col"][i], 0)]),
            **{key: float(shrunk[key][i]) for key in ("value", "pulled_to", "weight")},
        }
        for i in range(min(count, MOST_IN_JSON))
    ]
    summary.add(n_shrunk=count, most_shrunk=most)
    if count == 0:
        summary.add("Nothing was shrunk.")
        return
    if are_rows:
        headings, keys = ["row", "size", "pulled to"], ["row", "value", "pulled_to"]
    else:
        keys = ["row", "column", "value", "pulled_to"]
        headings = ["row", "column", "value", "pulled to"]
    at_least = "at least " if is_capped and count == MOST_SHRUNK else ""
    summary.add(
        f"Shrunk {at_least}{counted(count, 'row' if are_rows else 'value')}; the hardest pulled:",
        Listing(headings, [[entry[key] for key in keys] for entry in most[:_MOST_SHOWN]]),
    )
