"""Covariance, precision and principal components of heavy-tailed data."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._covariance.finishing import principal_components
from .._covariance.job import CovarianceJob
from .._covariance.likelihood import deviance_terms
from .._covariance.pipeline import Estimate, Request
from .._memory import require_memory
from .._rows.checks import unmasked
from .._selection.folds import is_splitter, keeping_groups
from .._types import Array
from .._warnings import warn
from .inputs import rows_to_fit
from .labels import warn_if_columns_moved
from .lazy import by_partition, mean_score, on_dask
from .parameters import (
    check_flag,
    check_number,
    check_option,
    check_validation_parameters,
    seed_from,
)

_MATRICES_AT_PEAK = 12
_ARRAY_RULES: dict[str, Any] = {"dtype": [np.float64, np.float32], "ensure_all_finite": "allow-nan"}


class RobustCovariance(BaseEstimator):
    """Covariance of data with heavy tails, gaps, or more columns than rows.

    Extreme rows or cells are pulled in to a threshold, and the covariance of the result is
    regularised. By default both steps are chosen on held-out rows. NaN is treated as missing.

    Parameters
    ----------
    shrink : {"auto", "l4", "entry", "none"}, default="auto"
        Scale whole rows down to an l4 norm of `tau`, clip each cell at `tau`, or do neither.
        "auto" chooses, unless `tau` is a number: then it means "l4".
    tau : float or "auto", default="auto"
        The threshold, in standardised units if `standardize`; ``inf`` shrinks nothing.
    structure : {"auto", "sparse", "factor", "blend", None}, default="auto"
        How correlations are regularised. "sparse" sets small ones to zero, "factor" does so
        after keeping the leading components, "blend" pulls the eigenvalues together, and "auto"
        chooses one of the three. None, the paper's estimator, may give a singular result.
    assume_centered : bool, default=False
        Take the mean to be zero instead of estimating it.
    standardize : bool, default=True
        Shrink in robust units of each column, so that the units of `X` do not matter.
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

    Examples
    --------
    >>> from tailshrink.simulation import make_covariance
    >>> X, truth = make_covariance(n=100, d=150, random_state=0)
    >>> model = RobustCovariance().fit(X)
    >>> bool(model.explained_variance_.min() > 0)
    True
    """

    def __init__(
        self,
        *,
        shrink: str = "auto",
        tau: float | str = "auto",
        structure: str | None = "auto",
        assume_centered: bool = False,
        standardize: bool = True,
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
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: Any = None, groups: ArrayLike | None = None) -> Self:
        """Estimate the covariance of the columns of `X`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            NaN marks a missing cell. A Dask collection is fitted a partition at a time.
        y, groups : array-like of shape (n_samples,), optional
            Rows of one group are held out together. Both go to a splitter given as `cv`.

        Returns
        -------
        self
        """
        request = self._request()
        cv = keeping_groups(self.cv, groups, request.seed)
        if not is_splitter(cv):
            y = groups = None
        rows = rows_to_fit(self, X, y, None, groups, self._checked)
        self._require_room()
        job = CovarianceJob(
            request, cv, self.standardize, self.assume_centered, self.n_features_in_
        )
        result, shrunk = job.run(rows)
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

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _request(self) -> Request:
        check_option("shrink", self.shrink, ("auto", "l4", "entry", "none"))
        check_number("tau", self.tau, infinite=True, auto=True)
        check_option("structure", self.structure, ("auto", "sparse", "factor", "blend", None))
        check_flag("assume_centered", self.assume_centered)
        check_flag("standardize", self.standardize)
        check_validation_parameters(self)
        n_folds, seed = None if is_splitter(self.cv) else self.cv, seed_from(self.random_state)
        return Request(
            self.shrink, self.tau, self.structure, n_folds, self.n_jobs, seed, self.verbose
        )

    def _checked(self, X: Any, y: Any) -> tuple[Array, Any]:
        rules = _ARRAY_RULES | {"ensure_all_finite": False}  # The job checks each piece.
        return validate_data(self, X, **rules), y

    def _require_room(self) -> None:
        require_memory(
            8.0 * _MATRICES_AT_PEAK * self.n_features_in_**2,
            f"The covariance of {self.n_features_in_:,} columns",
            "Select fewer columns, or transpose X if its rows are the variables.",
        )

    def _store(self, result: Estimate) -> None:
        empty = np.flatnonzero(result.counts == 0)
        if empty.size == result.counts.size:
            raise ValueError("X has no observed value: every cell is NaN.")
        if empty.size:
            names = getattr(self, "feature_names_in_", np.arange(result.counts.size))[empty]
            warn(
                f"Nothing is observed in column {', '.join(map(repr, names[:10].tolist()))}"
                f"{' and others' if empty.size > 10 else ''}; mean and variance are set to 0.",
                stacklevel=3,
            )
        self.location_ = result.location
        self.covariance_, self.precision_ = result.covariance, result.precision
        self.explained_variance_, self.components_ = principal_components(result.covariance)
        self.shrink_, self.tau_ = result.shrinkage.kind, result.shrinkage.tau
        self.structure_, self.n_factors_ = result.structure.kind, result.structure.n_factors
        self.cv_results_, self.comparison_ = result.table, result.comparison

    def _terms(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        warn_if_columns_moved(self, X)
        rows = validate_data(self, unmasked(X), reset=False, **_ARRAY_RULES)
        return deviance_terms(rows, self.location_, self.covariance_, self.precision_)
