"""The choices: of a truncation on a sample of the rows, and of a structure once all are summed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._distributions.monotone import NO_WEIGHT, GapModel
from .._progress import report
from .._selection.choice import no_comparison
from .._selection.folds import Fold
from .._shrinkage.operators import row_norms
from .._threads import borrowed_threads
from .._types import Array
from .calibration import ColumnUnits
from .correlation import Scatter, ScatterFit
from .finishing import finish
from .moments import accumulate
from .narrow import MOST_COLUMNS
from .regularised import Precision
from .search import Search, results_table
from .selection import best_structure, best_truncation, usual_structure
from .short_series import borrowed_shares, moderated_correlations, moderated_spreads
from .splits import sample_folds, splits_of
from .structures import Structure, regularised
from .truncations import UNSHRUNK, Truncation, candidate_truncations, student_weighting

_UNVALIDATED_BLEND = Structure("blend", 0.3)  # For too few rows to hold any out.
_MOST_CELLS_AT_ONCE = 200_000  # Over all folds.
_MOST_STEPS = 25  # Of expectation-maximisation.
_WELL_CONDITIONED = 1e-4


@dataclass(frozen=True)
class CovarianceSettings:
    """The user's parameters; "auto" marks what is to be chosen."""

    shrink: str
    tau: float | str
    structure: str | None
    centred: bool
    standardize: bool
    halflife: float | None
    outliers: str
    cv: Any
    n_jobs: int | None
    seed: int
    verbose: int
    is_newest_first: bool = False

    @property
    def restores(self) -> bool:
        """An automatic threshold serves the correlations; a given one lowers variances too.

        Student's weights give a scatter, which is a covariance only once it is scaled back.
        """
        return self.tau == "auto" or self.shrink == "student"


@dataclass(frozen=True)
class SampledRows:
    """A fair sample of the rows, or all of them, with what is known of the whole."""

    X: Array
    weights: Array
    is_whole: bool
    n_effective: float  # The sum of all rows' weights.
    calibration: ColumnUnits


@dataclass(frozen=True)
class CovarianceFit:
    """The result, in the user's units."""

    location: Array
    covariance: Array
    precision: Array
    truncation: Truncation
    structure: Structure
    degrees: int  # Of freedom.
    empty: Array  # The columns in which nothing of any weight is observed.
    short: Array  # Those that owe more to the other columns than to their own values.
    table: dict[str, Array]
    comparison: dict[str, Array]


class CovarianceTuner:
    """Chooses `truncation` at once. `given` are the user's rows and folds, maybe `on_all_rows`."""

    def __init__(
        self,
        sample: SampledRows,
        settings: CovarianceSettings,
        given: tuple[Array, list[Fold]] | None = None,
        on_all_rows: bool = False,
    ) -> None:
        self.sample, self.settings, self.calibration = sample, settings, sample.calibration
        self.fit = ScatterFit(self.calibration, settings.restores)
        self.final_fit = replace(
            self.fit,
            restore=settings.restores
            and (bool(settings.structure) or settings.shrink == "student"),
        )
        self.on_all_rows = on_all_rows or sample.is_whole
        self.searches: list[Search] = []
        truncations, self.plain = self._candidates()
        self.rows, self.folds = given or (sample.X, [])
        if not self.folds and (settings.structure or len(truncations) > 1):
            folding = self.calibration, settings.cv, settings.seed
            self.folds = sample_folds(sample.X, sample.weights, *folding)
        self.truncation, self.gaps = truncations[0], None
        if np.isnan(self.rows).any():
            setting = sample.X, sample.weights, self.calibration, self.truncation
            self.gaps = self.fit.first_gaps(accumulate(*setting, with_products=False)[0])
            self.gaps = self._of_sample().gaps
        if self.folds:
            report("comparing ways to shrink", settings.verbose)
            training = partial(_of_training_rows, self.fit, self.rows, self.gaps)
            search = self._search(training, self._all_training())
            best = best_truncation(search, truncations, self.plain, settings.structure)
            self.truncation = best.truncation
        if self.gaps is not None and not sample.is_whole:
            self.gaps = self._of_sample().gaps

    def finish(self, scatter: Scatter | None = None, gaps: GapModel | None = None) -> CovarianceFit:
        """Give a structure to the `scatter` of all rows, summed under `gaps`, or the sample's."""
        with borrowed_threads():
            scatter = scatter or self._of_sample()
            structure = self._structure(scatter, gaps)
            records = self._records(structure)
        centre, unit, counts = (
            self.calibration.centre,
            self.calibration.unit,
            scatter.moments.counts,
        )
        sd = scatter.sd * unit
        shares = borrowed_shares(counts, sd) * bool(structure.kind)
        correlation, inverse = _correlations(scatter, structure, shares)
        sd = moderated_spreads(sd, counts, shares) if shares.any() else sd
        is_idle = self.settings.tau == "auto" and not scatter.moments.n_shrunk
        return CovarianceFit(
            centre + scatter.shift * unit,
            *finish(correlation, sd, structure.kind is not None, inverse),
            UNSHRUNK if is_idle else self.truncation,
            structure,
            scatter.degrees,
            np.flatnonzero(counts < NO_WEIGHT),
            np.flatnonzero(shares > 0.5),
            *records,
        )

    @cached_property
    def wild(self) -> Array:
        return self.calibration.wild_limits(self.sample.X)

    def _candidates(self) -> tuple[list[Truncation], Truncation | None]:
        """Return the truncations to try, and one that only a wild value would reach."""
        sample, settings = self.sample, self.settings
        if settings.shrink == "none" or settings.tau == np.inf:
            return [UNSHRUNK], UNSHRUNK
        if settings.shrink == "student":
            rows = self.calibration.tamed(sample.X, self.wild)
            return [student_weighting(rows, sample.weights, self.calibration, settings.tau)], None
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
        is_tame = row_norms(rows, 4).max() <= found[0].tau
        if restored:
            found.append(student_weighting(rows, sample.weights, self.calibration, "auto"))
        return found, found[0] if is_tame else Truncation("entry", float(self.wild.max()))

    def _of_sample(self) -> Scatter:
        rows = self.sample.X, self.sample.weights
        return self.final_fit.of_rows(*rows, self.truncation, self.gaps, _MOST_STEPS)

    def _structure(self, scatter: Scatter, gaps: GapModel | None) -> Structure:
        if (kind := self.settings.structure) is None:
            return Structure(None)
        if not self.folds:
            usual = usual_structure(kind, scatter)
            return _UNVALIDATED_BLEND if usual.kind == "blend" else usual
        report("choosing the structure", self.settings.verbose)
        rows, calibration, fit = self.rows, self.calibration, self.fit

        def all_but_held_out(fold: Fold, truncation: Truncation) -> Scatter:
            held_out = accumulate(rows, fold.test, calibration, truncation, gaps)[0]
            return fit.of_passes(lambda _: scatter.moments - held_out, truncation, gaps, 1)

        if not self.on_all_rows:  # The best structure depends on the number of rows.
            self._search(all_but_held_out)
        return best_structure(self.searches[-1], self.truncation, kind)

    def _records(self, structure: Structure) -> tuple[dict[str, Array], dict[str, Array]]:
        """Return `cv_results_` and `comparison_`."""
        # Without a structure, the truncations were judged under a stand-in.
        setting = self.truncation, structure if structure.kind else Structure("blend")
        table = results_table(self.searches, *setting)
        if not self.searches:
            return table, no_comparison()
        first = self.searches[0]  # There, every candidate trained on the same rows.
        return table, first.compared(first.trial(*setting), self.plain)

    def _all_training(self) -> Callable[[Truncation], list[Scatter]] | None:
        """Return the way to fit all folds at once, if the rows are short, few and complete."""
        if self.gaps is not None or self.rows.size * len(self.folds) > _MOST_CELLS_AT_ONCE:
            return None
        weights = np.array([fold.train for fold in self.folds], dtype=np.float64)
        if self.rows.shape[1] > min(MOST_COLUMNS, np.count_nonzero(weights, axis=1).min()):
            return None
        return partial(self.fit.of_folds, self.rows, weights)

    def _search(
        self,
        training: Callable[[Fold, Truncation], Scatter],
        all_training: Callable[[Truncation], list[Scatter]] | None = None,
    ) -> Search:
        """Add a search. If `training` held the tuner, that cycle would keep its matrices alive."""
        splits = splits_of(self.rows, self.folds, self.calibration, self.wild, training)
        self.searches.append(Search(splits, self.calibration, self.settings.n_jobs, all_training))
        return self.searches[-1]


def _correlations(
    scatter: Scatter, structure: Structure, shares: Array
) -> tuple[Array, Array | None]:
    """Return the final correlations, and their inverse if the structure knows it."""
    if structure.kind is None:
        return scatter.correlations(), None
    model = regularised(scatter, structure)
    if shares.any() and structure.kind not in ("sparse", "graph"):  # Their zeros must stay.
        return moderated_correlations(model.dense(), shares, scatter.sd > 0), None
    if model.is_thin and model.specific.min() > _WELL_CONDITIONED and not structure.twins:
        return model.dense(), Precision(model).dense()
    return model.dense(), model.inverse


def _of_training_rows(
    fit: ScatterFit, rows: Array, gaps: GapModel | None, fold: Fold, truncation: Truncation
) -> Scatter:
    return fit.of_rows(rows, fold.train, truncation, gaps, n_steps=1)
