"""Which cells of a table are suspect: those whose evidence outweighs how rare wrong cells are.

That rarity is estimated from the table, and from all columns but the one that looks worst. So the
tail of one column, however heavy, is no reason to doubt it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..._threads import spread
from ..._types import Array
from ..trimming import centre_and_spread
from .block import ColumnBlock

FEWEST_ROWS = 20
_ROWS_A_COLUMN, _WIDEST = 4, 32  # Of a block.
_RAREST, _MANY, _COMMONEST = 3e-5, 1e-3, 0.03  # Shares of the cells that are wrong.
_STEPS = 8  # Of expectation-maximisation, for that share.
_T_TO_GAUSSIAN = 0.91  # The ratio of the quartiles of a Gaussian and of Student's t with 4.
_CELLS_AT_ONCE, _LARGEST = 100_000, 1e100


class CellScores(NamedTuple):
    """Tables. A gap, a category and a column that has no model have the score NaN."""

    scores: Array  # In standard deviations, given the cells of the row that are not suspect.
    expected: Array
    is_suspect: Array


@dataclass(frozen=True)
class CellScorer:
    """Columns are judged in blocks of related ones, so the rows may be far fewer than they."""

    blocks: list[ColumnBlock]
    share: float  # Of the cells that are wrong.
    odds: float  # Those of being wrong, from which a cell is suspect.

    @classmethod
    def fit(
        cls, table: Array, categories: Array, odds: float
    ) -> "tuple[CellScorer, CellScores] | None":
        """Return a scorer and its verdict on `table`; None if there are too few values."""
        counts = np.count_nonzero(table == table, axis=0)
        is_known = (counts >= FEWEST_ROWS) & (np.fmin.reduce(table) < np.fmax.reduce(table))
        if not np.delete(is_known, categories).any():
            return None
        widest = int(np.clip(np.median(counts[is_known]) // _ROWS_A_COLUMN, 2, _WIDEST))
        groups = _related(table, np.flatnonzero(is_known), widest)
        blocks = spread(lambda columns: ColumnBlock.fit(table, columns, categories), groups)
        return cls(list(blocks), _RAREST, odds).adapted(table, _RAREST)

    @property
    def finds_many(self) -> bool:
        """Whether wrong cells show in several columns, well beyond what tails account for."""
        return self.share > _MANY

    def adapted(self, table: Array, least: float) -> "tuple[CellScorer, CellScores]":
        """Estimate the share of wrong cells anew, as at least `least`, and score the table."""
        searches = self._searches(table)
        evidence, cols, counts = [], [], np.zeros(table.shape[1])
        for each in searches:
            rows, own = each.likeliest(each.first.scores, each.first.evidence)
            evidence.append(each.first.evidence[rows, own])
            cols.append(each.block.columns[own])
            counts[each.block.columns] = (~each.is_gap).sum(axis=0) * each.block.is_judged
        share = _share_wrong(np.concatenate(evidence), np.concatenate(cols), counts, least)
        # Short of many, a table is as likely as not to have one wrong cell, whatever its size.
        odds = self.odds if share > _MANY else min(max(self.odds, share * counts.sum()), 1.0)
        scorer = replace(self, share=share, odds=float(odds))
        return scorer, scorer._gathered(table.shape, searches)

    def tamed(self, table: Array) -> Array:
        """Return the table with each column on the scale where it is tame."""
        tamed = table.astype(np.float64)
        for block in self.blocks:
            own = tamed[:, block.columns].clip(-_LARGEST, _LARGEST)
            tamed[:, block.columns] = block.models[-1].scale.forward(own)
        return tamed

    def scored(self, table: Array) -> CellScores:
        """Score any rows, each on its own."""
        height = max(_CELLS_AT_ONCE // min(table.shape[1], _WIDEST), 1)
        parts = (table[first : first + height] for first in range(0, max(len(table), 1), height))
        found = [self._gathered(part.shape, self._searches(part)) for part in parts]
        return CellScores(*map(np.concatenate, zip(*found, strict=True)))

    def _searches(self, table: Array) -> "list[_RowSearch]":
        return spread(lambda block: _RowSearch(block, table), self.blocks)

    def _gathered(self, shape: tuple[int, ...], searches: "list[_RowSearch]") -> CellScores:
        found = CellScores(np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape, bool))
        price = np.log(self.odds / self.share)
        for each in searches:
            for whole, part in zip(found, each.verdict(price), strict=True):
                whole[:, each.block.columns] = part
        return found


class _RowSearch:
    """Leaves out the likeliest wrong cell of each row, then the next, and keeps the best prefix."""

    def __init__(self, block: ColumnBlock, table: Array) -> None:
        # An infinity is an error for the fit to raise, and not a cell to mend.
        values = table[:, block.columns].astype(np.float64)
        self.block, self.is_gap = block, ~np.isfinite(values)
        self.table = np.where(self.is_gap, np.nan, values.clip(-_LARGEST, _LARGEST))
        self.first = block.judged(self.table, self.is_gap)

    def likeliest(self, scores: Array, evidence: Array) -> tuple[Array, Array]:
        """Return the rows that have a doubtful cell, and its column.

        Heavy tails blunt the evidence, so between two cells that disagree the score counts too.
        """
        rows = np.flatnonzero((evidence > self.block.least_evidence).any(axis=1))
        blame = evidence[rows] + 2 * np.log1p(np.fmax(scores[rows] ** 2, 0))
        return rows, np.where(evidence[rows] > self.block.least_evidence, blame, -np.inf).argmax(
            axis=1
        )

    def verdict(self, price: float) -> CellScores:
        """`price` is the evidence that each suspect cell must bring."""
        block, (n, p), latest = self.block, self.table.shape, self.first
        scores = latest.scores.copy()
        expected = latest.expected.copy()
        is_suspect = np.zeros((n, p), bool)
        is_out, rows, totals, best = self.is_gap.copy(), np.arange(n), np.zeros(n), np.zeros(n)
        for _ in range(max(p // block.cells_a_suspect, 1)):
            own, cols = self.likeliest(latest.scores, latest.evidence)
            totals[rows[own]] += latest.evidence[own, cols] - price
            # A row that has fallen a whole price behind is given up.
            goes_on = totals[rows[own]] > best[rows[own]] - price
            goes_on &= (~is_out[rows[own]]).sum(axis=1) > 1  # A last cell has nothing against it.
            if not (rows := rows[own][goes_on]).size:
                break
            is_out[rows, cols[goes_on]] = True
            latest = block.judged(self.table[rows], is_out[rows])
            better = rows[is_better := totals[rows] > best[rows]]
            best[better], is_suspect[better] = totals[better], (is_out & ~self.is_gap)[better]
            scores[better], expected[better] = latest.scores[is_better], latest.expected[is_better]
        scores = np.where(block.is_judged, _T_TO_GAUSSIAN * scores, np.nan)
        return CellScores(scores, expected.clip(block.low, block.high), is_suspect)


def _share_wrong(evidence: Array, cols: Array, counts: Array, least: float) -> float:
    share = _COMMONEST
    for _ in range(_STEPS):
        found = np.bincount(cols, expit(evidence + np.log(share)), counts.size)
        worst = found.argmax()
        share = (found.sum() - found[worst]) / max(counts.sum() - counts[worst], 1)
        share = min(max(share, least), _COMMONEST)
    return float(share)


def _related(table: Array, columns: Array, widest: int) -> list[Array]:
    """Halve the columns, by their loading on the leading axis of their signs, until few remain."""
    if columns.size <= widest:
        return [columns]
    signs = np.nan_to_num(np.sign(table[:, columns] - centre_and_spread(table[:, columns])[0]))
    signs = (signs - signs.mean(axis=0)).astype(np.float32)
    signs /= np.linalg.norm(signs, axis=0) + 1e-9

    def halved(own: Array) -> list[Array]:
        if own.size <= widest:
            return [np.sort(columns[own])]
        part = signs[:, own]
        loadings = part.T @ part[:, np.abs(part.T @ part.sum(axis=1)).argmax()]
        for _ in range(3):
            loadings = part.T @ (part @ (loadings / (np.abs(loadings).max() + 1e-9)))
        own = own[np.argsort(-np.abs(loadings), kind="stable")]
        return halved(own[: own.size // 2]) + halved(own[own.size // 2 :])

    return halved(np.arange(columns.size))
