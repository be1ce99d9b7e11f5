"""The whole estimate, from a sample of the rows and a pass over all of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._progress import report
from .._selection.folds import Fold
from .._selection.selector import no_comparison
from .._types import Array
from .calibration import Calibration
from .correlation import Scatter, ScatterFit
from .finishing import finish
from .gaps import GapModel
from .moments import Moments, accumulate
from .regularised import Precision
from .search import Search, results_table
from .selection import best_structure, best_truncation, usual_structure
from .splits import sample_folds, splits_of
from .structures import Structure, regularised
from .truncations import UNSHRUNK, Truncation, candidate_truncations, student_weighting

_UNVALIDATED_BLEND = Structure("blend", 0.3)  # For too few rows to hold any out.
_MOST_STEPS, _MOST_PASSES = 25, 4  # Of expectation-maximisation: on the sample, then on all rows.
_WELL_CONDITIONED = 1e-4


@dataclass(frozen=True)
class CovarianceSettings:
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


@dataclass(frozen=True)
class SampledRows:
    """A fair sample of the rows, or all of them, with what is known of the whole."""

    X: Array
    weights: Array
    is_whole: bool
    n_effective: float  # The sum of all rows' weights.
    calibration: Calibration
    validation: tuple[Array, list[Fold]] | None = None  # Rows and folds set by the user.


@dataclass(frozen=True)
class CovarianceFit:
    """The result, in the user's units."""

    location: Array
    covariance: Array
    precision: Array
    truncation: Truncation
    structure: Structure
    counts: Array  # Of observed cells in each column.
    table: dict[str, Array]
    comparison: dict[str, Array]


def estimate(
    sample: SampledRows,
    settings: CovarianceSettings,
    total: Callable[[Truncation, GapModel | None], Moments],
) -> CovarianceFit:
    """Settle every "auto" in `settings`, and estimate. `total` is a pass over all the rows."""
    tuner = _Choices(sample, settings)
    truncation = tuner.truncation()
    report(f"summing {round(sample.n_effective):,} rows", settings.verbose)
    scatter = tuner.scatter(truncation, total)
    structure = tuner.structure(truncation, scatter)
    table, compared = tuner.record(truncation, structure)
    del tuner  # It holds several matrices a fold.
    inverse = None
    if structure.kind is None:
        correlation = scatter.correlations()
    else:
        correlation = (model := regularised(scatter, structure)).dense()
        if model.is_thin and model.specific.min() > _WELL_CONDITIONED:
            inverse = Precision(model).dense()
    centre, unit = sample.calibration.centre, sample.calibration.unit
    return CovarianceFit(
        centre + scatter.shift * unit,
        *finish(correlation, scatter.sd * unit, structure.kind is not None, inverse),
        UNSHRUNK if settings.tau == "auto" and not scatter.moments.n_shrunk else truncation,
        structure,
        scatter.moments.counts,
        table,
        compared,
    )


class _Choices:
    """The choice of truncation before the pass over the rows, and of structure after it."""

    def __init__(self, sample: SampledRows, settings: CovarianceSettings) -> None:
        self.sample, self.settings, self.calibration = sample, settings, sample.calibration
        self.fit = ScatterFit(self.calibration, settings.restores)
        self.truncations, self.plain = self._candidates()
        self.rows, self.folds = sample.validation or (sample.X, [])
        if not self.folds and (settings.structure is not None or len(self.truncations) > 1):
            folding = self.calibration, settings.n_folds, settings.seed
            self.folds = sample_folds(sample.X, sample.weights, *folding)
        self.gaps = None
        if np.isnan(self.rows).any():
            self.gaps = self._gaps_of_sample(self.truncations[0], None)
        self.searches: list[Search] = []
        self.summed_under = self.gaps

    @cached_property
    def wild(self) -> Array:
        return self.calibration.wild_limits(self.sample.X)

    def _candidates(self) -> tuple[list[Truncation], Truncation | None]:
        """Return the truncations to try, and one that only a wild value would reach."""
        sample, settings = self.sample, self.settings
        if settings.shrink == "none" or settings.tau == np.inf:
            return [UNSHRUNK], UNSHRUNK
        if settings.tau != "auto":
            kind = "entry" if settings.shrink == "entry" else "l4"
            return [Truncation(kind, float(settings.tau))], None
        restored = settings.structure is not None
        found = candidate_truncations(
            sample.X, sample.n_effective, self.calibration, settings.shrink, restored
        )
        if settings.shrink != "auto" or found[0] == UNSHRUNK:
            return found, UNSHRUNK if found[0] == UNSHRUNK else None
        rows = self.calibration.tamed(sample.X, self.wild)
        if restored:
            found.append(student_weighting(rows, sample.weights, self.calibration.spread))
        is_tame = np.nanmax(np.abs(rows), initial=0.0) <= found[0].tau
        return found, found[0] if is_tame else Truncation("entry", float(self.wild.max()))

    def _gaps_of_sample(self, truncation: Truncation, counts: Array | None) -> GapModel | None:
        X, weights, calibration = self.sample.X, self.sample.weights, self.calibration
        counts = weights @ ~np.isnan(X) if counts is None else counts
        keys = weights @ np.nan_to_num(np.abs(calibration.tamed(X)))
        start = GapModel.independent(counts, keys, calibration.spread, calibration.centred)
        return self.fit.of_rows(X, weights, truncation, start, _MOST_STEPS).gaps

    def truncation(self) -> Truncation:
        if not self.folds:
            return self.truncations[0]
        report("comparing ways to shrink", self.settings.verbose)
        search = self._search(
            lambda fold, truncation: self.fit.of_rows(
                self.rows, fold.train, truncation, self.gaps, 1
            )
        )
        kind = self.settings.structure
        return best_truncation(search, self.truncations, self.plain, kind).truncation

    def scatter(
        self, truncation: Truncation, total: Callable[[Truncation, GapModel | None], Moments]
    ) -> Scatter:
        """Estimate from all the rows."""
        sample, gaps = self.sample, self.gaps
        fit = ScatterFit(self.calibration, self.fit.restore and self.settings.structure is not None)
        if sample.is_whole or gaps is not None:
            scatter = fit.of_rows(sample.X, sample.weights, truncation, gaps, _MOST_STEPS)
            if sample.is_whole:
                return scatter
            gaps = scatter.gaps

        def summed(model: GapModel | None) -> Moments:
            self.summed_under = model
            return total(truncation, model)

        scatter = fit.of_passes(summed, truncation, gaps, _MOST_PASSES)
        if gaps is None and not scatter.moments.complete:  # The sample showed none of the gaps.
            gaps = self._gaps_of_sample(truncation, scatter.moments.counts)
            scatter = fit.of_passes(summed, truncation, gaps, _MOST_PASSES)
        return scatter

    def structure(self, truncation: Truncation, scatter: Scatter) -> Structure:
        kind = self.settings.structure
        if kind is None:
            return Structure(None)
        if not self.folds:
            usual = usual_structure(kind, scatter)
            return _UNVALIDATED_BLEND if usual.kind == "blend" else usual
        report("choosing the structure", self.settings.verbose)

        def all_but_held_out(fold: Fold, _: Truncation) -> Scatter:
            def rest(gaps: GapModel | None) -> Moments:
                held_out = accumulate(self.rows, fold.test, self.calibration, truncation, gaps)
                return scatter.moments - held_out[0]

            return self.fit.of_passes(rest, truncation, self.summed_under, 1)

        # The best structure depends on the number of rows.
        if not self.sample.is_whole and self.rows is self.sample.X:
            self._search(all_but_held_out)
        return best_structure(self.searches[-1], truncation, kind)

    def record(
        self, truncation: Truncation, structure: Structure
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """Return `cv_results_` and `comparison_`."""
        if not self.searches:
            return results_table([], truncation, structure), no_comparison()
        # Without a structure, the truncations were judged under a stand-in.
        structure = structure if structure.kind else Structure("blend")
        table = results_table(self.searches, truncation, structure)
        first = self.searches[0]  # There, every candidate trained on the same rows.
        return table, first.compared(first.trial(truncation, structure), self.plain)

    def _search(self, training: Callable[[Fold, Truncation], Scatter]) -> Search:
        splits = splits_of(self.rows, self.folds, self.calibration, self.wild, training)
        self.searches.append(Search(splits, self.calibration, self.settings.n_jobs))
        return self.searches[-1]
