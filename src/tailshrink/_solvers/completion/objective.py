"""What is minimised, and its duality gap."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from ..certificate import duality_gap, stopping_scales
from .factors import Effects, Factors


class Scales(NamedTuple):
    """The few numbers about the observed values that the solvers need."""

    centre: float  # The level to start from; 0 without effects.
    at_zero: float  # The objective there, which `tol` multiplies.
    typical: float  # The size of a typical deviation from the centre.
    far: float  # Values and residuals beyond this count as wild.

    @classmethod
    def of(cls, values: Array, tau: float, centred: bool) -> "Scales":
        centre = 0.0
        if centred and values.min() == values.max():
            centre = float(values[0])  # Their mean may be off by a rounding error.
        elif centred:
            centre = float(np.mean(values) if np.isinf(tau) else np.median(values))
        mean_loss, far = stopping_scales(values - centre if centred else values, tau, None)
        typical = max(np.sqrt(2 * mean_loss), mean_loss / tau)
        return cls(centre, mean_loss * values.size, float(typical), far + abs(centre))


@dataclass(frozen=True)
class Objective:
    """The settings of the objective that this package's description states."""

    alpha: float
    tau: float
    effects: Effects | None
    scales: Scales

    @property
    def ridges(self) -> Effects:
        return self.effects or Effects(np.inf, np.inf)

    @property
    def precision(self) -> Any:
        """float32, which is nearly twice as fast, unless the data's range rules it out."""
        typical, far = self.scales.typical, self.scales.far
        in_range = 1e-6 < typical < 1e6 and (far < 1e20 or np.isinf(far))
        return np.float32 if in_range and min(self.tau, self.alpha) > 1e-3 * typical else np.float64

    def noise(self, dtype: Any, value: float) -> float:
        """Return how large a change in the objective, from `value`, may be mere rounding error."""
        return 4 * float(np.finfo(dtype).eps) * self.scales.at_zero + 1e-14 * abs(value)

    def transposed(self) -> "Objective":
        return replace(self, effects=self.effects and Effects(*self.effects[::-1]))

    def low_rank_gap(
        self, squares: float, excess: float, alignment: float, nuclear_norm: float, norm: float
    ) -> float:
        """Return the gap, effects aside, if the residual matrix has spectral norm `norm`."""
        return duality_gap(squares, excess, alignment, self.alpha * nuclear_norm, self.share(norm))

    def effects_gap(self, fit: Factors, row_sums: Array, col_sums: Array, share: float) -> float:
        """Return what the effects add to the gap, given the sums of the clipped residuals."""
        if self.effects is None:
            return 0.0
        # A free level needs a dual point that sums to 0. The solvers centre it to rounding
        # error; should that fail, this term keeps the fit from passing as converged.
        gap = abs(float(row_sums.sum())) * self.scales.typical
        sides = (fit.row_effects, row_sums), (fit.col_effects, col_sums)
        for ridge, (effect, sums) in zip(self.effects, sides, strict=True):
            if ridge < np.inf:
                gap += float(np.sum((ridge * effect - share * sums) ** 2)) / (2 * ridge)
        return gap

    def effects_shortfall(self, fit: Factors, row_sums: Array, col_sums: Array, size: int) -> float:
        """Estimate what refitting the level and effects would gain; not a bound."""
        gain = float(row_sums.sum()) ** 2 / size
        sides = (fit.row_effects, row_sums), (fit.col_effects, col_sums)
        for ridge, (effect, sums) in zip(self.ridges, sides, strict=True):
            if ridge < np.inf:
                gain += float(np.sum((ridge * effect - sums) ** 2)) / (ridge + size / sums.size)
        return gain

    def share(self, norm: float) -> float:
        """Return the factor that brings a spectral norm within alpha."""
        return 1.0 if norm <= self.alpha else self.alpha / norm
