"""Entries in shards of whole rows: `Observations` for the solver, and `Entries` for its callers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._rows.dask.partitions import Partitions, compute, kept, on_worker
from ..._rows.sampling import first_rows
from ..._rows.sketches import Quantiles
from ..._solvers.completion import Entries, Factors
from ..._solvers.completion.lanes import padded_zeros
from ..._solvers.completion.objective import Scales
from ..._solvers.completion.observations import FactorPoint, Score
from ..._solvers.completion.passes import SortedEntries, SortedResiduals
from ..._types import Array

SHARD_ENTRIES = 4_000_000
_MOST_SHARDS = 256  # Dealing takes a task for each pair of a partition and a shard.
_QUANTILES = 1 << 17

Triplets = tuple[Array, Array, Array]


class Shard(NamedTuple):
    """The arrays of `SortedEntries`. Dask can weigh a tuple, and so leaves it where it is."""

    n_cols: int
    starts: Array
    cols: Array
    values: Array


class ShardedEntries:
    """Shard k holds the rows ``edges[k]:edges[k + 1]``. Positions count through the shards."""

    table = None

    def __init__(self, shape: tuple[int, int], edges: Array, shards: Sequence[Any]) -> None:
        self.shape, self.edges, self.shards = shape, edges, kept(*shards)
        self._spans = [slice(*span) for span in pairwise(edges.tolist())]
        self._sorted = Partitions([(shard,) for shard in self.shards], _sorted)
        self._entries = Partitions(self._sorted.pieces, _entries)
        self._scales: dict[tuple[float, bool], Scales] = {}

    @classmethod
    def dealt(
        cls, n_cols: int, row_counts: Array, tasks: Callable[[Callable[..., Any]], list[Any]]
    ) -> "ShardedEntries":
        """Deal out triplets; ``tasks(f)`` must give the lazy ``f(triplets)`` of each partition."""
        ends = np.cumsum(row_counts)
        count = int(np.clip(np.ceil(ends[-1] / SHARD_ENTRIES), 2, _MOST_SHARDS))
        cuts = np.searchsorted(ends, ends[-1] * np.arange(1, count) / count) + 1
        edges = np.unique(np.r_[0, cuts, ends.size])
        splits = tasks(partial(_split, edges))
        shards = [
            on_worker(partial(_joined, (int(height), n_cols)), *(split[k] for split in splits))
            for k, height in enumerate(np.diff(edges))
        ]
        return cls((ends.size, n_cols), edges, shards)

    @cached_property
    def sizes(self) -> list[int]:
        return list(compute(self._sorted.tasks(lambda shard: shard.size)))

    @property
    def size(self) -> int:
        return sum(self.sizes)

    @property
    def by_row(self) -> "ShardedEntries":
        return self

    @cached_property
    def transposed(self) -> "ShardedEntries":
        def tasks(split: Callable[..., Any]) -> list[Any]:
            return self._entries.tasks(
                lambda part, first: split((part.cols, part.rows + first, part.values)),
                self.edges[:-1].tolist(),
            )

        counts = self.total(lambda part: np.bincount(part.cols, minlength=part.shape[1]))
        return self.dealt(self.shape[0], counts, tasks)

    @cached_property
    def quantiles(self) -> Quantiles:
        return self.total(lambda part: Quantiles.of(part.values, None, _QUANTILES))  # type: ignore[no-any-return]

    def scales(self, tau: float, centred: bool) -> Scales:
        if (tau, centred) not in self._scales:
            values = self.quantiles.spelled_out(min(self.size, _QUANTILES))
            found = Scales.of(values, tau, centred)
            at_zero = found.at_zero * self.size / values.size
            self._scales[tau, centred] = found._replace(at_zero=at_zero)
        return self._scales[tau, centred]

    def each(self, function: Callable[..., Any], *own: Sequence[Any]) -> list[Any]:
        """Return ``function(a shard as Entries, its item of each sequence)`` for every shard."""
        return list(compute(self._entries.tasks(function, *own)))

    def total(self, function: Callable[..., Any], *own: Sequence[Any]) -> Any:
        """Return the sum of `each`."""
        return self._entries.total(function, *own)

    def changed(self, function: Callable[..., Entries], *own: Sequence[Any]) -> "ShardedEntries":
        """Return the shards that `each` would give, leaving them on the workers."""
        tasks = self._entries.tasks(lambda *args: _shard(function(*args).by_row), *own)
        return ShardedEntries(self.shape, self.edges, tasks)

    def by_shard(self, by_row: Array) -> list[Array]:
        """Cut an array that has a line for each row."""
        return [by_row[span] for span in self._spans]

    def local_fits(self, fit: Factors) -> list[Factors]:
        """Return the fit to each shard's rows."""
        parts = zip(self.by_shard(fit.left), self.by_shard(fit.row_effects), strict=True)
        return [replace(fit, left=left, row_effects=effects) for left, effects in parts]

    def local_positions(self, positions: Array) -> list[Array]:
        """Return each shard's own among these ascending positions."""
        cuts = np.split(positions, np.searchsorted(positions, np.cumsum(self.sizes)[:-1]))
        return [cut - first for cut, first in zip(cuts, first_rows(self.sizes), strict=True)]

    def positions(self, local: Sequence[Array]) -> Array:
        """Undo `local_positions`."""
        return np.concatenate([a + b for a, b in zip(local, first_rows(self.sizes), strict=True)])

    def fetched(self, pick: Callable[..., Any], *own: Sequence[Any]) -> Entries:
        """Bring to the driver the few entries that `pick` marks or lists in each shard."""

        def picked(part: Entries, first: int, *more: Any) -> Triplets:
            few = part.subset(pick(part, *more))
            return few.rows + first, few.cols, few.values

        parts = self.each(picked, self.edges[:-1].tolist(), *own)
        return Entries(self.shape, *map(np.concatenate, zip(*parts, strict=True)))

    def subset(self, positions: Array) -> Entries:
        """Bring the entries at these few ascending positions to the driver."""
        return self.fetched(lambda _, own: own, self.local_positions(positions))

    def score(self, point: FactorPoint, tau: float, far: float, keep: bool = False) -> Score:
        tasks = self._at(point, partial(_score, tau, far, keep))
        residuals = None
        if keep:
            tasks = list(kept(*tasks))
            pieces = list(zip(self.shards, tasks, strict=True))
            residuals = _ShardedResiduals(Partitions(pieces, _residuals))
            tasks = [task[0] for task in tasks]
        scores = compute(tasks)
        sums = np.sum([score[:5] for score in scores], axis=0).tolist()
        left, right = _stacked([score.left for score in scores]), _added([p.right for p in scores])
        return Score._make([*sums, left, right, residuals])

    def curvatures(self, point: FactorPoint, tau: float) -> tuple[Array, Array]:
        tasks = self._at(point, partial(SortedEntries.curvatures, tau=tau))
        left, right = zip(*compute(tasks), strict=True)
        return _stacked(left), _added(right)

    def minus(self, point: FactorPoint) -> "ShardedEntries":
        tasks = self._at(point, lambda shard, own: _shard(shard.minus(own)))
        rest = ShardedEntries(self.shape, self.edges, tasks)
        rest.sizes = self.sizes
        return rest

    def _at(
        self, point: FactorPoint, function: Callable[[SortedEntries, FactorPoint], Any]
    ) -> list[Any]:
        right, level = point.right, point.level

        def job(shard: SortedEntries, left: Array) -> Any:
            return function(shard, FactorPoint(_stacked([left]), _stacked([right]), level))

        return self._sorted.tasks(job, self.by_shard(point.left))


@dataclass(frozen=True)
class _ShardedResiduals:
    parts: Partitions

    def times(self, block: Array) -> Array:
        return _stacked(compute(self.parts.tasks(lambda own: own.times(_stacked([block])))))

    def gram_times(self, block: Array) -> Array:
        return _added(compute(self.parts.tasks(lambda own: own.gram_times(_stacked([block])))))


def _score(tau: float, far: float, keep: bool, shard: SortedEntries, point: FactorPoint) -> Any:
    score: Any = shard.score(point, tau, far, keep)
    return (score._replace(residuals=None), score.residuals.psi) if keep else score


def _residuals(shard: Shard, pulled: tuple[Score, Array]) -> SortedResiduals:
    return SortedResiduals(_sorted(shard), pulled[1])


def _stacked(blocks: Sequence[Array]) -> Array:
    """Join blocks of rows in the aligned layout that the kernels need, which travel undoes."""
    out = padded_zeros(sum(map(len, blocks)), blocks[0].shape[1], blocks[0].dtype)
    return np.concatenate(blocks, out=out)


def _added(blocks: Sequence[Array]) -> Array:
    total = _stacked(blocks[:1])
    for block in blocks[1:]:
        total += block
    return total


def _split(edges: Array, triplets: Triplets) -> list[Triplets]:
    rows, cols, values = triplets
    owners = np.repeat(np.arange(edges.size - 1, dtype=np.uint8), np.diff(edges))[rows]
    ends = np.cumsum(np.bincount(owners, minlength=edges.size - 1))
    groups = np.split(np.argsort(owners, kind="stable"), ends[:-1])
    return [
        (rows[own] - np.int32(first), cols[own], values[own])
        for own, first in zip(groups, edges, strict=False)
    ]


def _joined(shape: tuple[int, int], *parts: Triplets) -> Shard:
    return _shard(Entries(shape, *map(np.concatenate, zip(*parts, strict=True))).by_row)


def _shard(entries: SortedEntries) -> Shard:
    return Shard(entries.shape[1], entries.starts, entries.cols, entries.values)


def _sorted(shard: Shard) -> SortedEntries:
    return SortedEntries(*shard)


def _entries(shard: Shard) -> Entries:
    height = shard.starts.size - 1
    rows = np.repeat(np.arange(height, dtype=np.int32), np.diff(shard.starts))
    return Entries((height, shard.n_cols), rows, shard.cols, shard.values)
