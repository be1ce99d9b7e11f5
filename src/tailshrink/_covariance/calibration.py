"""Centres, units and candidate thresholds, all from a sample of the rows."""

from dataclasses import dataclass

import numpy as np

from .._shrinkage.operators import row_norms
from .._shrinkage.summaries import huber_location, self_calibrated_tau
from .._types import Array

_SAMPLE_ROWS = 4096
_SAMPLE_CELLS = 500_000


@dataclass(frozen=True)
class Shrinkage:
    """What is pulled in ("l4" rows, "entry" cells or "none"), and to which threshold."""

    kind: str
    tau: float


UNSHRUNK = Shrinkage("none", np.inf)


@dataclass(frozen=True)
class Calibration:
    """Standardised rows are ``(x - centre) / unit``. The other fields are in those units."""

    centre: Array
    unit: Array
    limit: Array  # Clipping a column here tames it without biasing its mean or variance.
    spread: Array  # Standard deviation of the clipped column; 0 if the sample shows none.
    centred: bool  # The centre is known to be the mean, so no estimate of it is needed.

    def tamed(self, rows: Array) -> Array:
        """Standardise rows, clipping only what lies far beyond any threshold worth trying."""
        with np.errstate(over="ignore"):
            deviations = (rows - self.centre) / self.unit
        bound = np.where(self.spread > 0, 2 * self.limit, 0)
        return np.clip(deviations, -bound, bound, out=deviations)


def sample_size(n_rows: int, n_columns: int) -> int:
    """Return how many rows `calibrate` and the choice of shrinkage need."""
    return min(n_rows, max(_SAMPLE_ROWS, _SAMPLE_CELLS // n_columns))


def fair_positions(n_rows: int, size: int, seed: int) -> Array:
    """Draw one row from each of `size` equal stretches, so that sorted data are sampled well."""
    edges = np.arange(size + 1) * n_rows // size
    return np.random.default_rng(seed).integers(edges[:-1], edges[1:])


def summarise_column(column: Array, n_rows: int, n_columns: int, centred: bool) -> Array:
    """Return the centre, limit and spread of a column of `n_rows`, given all or a sample of it.

    The spread and limit are 0 for a constant column.
    """
    values = column[~np.isnan(column)].astype(np.float64, copy=False)
    if values.size == 0:
        return np.zeros(3)
    values.sort()
    middle = 0.0 if centred else values[(values.size - 1) // 2] / 2 + values[values.size // 2] / 2
    values -= middle
    sizes = np.sort(np.abs(values))
    untied = sizes[np.searchsorted(sizes, 0, side="right") :]
    if untied.size == 0:
        return np.array([middle, 0.0, 0.0])
    # Unlike the median deviation, this does not vanish on counts or on a mostly-zero column.
    bulk = untied[int(0.9 * (untied.size - 1))]
    limit, spread = _limit_and_spread(sizes, bulk, _tail_count(n_rows, n_columns))
    limit *= (n_rows / column.size) ** 0.25
    shift = 0.0 if centred else huber_location(values, np.ones(values.size), limit, 0.0)
    return np.array([middle + shift, limit, spread])


def _limit_and_spread(sizes: Array, bulk: float, tail_count: float) -> tuple[float, float]:
    """Calibrate a threshold for the squares of sorted absolute deviations."""
    # The cap grows at the paper's rate, and holds when up to a tenth of the values are wild.
    cap = 2 * max(sizes.size / tail_count, 1) ** 0.25
    # Values far beyond even the cap are faults, and say nothing about the tail.
    squares = np.square(sizes[: np.searchsorted(sizes, 10 * cap * bulk)] / bulk)
    limit = min(np.sqrt(self_calibrated_tau(squares, tail_count)), cap)
    spread = np.sqrt(np.minimum(squares, limit**2).mean())
    return bulk * max(limit, _gaussian_reach(sizes.size) * spread), bulk * spread


def _tail_count(n_rows: int, n_columns: int) -> float:
    """Return how many wild values a column may hold: the z of Ke et al. for one entry."""
    return float(2 * np.log(n_columns) + np.log(max(n_rows, 3)))


def _gaussian_reach(n_rows: int) -> float:
    """Return a number of standard deviations that Gaussian data of this size rarely pass."""
    return float(np.sqrt(2 * np.log(max(n_rows, 20))) + 0.5)


def calibrate(summaries: Array, n_rows: int, standardize: bool, centred: bool) -> Calibration:
    """Turn one `summarise_column` result a column into the units of the fit."""
    centre, limit, spread = summaries.T
    varies = spread > 0
    unit = np.ones(centre.size)
    if standardize:
        # One threshold then suits every column. The unit of a Gaussian column is its standard
        # deviation; that of a rare 0/1 column is large enough for the ones to survive.
        gaussian_limit = (3 * n_rows / _tail_count(n_rows, centre.size)) ** 0.25
        unit[varies] = limit[varies] / max(gaussian_limit, _gaussian_reach(n_rows))
    limit = np.where(varies, limit / unit, np.inf)
    return Calibration(centre.copy(), unit, limit, spread / unit, centred)


def candidate_shrinkages(
    sample: Array, n_rows: int, calibration: Calibration, kind: str, firm: bool
) -> list[Shrinkage]:
    """List the shrinkages worth validating, beginning with the one to keep when in doubt.

    `firm` admits a threshold that clips ordinary cells, for fits that restore the variances.
    """
    limits = calibration.limit[calibration.spread > 0]
    if limits.size == 0:
        return [UNSHRUNK]
    rows = calibration.tamed(sample)
    found: list[tuple[Shrinkage, bool]] = []
    if kind != "l4":
        peak = np.nanmax(np.abs(rows))
        taus = [limits.max(), np.median(limits), *([0.6 * np.median(limits)] if firm else [])]
        found += [(Shrinkage("entry", tau), peak > tau) for tau in _distinct(taus)]
    if kind != "entry":
        norms = row_norms(rows, 4)
        peak, growth = norms.max(), (n_rows / len(rows)) ** 0.25
        # A row's fourth power sums over the columns, so the paper's rate is a count of order d.
        counts = np.array([0.25, 1]) * limits.size + np.log(n_rows)
        taus = [np.sqrt(self_calibrated_tau((norms / peak) ** 2, z)) for z in counts]
        taus = [max(tau * peak * growth, limits.max()) for tau in taus]
        found += [(Shrinkage("l4", tau), peak > tau) for tau in _distinct(taus)]
    # Validation cannot tell apart thresholds that the sample never reaches.
    return [found[0][0], *(shrinkage for shrinkage, acts in found[1:] if acts)]


def _distinct(descending: list[float]) -> list[float]:
    kept = [float(descending[0])]
    for tau in descending[1:]:
        if tau < 0.9 * kept[-1]:
            kept.append(float(tau))
    return kept
