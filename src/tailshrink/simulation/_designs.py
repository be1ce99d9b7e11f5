"""The five simulated problems."""

import numpy as np

from .._estimators.parameters import check_count, check_option
from .._memory import require_memory
from .._types import Array
from ._noise import Seed, generator, make_noise

_VECTORS_BEHIND_TRUTH = 100
# Just enough for the fourth moment that the theory of heavy designs assumes.
_HEAVY_DESIGN_DEGREES = 4.1


def make_sparse_regression(
    n: int = 200,
    d: int = 600,
    *,
    n_nonzero: int = 5,
    noise: str = "lognormal",
    design: str = "light",
    random_state: Seed = None,
) -> tuple[Array, Array, Array]:
    """Draw ``y = X @ coef + noise``, where the first `n_nonzero` coefficients are 1.

    Parameters
    ----------
    n, d : int
        Numbers of rows and of features.
    n_nonzero : int, default=5
        Number of coefficients that are not 0.
    noise : {"lognormal", "cauchy", "gaussian"}, default="lognormal"
        See `make_noise`; the constants are those of matrix sensing.
    design : {"light", "heavy"}, default="light"
        Independent entries of variance 1: Gaussian, or Student's t with 4.1 degrees of freedom.
    random_state : int, SeedSequence, Generator or RandomState, optional
        None draws fresh numbers on every call.

    Returns
    -------
    X : ndarray of shape (n, d)
    y : ndarray of shape (n,)
    coef : ndarray of shape (d,)
    """
    _check_sizes(n, d, n_nonzero=n_nonzero)
    rng = generator(random_state)
    X = _design((n, d), design, rng)
    coef = (np.arange(d) < n_nonzero).astype(float)
    return X, X @ coef + make_noise(n, noise, study="sensing", random_state=rng), coef


def make_sensing(
    n: int = 1200,
    d: int = 20,
    *,
    rank: int = 5,
    noise: str = "lognormal",
    random_state: Seed = None,
) -> tuple[Array, Array, Array]:
    """Draw ``y[i] = sum(X[i] * coef) + noise`` with standard Gaussian matrices ``X[i]``.

    Parameters
    ----------
    n, d : int
        Number of observations, and the side of each matrix.
    rank : int, default=5
        Rank of `coef`, whose non-zero singular values are 1.
    noise : {"lognormal", "cauchy", "gaussian"}, default="lognormal"
        See `make_noise`.
    random_state : int, SeedSequence, Generator or RandomState, optional
        None draws fresh numbers on every call.

    Returns
    -------
    X : ndarray of shape (n, d, d)
    y : ndarray of shape (n,)
    coef : ndarray of shape (d, d)
    """
    _check_sizes(n, d, rank=rank)
    rng = generator(random_state)
    coef = _projection(d, rank, rng)
    X = _design((n, d, d), "light", rng)
    return X, np.tensordot(X, coef) + make_noise(n, noise, study="sensing", random_state=rng), coef


def make_completion(
    n: int = 6000,
    d: int = 60,
    *,
    rank: int = 5,
    noise: str = "lognormal",
    random_state: Seed = None,
) -> tuple[Array, Array, Array, Array]:
    """Draw noisy cells of a low-rank matrix, uniformly and with replacement.

    Parameters
    ----------
    n, d : int
        Number of observations, and the side of the matrix.
    rank : int, default=5
        Rank of the matrix. Its entries have mean square 1, which is the scale of the paper's
        theory; at the scale printed in its simulation, the noise drowns the signal.
    noise : {"lognormal", "cauchy", "gaussian"}, default="lognormal"
        See `make_noise`.
    random_state : int, SeedSequence, Generator or RandomState, optional
        None draws fresh numbers on every call.

    Returns
    -------
    rows, cols, values : ndarray of shape (n,)
        The arguments of `RobustMatrixCompletion.fit_entries`.
    matrix : ndarray of shape (d, d)
    """
    _check_sizes(n, d, rank=rank)
    rng = generator(random_state)
    matrix = _projection(d, rank, rng) * d / np.sqrt(rank)
    rows, cols = rng.integers(d, size=(2, n))
    values = matrix[rows, cols] + make_noise(n, noise, study="completion", random_state=rng)
    return rows, cols, values, matrix


def make_multitask(
    n: int = 600,
    d: int = 40,
    *,
    rank: int = 5,
    noise: str = "lognormal",
    design: str = "light",
    random_state: Seed = None,
) -> tuple[Array, Array, Array]:
    """Draw ``Y = X @ coef.T + noise``, with independent noise in every cell.

    Parameters
    ----------
    n, d : int
        Number of rows, and of both features and targets.
    rank : int, default=5
        Rank of `coef`, whose non-zero singular values are 1.
    noise : {"lognormal", "cauchy", "gaussian"}, default="lognormal"
        See `make_noise`.
    design : {"light", "heavy"}, default="light"
        As in `make_sparse_regression`.
    random_state : int, SeedSequence, Generator or RandomState, optional
        None draws fresh numbers on every call.

    Returns
    -------
    X, Y : ndarray of shape (n, d)
    coef : ndarray of shape (d, d)
    """
    _check_sizes(n, d, rank=rank)
    rng = generator(random_state)
    coef = _projection(d, rank, rng)
    X = _design((n, d), design, rng)
    return X, X @ coef.T + make_noise((n, d), noise, study="multitask", random_state=rng), coef


def make_covariance(
    n: int = 200, d: int = 100, *, distribution: str = "t3", random_state: Seed = None
) -> tuple[Array, Array]:
    """Draw rows with mean zero and covariance ``diag(4, 1, ..., 1)``.

    Parameters
    ----------
    n, d : int
        Numbers of rows and of columns.
    distribution : {"t3", "independent_t3", "gaussian"}, default="t3"
        Multivariate t with 3 degrees of freedom (whole rows are wild), independent entries of
        that distribution (single cells are), or Gaussian. All are scaled to the stated covariance.
    random_state : int, SeedSequence, Generator or RandomState, optional
        None draws fresh numbers on every call.

    Returns
    -------
    X : ndarray of shape (n, d)
    covariance : ndarray of shape (d, d)
    """
    _check_sizes(n, d)
    check_option("distribution", distribution, ("t3", "independent_t3", "gaussian"))
    rng = generator(random_state)
    variances = np.r_[4.0, np.ones(d - 1)]
    X = _design((n, d), "light", rng) * np.sqrt(variances)
    if distribution != "gaussian":
        # The mean of 1 / chi-squared(3) is 1, so this leaves the covariance as it is.
        X /= np.sqrt(rng.chisquare(3, (n, 1) if distribution == "t3" else (n, d)))
    return X, np.diag(variances)


def _check_sizes(n: int, d: int, **at_most_d: int) -> None:
    check_count("n", n, 1)
    check_count("d", d, 1)
    for name, value in at_most_d.items():
        check_count(name, value, 1)
        if value > d:
            raise ValueError(f"{name} must be at most d={d}; got {value}.")


def _design(shape: tuple[int, ...], design: str, rng: np.random.Generator) -> Array:
    check_option("design", design, ("light", "heavy"))
    require_memory(8 * np.prod(shape, dtype=float), f"A design of shape {shape}", "Lower n or d.")
    if design == "light":
        return rng.standard_normal(shape)
    return rng.standard_t(_HEAVY_DESIGN_DEGREES, shape) * np.sqrt(1 - 2 / _HEAVY_DESIGN_DEGREES)


def _projection(d: int, rank: int, rng: np.random.Generator) -> Array:
    """Project on the leading principal components of a sample of Gaussian vectors."""
    sample = rng.standard_normal((max(_VECTORS_BEHIND_TRUTH, rank), d))
    components = np.linalg.svd(sample, full_matrices=False)[2][:rank]
    return components.T @ components
