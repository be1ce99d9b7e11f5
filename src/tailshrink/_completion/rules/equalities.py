"""Finding sums and products that hold in every row to within the rounding of their columns."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .chance import is_no_accident, shuffled
from .relations import Relation

_MOST_TARGETS, _MOST_MEMBERS = 100, 60
_ROWS_SEARCHED, _SPARE_ROWS = 1000, 2
_FEWEST_DIGITS, _MOST_DIGITS = 6, 14  # Significant ones, that a file may have kept.
_MOST_DECIMALS, _ARITHMETIC = 8, 1e-12  # The second is a relative error that any sum may have.
_SLACK = 1.25  # Least squares leaves a larger worst residual than the true coefficients do.
_EXACT = 1e-3  # A misfit that is nothing beside rounding.
_LARGEST_LOG = 100.0
_LOOSEST = 0.25  # The share of shuffled rows that a relation among rounded values may admit.
_LARGEST_DENOMINATOR = 12


def find_equalities(table: Array, columns: Array) -> list[Relation]:
    """Return the sums, and then the products, among these columns of numbers that vary."""
    sample = table[:: 1 + len(table) // _ROWS_SEARCHED, columns]
    steps, found = _resolutions(sample), dict[frozenset[int], Relation]()
    for is_logged in (False, True):
        for relation in _EqualitySearch(sample, table, columns, steps, is_logged).relations():
            found.setdefault(frozenset(relation.columns.tolist()), relation)
    return sorted(found.values(), key=lambda each: not each.is_sharp)


def _resolutions(table: Array) -> Array:
    """Return each column's last decimal place, or 0, and its last significant digit as a share."""
    values, (steps, shares) = table[:100].clip(-1e30, 1e30), np.zeros((2, table.shape[1]))
    for decimals in range(_MOST_DECIMALS, -1, -1):
        steps[_are_multiples(values, 10.0**-decimals, 1e-7)] = 10.0**-decimals
    leading, shares[:] = 10 ** np.floor(np.log10(np.abs(values) + 1e-30)), 10.0**-_MOST_DIGITS
    for digits in range(_MOST_DIGITS - 2, _FEWEST_DIGITS - 1, -1):
        shares[_are_multiples(values, leading * 10.0 ** (1 - digits), 1e-14)] = 10.0 ** (1 - digits)
    is_single = ~(np.abs(values.astype(np.float32) - values) > 0).any(axis=0)
    return np.array([steps, np.maximum(shares, 1e-6 * is_single)])


def _are_multiples(values: Array, step: Array | float, tolerance: float) -> Array:
    steps, passes = np.broadcast_to(step, values.shape), np.ones(values.shape[1], bool)
    for rows in slice(8), slice(8, None):  # A few rows rule out most columns.
        counts = values[rows, passes] / steps[rows, passes]
        is_off = np.abs(counts - np.rint(counts)) > np.minimum(tolerance * np.abs(counts), 0.05)
        passes[passes] = ~is_off.any(axis=0)
    return passes


class _RoundedCells(NamedTuple):
    """Values on the scale of a relation, and how far off each may have been written."""

    values: Array
    errors: Array

    @classmethod
    def of(cls, table: Array, steps: Array, is_logged: bool) -> "_RoundedCells":
        sizes = np.abs(table)
        if not is_logged:
            return cls(
                table,
                (steps[0] + steps[1] * sizes) / 2
                + _ARITHMETIC * np.fmax.reduce(sizes, initial=1e-100),
            )
        sizes = np.where(sizes > 0, sizes, np.nan)
        return cls(_logs(table), (steps[0] / sizes + steps[1]) / 2 + _ARITHMETIC)

    def complete(self, members: list[int] | slice, most: int | None = None) -> "_RoundedCells":
        rows = np.flatnonzero(~np.isnan(self.values[:, members]).any(axis=1))
        rows = rows[:: 1 + rows.size // most] if most else rows
        return _RoundedCells(*(part[rows][:, members] for part in self))

    def misfit(self, coef: Array, constant: float) -> float:
        """Return the residuals' size over what rounding gives, or inf if one is past its reach."""
        residuals = np.abs(self.values @ coef - constant)
        if not (residuals <= _SLACK * self.errors @ np.abs(coef)).all():
            return np.inf
        # A uniform error has a third of the square of its bound as its variance.
        return float(
            np.mean((residuals / np.hypot.reduce(self.errors * coef, axis=1)) ** 2 * 3) ** 0.5
        )

    def fitted(self) -> tuple[Array, float] | None:
        """Regress the first column on the others; return the relation if every row obeys it."""
        centre = np.median(self.values, axis=0)
        sizes = np.abs(self.values - centre).max(axis=0)
        if not sizes[0]:
            return None
        sizes[sizes == 0] = np.inf
        scaled, coef = (self.values - centre) / sizes, 1 / sizes
        design = np.c_[scaled[:, 1:], np.ones(len(scaled))]
        for _ in range(2):
            allowed = self.errors @ np.abs(coef)
            weights = np.maximum(allowed.min() / allowed, 1e-8)
            slopes = np.linalg.lstsq(design * weights[:, None], scaled[:, 0] * weights, 1e-13)[0]
            coef = np.r_[1, -slopes[:-1]] / sizes * sizes[0]
        constant = float(centre @ coef + slopes[-1] * sizes[0])
        return (coef, constant) if self.misfit(coef, constant) <= _SLACK else None

    def simplified(self, coef: Array, constant: float) -> tuple[Array, float, bool]:
        """Prefer simple fractions, and say whether the coefficients are such."""
        # Fitted coefficients take up a row's worth of the misfit each.
        most = self.misfit(coef, constant) * (1 + 2 * coef.size / len(self.values)) + _EXACT
        for largest in (1, _LARGEST_DENOMINATOR):
            for member in np.argsort(-np.abs(coef), kind="stable")[[0, coef.size // 2, -1]]:
                parts = (Fraction(c).limit_denominator(largest) for c in coef / coef[member])
                simple = np.array([float(each) for each in parts])
                sums, allowed = self.values @ simple, self.errors @ np.abs(simple)
                level = float(np.average(sums, weights=(allowed.min() / allowed) ** 2))
                # Any large number is near a fraction, so it must fit exactly.
                is_small = max(abs(simple)) <= _LARGEST_DENOMINATOR
                if simple.all() and self.misfit(simple, level) <= (most if is_small else _EXACT):
                    return simple, level, True
        return coef, constant, False

    def rounded(self, coef: Array, constant: float, is_logged: bool) -> float:
        """Return the constant with the fewest digits that fits the rows about as well."""
        sums = self.values @ coef
        doubt = 4 * np.mean(np.abs(sums - constant)) / len(sums) ** 0.5 + 1e-12 * abs(constant)
        plain = np.exp(constant) if is_logged else constant
        tried = np.array([float(f"{plain:.{digits}g}") for digits in range(1, 10)])
        for each in [0.0, *(np.log(tried) if is_logged else tried)]:
            if abs(each - constant) <= doubt + 1e-12 and self.misfit(coef, each) <= _SLACK:
                return float(each)
        return constant


@dataclass(frozen=True)
class _EqualitySearch:
    sample: Array
    table: Array
    columns: Array  # Of the table, for each column of the sample.
    steps: Array  # As `_resolutions` gives them.
    is_logged: bool

    def relations(self) -> list[Relation]:
        """Try each column as a function of those that its partial correlations put first."""
        values = _logs(self.sample) if self.is_logged else self.sample
        (diagonal, rows_of), found = _rough_precision(values), list[Relation]()
        pivots, covered, targets = set[int](), set[int](), _largest(diagonal, _MOST_TARGETS)
        for target, ties in zip(targets, np.abs(rows_of(targets)) / np.sqrt(diagonal), strict=True):
            # Without a member of each known relation, only a new one can be found.
            barred = {target, *(pivots if target in covered else ())}
            ranked = _largest(ties, _MOST_MEMBERS + len(barred))
            members = self._members([target, *(j for j in ranked if j not in barred)])
            if members and (relation := self._checked(members)):
                found.append(relation)
                pivots.add(target)
                covered.update(members)
        return found

    def _members(self, ranked: list[int]) -> list[int]:
        """Take as many columns as complete rows can test, and drop those that are not needed."""
        given, steps = self.sample[:, ranked], self.steps[:, ranked]
        cells = _RoundedCells.of(given, steps, self.is_logged)
        is_seen = np.logical_and.accumulate(~np.isnan(cells.values), axis=1)
        is_testable = is_seen.sum(axis=0) >= np.arange(1, len(ranked) + 1) + _SPARE_ROWS
        members = list(range(is_testable.sum()))

        def holds(own: list[int], cells: _RoundedCells) -> bool:
            return len(own) > 1 and bool(cells.complete(own, 8 * len(own) + 50).fitted())

        if not holds(members, cells):
            return []
        # Whole numbers need not be rounded ones, and that allowance would hide a small member.
        unrounded = _RoundedCells.of(given, steps * [[0], [1]], self.is_logged)
        cells = unrounded if holds(members, unrounded) else cells
        for member in members[:0:-1]:
            fewer = [j for j in members if j != member]
            members = fewer if holds(fewer, cells) else members
        return [] if holds(members[1:], cells) else [ranked[j] for j in members]

    def _checked(self, members: list[int]) -> Relation | None:
        """Return the relation if all the rows obey it, and none of its members by chance."""
        members = sorted(members)
        given = self.table[:, self.columns[members]]
        cells = _RoundedCells.of(given, self.steps[:, members], self.is_logged).complete(
            slice(None)
        )
        if (fit := cells.fitted()) is None or not fit[0].all():
            return None
        coef, constant, is_simple = cells.simplified(*fit)
        if self.is_logged and abs(constant) > _LARGEST_LOG:
            return None
        constant = cells.rounded(coef, constant, self.is_logged)
        residuals, terms = cells.values @ coef - constant, cells.values * coef
        n, reach = len(residuals), float(np.abs(residuals).max())
        allowed = np.minimum(_SLACK * cells.errors @ np.abs(coef), reach + 1e-9 * abs(terms).max(1))
        chances = np.mean(abs(residuals[:, None] + shuffled(terms) - terms) <= allowed[:, None], 0)
        # Few rows cannot show how rare a coincidence is, but their rounding can.
        spreads = np.subtract(*np.quantile(cells.values, [0.9, 0.1], axis=0))
        spreads = np.where(spreads > 0, spreads, np.ptp(cells.values, axis=0))
        coarse = np.median(cells.errors @ np.abs(coef)) / np.abs(coef * spreads).max()
        unrounded = _RoundedCells.of(given, self.steps[:, members] * [[0], [1]], self.is_logged)
        is_exact = unrounded.complete(slice(None)).misfit(coef, constant) < np.inf
        n_spare = n - (1 if is_simple else len(members))
        chance = chances.max() if n > 20 else max(min(coarse, 1), chances.max() - 2 / n)
        if not is_no_accident(chance, n_spare, self.columns.size):
            return None
        # Whole coefficients and a round constant are a definition, and not just a close fit.
        plain = np.exp(constant) if self.is_logged else constant
        is_round = np.isclose(plain, float(f"{plain:.3g}"), 1e-12, 0) and (
            self.is_logged or plain % 1 == 0
        )
        is_defined = is_simple and is_round and not (coef % 1).any()
        if not is_exact and max(chances.min() if is_defined else chances.max(), coarse) > _LOOSEST:
            return None
        if not (is_exact or len(members) == 2) and (coef % 1).any():
            return None  # Smooth series can be combined to fit almost anything.
        signs = np.sign(given[:, coef % 2 == 1]).prod(axis=1)
        signs = np.unique(signs[np.abs(signs) == 1])
        sign = int(signs[0]) if self.is_logged and signs.size == 1 else 0
        if self.is_logged and not sign and (given < 0).any():
            return None
        rest = bool(is_exact or is_defined), self.is_logged, sign, spreads
        return Relation(self.columns[members], coef, constant - reach, constant + reach, *rest)


def _logs(table: Array) -> Array:
    return np.log(np.where(table == 0, np.nan, np.abs(table)))


def _largest(values: Array, count: int) -> list[int]:
    """Return the places of the largest values, as a stable sort would order them."""
    least = np.partition(values, -count)[-count] if count < values.size else -np.inf
    places = np.flatnonzero(values >= least)
    return list(places[np.argsort(-values[places], kind="stable")[:count]].tolist())


def _rough_precision(values: Array) -> tuple[Array, Callable[[list[int]], Array]]:
    """Return the diagonal of the inverse correlations, and a function that gives their rows.

    Gaps are filled in a few cheap steps. A wide table's whole matrix would not fit in memory.
    """
    gaps, counts = np.isnan(values), np.maximum(np.count_nonzero(values == values, axis=0), 1)
    scores = np.nan_to_num(values - np.nansum(values, axis=0) / counts)
    scores /= np.abs(scores).max(axis=0) + 1e-300
    scores /= np.sqrt(np.square(scores).sum(axis=0) / counts) + 1e-300
    n, p = scores.shape
    if p >= n:  # By Woodbury's identity.
        solved = np.linalg.inv(scores @ scores.T + 0.1 * p * np.eye(n)) @ scores
        diagonal = 1 - np.einsum("ij,ij->j", scores, solved)
        return diagonal, lambda own: np.equal.outer(own, np.arange(p)) - scores[:, own].T @ solved
    for _ in range(3 if gaps.any() else 1):
        precision = np.linalg.inv(scores.T @ scores / n + (p / n) * 0.1 * np.eye(p))
        scores -= 0.5 * gaps * (scores @ precision / precision.diagonal())
    return precision.diagonal(), precision.__getitem__
