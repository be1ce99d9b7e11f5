"""What the tuning engine asks of a problem, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._selection.evidence import Sample
from .._selection.loss import ValidationLoss
from .._types import Array

PLAIN = "none"  # The name, among refits, of the penalised minimiser itself.
PRUNED = "pruned"  # And that of the refit without its weak terms.


@dataclass(frozen=True)
class Shrinkage:
    """One way to shrink, with thresholds in standardised units."""

    kind: str = "none"  # "none", "data" or "residual"
    tau: float = np.inf
    tau_x: float = np.inf

    @property
    def loss_tau(self) -> float:
        """The threshold of the Huber loss that the solver sees."""
        return self.tau if self.kind == "residual" else np.inf

    @property
    def name(self) -> str:
        """As `comparison_` has it; empty if nothing is shrunk."""
        parts = [f"{self.kind} tau={self.tau:.3g}"] if np.isfinite(self.tau) else []
        parts += [f"tau_x={self.tau_x:.3g}"] if np.isfinite(self.tau_x) else []
        return ", ".join(parts)


@dataclass(frozen=True)
class Choice:
    """The outcome of tuning."""

    shrinkage: Shrinkage
    alpha: float
    refit: str  # The winning key of `Problem.follow`'s results.
    # When finite, a small tau was chosen, which centres the fit on something like a median.
    # Add `mean_shift` of the residuals, at this large threshold, to the intercept.
    mean_tau: float
    table: dict[str, Array]  # Becomes `cv_results_`.
    held_out: list[Array]  # The winner's held-out residuals in each fold; empty if untuned.
    comparison: dict[str, Array]  # Becomes `comparison_`; its errors are in standardised units.


@dataclass(frozen=True)
class HeldOut:
    """The observations that the folds hold out, one fold after another."""

    sample: Sample
    sizes: list[int]  # Of the folds.
    response: Array
    steps_at_once: int = 1  # Of a path: more where a step costs less than asking for it.
    hides_tails: bool = False  # Errors of the fit are much of each residual, and lighten it.


class Problem(Protocol):
    """A penalised regression with its folds, in standardised units.

    It must pickle, since folds may run in other processes.
    """

    # Responses less their robust centre, of shape (n,) or (n, n_targets), and how many times
    # each row counts (None for once).
    response: Array
    counts: Array | None
    fit_intercept: bool
    # How many responses may lie beyond a threshold that still leaves the mean unbiased: the z of
    # `self_calibrated_tau`. Theory sets it: log(n p) for the lasso, d1 + d2 for a matrix.
    tail_count: float
    is_blended: bool  # Unbiased fits will be mixed with this one, which may then clip hardest.
    is_tied: bool  # Responses pile up at an end, so that only the conservative tau is safe.
    least_tau: float  # In scales of the response: the smallest that its solver copes with.
    needs_no_penalty: bool  # Whether the data alone determine a fit, so that alpha may be 0.

    def held_out(self) -> HeldOut | None:
        """Return what the folds hold out, or None if the data are too few."""

    def mean_residuals(self, loss: ValidationLoss) -> Array:
        """Return the held-out residuals of the best constant under `loss`."""

    def feature_scores(self, tau_x: float, values: Array) -> Array:
        """Return z-scores for each feature's covariance with centred, held-out `values`.

        They have a row for each feature, and NaN where there is nothing to test.
        """

    def largest_alpha(self, shrinkage: Shrinkage) -> float:
        """Return the smallest alpha at which the fit to all the data is zero."""

    def data_sizes(self, tau_x: float) -> Array:
        """Return, for each row, the size that shrinking the data compares with tau."""

    def design_tau(self) -> tuple[float, bool]:
        """Return a tau_x worth trying (inf for a light design), and if a value is wild."""

    def follow(
        self, fold: int, shrinkage: Shrinkage, alphas: Sequence[float], refit: bool, state: Any
    ) -> tuple[list[dict[str, Array]], Any]:
        """Fit one fold's training part at each alpha, warm-started from `state` (None at first).

        Returns the held-out residuals at each alpha, and the state to go on from. Residuals
        are keyed by refit: `PLAIN` always and, if `refit`, any ways to undo the penalty's bias.
        A list shorter than `alphas` says that the path is not worth following further.
        """
