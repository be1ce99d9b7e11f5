"""The constants in front of the paper's rates, tuned with the truth in hand."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._types import Array
from .._warnings import collected_warnings
from .errors import Case, Settings
from .studies import STUDIES

Point: TypeAlias = tuple[float, ...]  # Base-2 logarithms of the constants.

# Near the best constants under Gaussian noise. Where the search starts only affects its length.
_START = {"alpha": -1.0, "tau": 0.0, "tau_x": 1.0}
_FARTHEST = 12
_REAL_GAIN = 1e-3  # In log error; less than this is the solver's tolerance.
_MOST_BYTES_HELD = 5e8  # Of pilot data in each worker; the rest is drawn again every round.


class Draw(NamedTuple):
    """One simulated data set, named by all that decides it."""

    study: str
    noise: str
    n: int
    d: int
    seed: tuple[int, ...]

    def case(self) -> Case:
        entropy = [zlib.crc32(self.study.encode()), self.n, self.d, *self.seed]
        rng = np.random.default_rng(entropy)
        return STUDIES[self.study].draw(self.n, self.d, noise=self.noise, random_state=rng)

    def laid_out(self) -> Case:
        """Return the case in the form in which its solver is quickest."""
        design, *rest = self.case()
        return STUDIES[self.study].layout(design), *rest

    def error(self, case: Case, constants: Settings | None, tol: float = 1e-4) -> float:
        """Score the paper's estimator at these constants, or at None the default one."""
        study = STUDIES[self.study]
        if constants is None:
            return study.default_error(case)
        rates = study.rates(self.n, self.d)
        settings = {name: value * rates[name] for name, value in constants.items()}
        return study.paper_error(case, settings, tol)


class Tuned(NamedTuple):
    """Constants, and the geometric mean of their errors. A threshold left out is infinite."""

    constants: Settings
    error: float


def tune(draws: Sequence[Draw], finest: float) -> tuple[Tuned, Tuned]:
    """Return the best standard estimator for `draws`, and the best of the paper's.

    Constants are found to within a factor of ``2**finest``.
    """
    first = draws[0]
    names = list(STUDIES[first.study].rates(first.n, first.d))
    pilots = list(_held(draws))
    standard = _tune(pilots, [name for name in names if name == "alpha"], finest)
    # No shrinkage is the limit of a large constant, and so belongs to the paper's family too.
    return standard, min(standard, _tune(pilots, names, finest), key=lambda tuned: tuned.error)


def _held(draws: Sequence[Draw]) -> Iterator[tuple[Draw, Case | None]]:
    size = 0
    for draw in draws:
        case = draw.laid_out() if size <= _MOST_BYTES_HELD else ()
        size += sum(array.nbytes for array in case)
        yield draw, case if size <= _MOST_BYTES_HELD else None


def _tune(pilots: list[tuple[Draw, Case | None]], names: list[str], finest: float) -> Tuned:
    def constants(point: Point) -> Settings:
        return {name: 2.0**power for name, power in zip(names, point, strict=True)}

    def log_errors(points: list[Point]) -> Array:
        total = np.zeros(len(points))
        for draw, held in pilots:
            case = held or draw.laid_out()
            total += np.log([draw.error(case, constants(point)) for point in points])
        return total / len(pilots)

    with collected_warnings():
        # On its way the search visits penalties far too small for wild, unshrunk data.
        point, value = lattice_minimum(log_errors, tuple(_START[name] for name in names), finest)
    return Tuned(constants(point), float(np.exp(value)))


def lattice_minimum(
    values_at: Callable[[list[Point]], Array], start: Point, finest: float
) -> tuple[Point, float]:
    """Move to the best neighbour while that helps, halving the step from 2 down to `finest`."""
    axes = np.eye(len(start))
    # A larger threshold lets in more noise, which needs a larger penalty: try both at once.
    moves = np.vstack([axes, np.ones((1, len(start)))])
    known = {start: float(values_at([start])[0])}
    best, step = start, 2.0
    while step >= finest and start:
        around = np.clip(best + step * np.vstack([moves, -moves]), -_FARTHEST, _FARTHEST)
        fresh = [
            point for point in dict.fromkeys(map(tuple, around.tolist())) if point not in known
        ]
        known.update(zip(fresh, values_at(fresh).tolist(), strict=True))
        # Huge constants all give the same error. Moving down that plateau finds a dip at its edge.
        leader = min(known, key=lambda point: (round(known[point], 9), sum(point)))
        if known[leader] > known[best] - _REAL_GAIN:
            step /= 2
        best = leader
    # With no dip, the middle of the plateau is safer on fresh data than its edge.
    return min(known.items(), key=lambda item: item[1])
