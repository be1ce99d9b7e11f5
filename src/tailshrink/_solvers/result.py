"""What every solver is asked for, and what it returns."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from .._types import Array

Coef = TypeVar("Coef")


@dataclass(frozen=True)
class Goal:
    """When to stop: at a gap of `tol` times the objective at zero, or after `max_iter` steps.

    With little noise and a tiny alpha, any fit that interpolates meets that. A finite
    `of_penalty` also asks for a gap below that share of the penalty, which only the sparse or
    low-rank one does.
    """

    tol: float
    max_iter: int
    of_penalty: float = float("inf")

    def gap(self, at_zero: float, penalty: float) -> float:
        if self.of_penalty == float("inf") or penalty == 0:
            return self.tol * at_zero
        return min(self.tol * at_zero, max(self.of_penalty * penalty, 1e-13 * at_zero))


@dataclass(frozen=True)
class Fit:
    """Coefficients, and one intercept for each target."""

    coef: Array
    intercept: Array
    rank: int = 0  # Where the coefficients form a matrix.

    def halfway_to(self, other: "Fit") -> "Fit":
        return Fit((self.coef + other.coef) / 2, (self.intercept + other.intercept) / 2, self.rank)


@dataclass(frozen=True)
class Solution(Generic[Coef]):
    """A fit and its certificate: the objective is within `gap` of its minimum."""

    coef: Coef
    gap: float
    target: float  # The gap that was asked for: tol times the objective at zero.
    n_iter: int

    @property
    def converged(self) -> bool:
        return self.gap <= self.target
