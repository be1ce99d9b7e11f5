"""The hardest-pulled observations of all partitions, for `shrunk_`."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._types import Array

MOST_SHRUNK = 10_000


@dataclass(frozen=True)
class Hardest:
    """The top of a table from `shrunk_table`."""

    table: dict[str, Array]

    @classmethod
    def of(cls, table: dict[str, Array], first_row: int = 0) -> Self:
        order = np.argsort(table["weight"], kind="stable")[:MOST_SHRUNK]
        top = {name: column[order] for name, column in table.items()}
        return cls(top | {"row": top["row"].astype(np.int64) + first_row})

    def __add__(self, other: Self) -> Self:
        return self.of({name: np.r_[own, other.table[name]] for name, own in self.table.items()})


def largest(sizes: Array) -> Array:
    """Return, in order, the positions that could make the top of the table."""
    if sizes.size <= MOST_SHRUNK:
        return np.arange(sizes.size)
    return np.sort(np.argpartition(sizes, -MOST_SHRUNK)[-MOST_SHRUNK:])
