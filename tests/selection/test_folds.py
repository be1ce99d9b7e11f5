import numpy as np
import pytest

from tailshrink._selection.folds import default_folds


def folds_of(design, response, counts=None, cv=None):
    counts = np.ones(design.size) if counts is None else counts
    return default_folds(cv, design, response, counts, seed=0, width=1)


def test_every_row_is_held_out_once_and_copies_stay_together():
    design, response = np.random.default_rng(0).random((2, 30)).repeat(2, axis=1)
    held_out = np.array([fold.test for fold in folds_of(design, response)])
    assert held_out.shape == (5, 60)
    np.testing.assert_array_equal(held_out.sum(axis=0), 1)
    np.testing.assert_array_equal(held_out[:, ::2], held_out[:, 1::2])


def test_repeats_of_a_discrete_design_are_spread_evenly():
    design, response, counts = np.array([[0, 0, 1, 1], [0, 1, 0, 1], [50, 10, 5, 35]], float)
    folds = folds_of(design, response, counts)
    np.testing.assert_array_equal([fold.test for fold in folds], [counts / 5] * 5)


@pytest.mark.parametrize(("n", "cv", "expected"), [(3, None, 0), (50_000, None, 1), (50_000, 4, 4)])
def test_number_of_folds(n, cv, expected):
    assert len(folds_of(*np.random.default_rng(0).random((2, n)), cv=cv)) == expected
