"""The ways to pull in far-out rows or cells, and which of them are worth validating."""

from dataclasses import dataclass, field

import numpy as np

from .._shrinkage.operators import row_norms
from .._shrinkage.summaries import self_calibrated_tau
from .._types import Array
from .calibration import ColumnUnits
from .spectrum import eigenpairs_of_root

_DEGREES = 4.0  # Of Student's t.
_REWEIGHTINGS = 3
_MOST_AXES, _ROWS_AN_AXIS = 32, 10  # In more dimensions, a rough distance is precise enough.
_LEAST_VARIANCE = 1e-6


@dataclass(frozen=True)
class Metric:
    """The Mahalanobis distance of a scatter with a few axes, and one variance along all others."""

    centre: Array
    scale: Array  # Of each column; infinite for a constant one.
    axes: Array
    variances: Array
    rest: float
    degrees: float

    def shares(self, rows: Array, missing: Array) -> tuple[Array, Array]:
        """Return each centred row's distance, and the root of its weight under Student's t."""
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = rows * (1 / self.scale)
        scaled[:, self.scale == np.inf] = 0
        np.clip(scaled, -1e100, 1e100, out=scaled)
        scores = scaled @ self.axes
        scaled -= scores @ self.axes.T
        squares = (
            np.square(scores) @ (1 / self.variances)
            + np.einsum("ij,ij->i", scaled, scaled) / self.rest
        )
        n_cells = np.count_nonzero(~missing & (self.scale < np.inf), axis=1)
        shares = np.sqrt((self.degrees + n_cells) / (self.degrees + squares))
        return np.sqrt(squares), np.where(squares < 1e100, shares, 0.0)


@dataclass(frozen=True)
class Truncation:
    """What is pulled in, and to which threshold.

    "entry" clips cells and "l4" scales rows down. "student" weighs every row as Student's t
    would, under which a row's length in the `metric` nears `tau` and never passes it.
    """

    kind: str
    tau: float
    metric: Metric | None = field(default=None, compare=False)


UNSHRUNK = Truncation("none", np.inf)


def candidate_truncations(
    sample: Array, n_rows: float, calibration: ColumnUnits, kind: str, efficient: bool
) -> list[Truncation]:
    """List the thresholds worth validating, beginning with the one to keep when in doubt.

    That one scales rows. Clipping cells distorts the relations between heavy columns, and the harm
    lies in too few rows for validation to prove it.
    `efficient` admits a threshold that clips ordinary cells, for fits that restore the variances.
    """
    limits = calibration.limit[calibration.spread > 0]
    if limits.size == 0:
        return [UNSHRUNK]
    rows = calibration.tamed(sample)
    found: list[tuple[Truncation, bool]] = []
    if kind != "entry":
        norms = row_norms(rows, 4)
        peak, growth = norms.max(), (n_rows / len(rows)) ** 0.25
        reach = calibration.reach[calibration.spread > 0].max()
        # A row's fourth power sums over the columns, so the paper's rate is a count of order d.
        counts = np.array([0.25, 1]) * limits.size + np.log(n_rows)
        taus = [np.sqrt(self_calibrated_tau((norms / peak) ** 2, z)) for z in counts]
        taus = [max(tau * peak * growth, reach) for tau in taus]
        found += [(Truncation("l4", tau), peak > tau) for tau in _distinct(taus)]
    if kind != "l4":
        peak = np.nanmax(np.abs(rows))
        taus = [limits.max(), np.median(limits), *([0.6 * np.median(limits)] if efficient else [])]
        found += [(Truncation("entry", tau), peak > tau) for tau in _distinct(taus)]
    # Validation cannot tell apart thresholds that the sample never reaches.
    return [found[0][0], *(truncation for truncation, acts in found[1:] if acts)]


def student_weighting(
    rows: Array, weights: Array, calibration: ColumnUnits, tau: float | str
) -> Truncation:
    """Fit Student's t to standardised rows, by reweighting them. They are overwritten.

    The square of `tau` is its degrees of freedom plus the number of columns.
    """
    missing, spread = np.isnan(rows), calibration.spread
    rows[missing] = 0
    n_columns = int(np.count_nonzero(spread))
    degrees = _DEGREES if isinstance(tau, str) else tau**2 - n_columns
    if degrees <= 0:
        raise ValueError(
            f'With shrink="student", tau must be above {n_columns**0.5:.4g}, the root of the '
            f"number of columns that vary; got {tau!r}."
        )
    # A gap would count as a departure from every relation between the columns.
    n_axes = 0 if missing.any() else min(n_columns, len(rows) // _ROWS_AN_AXIS, _MOST_AXES)
    axes, values, rest = np.zeros((spread.size, 0)), np.zeros(0), 1.0
    metric = Metric(0 * spread, np.where(spread > 0, spread, np.inf), axes, values, rest, degrees)
    for _ in range(_REWEIGHTINGS):
        mass = weights * metric.shares(rows, missing)[1] ** 2
        counts = np.maximum(mass @ ~missing, 1e-300)
        step = mass @ rows / counts * (not calibration.centred)
        np.subtract(rows, step, out=rows, where=~missing)
        scale = np.sqrt(np.einsum("i,ij,ij->j", mass, rows, rows) / counts)
        scale[scale == 0] = np.inf
        if n_axes:
            values, axes = eigenpairs_of_root(
                (rows / scale * np.sqrt(mass / mass.sum())[:, None]).T, n_axes
            )
            rest = (n_columns - values.sum()) / max(n_columns - n_axes, 1)
        variances = np.maximum(values, _LEAST_VARIANCE), max(rest, _LEAST_VARIANCE)
        metric = Metric(metric.centre + step, scale, axes, *variances, degrees)
    return Truncation("student", float(np.sqrt(degrees + n_columns)), metric)


def _distinct(descending: list[float]) -> list[float]:
    kept = [float(descending[0])]
    for tau in descending[1:]:
        if tau < 0.9 * kept[-1]:
            kept.append(float(tau))
    return kept
