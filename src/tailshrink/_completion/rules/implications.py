"""Answers that follow from others: whoever does not smoke, smokes 0 a day."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from ..._table.profile import MOST_LEVELS
from ..._types import Array
from .chance import is_no_accident, reach_among

_COMMON = 0.05  # The share of its column from which a number is an answer, and not a measurement.
_CELLS_SEARCHED, _FEWEST_ROWS, _MOST_RULES = 2e7, 300, 500


@dataclass(frozen=True)
class Implications:
    """Where column `ifs[k]` holds `conditions[k]`, column `thens[k]` holds `answers[k]`."""

    ifs: Array
    conditions: Array
    thens: Array
    answers: Array
    otherwise: Array  # The commonest value of the first column beside any other answer.

    @classmethod
    def find(cls, table: Array, categories: Collection[int]) -> "Implications":
        p, found = table.shape[1], []
        sample = table[:: 1 + int(len(table) / max(_CELLS_SEARCHED / p**2, _FEWEST_ROWS))]
        ordered = np.sort(sample, axis=0)  # An answer is given three times at least.
        repeating = np.flatnonzero((ordered[2:] == ordered[:-2]).any(axis=0)).tolist()
        answers = {j: _answers(sample[:, j], j in categories) for j in repeating}
        own = np.array([j for j in repeating if answers[j].size], np.intp)
        n_candidates = sum(each.size for each in answers.values()) * own.size
        reach = reach_among(own.size)
        for place, j in enumerate(own.tolist()):
            near = own[max(place - reach, 0) : place + reach + 1]
            for condition in answers[j]:
                rows = sample[np.ix_(sample[:, j] == condition, near)]
                least, counts = np.fmin.reduce(rows), np.count_nonzero(rows == rows, axis=0)
                for k in np.flatnonzero(
                    (least == np.fmax.reduce(rows)) & (near != j) & (counts > 2)
                ):
                    if least[k] in answers[near[k]]:
                        rule = j, condition, int(near[k]), least[k]
                        found += _checked(table, *rule, n_candidates)
        strongest = np.array(sorted(found, reverse=True)[:_MOST_RULES]).reshape(-1, 6).T
        ifs, thens = strongest[[1, 3]].astype(np.intp)
        return cls(ifs, strongest[2], thens, strongest[4], strongest[5])

    def apply(self, table: Array, is_free: Array) -> None:
        """Make the free cells obey. Those that a rule sets are free no longer."""
        for j, condition, k, answer, otherwise in self._each():
            is_other = ~is_free[:, k] & (np.abs(table[:, k] - answer) > 0)
            table[is_free[:, j] & is_other & (table[:, j] == condition), j] = otherwise
        for j, condition, k, answer, _ in self._each() * 2:  # An answer may imply another.
            follows = is_free[:, k] & (table[:, j] == condition)
            table[follows, k], is_free[follows, k] = answer, False

    def described(self, names: list[str], value: Callable[[int, float], str]) -> list[str]:
        return [
            f"{names[k]} is {value(k, answer)} where {names[j]} is {value(j, condition)}"
            for j, condition, k, answer, _ in self._each()
        ]

    def _each(self) -> list[tuple[int, float, int, float, float]]:
        return list(zip(*(part.tolist() for part in vars(self).values()), strict=True))


NO_IMPLICATIONS = Implications(*np.zeros((5, 0), np.intp))


def _answers(column: Array, is_category: bool) -> Array:
    """Return the values that are common enough to take part in a rule."""
    values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    is_common = (counts >= max(_COMMON * counts.sum(), 3)) | (is_category & (counts > 2))
    most = MOST_LEVELS if is_category or values.size <= MOST_LEVELS else 1
    commonest = np.argsort(-counts, kind="stable")[: most * (values.size > 1)]
    return values[commonest[is_common[commonest]]]


def _checked(
    table: Array, j: int, condition: float, k: int, answer: float, n_candidates: int
) -> list[tuple[float, ...]]:
    both = table[:, [j, k]]
    first, second = both[~np.isnan(both).any(axis=1)].T
    applies, agrees = first == condition, second == answer
    if not (agrees[applies].all() and is_no_accident(agrees.mean(), applies.sum(), n_candidates)):
        return []
    values, counts = np.unique(first[~agrees], return_counts=True)
    surprise = -np.log(agrees.mean()) * applies.sum()
    return [(surprise, j, condition, k, answer, values[counts.argmax()])]
