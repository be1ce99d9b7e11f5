"""What every solver returns."""

from dataclasses import dataclass
from typing import Generic, TypeVar

Coef = TypeVar("Coef")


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
