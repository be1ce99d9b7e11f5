"""Filling the gaps of a matrix whose values have heavy tails."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._completion.blend import as_table
from .._completion.draws import beats_least_squares, drawn_fills
from .._completion.fitting import MOST_ENTRIES_CALIBRATED, Data, Settings, fit_completion
from .._completion.model import Estimate, Model
from .._rows.door import beside
from .._threads import borrowed_threads
from .._tuning.engine import Request
from .._types import Array
from . import completion_lazy as lazy
from .completion_bounds import checked_bounds
from .completion_input import read_matrix, read_triplets, require_dense_result, warn_if_empty
from .completion_results import cell_positions, fitted_attributes, fitted_cells
from .fitted import warn_if_short
from .labels import plain_labels, remember_columns, warn_if_columns_moved, warn_if_misaligned
from .lazy import lazy_on_dask, on_dask
from .parameters import check_count, check_number, check_penalised_parameters, seed_from


@lazy_on_dask
class RobustMatrixCompletion(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill the missing cells of a matrix, without being led astray by extreme values.

    At its core is the convex problem ``sum(loss(value - fit)) + alpha * nuclear_norm(Theta)`` over
    the observed cells, where the fit is `Theta` plus row and column effects. The loss is half the
    square, of a clipped value or with a clipped residual. With ``alpha="auto"``, held-out cells
    also decide whether to refit the factors and, for a dense table, how far to blend in
    conditional means, nearest rows and trees.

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
        entries, row_ids, col_ids = read_triplets(rows, cols, values)
        warn_if_misaligned(values, groups=groups)
        data = Data(entries, None, False, beside(values, groups=groups)[0], col_ids)
        self._fit(data, settings, row_ids, col_ids)
        self._columns_ = self._rows_ = None
        self.n_features_in_ = col_ids.size
        if hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    @on_dask(lazy.fit_transform)
    def fit_transform(self, X: Any, y: Any = None, groups: Any = None) -> Array:
        """Fit to `X` and fill it; see `fit` and `transform`."""
        require_dense_result(X)
        data, estimate = self._fit_matrix(X, groups)
        estimate = estimate or Model.from_plain(self._model_).estimate(data.entries)
        return _filled(as_table(data.entries) if data.table is None else data.table, estimate.fills)

    @on_dask(lazy.transform)
    def transform(self, X: Any) -> Array:
        """Fill the missing cells of any rows, each row on its own and with no refit.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_rows, n_cols)
            After `fit_entries`, its columns follow `col_ids_`.

        Returns
        -------
        ndarray of shape (n_rows, n_cols)
            Observed cells are untouched; one observed several times holds its mean.
        """
        table, estimate = self._estimate(X)
        return _filled(table, estimate.fills)

    @on_dask(lazy.denoise)
    def denoise(self, X: Any) -> Array:
        """Return `transform` of `X` with the observed cells replaced by their low-rank fit."""
        table, estimate = self._estimate(X)
        return np.where(np.isnan(table), estimate.fills, estimate.low_rank).astype(table.dtype)

    def transform_interval(self, X: Any, coverage: float = 0.9) -> tuple[Array, Array]:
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
        """
        check_number("coverage", coverage)
        if coverage >= 1:
            raise ValueError(f"coverage must be between 0 and 1, such as 0.9; got {coverage!r}.")
        table, estimate = self._estimate(X)
        calibration = Model.from_plain(self._model_).calibration
        if calibration is None:
            raise ValueError(
                f"This fit to over {MOST_ENTRIES_CALIBRATED:,} entries at fixed settings held "
                "none out to calibrate intervals. Fit again with cv=5."
            )
        reach = calibration.half_widths(coverage, estimate.spreads)
        low, high = (
            np.clip(estimate.fills + side * reach, *self._model_["possible"]) for side in (-1, 1)
        )
        return _filled(table, low), _filled(table, high)

    def sample(self, X: Any, n_draws: int = 20) -> list[Any]:
        """Return several completed tables, for multiple imputation.

        Each has its own bootstrap of the rows of `X` behind it, so the tables differ by what is
        unknown of the model as well as by the noise. Analyse each, and pool by Rubin's rules.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_rows, n_cols)
            The whole table, with more rows than columns.
        n_draws : int, default=20

        Returns
        -------
        list of ndarray, or of DataFrame if `X` is a pandas frame
            Observed cells are untouched. `random_state` seeds the draws.
        """
        check_count("n_draws", n_draws, 1)
        table, estimate = self._estimate(X)
        model, sharper = Model.from_plain(self._model_), None
        if model.calibration is not None and beats_least_squares(self.comparison_):
            sharper = estimate.fills, model.calibration.deviations(estimate.spreads)
        with borrowed_threads():
            seed = seed_from(self.random_state)
            draws = list(drawn_fills(model.without_wild(table), sharper, n_draws, seed))
        tables = [
            _filled(table, model.bounded(np.where(np.isnan(each), estimate.fills, each)))
            for each in draws
        ]
        if isinstance(X, pd.DataFrame):
            return [pd.DataFrame(each, X.index, X.columns) for each in tables]
        return tables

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
        check_penalised_parameters(self, ("auto", "admm"))
        if self.max_abs is not None:
            check_number("max_abs", self.max_abs, infinite=True)
        request = Request(
            self.alpha, self.shrink, self.tau, np.inf, self.cv_rule, self.n_jobs, self.verbose
        )
        return Settings(
            request,
            self.fit_intercept,
            self.standardize,
            None if self.max_abs in (None, np.inf) else float(self.max_abs),
            self.solver,
            self.tol,
            self.max_iter,
            self.cv,
            seed_from(self.random_state),
            checked_bounds(self.bounds, self.alpha == "auto"),
        )

    def _fit_matrix(self, X: Any, groups: Any) -> tuple[Data, Estimate | None]:
        settings = self._settings()
        entries, table = read_matrix(self, X, reset=True)
        if entries.size == 0:
            raise ValueError("X has no observed value: every cell is missing.")
        warn_if_empty(X, entries, columns=True)
        warn_if_misaligned(X, groups=groups)
        remember_columns(self, X)
        has_labels = isinstance(X, pd.DataFrame) and not X.index.equals(pd.RangeIndex(len(X)))
        self._rows_ = plain_labels(X.index) if has_labels else None
        data = Data(
            entries,
            table,
            True,
            beside(X, groups=groups)[0],
            getattr(self, "feature_names_in_", self._columns_),
        )
        return data, self._fit(data, settings, *map(np.arange, entries.shape))

    def _fit(
        self, data: Data, settings: Settings, row_ids: Array, col_ids: Array
    ) -> Estimate | None:
        """Set the fitted attributes; return the estimate of the training table if one was made."""
        estimate = fills = None
        with borrowed_threads():
            outcome = fit_completion(data, settings)
            attributes = fitted_attributes(outcome, data.entries)
            if outcome.model.blend is not None and data.table is not None:
                # Blended fills do not follow from the factors, so `predict_entries` needs them.
                estimate = outcome.model.estimate(data.entries, outcome.factors)
                missing = np.isnan(data.table)
                fills = {"cells": np.flatnonzero(missing), "values": estimate.fills[missing]}
        for name, value in attributes.items():
            setattr(self, name, value)
        self.row_ids_, self.col_ids_, self._fills_ = row_ids, col_ids, fills
        warn_if_short(outcome.solution, type(self).__name__)
        return estimate

    def _estimate(self, X: Any) -> tuple[Array, Estimate]:
        check_is_fitted(self)
        require_dense_result(X)
        entries, table = read_matrix(self, X, reset=False)
        warn_if_empty(X, entries, columns=False)
        warn_if_columns_moved(self, X)
        estimate = Model.from_plain(self._model_).estimate(entries)
        return as_table(entries) if table is None else table, estimate


def _filled(table: Array, fills: Array) -> Array:
    return np.where(np.isnan(table), fills.astype(table.dtype, copy=False), table)
