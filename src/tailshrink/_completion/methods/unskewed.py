"""Conditional means on the scale where each column is symmetric, brought back to its own."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ..._types import Array
from ..conditional import STEPS, Student
from .base import PrefilledRows
from .unskewing import Unskewing


@dataclass(frozen=True)
class LogCovariance:
    NAMES: ClassVar = ("log_covariance",)
    IS_COSTLY: ClassVar = False

    unskewing: Unskewing
    student: Student

    @classmethod
    def fit(cls, rows: PrefilledRows, start: Self | None) -> Self:
        unskewing = Unskewing.of(rows.table)
        student = Student.guess(unskewing.forward(rows.cleaned), np.inf, rows.robust.degrees)
        return cls(unskewing, student.improved(unskewing.forward(rows.table), STEPS))

    def fills(self, rows: PrefilledRows) -> list[Array]:
        found = self.student.condition(self.unskewing.forward(rows.table))
        return [self.unskewing.mean_back(found.cleaned, found.spreads)]
