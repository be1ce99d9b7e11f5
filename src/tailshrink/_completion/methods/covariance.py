"""Conditional means that take every cell as it is, since heavy tails can be signal."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..._types import Array
from ..conditional import FURTHER_STEPS, Student
from .base import Rows


@dataclass(frozen=True)
class Covariance:
    NAMES: ClassVar = ("covariance",)

    student: Student

    @classmethod
    def fit(cls, rows: Rows, start: Self | None) -> Self:
        student = replace(rows.robust, cutoff=np.inf) if start is None else start.student
        return cls(student.improved(rows.table, FURTHER_STEPS))

    def fills(self, rows: Rows) -> list[Array]:
        return [self.student.condition(rows.table).cleaned]
