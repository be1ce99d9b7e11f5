"""Regularising a correlation matrix. Every threshold falls as rows are added."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._distributions.monotone import NO_WEIGHT
from .._solvers.graphical import graphical_lasso
from .._solvers.result import Goal
from .._types import Array
from .._warnings import warn
from .correlation import Scatter
from .finishing import SMALLEST_EIGENVALUE, unit_diagonal
from .regularised import Regularised
from .spectrum import Spectrum
from .twins import Twins, decoupled, recoupled

DAMPINGS = (1.0, 0.9, 0.7, 0.4, 0.15)
LEAST_BLEND = 10 * SMALLEST_EIGENVALUE
APART = 3.0  # A ratio of neighbouring eigenvalues that sampling alone seldom gives.
_RESCALINGS = 6
_GRAPH_GOAL = Goal(tol=1e-4, max_iter=100)


@dataclass(frozen=True)
class Structure:
    """One regularisation. `strength` is a blend's weight on the identity, or else a threshold."""

    kind: str | None
    strength: float = 0.0
    n_factors: int = 0
    cleaned: bool = True  # A blend without it has the eigenvalues of the sample, as Ledoit-Wolf's.
    n_relations: int = 0  # So many of the smallest eigenvalues are spared.
    twins: Twins = ()


def regularised(scatter: Scatter, structure: Structure) -> Regularised:
    """Give the correlations a structure, whose kind is not None."""
    if twins := structure.twins:
        model = regularised(decoupled(scatter, twins), replace(structure, twins=()))
        return recoupled(model, scatter, twins)
    if structure.kind == "graph":
        return _graph(scatter, structure.strength)
    if structure.kind == "blend":
        model = _blended(scatter, structure.strength, structure.cleaned)
    else:
        model = _factors_plus_sparse(scatter, structure.n_factors, structure.strength)
    if structure.n_relations and scatter.degrees > scatter.sd.size:
        return _with_relations(model, scatter, structure.n_relations)
    return model


def relation_count(scatter: Scatter) -> int:
    """Count the eigenvalues below the widest gap in the lower half: close linear relations."""
    if not 1 < scatter.sd.size < scatter.degrees:
        return 0
    values = scatter.spectrum.values[::-1][: scatter.sd.size // 2 + 1].clip(SMALLEST_EIGENVALUE)
    gaps = values[1:] / values[:-1]
    return int(gaps.argmax() + 1) if gaps.max() > APART else 0


def factor_counts(scatter: Scatter) -> list[int]:
    """List plausible numbers of factors, ascending: at the widest gap, and above the noise."""
    n_columns = scatter.sd.size
    most = max(1, min(n_columns, scatter.degrees) // 3)
    values = np.maximum(scatter.spectrum.values[: most + 1], SMALLEST_EIGENVALUE)
    if values.size < 2:
        return [1]
    widest_gap = np.argmax(values[:-1] / values[1:]) + 1
    # Pure noise of variance 1 has no eigenvalue beyond this edge (Marchenko and Pastur).
    edge = (1 + np.sqrt(n_columns / scatter.degrees)) ** 2
    unexplained = (n_columns - np.cumsum(values) + values) / (n_columns - np.arange(values.size))
    above = [np.cumprod(values > edge * noise).sum() for noise in (1, unexplained)]
    return sorted({min(max(int(count), 1), most) for count in (widest_gap, *above)})


def ledoit_wolf_weight(rows: Array, weights: Array, scatter: Scatter) -> float:
    """Return their weight on the identity for `scatter`, given a sample of standardised rows."""
    scaled = (rows - scatter.shift) / np.where(scatter.sd > 0, scatter.sd, np.inf)
    scaled[np.isnan(scaled)] = 0
    fourth = weights @ np.einsum("ij,ij->i", scaled, scaled) ** 2 / weights.sum()
    values = scatter.spectrum.values
    noise, signal = (fourth - values @ values) / scatter.degrees, values @ values - values.sum()
    return float(min(max(noise / signal, 0), 1)) if signal > SMALLEST_EIGENVALUE else 1.0


def could_be_sparse(scatter: Scatter, threshold: float) -> bool:
    """Say whether `threshold` would leave only a few of the correlations."""
    n_columns = scatter.sd.size
    evidence = _evidence(scatter.correlations(), np.ones(n_columns), scatter.moments.counts)
    n_kept = np.count_nonzero(evidence > threshold**2 * np.log(n_columns))
    affordable = scatter.degrees / np.log(n_columns + 1)  # Entries of a row that can be estimated.
    return bool(n_kept <= n_columns * max(min(n_columns / 4, affordable), 2))


def factor_floor(spectrum: Spectrum) -> float:
    """Return the least eigenvalue that a model of factors and links may have."""
    least = spectrum.cleaned.min(initial=min(spectrum.rest or 1, 1))
    return float(max(least / 2, 5 * SMALLEST_EIGENVALUE))


def _blended(scatter: Scatter, weight: float, cleaned: bool) -> Regularised:
    """Clean the eigenvalues, then move a share `weight` of the way to no correlation at all."""
    spectrum = scatter.spectrum
    values, rest = (spectrum.cleaned, spectrum.rest) if cleaned else (spectrum.values, 0.0)
    excess = np.maximum(values - rest, 0)
    loadings = spectrum.vectors[:, : excess.size] * np.sqrt(excess)
    variances = np.einsum("ij,ij->i", loadings, loadings) + rest
    weight = max(weight, LEAST_BLEND)
    specific = (1 - weight) * rest + weight * np.maximum(variances, SMALLEST_EIGENVALUE)
    return Regularised(loadings * np.sqrt(1 - weight), specific)


def _factors_plus_sparse(scatter: Scatter, n_factors: int, threshold: float) -> Regularised:
    """Keep the leading components, and of what remains the entries that stand out from noise."""
    spectrum, counts = scatter.spectrum, scatter.moments.counts
    loadings = spectrum.vectors[:, :n_factors] * np.sqrt(np.abs(spectrum.values[:n_factors]))
    floor = factor_floor(spectrum)
    specific = np.maximum(1 - np.einsum("ij,ij->i", loadings, loadings), 2 * floor)
    if threshold == np.inf:
        return Regularised(loadings, specific)
    if n_factors not in scatter.peaks:
        residual = scatter.correlations()
        residual -= loadings @ loadings.T
        scatter.peaks[n_factors] = _evidence(residual, specific, counts).max(axis=1)
    level = threshold**2 * np.log(specific.size)
    linked = np.flatnonzero(scatter.peaks[n_factors] > level)
    links = scatter.correlations(linked) - loadings[linked] @ loadings[linked].T
    # The non-negative garrote is continuous like soft thresholding, but spares large entries.
    evidence = _evidence(links.copy(), specific[linked], counts[linked])
    links *= np.maximum(evidence - level, 0) / np.maximum(evidence, 1e-300)
    # Thresholding can leave a matrix indefinite. Damping the links mends it and keeps zeros.
    for damping in DAMPINGS if linked.size else ():
        if (damped := Regularised(loadings, specific, linked, damping * links)).exceeds(floor):
            return damped
    return Regularised(loadings, specific)


def _with_relations(model: Regularised, scatter: Scatter, count: int) -> Regularised:
    """Give the last eigenvectors their own small variances, in place of the structure's.

    A structure that suits many columns would otherwise blur the one that tracks a few others.
    """
    matrix, size = model.dense(), scatter.sd.size
    vectors, values = scatter.spectrum.vectors[:, -count:], scatter.spectrum.values[-count:]
    variances = values.clip(10 * SMALLEST_EIGENVALUE) / (1 - size / scatter.degrees) ** 2
    spreads = np.ones(size)
    for _ in range(_RESCALINGS):  # The relations must hold once the diagonal is 1 again.
        axes, turn = np.linalg.qr(vectors / spreads[:, None])
        rest = matrix - axes @ (axes.T @ matrix)
        own = np.linalg.solve(turn, axes.T)
        spared = rest - rest @ axes @ axes.T + own.T * variances @ own
        spreads = np.sqrt(spared.diagonal())
    return Regularised.whole(unit_diagonal((spared + spared.T) / 2))


def _graph(scatter: Scatter, threshold: float) -> Regularised:
    """Fit the graphical lasso, and again with less penalty on the links that it found strong.

    That is Zou and Li's one step on a logarithmic penalty. It leaves strong links nearly unbiased,
    so that no false ones have to make up for them.
    """
    correlation, counts = scatter.correlations(), np.maximum(scatter.moments.counts, 1)
    penalties = threshold * np.sqrt(np.log(counts.size + 1) / np.minimum.outer(counts, counts))
    partial = unit_diagonal(graphical_lasso(correlation, penalties, _GRAPH_GOAL).coef)
    penalties /= 1 + np.abs(partial) / penalties
    solution = graphical_lasso(correlation, penalties, _GRAPH_GOAL)
    if not solution.converged:
        warn(
            f"The graphical lasso stopped at a duality gap of {solution.gap:.3g}.",
            ConvergenceWarning,
        )
    covariance = np.linalg.inv(precision := solution.coef)
    spreads = np.sqrt(covariance.diagonal())
    return Regularised.whole(unit_diagonal(covariance), precision * np.outer(spreads, spreads))


def _evidence(matrix: Array, variances: Array, counts: Array) -> Array:
    """Turn each entry off the diagonal, in place, into its square over that of its noise."""
    np.fill_diagonal(matrix, 0)
    matrix *= matrix
    if (counts != counts[:1]).any():
        matrix *= np.minimum.outer(counts, counts)
    else:
        variances = variances / np.sqrt(np.maximum(counts, NO_WEIGHT))
    matrix /= variances
    matrix /= variances[:, None]
    return matrix
