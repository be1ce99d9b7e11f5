"""The responses of one partition that were pulled in hardest."""

import numpy as np

from ..._estimators.regression import shrunk_responses
from ..._tuning.problem import Shrinkage
from ..._types import Array
from ..shrunk import Hardest, largest
from .units import Units, flat


def hardest_responses(
    units: Units, shrinkage: Shrinkage, y: Array, fitted: Array | None, start: int
) -> Hardest:
    """Tabulate them as the in-memory fit does; `start` is the position of the first row."""
    target = units.response(y)
    if fitted is None:
        rows = largest(target.sizes(shrinkage.tau_x))
    else:
        rows = largest(flat(np.abs(target.values - fitted)).max(axis=1))
    around = None if fitted is None else fitted[rows]
    table = shrunk_responses(y[rows], units.response(y[rows]), shrinkage, around)
    return Hardest.of(table | {"row": rows[table["row"]]}, start)
