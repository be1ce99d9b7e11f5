"""Enough about a partitioned index to compare it with another, in a few numbers a partition."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._types import Array
from ..sampling import scrambled

_MODULUS = 1 << 64


class PieceSummary(NamedTuple):
    """The index of one partition."""

    length: int
    total: int  # Of the labels' hashes.
    moment: int  # The same, with each weighted by its position.
    counts_from: int | None  # The first label, if each next one is greater by 1.

    @classmethod
    def of(cls, part: Any) -> "PieceSummary":
        index, length = part.index, len(part)
        hashes = _hashes(index)
        moment = hashes @ np.arange(length, dtype=np.uint64)
        first = int(index[0]) if length and index.dtype.kind in "iu" and not index.hasnans else None
        counts = first is not None and index.equals(pd.RangeIndex(first, first + length))
        return cls(length, int(hashes.sum()), int(moment), first if counts else None)


@dataclass(frozen=True)
class IndexSummary:
    """A whole index. The digests do not depend on where it is cut."""

    lengths: list[int]
    labels: int  # A digest that ignores the order.
    sequence: int  # One that does not.
    counts_rows: bool  # The labels are 0, 1, 2, ... from the first row to the last.
    restarts: bool  # They are 0, 1, 2, ... in each partition.

    @classmethod
    def of(cls, pieces: Sequence[PieceSummary]) -> "IndexSummary":
        lengths = [piece.length for piece in pieces]
        starts = (np.cumsum(lengths) - lengths).tolist()
        placed = [pair for pair in zip(pieces, starts, strict=True) if pair[0].length]
        return cls(
            lengths,
            sum(piece.total for piece in pieces) % _MODULUS,
            sum(piece.moment + (start + 1) * piece.total for piece, start in placed) % _MODULUS,
            all(piece.counts_from == start for piece, start in placed),
            all(piece.counts_from == 0 for piece, _ in placed),
        )


def _hashes(index: Any) -> Array:
    """Hash equal labels alike, though a file may have changed their width or unit of time."""
    if isinstance(index, pd.DatetimeIndex):
        keys = index.to_numpy("M8[us]").view(np.int64) * 1000
        keys += index.nanosecond.fillna(0).to_numpy(np.int64)
    elif index.dtype.kind in "iu":
        keys = index.fillna(0).to_numpy().astype(np.int64)
    elif index.dtype.kind == "f":
        values = index.to_numpy(np.float64, na_value=np.nan)
        keys, whole = values.view(np.int64).copy(), np.abs(values) < 2.0**63
        whole &= values == np.floor(values)
        keys[whole] = values[whole]
    else:
        keys = pd.util.hash_pandas_object(index).to_numpy()
    return scrambled(keys, 1)
