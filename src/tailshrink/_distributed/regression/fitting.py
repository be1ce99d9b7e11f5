"""One whole regression, from Dask collections to fitted attributes."""

from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from sklearn.utils.validation import validate_data

from ..._covariance.calibration import fair_positions
from ..._estimators.labels import remember_columns
from ..._estimators.parameters import seed_from
from ..._memory import require_memory
from ..._progress import report
from ..._regression.models import Model
from ..._selection.evidence import Sample
from ..._selection.folds import is_splitter
from ..._selection.loss import Loss
from ..._solvers.result import Fit, Goal, Solution
from ..._threads import borrowed_threads
from ..._tuning.engine import Request
from ..._tuning.path_search import PathSearch, trial_table
from ..._tuning.problem import PLAIN, Choice, Problem
from ..._types import Shape
from ..inputs import Block, rid_of_residue, row_partitions, row_shape, stand_in
from ..on_one_worker import fit_on_one_worker
from ..partitions import Partitions, on_worker
from ..sample import cv_on_sample, first_rows, rows_at
from ..shrunk import Hardest
from .descent import Descent
from .loss import PartitionedLoss
from .moments import Expansion, FoldPaths, MomentPass
from .pilot import Pilot, run_pilot
from .units import Survey, Units

SAMPLE_ROWS, SAMPLE_CELLS = 50_000, 8_000_000
_FEWEST_SAMPLE_ROWS = 1_000
_USUAL_FOLDS = 5
_MATRICES_A_FOLD = 4
# This far above the noise level, no noise is fitted. A larger alpha would only lead the fit away
# from the pilot, where the moments no longer hold and the descent takes more passes.
_ABOVE_NOISE = 5.0


def fit_regression(estimator: Any, X: Any, y: Any, sample_weight: Any, groups: Any) -> None:
    """Fit a `PenalisedRegression` to inputs of which at least one is a Dask collection."""
    shapes = _checked_shapes(estimator, X, y)
    model = estimator._model(*shapes, X)
    if len(shapes[0]) == 1:
        validate_data(estimator, stand_in(X), skip_check_array=True)
    rows = row_partitions(X, y, sample_weight, groups)
    rows = replace(rows, load=partial(rid_of_residue, rows.load))
    report("checking and summarising every partition", estimator.verbose)
    survey = rows.total(Survey.of)
    n_rows = sum(survey.lengths)
    if n_rows == 0:
        raise ValueError("X is empty: no partition has a row.")
    if survey.mass == 0:
        raise ValueError("sample_weight is zero for every row; at least one must be positive.")
    cells = len(survey.features) + len(survey.targets)
    size = max(min(SAMPLE_ROWS, SAMPLE_CELLS // cells), min(SAMPLE_ROWS, _FEWEST_SAMPLE_ROWS))
    if n_rows <= max(size, _USUAL_FOLDS * cells):  # Wide rows are smaller than their moments.
        everything = rows_at(rows, survey.lengths, np.arange(n_rows))
        fit_on_one_worker(estimator, _fit_block, everything, rows)
        return
    if setting := estimator._needs_all_rows():
        raise ValueError(
            f"{setting} needs all the rows on one worker, and {n_rows:,} are too many for that. "
            "Load the data into memory, fit a sample of them, or leave that setting out."
        )
    target_shape = (-1, model.n_targets) if model.layout.whole_rows else (-1,)
    rows = replace(rows, load=partial(_reshaped, rows.load, target_shape))
    remember_columns(estimator, stand_in(X) if len(shapes[0]) == 1 else None)
    estimator._publish(*_Fit(estimator, model, rows, survey, groups is not None).run(size), *shapes)


def _checked_shapes(estimator: Any, X: Any, y: Any) -> tuple[Shape, Shape]:
    """Return the shapes of a row of X and of y."""
    name, tags = type(estimator).__name__, estimator.__sklearn_tags__()
    if y is None:
        raise ValueError(f"{name} requires y to be passed, but the target y is None.")
    x_row, y_row = row_shape("X", X), row_shape("y", y)
    if len(x_row) != (1 if tags.input_tags.two_d_array else 2):
        wanted = "n_features" if tags.input_tags.two_d_array else "d1, d2"
        raise ValueError(f"X must have shape (n_samples, {wanted}); its rows have shape {x_row}.")
    if len(y_row) > 1 or not (tags.target_tags.multi_output or y_row in ((), (1,))):
        raise ValueError(f"y has rows of shape {y_row}, which {name} cannot fit.")
    return x_row, y_row


class _Fit:
    def __init__(
        self, estimator: Any, model: Model, rows: Partitions, survey: Survey, grouped: bool
    ) -> None:
        self.estimator, self.model, self.rows = estimator, model, rows
        self.lengths, self.starts = survey.lengths, first_rows(survey.lengths)
        self.units = Units.of(survey, model.layout, estimator.fit_intercept, estimator.standardize)
        self.request, self.seed = Request.of(estimator), seed_from(estimator.random_state)
        # Groups and splitters keep rows together, which hashed folds would not respect.
        validates = self.request.alpha == "auto" and not (grouped or is_splitter(estimator.cv))
        self.n_folds = (estimator.cv or _USUAL_FOLDS) if validates else 1
        require_memory(
            8.0 * _MATRICES_A_FOLD * (self.n_folds + 1) * len(survey.features) ** 2,
            f"A fit of {len(survey.features):,} features on Dask",
            "Select fewer features, or give a number for alpha so that no folds are needed.",
        )

    def run(self, sample_size: int) -> tuple[Any, Any]:
        """Set the common attributes; return coefficients, features first, and intercepts."""
        pilot, units = self._pilot(sample_size), self.units
        report(f"summing {sum(self.lengths):,} rows", self.request.verbose)
        settings = units, pilot.choice.shrinkage, pilot.fit, self.n_folds, self.seed
        sums = self.rows.total(MomentPass(*settings), self.starts)
        expansion = Expansion(sums.folds, pilot.fit, units.centred)
        with borrowed_threads():
            choice = self._with_alpha(pilot, expansion)
            solution, hardest = self._solve(pilot, choice, expansion)
        no_rows = Block(np.empty((0, len(pilot.fit.coef))), np.empty((0, units.scale.size)))
        features, target = units.features(no_rows), units.response(cast(Any, no_rows.y))
        shrunk = (hardest or sums.hardest).table
        return self.estimator._store(self.model, features, target, choice, solution, shrunk)  # type: ignore[no-any-return]

    def _pilot(self, size: int) -> Pilot:
        report(f"choosing the shrinkage on a sample of {size:,} rows", self.request.verbose)
        positions = fair_positions(sum(self.lengths), size, self.seed)
        cv = cv_on_sample(self.estimator.cv, sum(self.lengths), positions)
        job = partial(run_pilot, self.model, self.units, self.request, cv, self.seed)
        return cast(
            Pilot, self.rows.compute(on_worker(job, rows_at(self.rows, self.lengths, positions)))
        )

    def _with_alpha(self, pilot: Pilot, expansion: Expansion) -> Choice:
        """Return the pilot's choice with the alpha and the refit that suit all the rows."""
        choice, simplest = pilot.choice, self.request.cv_rule == "1se"
        if self.request.alpha != "auto":
            return choice
        n_folds = len(expansion.folds)
        if n_folds < 2:
            return replace(choice, alpha=choice.alpha / pilot.growth)
        top = self.model.make_solver(expansion.loss()).largest_alpha()
        if np.isfinite(choice.shrinkage.loss_tau):
            near = np.inf if simplest else _ABOVE_NOISE * expansion.noise_level(self.model)
            top = min(top, choice.alpha or np.inf, max(near, 1e-6 * top))
        problem = cast(Problem, FoldPaths(self.model, expansion, top))
        search = PathSearch(
            problem,
            n_folds,
            None,
            Sample.of_size(n_folds),
            Loss(np.inf),
            self.request.n_jobs,
            simplest,
        )
        winner = search.best(choice.shrinkage)
        trial = (search.simplest_within_one_error(winner) if simplest else winner).trial
        earlier = choice.table | {"chosen": np.zeros_like(choice.table["chosen"])}
        later = trial_table(search.trials, trial)
        table = {name: np.concatenate([earlier[name], later[name]]) for name in later}
        return replace(choice, alpha=trial.alpha, refit=trial.refit, table=table)

    def _solve(
        self, pilot: Pilot, choice: Choice, expansion: Expansion
    ) -> tuple[Solution[Fit], Hardest | None]:
        goal = Goal(self.estimator.tol, self.estimator.max_iter)
        loss = PartitionedLoss(self.rows, self.starts, self.units, pilot, expansion)
        if np.isfinite(loss.tau):
            solution, last = Descent(loss, self.model, goal, self.request.verbose).run(choice)
            return _shifted(solution, solution.coef, last.mean_shifts), last.hardest
        solver = self.model.make_solver(loss.moments())
        solution = solver.solve(choice.alpha, replace(goal, of_penalty=1e-6))  # It costs no pass.
        fit = solution.coef if choice.refit == PLAIN else solver.refits()[choice.refit]
        shifts = loss.mean_shifts(fit) if np.isfinite(choice.mean_tau) else 0.0
        return _shifted(solution, fit, shifts), None


def _shifted(solution: Solution[Fit], fit: Fit, shifts: Any) -> Solution[Fit]:
    return replace(solution, coef=replace(fit, intercept=fit.intercept + shifts))


def _reshaped(load: Any, target_shape: tuple[int, ...], *pieces: Any) -> Block:
    block: Block = load(*pieces)
    return replace(block, y=np.reshape(cast(Any, block.y), target_shape))


def _fit_block(estimator: Any, block: Block) -> None:
    estimator.fit(block.X, block.y, block.weights, block.groups)
