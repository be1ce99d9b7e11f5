"""The low-rank fit as a rule for new rows, and the refit that undoes its penalty's bias."""

from dataclasses import dataclass, replace
from functools import singledispatch

import numpy as np

from .._solvers.completion import Effects, Entries, Factors, fold_in, largest_alpha
from .._tuning.problem import Shrinkage
from .._types import Array
from .effects import STRONGEST_RIDGE

RELAXED = "relaxed"
_FEWEST_SWEEPS, _MOST_SWEEPS = 2, 25
_CHANCE_MARGIN = 1.1
_ROUGH, _FINE = 2e-2, 1e-4  # Errors in a norm. Only a close call needs the second.
_STILL_FALLING = 0.8  # Noise that a sweep cuts to less than this share was really misfit.


@dataclass(frozen=True)
class RowRule:
    """The ridge regression of a row on the column factors, in standardised units."""

    right: Array  # (n_cols, rank), orthonormal.
    variances: Array  # Of a row's scores on `right`, in the unit in which the noise has `ridge`.
    offsets: Array  # The level plus the column effects.
    ridge: float
    row_ridge: float  # Infinite for no row effect.
    kind: str
    tau: float

    @classmethod
    def of(
        cls, fit: Factors, alpha: float, shrinkage: Shrinkage, effects: Effects | None
    ) -> "RowRule":
        """Return the rule that the rows of a penalised minimiser obey."""
        row_ridge = np.inf if effects is None else effects.row_ridge
        offsets = fit.level + fit.col_effects
        kind, tau = shrinkage.kind, shrinkage.tau
        return cls(fit.right, fit.singular_values, offsets, alpha, row_ridge, kind, tau)

    def fit_rows(self, entries: Entries, near: Factors | None = None) -> Factors:
        """Return the fit to the rows of `entries`, each on its own; see `fold_in` for `near`."""
        shrinkage, rank = Shrinkage(self.kind, self.tau), self.variances.size
        no_rows = np.zeros((0, rank))
        columns = Factors(no_rows, self.variances, self.right, 0.0, np.zeros(0), self.offsets)
        effects = Effects(self.row_ridge, np.inf)
        entries = shrunk(entries, shrinkage)
        return fold_in(
            entries, columns, self.ridge, tau=shrinkage.loss_tau, effects=effects, near=near
        )


@singledispatch
def shrunk(entries: Entries, shrinkage: Shrinkage) -> Entries:
    """Return the entries as the solver should see them."""
    if shrinkage.kind != "data" or np.isinf(shrinkage.tau):
        return entries
    return entries.with_values(np.clip(entries.values, -shrinkage.tau, shrinkage.tau))


def relaxed(
    entries: Entries,
    fit: Factors,
    shrinkage: Shrinkage,
    effects: Effects | None,
    exact: bool = False,
) -> tuple[Factors, RowRule]:
    """Refit columns and rows in turn at the rank of `fit`, shrinking each factor by its own size.

    The nuclear norm takes the same amount off every singular value. Here the ridge of a factor is
    the noise over its variance, so strong factors are left nearly whole and weak ones fade.
    """
    noise = np.inf
    for sweep in range(_MOST_SWEEPS):
        previous, noise = noise, _noise(entries, fit, shrinkage.loss_tau)
        if sweep >= _FEWEST_SWEEPS and noise >= _STILL_FALLING * previous:
            break
        for side in (entries.transposed, entries):
            fit = fit.transposed()
            rule = _bayes_rule(fit, noise, shrinkage, effects is not None)
            fit = _orthogonal(rule.fit_rows(side, fit), noise)
    if exact:  # The factors must agree with `transform`.
        fit = _orthogonal(rule.fit_rows(entries), noise)
    return fit, rule


def leaves_only_noise(entries: Entries, fit: Factors, tau: float) -> bool:
    """Say whether the residuals hold no stronger factor than they do with their signs scrambled."""
    for tol in _ROUGH, _FINE:
        found, by_chance = (
            largest_alpha(clipped_residuals(entries, fit, tau, scrambled), tol=tol)
            for scrambled in (False, True)
        )
        if abs(found - _CHANCE_MARGIN * by_chance) >= tol * by_chance:
            break
    return found <= _CHANCE_MARGIN * by_chance


@singledispatch
def clipped_residuals(entries: Entries, fit: Factors, tau: float, scrambled: bool) -> Entries:
    """Return the residuals, clipped and centred, and with random signs if `scrambled`."""
    residuals = entries.values - fit.predict(entries.rows, entries.cols)
    np.clip(residuals, -tau, tau, out=residuals)
    residuals -= residuals.sum() / max(residuals.size, 1)
    if scrambled:
        residuals *= np.random.default_rng(0).choice([-1.0, 1.0], residuals.size)
    return entries.with_values(residuals)


@singledispatch
def residual_sums(entries: Entries, fit: Factors, tau: float) -> Array:
    """Return how many residuals are within `tau`, and the sum of squares of all when clipped."""
    residuals = entries.values - fit.predict(entries.rows, entries.cols)
    inliers = np.count_nonzero(np.abs(residuals) <= tau)
    np.clip(residuals, -tau, tau, out=residuals)
    return np.array([inliers, residuals @ residuals])


def _noise(entries: Entries, fit: Factors, tau: float) -> float:
    """Return the variance of the noise, as the loss with threshold `tau` feels it."""
    inliers, squares = residual_sums(entries, fit, tau)
    freedom = max(inliers - fit.rank * (sum(entries.shape) - fit.rank), entries.size / 4)
    return float(squares / freedom)


def _bayes_rule(fit: Factors, noise: float, shrinkage: Shrinkage, has_effects: bool) -> RowRule:
    row_ridge = np.inf
    if has_effects:
        variance = max(float(np.mean(fit.row_effects**2)), np.finfo(float).tiny)
        # A floor above the factors' would hand them the effects' part in an exact table.
        row_ridge = max(min(noise, STRONGEST_RIDGE * variance) / variance, 1e-11)
    variances = fit.singular_values**2 / len(fit.left)
    rule = RowRule.of(fit, noise, shrinkage, None)
    return replace(rule, variances=variances, row_ridge=row_ridge)


def _orthogonal(fit: Factors, noise: float) -> Factors:
    """Return the same matrix as a singular value decomposition; `fit.right` is orthonormal.

    A factor that has faded far below the noise is dropped. Each sweep would square what is left.
    """
    left, values, turn = np.linalg.svd(fit.left * fit.singular_values, full_matrices=False)
    keep = values > max(1e-9 * values.max(initial=0.0), 1e-4 * np.sqrt(noise))
    right = fit.right @ turn[keep].T
    level = float(fit.col_effects.mean())
    return Factors(
        left[:, keep], values[keep], right, level, fit.row_effects, fit.col_effects - level
    )
