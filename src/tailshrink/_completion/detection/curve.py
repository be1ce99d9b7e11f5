"""Gauss-Newton steps in the probit regression of detection on the value."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._types import Array
from .factor_model import Beliefs, CensoredFactors, probit_terms

_SHARPEST, _SOFTEST = 0.02, 2.0  # In units of a column's spread.
_LONGEST_STEP = 0.2  # In the logarithm of the softness.


class DetectionCurve(NamedTuple):
    thresholds: Array
    softness: float
    variances: Array | float = 1.0  # Of the thresholds.


@dataclass(frozen=True)
class Probit:
    """Derivatives of the log likelihood, by each threshold and by the log of the softness."""

    model: CensoredFactors
    margins: Array  # Each cell had the chance ``Phi(margin)`` of being lost or seen as it was.
    slopes: Array
    information: Array
    coupling: Array
    softness_slope: float
    softness_information: float

    @classmethod
    def at(cls, model: CensoredFactors, values: Array, lost: Array, beliefs: Beliefs) -> "Probit":
        variances = model.softness**2 + lost * (beliefs.variances + model.noise)
        by_threshold = np.where(lost, 1.0, -1.0) / np.sqrt(variances)
        margins = (model.thresholds - np.where(lost, beliefs.means, values)) * by_threshold
        margins[np.isnan(margins)] = 30  # A value that was set aside says nothing.
        hazards, curvatures = probit_terms(margins)
        by_softness = -margins * model.softness**2 / variances
        return cls(
            model,
            margins,
            np.sum(hazards * by_threshold, axis=0),
            np.sum(curvatures / variances, axis=0),
            np.sum(curvatures * by_threshold * by_softness, axis=0),
            np.sum(hazards * by_softness),
            np.sum(curvatures * by_softness**2),
        )

    @property
    def log_likelihood(self) -> float:
        return float(special.log_ndtr(self.margins).sum())

    def own_step(self, centres: Array, precisions: Array) -> DetectionCurve:
        """Move each threshold, under a Gaussian prior."""
        slopes = self.slopes + precisions * (centres - self.model.thresholds)
        moves, softness = self._step(slopes, self.information + precisions, self.coupling)
        return DetectionCurve(
            self.model.thresholds + moves, softness, 1 / (self.information + precisions)
        )

    def common_step(self, scales: Array) -> DetectionCurve:
        """Move all thresholds by one amount in the data's units."""
        rates = np.median(scales) / scales
        sums = self.slopes @ rates, self.information @ rates**2 + 1e-2, self.coupling @ rates
        move, softness = self._step(*sums)
        return DetectionCurve(self.model.thresholds + move * rates, softness)

    def _step(self, slopes: Array, information: Array, coupling: Array) -> tuple[Array, float]:
        before = self.model.softness
        slope = self.softness_slope - np.sum(coupling * slopes / information)
        left = max(self.softness_information - np.sum(coupling**2 / information), 0) + 1
        step = np.clip(slope / left, -_LONGEST_STEP, _LONGEST_STEP)
        softness = float(np.clip(before * np.exp(step), _SHARPEST, _SOFTEST))
        moves = (slopes - coupling * np.log(softness / before)) / information
        return np.clip(moves, -before, before), softness  # The curvature holds no further.
