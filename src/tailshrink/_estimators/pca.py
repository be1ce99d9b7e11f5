"""Principal components of heavy-tailed data with gaps."""

from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted

from .._covariance.components import fit_components
from .._covariance.finishing import finish, principal_components, unit_diagonal
from .._covariance.pipeline import CovarianceFit, CovarianceSettings
from .._rows import Rows
from .._types import Array
from .covariance import RobustCovariance
from .lazy import by_partition
from .parameters import check_count


class RobustPCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, RobustCovariance):
    """Principal components that neither units, gaps nor a few wrong cells decide.

    They are those of `RobustCovariance`, after pulling in each far-out cell that the rest of its
    row does not bear out. Every row gets scores, whatever it lacks.

    Parameters
    ----------
    n_components : int, "auto" or None, default="auto"
        "auto" keeps the components that stand out from noise, and at least one. None keeps all.
    standardize : bool, default=True
        Take the components of the correlations, so that the units of `X` do not matter.
    shrink : {"auto", "l4", "entry", "student", "none"}, default="auto"
        As in `RobustCovariance`. "none" also trusts every cell.
    halflife, outliers, cv, n_jobs, random_state, verbose
        As in `RobustCovariance`.

    Attributes
    ----------
    components_ : ndarray of shape (n_components_, n_features)
        Orthonormal axes, one a row, in the units of ``(X - mean_) / scale_``.
    explained_variance_, explained_variance_ratio_ : ndarray of shape (n_components_,)
        The variance along each axis, and its share of the total.
    n_components_ : int
    mean_, scale_ : ndarray of shape (n_features,)
        Each column's robust mean and standard deviation. Without `standardize`, the scale is 1.
    covariance_, precision_ : ndarray of shape (n_features, n_features)
        Those of the factors plus a variance for each column, in the units of `X`.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Set when `X` has column names.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 2)) @ rng.normal(size=(2, 20)) + rng.standard_t(3, (200, 20))
    >>> X[:50, 0] = np.nan
    >>> RobustPCA().fit_transform(X).shape
    (200, 2)
    """

    # A structure would bend the axes and their variances.
    tau, structure, assume_centered = "auto", None, False
    _library: str | None = None  # What `set_output` was given, for a saved model.

    def __init__(
        self,
        n_components: int | str | None = "auto",
        *,
        standardize: bool = True,
        shrink: str = "auto",
        halflife: float | None = None,
        outliers: str = "tails",
        cv: Any = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.standardize = standardize
        self.shrink = shrink
        self.halflife = halflife
        self.outliers = outliers
        self.cv = cv
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @by_partition(lambda self: (self.n_components_,))
    def transform(self, X: ArrayLike) -> Array:
        """Return the scores, with a column for each component.

        A gap, or a far-out cell that its row does not bear out, counts as what the row implies.
        """
        check_is_fitted(self)
        rows = self._factors_.cleaned(self._rows_of(X))
        return (rows - self.mean_) / self.scale_ @ self.components_.T

    def inverse_transform(self, X: Any) -> Array:
        """Return the rows that these scores stand for, in the units of the fit."""
        check_is_fitted(self)
        scores = X if hasattr(X, "map_blocks") else check_array(X, input_name="X")
        if scores.shape[1] != self.n_components_:
            raise ValueError(f"X has {scores.shape[1]} scores a row, not {self.n_components_}.")
        return scores @ self.components_ * self.scale_ + self.mean_

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose the container of the scores: "default", "pandas" or "polars"."""
        super().set_output(transform=transform)
        self._library = transform or self._library
        return self

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def _estimate(
        self, settings: CovarianceSettings, is_weighted: bool, rows: Rows
    ) -> tuple[CovarianceFit, dict[str, Array]]:
        wanted, size = self.n_components, self.n_features_in_
        if wanted not in ("auto", None):
            check_count("n_components", wanted, 1)
        count = int(wanted) if isinstance(wanted, Integral) else 0
        if count > size:
            raise ValueError(f"n_components must be at most n_features={size}; got {count}.")
        found = fit_components(settings, is_weighted, rows, count)
        self._factors_ = found.model
        self.n_components_ = size if wanted is None else count or found.n_factors
        return found.fit, found.shrunk

    def _publish(self, result: CovarianceFit) -> None:
        sd, kept = np.sqrt(result.covariance.diagonal()), slice(self.n_components_)
        self.mean_, self.scale_ = result.location, np.where((sd > 0) & self.standardize, sd, 1.0)
        values, axes = principal_components(result.covariance / self.scale_ / self.scale_[:, None])
        self.components_, self.explained_variance_ = axes[kept].copy(), values[kept]
        self.explained_variance_ratio_ = values[kept] / (values.sum() or 1.0)
        correlation = unit_diagonal(self._factors_.student.covariance.copy())
        self.covariance_, self.precision_ = finish(correlation, sd, definite=True)
        self.structure_, self.n_factors_ = "factor", self.n_components_
