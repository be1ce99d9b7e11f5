from itertools import product

import numpy as np
import pytest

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


@pytest.mark.parametrize("study", sorted(set(STUDIES) - {"covariance"}))
def test_every_regression_study_recovers_its_truth(study):
    draw = Draw(study, "gaussian", 1500, 8, (0,))
    loose = dict.fromkeys(STUDIES[study].rates(1500, 8), 4.0) | {"alpha": 0.1}
    assert 0.005 < draw.error(draw.case(), loose) < 0.15
    assert draw.error(draw.case(), loose | {"tau": 0.01}) > 0.5
