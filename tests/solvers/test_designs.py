"""Each product of each design equals dense algebra, on one thread and on several."""

import numpy as np
import pytest
from scipy import sparse

from tailshrink import _threads
from tailshrink._solvers.designs import DenseDesign, SparseDesign
from tailshrink._solvers.losses import RowLoss


@pytest.fixture(params=[1, 3], autouse=True)
def threads(request, monkeypatch):
    monkeypatch.setattr(_threads, "_allowed_threads", lambda: request.param)
    monkeypatch.setattr(_threads, "_WORTH_A_THREAD", 1)
    with _threads.borrowed_threads():
        yield


@pytest.mark.parametrize("shape", [(603, 7), (9, 301)])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("order", ["C", "F", "sparse"])
def test_products(shape, dtype, order):
    rng = np.random.default_rng(0)
    stored = (rng.standard_normal(shape) * (rng.random(shape) < 0.6)).astype(dtype)
    X, dense = stored.astype(float), order != "sparse"
    design = (
        DenseDesign(np.asarray(stored, order=order))
        if dense
        else SparseDesign(sparse.csc_array(stored))
    )
    for width in [(), (3,)] if dense else [()]:
        coef, scores = (
            rng.standard_normal((shape[1], *width)),
            rng.standard_normal((*width, shape[0])),
        )
        np.testing.assert_allclose(design.forward(coef), (X @ coef).T, atol=1e-12)
        np.testing.assert_allclose(design.adjoint(scores), X.T @ scores.T, atol=1e-12)
    columns = np.array([1, 4, 5])
    for weights in (np.full(shape[0], 0.3), rng.random(shape[0]) * (rng.random(shape[0]) < 0.3)):
        expected = (X[:, columns].T * weights) @ X[:, columns]
        np.testing.assert_allclose(design.gram(weights, columns), expected, atol=1e-12)


@pytest.mark.parametrize("tau", [0.5, np.inf])
def test_one_pass_evaluation_equals_two_passes(tau):
    rng = np.random.default_rng(0)
    X, y, counts = (
        rng.standard_normal((203, 9)) + 1,
        rng.standard_cauchy(203),
        rng.integers(0, 3, 203),
    )
    coef = rng.standard_normal(9)
    fused, plain = (
        RowLoss(DenseDesign(np.asarray(X, order=order)), y, counts * 1.0, tau, True).evaluate(coef)
        for order in "CF"
    )
    clipped = np.clip(y - X @ coef - plain.intercept, -tau, tau) * counts / counts.sum()
    assert clipped.sum() == pytest.approx(0, abs=1e-12)
    np.testing.assert_allclose(plain.score, X.T @ clipped)
    np.testing.assert_allclose(fused.score, plain.score)
    assert (fused.squares, fused.excess) == pytest.approx((plain.squares, plain.excess))
