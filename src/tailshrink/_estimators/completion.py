"""Filling the gaps of a matrix whose values have heavy tails."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._completion.filling import Filling
from .._completion.fitting import Data, Settings
from .._completion.layers import Layers, fit_layers
from .._completion.model import Model
from .._rows.door import beside
from .._threads import borrowed_threads
from .._types import Array
from . import completion_lazy as lazy
from .completion_frames import as_pandas, boolean_columns, find_levels
from .completion_input import (
    read_matrix,
    read_triplets,
    require_dense_result,
    warn_if_empty,
)
from .completion_output import decoded, keeping_dtypes, levels_of, like
from .completion_results import cell_positions, fitted_attributes, fitted_cells, kept_fills
from .completion_settings import checked_settings
from .completion_time import read_timeline, row_labels, time_request, warn_if_out_of_reach
from .fitted import warn_if_short
from .labels import remember_columns, warn_if_columns_moved, warn_if_misaligned
from .lazy import lazy_on_dask, on_dask
from .parameters import check_count, check_number, seed_from


@keeping_dtypes
@lazy_on_dask
class RobustMatrixCompletion(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill the missing cells of a matrix, without being led astray by extreme values.

    At its core is the convex problem ``sum(loss(value - fit)) + alpha * nuclear_norm(Theta)`` over
    the observed cells, where the fit is `Theta` plus row and column effects. The loss is half the
    square, of a clipped value or with a clipped residual. With ``alpha="auto"``, held-out cells
    also decide whether to refit the factors and, for a dense table, how far to blend in
    conditional means, nearest rows and trees. The text and category columns of a frame inform the
    numbers, and are filled with their likeliest level.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        Penalty on the nuclear norm, scaled as softImpute's. A number gives exactly that problem's
        minimiser, with no refit or blend.
    shrink : {"auto", "data", "residual", "none"}, default="auto"
        Clip the centred values, clip the residuals (the Huber loss), or neither.
    tau : float or "auto", default="auto"
        Where to clip; ``inf`` turns clipping off.
    fit_intercept : bool, default=True
        Fit a level, and row and column effects, which are shrunk as random effects are.
    standardize : bool, default=True
        Divide by a robust scale: each column's own in a dense table, and a common one for ratings,
        sparse matrices and entries. `alpha` and `tau` are then in standardised units.
    max_abs : float, optional
        Bound on the size of every fitted cell, in the units of the data.
    bounds : "auto", None, (low, high) or mapping, default="auto"
        Fills and interval ends stay within these. "auto" reads them from the data: a column keeps
        its sign, and ratings their scale. A mapping gives pairs for some columns, by name or
        position, and leaves the others at "auto". None leaves an end open. With a number for
        `alpha`, "auto" bounds nothing.
    time : {None, "smooth", "past"}, default=None
        The rows are in time order. "smooth" fills from earlier and later rows, and "past" from
        earlier ones alone. A frame's index of dates gives the spacing, and one of two levels is a
        panel of (unit, time). The fit that the other parameters describe is then one candidate.
    period : "auto", int or None, default="auto"
        With `time`, the number of steps in a season. "auto" finds it from the data.
    missingness : {"random", "low"}, default="random"
        "low" says that numbers are missing because they fell under a detection limit, which is
        learnt from the data. It needs a dense table.
    solver : {"auto", "admm"}, default="auto"
        The fast factored solver, or the semidefinite ADMM of Fan, Wang and Zhu for the final fit.
    tol : float, default=1e-4
        Stop when the duality gap is at most `tol` times the objective at zero.
    max_iter : int, default=5000
        Limit on the solver's steps.
    cv : int, splitter or iterable of (train, test) pairs, optional
        None or a number of folds holds out scattered cells. A splitter splits rows in `fit`, where
        a fifth of each held-out row is predicted from the rest of it, and entries in `fit_entries`.
    cv_rule : {"min", "1se"}, default="min"
        Take the best alpha, or the largest within one standard error of it.
    n_jobs : int, optional
        Number of joblib workers for the folds. None uses the threads that BLAS is allowed.
    random_state : int or RandomState, optional
        Seeds the choice of held-out cells. None is a fixed seed.
    verbose : int, default=0
        If positive, print progress to standard error.

    Attributes
    ----------
    row_factors_, col_factors_ : ndarray of shape (n_rows, rank_) and (n_cols, rank_)
        ``row_factors_ @ col_factors_.T`` is the low-rank part, in the units of the data.
    intercept_ : float
        The overall level.
    row_effects_, col_effects_, col_scales_ : ndarray
        Cell (i, j) adds ``col_effects_[j] + row_effects_[i] * col_scales_[j]``. The scales are
        relative to a typical column's, so all 1 when the columns share a unit.
    row_ids_, col_ids_ : ndarray
        The id of each row and column: sorted after `fit_entries`, positions after `fit`.
    rank_ : int
    singular_values_ : ndarray of shape (rank_,)
        Of the low-rank part, in standardised units.
    alpha_, tau_ : float
    shrink_ : {"data", "residual", "none"}
    refit_ : {"none", "relaxed"}
    blend_ : dict
        The mean weight of each way of filling; ``{"low_rank": 1.0}`` if there is no blend.
    shrunk_ : dict of ndarray
        The "row", "col", "value", "pulled_to" and "weight" of each shrunk observation, hardest
        pulled first. A weight of 0 marks a value so wild that it was set aside.
    cv_results_ : dict of ndarray
        Each setting that was validated, with its held-out loss.
    comparison_ : dict of ndarray
        The held-out "error" of the fit beside that of each "candidate", the plain ones included.
    dual_gap_ : float
        Bound on how far the convex fit's objective is above its minimum.
    n_iter_ : int
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only after a fit to a frame with text column names.

    Examples
    --------
    >>> import numpy as np
    >>> table = np.outer(np.arange(1.0, 41.0), [1.0, 2.0, 3.0, 4.0])
    >>> table[9, 2] = np.nan
    >>> round(RobustMatrixCompletion().fit_transform(table)[9, 2])
    30
    """

    _model_: dict[str, Any]
    _rows_: Array | None  # The labels of a fitted frame that scikit-learn does not keep.
    _columns_: Array | None

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        shrink: str = "auto",
        tau: float | str = "auto",
        fit_intercept: bool = True,
        standardize: bool = True,
        max_abs: float | None = None,
        bounds: Any = "auto",
        time: str | None = None,
        period: int | str | None = "auto",
        missingness: str = "random",
        solver: str = "auto",
        tol: float = 1e-4,
        max_iter: int = 5000,
        cv: Any = None,
        cv_rule: str = "min",
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.alpha = alpha
        self.shrink = shrink
        self.tau = tau
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.max_abs = max_abs
        self.bounds = bounds
        self.time = time
        self.period = period
        self.missingness = missingness
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.cv = cv
        self.cv_rule = cv_rule
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @on_dask(lazy.fit)
    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Fit to a table or a sparse matrix.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_rows, n_cols)
            NaN, null and masked cells are missing. In a sparse matrix the stored entries, zeros
            too, are the observed ones, and duplicates are repeated observations. A Dask frame of
            two columns of ids (not floats) and one of values goes to `fit_entries`.
        y : ignored
        groups : array-like of shape (n_rows,), optional
            A group is held out as a whole, or as the splitter in `cv` says.

        Returns
        -------
        self
        """
        self._fit_matrix(X, groups)
        return self

    @on_dask(lazy.fit_entries, 3)
    def fit_entries(self, rows: Any, cols: Any, values: Any, groups: Any = None) -> Self:
        """Fit to observations in a common unit; a cell may be observed many times.

        Parameters
        ----------
        rows, cols : array-like of shape (n_entries,)
            Ids of any kind: numbers, text, dates. Dask series stay on their workers.
        values : array-like of shape (n_entries,)
        groups : array-like of shape (n_entries,), optional
            A group is held out as a whole, or as the splitter in `cv` says.

        Returns
        -------
        self
        """
        settings = self._settings()
        self._require_no_table("entries")
        entries, row_ids, col_ids = read_triplets(rows, cols, values)
        warn_if_misaligned(values, groups=groups)
        data = Data(entries, None, False, beside(values, groups=groups)[0], col_ids)
        self._fit(data, settings, Layers(), row_ids, col_ids)
        self._columns_ = self._rows_ = None
        self.n_features_in_ = col_ids.size
        if hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    @on_dask(lazy.fit_transform)
    def fit_transform(self, X: Any, y: Any = None, groups: Any = None) -> Any:
        """Fit to `X` and fill it; see `fit` and `transform`."""
        require_dense_result(X)
        return self._fit_matrix(X, groups).filled

    @on_dask(lazy.transform)
    def transform(self, X: Any) -> Any:
        """Fill the missing cells of any rows, with no refit.

        Each row is filled on its own. With `time`, the other rows of `X` inform it, and those of
        the fit do not: pass new rows together with some that went before.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_rows, n_cols)
            After `fit_entries`, its columns follow `col_ids_`.

        Returns
        -------
        ndarray of shape (n_rows, n_cols)
            Observed cells are untouched; one observed several times holds its mean. A frame with
            text comes back as a frame. That, and any that `set_output` asks for, keeps its dtypes.
        """
        return self._filling(X).filled

    @on_dask(lazy.denoise)
    def denoise(self, X: Any) -> Any:
        """Return `transform` of `X` with the observed numbers replaced by their low-rank fit."""
        return decoded(self._filling(X).denoised(), X, levels_of(self), as_estimates=True)

    def transform_interval(self, X: Any, coverage: float = 0.9) -> tuple[Any, Any]:
        """Return conformal bounds on the values that the missing cells would have shown.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_rows, n_cols)
        coverage : float, default=0.9
            The share of missing cells, over the whole table, that the bounds should enclose.

        Returns
        -------
        low, high : ndarray of shape (n_rows, n_cols)
            Both equal an observed cell. They are infinite where the data cannot support a bound.
            A frame with text gives frames, in which categories with no order keep their gaps.
        """
        check_number("coverage", coverage)
        if coverage >= 1:
            raise ValueError(f"coverage must be between 0 and 1, such as 0.9; got {coverage!r}.")
        ends, levels = self._filling(X).interval(coverage), levels_of(self)
        low, high = (decoded(each, X, levels, as_estimates=True) for each in ends)
        return low, high

    def sample(self, X: Any, n_draws: int = 20) -> list[Any]:
        """Return several completed tables, for multiple imputation.

        Each has its own bootstrap of the rows of `X` behind it, so the tables differ by what is
        unknown of the model as well as by the noise. Analyse each, and pool by Rubin's rules.
        With ``time="smooth"``, the gaps of a series are drawn as one path.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_rows, n_cols)
            The whole table, with more rows than columns.
        n_draws : int, default=20

        Returns
        -------
        list of ndarray, or of frames like `X` if it is a pandas frame or holds text
            Observed cells are untouched. `random_state` seeds the draws.
        """
        check_count("n_draws", n_draws, 1)
        seed, booleans = seed_from(self.random_state), boolean_columns(as_pandas(X))
        tables = self._filling(X).draws(n_draws, self.comparison_, seed, booleans)
        restore = like if isinstance(X, pd.DataFrame) else decoded
        return [restore(each, X, levels_of(self)) for each in tables]

    @on_dask(lazy.predict_entries, 2)
    def predict_entries(self, rows: Any, cols: Any) -> Array:
        """Return the fit at the cells ``(rows[t], cols[t])`` of the training matrix.

        Parameters
        ----------
        rows, cols : array-like of shape (n_entries,)
            The ids given to `fit_entries`. After `fit`: positions, or the labels of a frame.

        Returns
        -------
        ndarray of shape (n_entries,)
            For an id never seen, the level plus the effect of the id that is known.
        """
        check_is_fitted(self)
        with borrowed_threads():
            return fitted_cells(self, *cell_positions(self, rows, cols))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _settings(self) -> Settings:
        return checked_settings(self)

    def _needs_all_rows(self) -> str | None:
        """Name a setting that needs the table in one piece, and so cannot run on partitions."""
        if self.time is not None:
            return "time"
        return "missingness" if self.missingness == "low" else None

    def _require_no_table(self, given: str) -> None:
        if name := self._needs_all_rows():
            raise ValueError(
                f"{name}={getattr(self, name)!r} needs a dense table with gaps, and not {given}."
            )

    def _fit_matrix(self, X: Any, groups: Any) -> Filling:
        settings, time, frame = self._settings(), time_request(self), as_pandas(X)
        levels = [] if frame is None else find_levels(frame, self.alpha == "auto")
        entries, table = read_matrix(self, X, levels, reset=True)
        if table is None:
            self._require_no_table("a sparse matrix")
        if entries.size == 0:
            raise ValueError("X has no observed value: every cell is missing.")
        censored = None
        if self.missingness == "low":
            others = [each.column for each in levels] + boolean_columns(frame)
            censored = np.setdiff1d(np.arange(entries.shape[1]), others)
        else:
            warn_if_empty(X, entries, table, columns=True, rows=time is None)
        timeline = None
        if time is not None:
            timeline = read_timeline(X, entries.shape[0])
            warn_if_out_of_reach(X, entries, timeline, time.past)
        warn_if_misaligned(X, groups=groups)
        remember_columns(self, X)
        self._rows_ = row_labels(X, time is not None)
        labels = getattr(self, "feature_names_in_", self._columns_)
        data = Data(entries, table, True, beside(X, groups=groups)[0], labels)
        layers = Layers(levels, censored, time, timeline)
        return self._fit(data, settings, layers, *map(np.arange, entries.shape))

    def _fit(
        self, data: Data, settings: Settings, layers: Layers, row_ids: Array, col_ids: Array
    ) -> Filling:
        """Set the fitted attributes, and return the model as it applies to its training rows."""
        with borrowed_threads():
            outcome = fit_layers(data, settings, layers)
            factors = outcome.factors if outcome.model.blend else None
            filling = Filling(outcome.model, data.entries, data.table, factors, layers.timeline)
            attributes = fitted_attributes(outcome) | {"_fills_": kept_fills(filling)}
        for name, value in attributes.items():
            setattr(self, name, value)
        self.row_ids_, self.col_ids_ = row_ids, col_ids
        warn_if_short(outcome.solution, type(self).__name__)
        return filling

    def _filling(self, X: Any) -> Filling:
        check_is_fitted(self)
        require_dense_result(X)
        model = Model.from_plain(self._model_)
        entries, table = read_matrix(self, X, levels_of(self), reset=False)
        timeline = None
        if model.time is not None:
            timeline = read_timeline(X, entries.shape[0])
            warn_if_out_of_reach(X, entries, timeline, model.time.past)
        elif model.detection is None:
            warn_if_empty(X, entries, table, columns=False)
        warn_if_columns_moved(self, X)
        return Filling(model, entries, table, None, timeline)
