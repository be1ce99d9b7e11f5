"""Degenerate, wild and oversized completion problems."""

import numpy as np
import pytest
from completion_oracle import minimiser, noisy_entries

from tailshrink._memory import TooLargeError
from tailshrink._solvers.completion import Effects, Entries, fold_in, largest_alpha, solve

INF = np.inf
solvers = pytest.mark.parametrize("solver", ["auto", "admm"])
with_and_without_effects = pytest.mark.parametrize("effects", [None, Effects(1.0, 2.0)])


@solvers
@with_and_without_effects
@pytest.mark.parametrize("tau", [INF, 0.5])
@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (2, 2)])
def test_thin_shapes(shape, tau, effects, solver):
    entries = noisy_entries(shape, shape[0] * shape[1], repeats=False, offsets=True)
    solution = solve(entries, 0.2, tau=tau, effects=effects, solver=solver, tol=1e-10)
    assert solution.converged
    expected, _ = minimiser(entries, 0.2, tau, effects)
    np.testing.assert_allclose(solution.coef.dense(), expected, atol=1e-4)


@solvers
@with_and_without_effects
@pytest.mark.parametrize("tau", [INF, 1.0])
def test_all_zero_values(tau, effects, solver):
    entries = noisy_entries((6, 5), 20).with_values(np.zeros(20))
    solution = solve(entries, 1.0, tau=tau, effects=effects, solver=solver)
    assert largest_alpha(entries, tau=tau, effects=effects) == 0
    assert solution.converged
    assert not solution.coef.dense().any()


def test_constant_values_beyond_the_bound():
    entries = noisy_entries((6, 5), 20).with_values(np.full(20, 3.3))
    solution = solve(entries, 1.0, effects=Effects(1.0, 1.0), bounds=(-2.0, 2.0), tol=1e-8)
    assert solution.converged
    np.testing.assert_allclose(solution.coef.dense(), 2.0, atol=1e-5)


@solvers
@pytest.mark.parametrize("repeats", [True, False])
def test_empty_rows_and_columns_get_the_known_effects(repeats, solver):
    entries = noisy_entries((12, 10), 100, repeats=repeats, offsets=True)
    entries = entries.subset(~np.isin(entries.rows, (0, 11)) & (entries.cols != 4))
    fit = solve(entries, 1.0, effects=Effects(1.0, 1.0), solver=solver, tol=1e-10).coef
    assert fit.rank > 0
    np.testing.assert_allclose(fit.dense()[11], fit.level + fit.col_effects, atol=1e-4)
    np.testing.assert_allclose(fit.dense()[:, 4], fit.level + fit.row_effects, atol=1e-4)


@pytest.mark.parametrize(("tau", "location"), [(INF, 4.0), (1.0, 1.5)])
def test_no_penalty_fits_each_cell_alone(tau, location):
    entries = Entries((2, 3), [0, 0, 0, 1], [1, 1, 1, 2], [1.0, 10.0, 1.0, -7.0])
    solution = solve(entries, 0.0, tau=tau)
    assert solution.converged
    np.testing.assert_allclose(solution.coef.dense(), [[0, location, 0], [0, 0, -7]], atol=1e-12)
    bounded = solve(entries, 0.0, tau=tau, bounds=(-1.0, 1.0)).coef
    np.testing.assert_allclose(bounded.dense(), [[0, 1, 0], [0, 0, -1]], atol=1e-12)
    np.testing.assert_allclose(fold_in(entries, bounded, 0.0).predict([1], [2]), -7.0, rtol=1e-6)


@solvers
@with_and_without_effects
@pytest.mark.parametrize("repeats", [True, False])
def test_one_wild_value_acts_as_a_merely_large_one(repeats, effects, solver):
    entries, fits = noisy_entries((20, 15), 200, repeats=repeats), []
    for wild in (100.0, 1e30, 1e300):
        spoiled = entries.with_values(np.append(wild, entries.values[1:]))
        solution = solve(spoiled, 1.5, tau=0.5, effects=effects, solver=solver, tol=1e-8)
        assert solution.converged
        fits.append(solution.coef.dense())
    assert np.abs(fits[0]).max() > 1
    np.testing.assert_allclose(fits[1:], [fits[0]] * 2, atol=1e-3)


@with_and_without_effects
@pytest.mark.parametrize("repeats", [True, False])
def test_one_wild_value_under_squared_loss_is_fitted(repeats, effects):
    drawn = noisy_entries((20, 15), 200, repeats=repeats)
    drawn = drawn.subset((drawn.rows > 0) | (drawn.cols > 0))
    entries = Entries(drawn.shape, [0, *drawn.rows], [0, *drawn.cols], [1e30, *drawn.values])
    solution = solve(entries, 1.5, effects=effects)
    assert solution.converged
    assert solution.coef.dense()[0, 0] == pytest.approx(1e30, rel=0.02)


@pytest.mark.parametrize("unit", [1e-30, 1e-5, 1e5, 1e30])
@pytest.mark.parametrize("repeats", [True, False])
def test_units_do_not_matter(repeats, unit):
    entries = noisy_entries((20, 15), 200, repeats=repeats)
    settings = {"effects": Effects(1.0, 2.0), "tol": 1e-9}
    expected = solve(entries, 1.5, tau=0.5, **settings).coef.dense()
    scaled = solve(entries.with_values(unit * entries.values), 1.5 * unit, tau=unit / 2, **settings)
    assert scaled.converged
    np.testing.assert_allclose(scaled.coef.dense() / unit, expected, atol=1e-4)


def test_huge_matrix_is_solved_but_its_dense_methods_are_refused():
    small = noisy_entries((20, 15), 200)
    huge = Entries((200_000, 100_000), small.rows, small.cols, small.values)
    fit = solve(huge, 12.0, bounds=(-100.0, 100.0), tol=1e-3).coef
    expected = solve(small, 12.0, tol=1e-9).coef.predict(small.rows, small.cols)
    assert np.abs(expected).max() > 0.1
    np.testing.assert_allclose(fit.predict(small.rows, small.cols), expected, atol=0.1)
    with pytest.raises(TooLargeError, match=r"200,000 x 100,000.*TB.*solver='auto'"):
        solve(huge, 12.0, solver="admm")
    with pytest.raises(TooLargeError, match=r"TB.*max_abs"):
        solve(huge, 12.0, bounds=(-0.01, 0.01), tol=1e-3, start=fit)
    with pytest.raises(TooLargeError, match=r"TB.*positive alpha"):
        solve(huge, 0.0)


def test_admm_is_refused_where_it_would_fit_in_memory_but_never_finish():
    with pytest.raises(TooLargeError, match=r"GB.*solver='auto'"):
        solve(Entries((6000, 13), [0], [0], [1.0]), 1.0, solver="admm")


def test_bad_settings_are_named():
    entries = noisy_entries((6, 5), 20)
    with pytest.raises(ValueError, match="solver"):
        solve(entries, 1.0, solver="prsm")
    with pytest.raises(ValueError, match="ridges"):
        solve(entries, 1.0, effects=Effects(0.0, 1.0))
