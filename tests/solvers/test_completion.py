"""The completion solvers against cvxpy, and their gaps against the truth."""

import numpy as np
import pytest
from completion_oracle import minimiser, noisy_entries, objective

from tailshrink._solvers.completion import Effects, largest_alpha, solve

INF = np.inf
PER_COLUMN = (-np.linspace(1, 3, 9), np.linspace(3, 0.5, 9))
CASES = {
    "tall": ((14, 9), False, INF, None, None),
    "wide, repeats": ((8, 15), True, INF, None, None),
    "huber": ((14, 9), False, 0.5, None, None),
    "small tau, repeats": ((8, 15), True, 0.05, None, None),
    "effects": ((8, 15), False, INF, Effects(2.0, 5.0), None),
    "huber, effects, repeats": ((14, 9), True, 0.5, Effects(2.0, 5.0), None),
    "tiny ridges": ((14, 9), False, 0.5, Effects(1e-6, 1e-6), None),
    "column effects only": ((8, 15), False, INF, Effects(INF, 0.5), None),
    "level only": ((14, 9), False, 0.5, Effects(INF, INF), None),
    "bound": ((8, 15), False, INF, None, (-1.5, 1.5)),
    "bound, huber, repeats": ((14, 9), True, 0.5, None, (-1.5, 1.5)),
    "bound, tiny ridges": ((14, 9), True, INF, Effects(1e-6, 1e-6), (-2.0, 2.0)),
    "bounds by column": ((14, 9), True, 0.5, Effects(2.0, 5.0), PER_COLUMN),
    "bounds that exclude zero": ((14, 9), False, INF, None, (0.2, 2.0)),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    shape, repeats, tau, effects, bounds = CASES[request.param]
    entries = noisy_entries(shape, 90, repeats=repeats, offsets=effects is not None)
    loss = {"tau": tau, "effects": effects}
    alpha = largest_alpha(entries, **loss) / 4
    return entries, alpha, loss, bounds, *minimiser(entries, alpha, bounds=bounds, **loss)


@pytest.mark.parametrize("solver", ["auto", "admm"])
def test_reaches_the_minimiser(case, solver):
    entries, alpha, loss, bounds, matrix, _ = case
    solution = solve(entries, alpha, bounds=bounds, solver=solver, tol=1e-10, **loss)
    fit = solution.coef
    assert solution.converged
    assert fit.rank > 0
    assert np.linalg.norm(fit.dense() - matrix) < 1e-5 * np.linalg.norm(matrix)
    np.testing.assert_allclose(fit.left.T @ fit.left, np.eye(fit.rank), atol=1e-9)
    np.testing.assert_allclose(fit.right.T @ fit.right, np.eye(fit.rank), atol=1e-9)
    if bounds is not None:
        assert np.isclose(matrix, bounds[0]).any() or np.isclose(matrix, bounds[1]).any()


@pytest.mark.parametrize("solver", ["auto", "admm"])
@pytest.mark.parametrize("max_iter", [1, 4, 15, 40])
def test_gap_is_a_true_bound_when_stopped_early(case, solver, max_iter):
    entries, alpha, loss, bounds, _, least = case
    settings = {"bounds": bounds, "solver": solver, "tol": 1e-13, "max_iter": max_iter}
    solution = solve(entries, alpha, **settings, **loss)
    assert solution.n_iter <= max_iter
    assert objective(entries, solution.coef, alpha, **loss) - least <= solution.gap + 1e-8 * least
    if bounds is not None:
        assert np.all(solution.coef.dense() >= bounds[0] - 1e-12)
        assert np.all(solution.coef.dense() <= bounds[1] + 1e-12)


@pytest.mark.parametrize(("tau", "effects"), [(INF, None), (0.3, Effects(3.0, 1.0))])
@pytest.mark.parametrize(("size", "repeats"), [(6000, True), (25_000, False)])
def test_larger_problem_meets_the_optimality_conditions(tau, effects, size, repeats):
    """At this size Lanczos bounds the norm; here dense algebra checks its verdict."""
    entries = noisy_entries((220, 170), size, repeats=repeats, offsets=effects is not None)
    loss = {"tau": tau, "effects": effects}
    alpha = largest_alpha(entries, **loss) / 6
    tight, loose = (solve(entries, alpha, tol=tol, **loss) for tol in (1e-9, 1e-3))
    fit, image = tight.coef, np.zeros(entries.shape)
    residuals = entries.values - fit.predict(entries.rows, entries.cols)
    np.add.at(image, (entries.rows, entries.cols), np.clip(residuals, -tau, tau))
    assert tight.converged
    assert loose.converged
    assert np.linalg.norm(image, 2) == pytest.approx(alpha, rel=1e-6)
    np.testing.assert_allclose(image @ fit.right, alpha * fit.left, atol=1e-4 * alpha)
    least = objective(entries, fit, alpha, **loss)
    assert 0 < objective(entries, loose.coef, alpha, **loss) - least <= loose.gap
    rough = solve(entries, alpha, tol=1e-3, certify=False, **loss)
    assert objective(entries, rough.coef, alpha, **loss) - least <= rough.target


@pytest.mark.parametrize("shape", [(30, 12), (150, 200)])
@pytest.mark.parametrize(("tau", "effects"), [(INF, None), (0.5, Effects(1.0, 4.0))])
def test_largest_alpha_is_where_the_rank_leaves_zero(shape, tau, effects):
    entries, loss = noisy_entries(shape, 10 * shape[0]), {"tau": tau, "effects": effects}
    top = largest_alpha(entries, **loss)
    assert solve(entries, 1.001 * top, tol=1e-9, **loss).coef.rank == 0
    assert solve(entries, 0.999 * top, tol=1e-9, **loss).coef.rank == 1


@pytest.mark.parametrize("repeats", [True, False])
def test_warm_start_saves_steps_and_keeps_the_answer(repeats):
    entries, effects = noisy_entries((60, 40), 1200, repeats=repeats), Effects(2.0, 2.0)
    cold = solve(entries, 3.0, effects=effects, tol=1e-8)
    nearby = solve(entries, 3.01, effects=effects, tol=1e-8).coef
    warm = solve(entries, 3.0, effects=effects, tol=1e-8, start=nearby)
    assert warm.n_iter < cold.n_iter
    np.testing.assert_allclose(warm.coef.dense(), cold.coef.dense(), atol=1e-4)
    plain = solve(entries, 3.0, start=nearby).coef
    assert not np.any([plain.level, *plain.row_effects, *plain.col_effects])


def test_idle_bounds_change_nothing():
    entries = noisy_entries((30, 20), 300)
    free, bounded = solve(entries, 2.0), solve(entries, 2.0, bounds=(-50.0, 50.0))
    np.testing.assert_array_equal(bounded.coef.dense(), free.coef.dense())
