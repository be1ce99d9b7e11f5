"""The whole estimate, from a sample of the rows and one pass over all of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._progress import report
from .._threads import borrowed_threads
from .._tuning.folds import Fold
from .._types import Array
from .calibration import UNSHRUNK, Calibration, Shrinkage, candidate_shrinkages
from .correlation import scatter_of
from .finishing import finish, require_finite
from .moments import Moments
from .selection import Search, results_table, usual_structure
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


@dataclass(frozen=True)
class Data:
    """All that the estimate needs to know of the rows."""

    n_rows: int
    sample: Array  # A fair sample of the rows, or all of them.
    calibration: Calibration
    total: Callable[[Shrinkage], Moments]  # The pass over all rows; it is called once.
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


def estimate(data: Data, request: Request) -> Estimate:
    """Settle every "auto" in `request`, and estimate."""
    calibration, kind = data.calibration, request.structure
    # An automatic threshold serves the correlations; a given one means what it says.
    chooses_tau = request.tau == "auto" and request.shrink != "none"
    shrinkages = _shrinkages(data, request)
    with borrowed_threads():
        rows, folds = _validation(data, request, needed=kind is not None or len(shrinkages) > 1)
        splits = splits_within(rows, folds, calibration)
        search = Search(splits, calibration, chooses_tau, request.n_jobs)
        shrinkage = shrinkages[0]
        if folds and len(shrinkages) > 1:
            report(f"Comparing {len(shrinkages)} ways to shrink", request.verbose)
            shrinkage = search.best_shrinkage(shrinkages, kind)
        report(f"Summing {data.n_rows:,} rows", request.verbose)
        total = data.total(shrinkage)
        require_finite(total.products)
        scatter = scatter_of(total, calibration, shrinkage, chooses_tau and kind is not None)
        trials = list(search.trials.values())
        if kind is None:
            structure = Structure(None)
        elif not folds:
            usual = usual_structure(kind, scatter)
            structure = _UNVALIDATED_BLEND if usual.kind == "blend" else usual
        else:
            report("Choosing the structure", request.verbose)
            if len(rows) < data.n_rows:  # The best structure depends on how many rows there are.
                splits = splits_of_total(rows, folds, calibration, total)
                search = Search(splits, calibration, chooses_tau, request.n_jobs)
            else:
                trials = []
            structure = search.best_structure(shrinkage, kind)
            trials += search.trials.values()
        del search, splits
    scored = trials[0].structure if kind is None and trials else structure
    sd = scatter.sd * calibration.unit
    return Estimate(
        calibration.centre + scatter.shift * calibration.unit,
        *finish(regularised(scatter, structure), sd, definite=kind is not None),
        shrinkage if total.n_shrunk or not chooses_tau else UNSHRUNK,
        structure,
        total.counts,
        results_table(trials, shrinkage, scored),
    )


def _shrinkages(data: Data, request: Request) -> list[Shrinkage]:
    if request.shrink == "none" or request.tau == np.inf:
        return [UNSHRUNK]
    if request.tau != "auto":
        return [Shrinkage("entry" if request.shrink == "entry" else "l4", float(request.tau))]
    firm = request.structure is not None
    return candidate_shrinkages(data.sample, data.n_rows, data.calibration, request.shrink, firm)


def _validation(data: Data, request: Request, needed: bool) -> tuple[Array, list[Fold]]:
    if not needed:
        return data.sample, []
    return data.validation or (
        data.sample,
        sample_folds(data.sample, data.calibration, request.n_folds, request.seed),
    )
