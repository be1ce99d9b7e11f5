"""The passes, the norm bound and folding in, each against dense algebra."""

from dataclasses import dataclass
from types import FunctionType

import numpy as np
import pytest
from completion_oracle import noisy_entries
from numba.core.caching import NullCache
from threadpoolctl import threadpool_limits

from tailshrink._jit import kernel
from tailshrink._solvers.completion import Effects, Entries, fold_in, kernels, solve
from tailshrink._solvers.completion.algebra import padded
from tailshrink._solvers.completion.observations import FactorPoint
from tailshrink._solvers.completion.spectrum import norm_bound
from tailshrink._threads import borrowed_threads


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-4), (np.float64, 1e-12)])
@pytest.mark.parametrize(("shape", "size"), [((40, 9), 70), ((700, 300), 150_000)])
def test_passes_match_dense_algebra(shape, size, dtype, tolerance):
    rng, entries, tau = np.random.default_rng(0), noisy_entries(shape, size), 2.0
    left, right = (padded(rng.normal(size=(side, 11)), dtype) for side in shape)
    point, cells = FactorPoint(left, right, 0.3), (entries.rows, entries.cols)
    residuals = entries.values - 0.3 - (left.astype(float) @ right.T)[cells]
    psi, image, weights = np.clip(residuals, -tau, tau), np.zeros(shape), np.zeros(shape)
    np.add.at(image, cells, psi)
    np.add.at(weights, cells, psi / residuals)
    with threadpool_limits(2), borrowed_threads():
        score = entries.by_row.score(point, tau, 1e9, keep=True)
        found = (
            score.left,
            score.right,
            score.residuals.times(right),
            score.residuals.gram_times(right),
        )
        found += (*entries.by_row.curvatures(point, tau), score.loss, score.total, score.squares)
    expected = image @ right, image.T @ left, image @ right, image.T @ (image @ right)
    expected += weights @ right**2, weights.T @ left**2
    expected += psi @ (residuals - psi / 2), psi.sum(), psi @ psi
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=tolerance * np.abs(theirs).max())


def test_passes_compile_to_vector_instructions():
    source = kernels.scatter.compiled.py_func
    scatter, data = (
        kernel(FunctionType(source.__code__, vars(kernels))),
        noisy_entries((4, 4), 9).by_row,
    )
    scatter._cache = NullCache()  # Code from the cache cannot be inspected.
    block = padded(np.ones((4, 3)), np.float32)
    scatter(data.starts, data.cols, np.ones(9, np.float32), block, block.copy())
    assert "<8 x float>" in scatter.inspect_llvm(scatter.signatures[0])


@dataclass
class DenseResiduals:
    matrix: np.ndarray

    def gram_times(self, block):
        return self.matrix.T @ (self.matrix @ block)


@pytest.mark.parametrize("error", [0.0, 1e-3, 0.3])
@pytest.mark.parametrize("hidden", [0.5, 0.999, 1.002, 1.5])
def test_norm_bound_finds_a_value_hidden_just_above_a_crowd(hidden, error):
    rng = np.random.default_rng(0)
    values = np.concatenate([np.ones(6), [hidden], min(hidden, 1) * np.linspace(0.997, 0, 293)])
    basis = np.linalg.qr(rng.normal(size=(300, 300)))[0]
    known = np.linalg.qr(basis[:, :6] + error * rng.normal(size=(300, 6)) / 17)[0]
    bound, _ = norm_bound(DenseResiduals((basis * values).T), known, 1.0001, True, rng)
    assert values.max() - 1e-12 <= bound <= values.max() * (1.001 + error)


@pytest.mark.parametrize(("tau", "effects"), [(np.inf, None), (0.3, Effects(0.5, 2.0))])
@pytest.mark.parametrize(
    ("shape", "size", "repeats"),
    [((30, 20), 540, False), ((30, 20), 150, False), ((9, 90), 600, False), ((20, 9), 400, True)],
)
def test_training_rows_fold_in_to_their_fit(shape, size, repeats, tau, effects):
    entries = noisy_entries(shape, size, repeats=repeats, offsets=True)
    fit = solve(entries, 1.0, tau=tau, effects=effects, tol=1e-11).coef
    folded = fold_in(entries, fit, 1.0, tau=tau, effects=effects)
    assert fit.rank > 1
    np.testing.assert_allclose(folded.dense(), fit.dense(), atol=1e-5)


def test_folding_in_empty_and_wild_rows():
    settings = {"tau": 0.5, "effects": Effects(1.0, 1.0)}
    fit = solve(noisy_entries((30, 6), 150, offsets=True), 1.0, **settings).coef
    table = np.array([[np.nan] * 6, [1e30, 1, 2, 0, 1, np.nan], [1e3, 1, 2, 0, 1, np.nan]])
    folded = fold_in(Entries.from_table(table), fit, 1.0, **settings).dense()
    np.testing.assert_allclose(folded[0], fit.level + fit.col_effects)
    np.testing.assert_allclose(folded[1], folded[2], atol=1e-9)


def test_the_callers_arrays_are_shared_but_never_changed():
    drawn = noisy_entries((12, 9), 80)
    order = np.argsort(drawn.rows)
    arrays = drawn.rows[order], drawn.cols[order], drawn.values[order]
    before = [array.copy() for array in arrays]
    entries = Entries(drawn.shape, *arrays)
    fold_in(entries, solve(entries, 1.0, tau=0.5, effects=Effects(1.0, 1.0)).coef, 1.0, tau=0.5)
    assert entries.by_row.values is arrays[2]
    np.testing.assert_array_equal(arrays, before)
