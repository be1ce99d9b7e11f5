from itertools import product

import numpy as np
import pytest

import tailshrink as ts
from tailshrink._reproduce import oracle
from tailshrink._reproduce.oracle import Draw, lattice_minimum, tune
from tailshrink._reproduce.studies import STUDIES


def test_the_search_follows_a_slanted_valley():
    def valley(points):
        x, y = np.reshape(points, (-1, 2)).T
        return 20 * (x - y - 1.25) ** 2 + (y + 6) ** 2

    assert lattice_minimum(valley, (0.0, 0.0), 0.25) == ((-4.75, -6.0), 0.0)


def test_the_search_finds_a_dip_at_the_edge_of_a_plateau():
    def dip(points):
        return np.interp(np.ravel(points), [0, 0.625, 0.9], [3, 0.9, 1])

    assert lattice_minimum(dip, (0.0,), 1 / 16) == ((0.625,), 0.9)


def test_the_search_is_as_good_as_a_full_grid():
    draw = Draw("sparse", "cauchy", 100, 40, (0,))
    case, constants = draw.case(), 2 ** np.arange(-3, 2.1, 0.5)
    grid = [draw.error(case, {"alpha": a, "tau": t}) for a, t in product(constants, repeat=2)]
    standard, paper = tune([draw], finest=0.25)
    assert paper.error <= 1.01 * min(grid)
    assert paper.error == pytest.approx(draw.error(case, paper.constants))
    assert list(standard.constants) == ["alpha"]


def test_pilots_too_large_to_hold_give_the_same_constants(monkeypatch):
    draws = [Draw("sparse", "cauchy", 50, 20, (seed,)) for seed in range(3)]
    expected = tune(draws, finest=1)
    monkeypatch.setattr(oracle, "_MOST_BYTES_HELD", 10_000)
    assert [case is None for _, case in oracle._held(draws)] == [False, True, True]
    assert tune(draws, finest=1) == expected


@pytest.mark.parametrize(
    ("study", "estimator"),
    [
        ("sparse", ts.RobustLasso),
        ("sparse-heavy", ts.RobustLasso),
        ("sensing", ts.RobustTraceRegression),
        ("multitask", ts.RobustMultiTaskRegression),
        ("multitask-heavy", ts.RobustMultiTaskRegression),
    ],
)
def test_the_papers_curve_is_the_public_estimator_at_its_settings(study, estimator):
    draw = Draw(study, "cauchy", 200, 6, (0,))
    X, y, truth = draw.case()
    rates = STUDIES[study].rates(200, 6)
    settings = {"tau_x": np.inf} | {name: 0.4 * rate for name, rate in rates.items()}
    model = estimator(shrink="data", fit_intercept=False, standardize=False, tol=1e-9, **settings)
    expected = np.linalg.norm(model.fit(X, y).coef_ - truth) / np.linalg.norm(truth)
    found = draw.error(draw.laid_out(), dict.fromkeys(rates, 0.4), tol=1e-6)
    assert found == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("study", sorted(set(STUDIES) - {"covariance"}))
def test_every_regression_study_recovers_its_truth(study):
    draw = Draw(study, "gaussian", 1500, 8, (0,))
    loose = dict.fromkeys(STUDIES[study].rates(1500, 8), 4.0) | {"alpha": 0.1}
    assert 0.005 < draw.error(draw.case(), loose) < 0.15
    assert draw.error(draw.case(), loose | {"tau": 0.01}) > 0.5
