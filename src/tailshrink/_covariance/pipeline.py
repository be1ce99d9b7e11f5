"""The whole estimate, from a sample of the rows and one pass over all of them."""

from dataclasses import dataclass, replace

import numpy as np

from .._progress import report
from .._selection.folds import Fold
from .._selection.selector import no_comparison
from .._threads import borrowed_threads
from .._types import Array
from .calibration import UNSHRUNK, Calibration, Shrinkage, candidate_shrinkages
from .correlation import Scatter, scatter_of
from .finishing import finish, require_finite
from .moments import Moments
from .selection import Search, Split, results_table, usual_structure
from .splits import sample_folds, splits_of_total, splits_within
from .structures import Structure, regularised

_UNVALIDATED_BLEND = Structure("blend", 0.3)  # For too few rows to hold any out.


@dataclass(frozen=True)
class Request:
    """The user's parameters; "auto" marks what is to be chosen."""

    shrink: str
    tau: float | str
    structure: str | None
    n_folds: int | None
    n_jobs: int | None
    seed: int
    verbose: int

    @property
    def restores(self) -> bool:
        """An automatic threshold serves the correlations; a given one lowers variances too."""
        return self.tau == "auto"

    def applied_to(self, calibration: Calibration) -> Calibration:
        """Where variances are not restored, the mean is tamed as far as they are."""
        return calibration if self.restores else replace(calibration, reach=calibration.limit)


@dataclass(frozen=True)
class Data:
    """All that the estimate needs to know of the rows."""

    n_rows: int
    sample: Array  # A fair sample of the rows, or all of them.
    calibration: Calibration
    validation: tuple[Array, list[Fold]] | None = None  # Rows and folds set by the user.


@dataclass(frozen=True)
class Estimate:
    """The result, in the user's units."""

    location: Array
    covariance: Array
    precision: Array
    shrinkage: Shrinkage
    structure: Structure
    counts: Array  # Of observed cells in each column.
    table: dict[str, Array]
    comparison: dict[str, Array]


class Tuner:
    """The choice of shrinkage before the pass over the data, and of structure after it."""

    def __init__(self, data: Data, request: Request) -> None:
        self.data, self.request = data, request
        with borrowed_threads():
            self.shrinkages = _shrinkages(data, request)
            self.rows, self.folds = data.validation or (data.sample, [])
            if not self.folds and (request.structure is not None or len(self.shrinkages) > 1):
                self.folds = sample_folds(
                    data.sample, data.calibration, request.n_folds, request.seed
                )
            self.wild = data.calibration.wild_limits(data.sample) if self.folds else np.zeros(0)
            self.search = self.first_search = self._search(
                splits_within(self.rows, self.folds, data.calibration, self.wild)
            )
            self.shrinkage = self._choose_shrinkage()

    def finish(self, total: Moments) -> Estimate:
        """Choose the structure and estimate, from the moments of all rows under `shrinkage`."""
        data, request, shrinkage = self.data, self.request, self.shrinkage
        require_finite(total.products)
        has_structure = request.structure is not None
        with borrowed_threads():
            scatter = scatter_of(
                total, data.calibration, shrinkage, request.restores and has_structure
            )
            structure = self.choose_structure(shrinkage, total, scatter)
            table, compared = self.table(shrinkage, structure), self.compared(shrinkage, structure)
        correlation = (
            regularised(scatter, structure).dense() if has_structure else scatter.correlation
        )
        centre, unit = data.calibration.centre, data.calibration.unit
        return Estimate(
            centre + scatter.shift * unit,
            *finish(correlation, scatter.sd * unit, definite=has_structure),
            UNSHRUNK if request.tau == "auto" and not total.n_shrunk else shrinkage,
            structure,
            total.counts,
            table,
            compared,
        )

    def _choose_shrinkage(self) -> Shrinkage:
        if not self.folds:
            return self.shrinkages[0]
        report("comparing ways to shrink", self.request.verbose)
        return self.search.best_shrinkage(self.shrinkages, self._plain(), self.request.structure)

    def _plain(self) -> Shrinkage | None:
        """Return what stands for no shrinkage: a threshold that only a wild value would reach."""
        safe = self.shrinkages[0]
        if self.request.tau != "auto" or self.request.shrink != "auto":
            return safe if safe == UNSHRUNK else None
        peak = np.nanmax(
            np.abs(self.data.calibration.tamed(self.data.sample, self.wild)), initial=0.0
        )
        return safe if peak <= safe.tau else Shrinkage("entry", float(self.wild.max()))

    def choose_structure(self, shrinkage: Shrinkage, total: Moments, scatter: Scatter) -> Structure:
        kind = self.request.structure
        if kind is None:
            return Structure(None)
        if not self.folds:
            usual = usual_structure(kind, scatter)
            return _UNVALIDATED_BLEND if usual.kind == "blend" else usual
        report("choosing the structure", self.request.verbose)
        if len(self.rows) < self.data.n_rows:  # The best structure depends on the number of rows.
            splits = splits_of_total(self.rows, self.folds, self.data.calibration, self.wild, total)
            self.search = self._search(splits)
        return self.search.best_structure(shrinkage, kind)

    def table(self, shrinkage: Shrinkage, structure: Structure) -> dict[str, Array]:
        searches = dict.fromkeys([self.first_search, self.search])
        trials = [trial for search in searches for trial in search.trials.values()]
        if structure.kind is None and trials:  # The shrinkages were judged under a stand-in.
            structure = trials[0].structure
        return results_table(trials, shrinkage, structure)

    def compared(self, shrinkage: Shrinkage, structure: Structure) -> dict[str, Array]:
        """Compare on the first search's folds, where every candidate trained on the same rows."""
        if not self.folds:
            return no_comparison()
        return self.first_search.compared(
            shrinkage, structure if structure.kind else Structure("blend")
        )

    def _search(self, splits: list[Split]) -> Search:
        return Search(splits, self.data.calibration, self.request.restores, self.request.n_jobs)


def _shrinkages(data: Data, request: Request) -> list[Shrinkage]:
    if request.shrink == "none" or request.tau == np.inf:
        return [UNSHRUNK]
    if request.tau != "auto":
        return [Shrinkage("entry" if request.shrink == "entry" else "l4", float(request.tau))]
    firm = request.structure is not None
    return candidate_shrinkages(data.sample, data.n_rows, data.calibration, request.shrink, firm)
