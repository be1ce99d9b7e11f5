"""Covariance, precision and principal components of heavy-tailed data."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from .._covariance.finishing import principal_components
from .._covariance.job import fit_covariance
from .._covariance.likelihood import deviance_terms
from .._covariance.pipeline import CovarianceFit, CovarianceSettings
from .._memory import require_memory
from .._rows import Rows
from .._rows.checks import unmasked
from .._rows.lazy import is_dask
from .._selection.folds import is_splitter, keeping_groups, splitting
from .._table.coding import coded
from .._table.frames import as_pandas
from .._table.labels import listed
from .._table.schema import AMOUNT, CATEGORY, LABEL, Schema
from .._table.typed import TypedTable, frame_of, runs_newest_first, surveyed
from .._types import Array
from .._warnings import warn
from .display import Displayed
from .inputs import (
    converter,
    is_plain_table,
    note_columns,
    positions_in,
    rows_to_fit,
    warn_of_columns_left_out,
)
from .lazy import by_partition, mean_score, on_dask
from .parameters import (
    check_flag,
    check_number,
    check_option,
    check_validation_parameters,
    seed_from,
)

_STRUCTURES = ("auto", "sparse", "factor", "blend", "graph", None)
_MATRICES_AT_PEAK = 12
_PRINCIPAL = ("explained_variance_", "components_")
_MANY_COLUMNS = 500  # From here on, the principal axes can cost more than all the rest of a fit.
_ARRAY_RULES: dict[str, Any] = {"dtype": [np.float64, np.float32], "ensure_all_finite": "allow-nan"}


class RobustCovariance(Displayed, BaseEstimator):
    """Covariance of data with heavy tails, gaps, or more columns than rows.

    Extreme rows or cells are pulled in to a threshold, and the covariance of the result is
    regularised. By default both steps are chosen on held-out rows. NaN is treated as missing.

    Parameters
    ----------
    shrink : {"auto", "l4", "entry", "student", "none"}, default="auto"
        Scale whole rows down to an l4 norm of `tau`, clip each cell at `tau`, weigh the rows as
        Student's t would, or do nothing. "auto" chooses, unless `tau` is a number: then it means
        "l4".
    tau : float or "auto", default="auto"
        The threshold, in standardised units if `standardize`; ``inf`` shrinks nothing.
    structure : {"auto", "sparse", "factor", "blend", "graph", None}, default="auto"
        How correlations are regularised. "sparse" sets small ones to zero, "factor" does so
        after keeping the leading components, "blend" pulls the eigenvalues together, and "auto"
        chooses one of the three. "graph" gives `precision_` zeros, where two columns are unrelated
        given the rest. None, the paper's estimator, may give a singular result.
    assume_centered : bool, default=False
        Take the mean to be zero instead of estimating it.
    standardize : bool, default=True
        Shrink in robust units of each column, so that the units of `X` do not matter.
    halflife : float, optional
        A row's weight halves every so many rows back from the last, or from the first if the
        rows have dates that run newest first.
    outliers : {"tails", "errors"}, default="tails"
        With "tails", extreme rows belong to the population. With "errors", up to a quarter of the
        rows may be arbitrary: they are set aside, and listed in `shrunk_` with weight 0.
    cv : int, splitter or iterable of (train, test), optional
        How rows are held out. None uses up to five random folds.
    n_jobs : int, optional
        Threads for the folds. None uses as many as BLAS may.
    random_state : int or RandomState, optional
        Seeds the folds and the sample of large data. None is a fixed seed.
    verbose : int, default=0
        Print each step to standard error.

    Attributes
    ----------
    covariance_, precision_ : ndarray of shape (n_features, n_features)
        The estimate and its inverse. A constant column is 0 in both.
    location_ : ndarray of shape (n_features,)
        A robust estimate of the mean.
    components_ : ndarray of shape (n_features, n_features)
        The principal axes of `covariance_`, one a row, by falling variance.
    explained_variance_ : ndarray of shape (n_features,)
        The variance along each axis.
    shrink_ : str
    tau_ : float
    structure_ : str or None
    n_factors_ : int
        The settings used; `n_factors_` is 0 unless the structure is "factor".
    shrunk_ : dict of ndarray
        The shrunk rows or cells: "row", "col", "value", "pulled_to" and "weight".
    cv_results_ : dict of ndarray
        Every setting tried, with its held-out loss.
    comparison_ : dict of ndarray
        The held-out "error" of the fit beside that of each "candidate", the plain ones included.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Set when `X` has column names.

    Notes
    -----
    "l4" suits rows that are wild as a whole, such as a day of market turmoil, and "entry" single
    wild cells, such as a stock split. For "student", ``tau**2`` is the degrees of freedom plus the
    number of columns. The unit of `tau` is a Gaussian column's standard deviation, and is larger
    for a heavy-tailed or rare 0/1 column, so that one threshold suits them all.

    In `cv_results_`, "strength" is a blend's further weight on the identity. For the other
    structures it is the threshold or penalty, in units of ``sqrt(log(n_features) / n_samples)``.

    Examples
    --------
    >>> from tailshrink.simulation import make_covariance
    >>> X, truth = make_covariance(n=100, d=150, random_state=0)
    >>> model = RobustCovariance().fit(X)
    >>> bool(model.explained_variance_.min() > 0)
    True
    """

    _schema_: Schema

    def __init__(
        self,
        *,
        shrink: str = "auto",
        tau: float | str = "auto",
        structure: str | None = "auto",
        assume_centered: bool = False,
        standardize: bool = True,
        halflife: float | None = None,
        outliers: str = "tails",
        cv: Any = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.shrink = shrink
        self.tau = tau
        self.structure = structure
        self.assume_centered = assume_centered
        self.standardize = standardize
        self.halflife = halflife
        self.outliers = outliers
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        groups: ArrayLike | None = None,
        *,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Estimate the covariance of the columns of `X`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            NaN marks a missing cell, and a frame's dates, ids and text are left out. A Dask
            collection is fitted a partition at a time.
        y, groups : array-like of shape (n_samples,), optional
            Rows of one group are held out together. Both go to a splitter given as `cv`.
        sample_weight : array-like of shape (n_samples,), optional
            Small whole numbers act as repeats of a row. Other weights are relative.

        Returns
        -------
        self
        """
        settings = self._settings(groups)
        if not is_splitter(settings.cv):
            y = groups = None
        elif not is_dask(X, y):
            settings, y = replace(settings, cv=splitting(settings.cv, X, y)), None
        if self.halflife is not None:
            settings = replace(settings, is_newest_first=runs_newest_first(X))
        data, schema, converted = _numeric_columns(X)
        rows = rows_to_fit(self, data, y, sample_weight, groups, converted)
        schema = schema or Schema(rows.shapes[0][0])
        note_columns(self, schema, schema.names, schema.size)
        self._require_room()
        result, shrunk = self._estimate(settings, sample_weight is not None, rows)
        self._store(result)
        self.shrunk_ = shrunk
        return self

    @by_partition(lambda _: ())
    def mahalanobis(self, X: ArrayLike) -> Array:
        """Return the squared Mahalanobis distance of each row from `location_`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            A row with NaN is measured on the cells it has.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return self._terms(X)[0]

    @on_dask(mean_score)
    def score(self, X: ArrayLike, y: Any = None) -> float:
        """Return the mean Gaussian log-likelihood of the rows of `X`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Missing cells, and columns that were constant in the fit, are left out.
        y : None
            Ignored.

        Returns
        -------
        float
            ``-inf`` if the estimate is singular.
        """
        return -float(self._terms(X).sum(axis=0).mean()) / 2

    def __getattr__(self, name: str) -> Any:
        """Find the principal axes of many columns when they are first asked for."""
        if name in _PRINCIPAL and "covariance_" in vars(self):
            self._find_axes()
        return object.__getattribute__(self, name)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _settings(self, groups: Any) -> CovarianceSettings:
        check_option("shrink", self.shrink, ("auto", "l4", "entry", "student", "none"))
        check_number("tau", self.tau, infinite=True, auto=True)
        check_option("structure", self.structure, _STRUCTURES)
        check_flag("assume_centered", self.assume_centered)
        check_flag("standardize", self.standardize)
        if self.halflife is not None:
            check_number("halflife", self.halflife, infinite=True)
        check_option("outliers", self.outliers, ("tails", "errors"))
        check_validation_parameters(self)
        seed = seed_from(self.random_state)
        return CovarianceSettings(
            self.shrink,
            self.tau,
            self.structure,
            self.assume_centered,
            self.standardize,
            self.halflife,
            self.outliers,
            keeping_groups(self.cv, groups, seed),
            self.n_jobs,
            seed,
            self.verbose,
        )

    def _checked(self, X: Any, y: Any) -> tuple[Array, Any]:
        if is_plain_table(X):
            return X, y
        rules = _ARRAY_RULES | {"ensure_all_finite": False}  # The job checks each piece.
        return check_array(X, input_name="X", estimator=self, **rules), y

    def _converter(self, frame: Any) -> Any:
        return converter(coded, self._schema_, positions_in(self, self._schema_, frame))

    def _require_room(self) -> None:
        require_memory(
            8.0 * _MATRICES_AT_PEAK * self.n_features_in_**2,
            f"The covariance of {self.n_features_in_:,} columns",
            "Select fewer columns, or transpose X if its rows are the variables.",
        )

    def _estimate(
        self, settings: CovarianceSettings, is_weighted: bool, rows: Rows
    ) -> tuple[CovarianceFit, dict[str, Array]]:
        return fit_covariance(settings, is_weighted, rows)

    def _store(self, result: CovarianceFit) -> None:
        empty = result.empty
        if empty.size == result.location.size:
            raise ValueError("X has no observed value: every cell is NaN.")
        if empty.size:
            names = getattr(self, "feature_names_in_", np.arange(result.location.size))[empty]
            weighed = "" if self.halflife is None else " recently enough"
            warn(
                f"Nothing is observed{weighed} in column "
                f"{', '.join(map(repr, names[:10].tolist()))}"
                f"{' and others' if empty.size > 10 else ''}; mean and variance are set to 0."
            )
        if result.short.size:
            warn(
                f"Column {listed(result.short, self._schema_.names)} has too few values to stand "
                "on its own, so its risk is mostly that of a typical column. If its unit differs "
                "from theirs, drop it."
            )
        self.location_ = result.location
        self.shrink_, self.tau_ = result.truncation.kind, result.truncation.tau
        self.cv_results_, self.comparison_ = result.table, result.comparison
        self._publish(result)

    def _publish(self, result: CovarianceFit) -> None:
        self.covariance_, self.precision_ = result.covariance, result.precision
        for name in _PRINCIPAL:
            self.__dict__.pop(name, None)
        if result.location.size < _MANY_COLUMNS:
            self._find_axes()
        self.structure_, self.n_factors_ = result.structure.kind, result.structure.n_factors

    def _find_axes(self) -> None:
        self.explained_variance_, self.components_ = principal_components(self.covariance_)

    def _terms(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return deviance_terms(self._rows_of(X), self.location_, self.covariance_, self.precision_)

    def _rows_of(self, X: Any) -> Any:
        if isinstance(X, TypedTable):
            return X.values
        if (frame := as_pandas(X)) is not None:
            return check_array(self._converter(frame)(frame), input_name="X", **_ARRAY_RULES)
        return validate_data(self, unmasked(X), reset=False, **_ARRAY_RULES)


def _numeric_columns(X: Any) -> tuple[Any, Schema | None, Any]:
    """Return the data, their schema if they have one, and `converted` as `lazy_rows` takes it."""
    if isinstance(X, TypedTable):
        return X.values, X.schema, None
    if (frame := frame_of(X)) is None:
        return X, None, None
    schema = surveyed(frame, is_tuned=False, doubted=(LABEL, CATEGORY))[0]
    own = {int(schema.variables[each.column]): each.numbers for each in schema.levels}
    schema = schema.retyped({j: LABEL if each is None else AMOUNT for j, each in own.items()})
    others = {"no numbers": frame.columns.delete(schema.variables).tolist()}
    has_others = schema.variables.size > 0
    warn_of_columns_left_out(others if others["no numbers"] else {}, "variables", has_others)
    variables = schema.only_variables()
    return frame, variables, (converter(coded, variables, schema.variables), variables.size)
