"""Filling a row by its conditional mean under a Student-t law that forgives single wild cells."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._threads import spread
from .._types import Array
from .conditional_kernel import condition_rows

_PRIOR_ROWS = 1.0
_PRIOR_ROWS_AT_START = 5.0
_WORK_PER_BLOCK = 5e6


class Conditioned(NamedTuple):
    """What a law says about each row of a table."""

    cleaned: Array  # Missing cells filled, and doubted ones pulled in.
    spreads: Array  # The conditional standard deviation of each missing cell.
    weights: Array  # Of the rows, small for those far from the centre.
    unexplained: Array  # The sum of the rows' conditional covariances.


@dataclass(frozen=True)
class Law:
    """The centre and scatter of the rows.

    A cell further than `cutoff` standard deviations from what the rest of its row predicts is
    given extra variance, so that its influence fades as it moves out.
    """

    centre: Array
    covariance: Array
    cutoff: float
    degrees: float  # Of freedom.

    @classmethod
    def guess(cls, filled: Array, cutoff: float, degrees: float) -> "Law":
        """Return a law to start from, given a table with rough fills."""
        centre = np.median(filled, axis=0)
        sizes = np.mean((filled - centre) ** 2, axis=1)
        weights = 1 / np.maximum(sizes / (np.median(sizes) or 1.0), 1.0)
        scatter = _scatter(filled - centre, weights) / weights.sum()
        covariance = _regularised(scatter, _PRIOR_ROWS_AT_START / len(filled))
        return cls(centre, covariance, cutoff, degrees)

    def condition(self, table: Array) -> Conditioned:
        """Condition each row of `table` on its cells that are not NaN."""
        n, p = table.shape
        precision = np.ascontiguousarray(np.linalg.inv(self.covariance))
        cleaned = np.ascontiguousarray(table - self.centre)
        spreads, weights = np.zeros((n, p)), np.empty(n)
        step = max(1, n // 64, int(_WORK_PER_BLOCK / (p**3 / 16 + 1000)))
        law = precision, self.cutoff, self.degrees

        def condition_block(first: int) -> Array:
            rows, total = slice(first, first + step), np.zeros((p, p))
            condition_rows(cleaned[rows], *law, spreads[rows], weights[rows], total)
            return total

        unexplained = sum(spread(condition_block, range(0, n, step)), np.zeros((p, p)))
        cleaned += self.centre
        return Conditioned(cleaned, spreads, weights, unexplained)

    def improved(self, table: Array, n_steps: int) -> "Law":
        """Return the law after `n_steps` steps of expectation-maximisation on `table`."""
        law = self
        for _ in range(n_steps):
            cleaned, _, weights, unexplained = law.condition(table)
            centre = weights @ cleaned / weights.sum()
            scatter = (_scatter(cleaned - centre, weights) + unexplained) / weights.sum()
            covariance = _regularised(scatter, _PRIOR_ROWS / len(table))
            law = replace(law, centre=centre, covariance=covariance)
        return law


def _scatter(deviations: Array, weights: Array) -> Array:
    scaled = deviations * np.sqrt(weights)[:, None]
    return scaled.T @ scaled


def _regularised(scatter: Array, share: float) -> Array:
    """Add `share` of each variance; the floor keeps a mostly tied column from collapsing."""
    return scatter + np.diag(share * np.maximum(np.diag(scatter), 1e-2))
