"""All that the factored solver asks of the data: a few whole passes.

Every result is either a sum over rows or has one line a row, so the data may be split by row
over threads or machines, with only factors travelling. Factors and blocks come from
`lanes.padded_zeros`, in float32 or float64, and results have the same precision and width.
"""

from typing import NamedTuple, Protocol

from ..._types import Array


class FactorPoint(NamedTuple):
    """The matrix ``level + left @ right.T``."""

    left: Array
    right: Array
    level: float


class Residuals(Protocol):
    """R: the matrix of clipped residuals, summed within a cell and 0 where nothing was seen."""

    def times(self, block: Array) -> Array:
        """Return ``R @ block``."""

    def gram_times(self, block: Array) -> Array:
        """Return ``R.T @ R @ block``."""


class Score(NamedTuple):
    """What the clipped residuals, psi, come to at one point."""

    loss: float  # Huber's, less a constant.
    total: float  # The sum of psi.
    squares: float  # As `duality_gap` defines these two.
    excess: float
    inliers: float  # How many residuals are within tau.
    left: Array  # R @ point.right
    right: Array  # R.T @ point.left
    residuals: Residuals | None


class Observations(Protocol):
    """Observed cells of a matrix."""

    shape: tuple[int, int]
    size: int

    def score(self, point: FactorPoint, tau: float, far: float, keep: bool = False) -> Score:
        """Pass over the residuals at `point`; `keep` asks for `Score.residuals`."""

    def curvatures(self, point: FactorPoint, tau: float) -> tuple[Array, Array]:
        """Return ``W @ right**2`` and ``W.T @ left**2``; W holds ``min(1, tau / |residual|)``."""

    def minus(self, point: FactorPoint) -> "Observations":
        """Return the same cells, with `point` taken off their values."""
