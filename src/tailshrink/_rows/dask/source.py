"""One input of a call on Dask, lazy or in memory, and how to cut it into given partitions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import dask
import dask.array as da
import numpy as np
import pandas as pd
from dask.delayed import Delayed

from ..lazy import held, is_dask
from . import lineage
from .index_summary import IndexSummary, PieceSummary
from .partitions import Partitions, on_worker


def known_lengths(data: Any) -> list[int] | None:
    """Return the rows in each partition, if that takes no pass."""
    data = held(data)
    if isinstance(data, da.Array) and not np.isnan(data.chunks[0]).any():
        return list(map(int, data.chunks[0]))
    return None


def positions_in(index: Any, wanted: Any) -> Any:
    """Return where each of `wanted` is in `index`, or None unless they match one to one."""
    if len(wanted) != len(index) or not (wanted.is_unique and index.is_unique):
        return None
    positions = index.get_indexer(wanted)
    return None if (positions < 0).any() else positions


@dataclass(frozen=True)
class Columns:
    """Dask takes a frame's columns from its first file, and holds no other to their order."""

    owner: str
    names: Any
    may_move: bool

    def of(self, part: Any) -> Any:
        """Return a partition with these columns, in this order."""
        if part.columns.equals(self.names):
            return part
        if len(part) and positions_in(part.columns, self.names) is None:
            odd = self.names.symmetric_difference(part.columns, sort=False).tolist()
            raise ValueError(
                f"{self.owner} does not have the same columns in every partition; these differ: "
                f"{odd}. Select the columns that all have."
            )
        if not self.may_move:
            raise ValueError(
                f"a file of {self.owner} has its columns in another order, and read_csv gives the "
                "later blocks of a file the first file's header. Read with blocksize=None."
            )
        return part.reindex(columns=self.names)


class Source:
    """An input and its name. What takes a pass to learn is learnt once, and only if asked."""

    def __init__(self, name: str, data: Any) -> None:
        data, self.name, self.is_lazy = held(data), name, is_dask(data)
        self.is_dask_array = isinstance(data, da.Array)
        is_pandas = isinstance(data, pd.DataFrame | pd.Series)
        self.has_index = is_pandas or (self.is_lazy and hasattr(data, "index"))
        self.data: Any = data if self.is_lazy or is_pandas else np.asarray(data)
        if self.data.ndim == 0:
            raise TypeError(f"Beside Dask input, {name} must be a dense array; got {type(data)}.")
        self.columns = None
        if self.has_index and data.ndim == 2:
            may_move = not (self.is_lazy and lineage.splits_text_files(data))
            self.columns = Columns(name, data.columns, may_move)

    @cached_property
    def pieces(self) -> list[Delayed]:
        data = self.data
        if self.is_dask_array:
            if data.ndim > 1:
                data = data.rechunk(dict.fromkeys(range(1, data.ndim), -1))
            return list(data.to_delayed(optimize_graph=False).ravel())
        # Optimising would read the files once for X and again for y, and may regroup the two apart.
        return list(data.to_delayed(optimize_graph=False))

    @cached_property
    def graph(self) -> dict[Any, Any]:
        return dict(self.pieces[0].dask) if self.is_lazy else {}

    @cached_property
    def shuffles(self) -> frozenset[str]:
        return lineage.shuffles(self.graph)

    @cached_property
    def was_sorted(self) -> bool:
        return self.is_lazy and not self.is_dask_array and lineage.was_sorted(self.data)

    @cached_property
    def index(self) -> IndexSummary:
        return IndexSummary.of(self.each(PieceSummary.of))

    @cached_property
    def lengths(self) -> list[int]:
        return known_lengths(self.data) or (
            self.index.lengths if self.has_index else self.each(len)
        )

    def each(self, function: Callable[[Any], Any]) -> list[Any]:
        """Return `function` of each partition, in one pass. Data in memory are one partition."""
        if not self.is_lazy:
            return [function(self.data)]
        partitions = Partitions([(piece,) for piece in self.pieces], lambda part: part)
        return list(partitions.compute(partitions.tasks(function)))

    def is_from_the_frame_of(self, other: "Source") -> bool:
        """Say whether both are made from one Dask frame, a partition from a partition."""
        return (
            all(each.is_lazy and not each.is_dask_array for each in (self, other))
            and len(self.pieces) == len(other.pieces)
            and self.shuffles == other.shuffles
            and not self.graph.keys().isdisjoint(other.graph)
        )

    def cut(self, lengths: list[int]) -> list[Delayed]:
        """Return the same rows in partitions of these lengths."""
        if self.is_lazy and self.lengths == lengths:
            return self.pieces
        ends = np.cumsum(self.lengths)
        starts, cut = ends - self.lengths, []
        for stop, length in zip(np.cumsum(lengths).tolist(), lengths, strict=True):
            if not self.is_lazy:
                cut.append(dask.delayed(_rows(self.data, stop - length, stop), traverse=False))
                continue
            touched = np.flatnonzero((starts < stop) & (ends > stop - length)).tolist()
            spans = [(max(stop - length - starts[i], 0), stop - starts[i]) for i in touched]
            parts = (self.pieces[i] for i in touched or [0])
            cut.append(on_worker(_Splice(spans or [(0, 0)]), *parts))
        return cut


@dataclass(frozen=True)
class _Splice:
    spans: list[tuple[int, int]]

    def __call__(self, *parts: Any) -> Any:
        cuts = [_rows(part, *span) for part, span in zip(parts, self.spans, strict=True)]
        return pd.concat(cuts) if hasattr(cuts[0], "iloc") else np.concatenate(cuts)


def _rows(part: Any, start: int, stop: int) -> Any:
    return getattr(part, "iloc", part)[start:stop]
