"""Which rows of several inputs belong together: by index if both have one, else by position."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._memory import require_memory
from ..._types import Array
from .lineage import came_from_pandas
from .partitions import Partitions
from .source import Columns, Source, known_lengths, positions_in

_ONE_FRAME = "Put the inputs in one Dask frame, and pass its columns."
_BYTES_A_LABEL, _BYTES_A_VALUE = 80, 24  # With the hash tables, and the copies made on the way.


class Pairing:
    """Inputs, at least one of them lazy, cut into the partitions of the first that is."""

    def __init__(self, inputs: Mapping[str, Any]) -> None:
        self.names = list(inputs)
        self.sources = [Source(name, data) for name, data in inputs.items() if data is not None]
        lazy = [source for source in self.sources if source.is_lazy]
        self.leader = lazy[0]
        # Its rows stay where they are, and the others follow.
        self.anchor = next((source for source in lazy if source.has_index), self.leader)

    def partitions(self, load: Callable[..., Any]) -> Partitions:
        """Return partitions that load as ``load(*parts)``, with a part or None for each input."""
        anchor, pieces, by_index = self.anchor, {}, {}
        for source in self.sources:
            if source.has_index and source.is_from_the_frame_of(anchor):
                by_index[source.name] = _sibling_by_label
            elif (ordered := _in_order_of(anchor, source)) is not source:
                # After a shuffle, a partition's labels come in another order in every pass.
                source, by_index[source.name] = ordered, _by_label
            pieces[source.name] = self._pieces(source)
        columns = {source.name: source.columns for source in self.sources if source.columns}
        absent = [None] * len(self.leader.pieces)
        rows = list(zip(*(pieces.get(name, absent) for name in self.names), strict=True))
        return Partitions(rows, _Load(load, self.names, columns, anchor.name, by_index))

    def _pieces(self, source: Source) -> list[Any]:
        leader = self.leader
        if source is leader or _may_be_cut_alike(leader, source):
            return source.pieces
        _require_as_many_rows(leader, source)
        return source.cut(leader.lengths)


def computed_beside(X: Any, lazy: Mapping[str, Any]) -> dict[str, Array]:
    """Compute the `lazy` inputs as arrays whose rows follow those of `X`, which is in memory."""
    positions: Any = np.arange(X.shape[0] if hasattr(X, "shape") else len(X))
    if isinstance(X, pd.DataFrame | pd.Series):
        positions = pd.Series(positions, X.index)
    rows = Pairing({"X": positions, **lazy}).partitions(lambda *parts: parts)
    places, *values = map(np.concatenate, zip(*rows.compute(rows.tasks(tuple)), strict=True))
    return {name: each[np.argsort(places)] for name, each in zip(lazy, values, strict=True)}


def _may_be_cut_alike(first: Source, second: Source) -> bool:
    """Spare the pass that counts rows. A partition that proves this wrong is refused."""
    if first.has_index and second.has_index:
        return second.is_from_the_frame_of(first)
    return (
        second.is_lazy
        and len(first.pieces) == len(second.pieces)
        and known_lengths(first.data) == known_lengths(second.data)
    )


def _in_order_of(anchor: Source, other: Source) -> Source:
    """Return `other` in the order of `anchor`: itself, if it is in that order already."""
    if other is anchor or other.is_from_the_frame_of(anchor):
        return other
    if anchor.has_index and other.has_index:
        _require_as_many_rows(anchor, other)
        ours, theirs = anchor.index, other.index
        if ours.sequence == theirs.sequence and anchor.shuffles == other.shuffles:
            return other
        if ours.labels == theirs.labels:
            return _reindexed(anchor, other)
        if not any(each.counts_rows or each.restarts for each in (ours, theirs)):
            raise ValueError(
                f"{anchor.name} and {other.name} have different labels in their indexes, so their "
                f"rows cannot be paired. {_ONE_FRAME} To pair by position, pass an array."
            )
    _require_fixed_positions(anchor, other)
    return other


def _reindexed(anchor: Source, other: Source) -> Source:
    """Bring `other` to this process, and order it by the labels of `anchor`."""
    refusal = f"The rows of {anchor.name} and {other.name} cannot be paired by index"
    for source in (anchor, other):
        if source.is_lazy and source.index.restarts and not source.data.known_divisions:
            raise ValueError(
                f"{refusal}: that of {source.name} only counts the rows of each partition, as "
                f"after read_csv, merge or reset_index. {_ONE_FRAME}"
            )
    width = other.is_lazy * (1 if other.columns is None else len(other.columns.names))
    n_bytes = sum(anchor.lengths) * (_BYTES_A_LABEL + _BYTES_A_VALUE * width)
    require_memory(n_bytes, f"Pairing {anchor.name} and {other.name} by index", _ONE_FRAME)
    first, *rest = (index for index in anchor.each(lambda part: part.index) if len(index))
    parts = other.each(other.columns.of if other.columns else lambda part: part)
    whole = pd.concat([part for part in parts if len(part)])
    wanted = first.append(rest)
    if (positions := positions_in(whole.index, wanted)) is None:
        raise ValueError(f"{refusal}: labels repeat, and may be in another order. {_ONE_FRAME}")
    return Source(other.name, whole.iloc[positions].set_axis(wanted))


def _require_fixed_positions(first: Source, second: Source) -> None:
    refusal = f"The rows of {first.name} and {second.name} cannot be paired by position"
    if first.shuffles != second.shuffles:
        name = first.name if first.shuffles - second.shuffles else second.name
        raise ValueError(
            f"{refusal}: {name} comes from a merge, shuffle or sort, after which Dask may order "
            f"rows differently each time. {_ONE_FRAME} Or persist() the frame before taking arrays."
        )
    for moved, other in ((first, second), (second, first)):
        follows = came_from_pandas(other.graph) if other.is_dask_array else other.was_sorted
        if moved.was_sorted and not follows:
            raise ValueError(
                f"{refusal}: from_pandas has sorted {moved.name} by its index. Give {other.name} "
                "the same index, or call from_pandas with sort=False."
            )


def _require_as_many_rows(first: Source, second: Source) -> None:
    if sum(first.lengths) != sum(second.lengths):
        raise ValueError(
            f"The numbers of rows are inconsistent: {first.name} has {sum(first.lengths):,} "
            f"and {second.name} has {sum(second.lengths):,}."
        )


@dataclass(frozen=True)
class _Load:
    """Lines up the rows and the columns of one partition of each input, on a worker."""

    load: Callable[..., Any]
    names: list[str]
    columns: dict[str, Columns]
    anchor: str
    by_index: Mapping[str, Callable[[Any, Any], Any]]

    def __call__(self, *pieces: Any) -> Any:
        parts = {
            name: self.columns[name].of(part) if name in self.columns else part
            for name, part in zip(self.names, pieces, strict=True)
            if part is not None
        }
        if len({np.shape(part)[0] for part in parts.values()}) > 1:
            found = ", ".join(f"{name} has {np.shape(part)[0]:,}" for name, part in parts.items())
            raise ValueError(f"the numbers of rows are inconsistent ({found}). {_ONE_FRAME}")
        for name, by_label in self.by_index.items():
            parts[name] = by_label(parts[name], parts[self.anchor].index)
            if parts[name] is None:
                raise ValueError(f"the indexes of {self.anchor} and {name} differ. {_ONE_FRAME}")
        return self.load(*map(parts.get, self.names))


def _by_label(part: Any, wanted: Any) -> Any:
    """Return the rows with the `wanted` labels, or None unless they match one to one."""
    if part.index.equals(wanted):
        return part
    positions = positions_in(part.index, wanted)
    return None if positions is None else part.iloc[positions]


def _sibling_by_label(part: Any, wanted: Any) -> Any:
    """Of two parts of one frame, one may have been given a new index, which moves no row."""
    if part.index.names != wanted.names:
        return part
    matched, counted = _by_label(part, wanted), pd.RangeIndex(len(part))
    is_reset = matched is None and (wanted.equals(counted) or part.index.equals(counted))
    return part if is_reset else matched
