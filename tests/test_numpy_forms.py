"""Small problems run on NumPy and large ones on kernels, so the two must do the same."""

import copy
import importlib
import pkgutil

import numpy as np
import pytest
from scipy import sparse

import tailshrink as ts
from tailshrink._distributions.cells.conditioning import cell_predictions
from tailshrink._jit import small
from tailshrink._shrinkage.columns import summarise_columns
from tailshrink._table.profile import profile_of, profile_table


def awkward_columns(rng, n):
    draws = rng.standard_t(1.5, (n, 9))
    draws[:, 0], draws[:, 1], draws[:, 2] = 3.0, draws[:, 1] > 2, rng.poisson(1, n)
    draws[:, 3], draws[:, 4] = np.exp(draws[:, 3].clip(-9, 9)), draws[:, 4].clip(0).round()
    draws[:2, 5], draws[:, 6], draws[:3, 7] = -999_999, draws[:, 6] * 1e150, [1e4, 1e8, 1e12][:n]
    return draws


def test_both_forms_agree_on_every_call_of_a_fill(monkeypatch):
    compared = set()

    def both(self, *args):
        # Arguments may overlap, so both forms run on the very same ones.
        given = copy.deepcopy(args)
        expected, twins = self.compiled(*args), copy.deepcopy(args)
        for each, before in zip(args, given, strict=True):
            if isinstance(each, np.ndarray) and each.flags.writeable:
                each[...] = before
        with np.errstate(all="ignore"):
            found = self.plain(*args)
        is_single = any(getattr(each, "dtype", None) == np.float32 for each in args)
        for one, other in zip((found, *args), (expected, *twins), strict=True):
            if one is not None:
                scale = np.abs(np.nan_to_num(other, posinf=0, neginf=0)).max(initial=1.0)
                tolerance = (1e-4 if is_single else 1e-9) * scale
                np.testing.assert_allclose(one, other, 0, tolerance, err_msg=self.__name__)
        compared.add(self.__name__)
        return found

    monkeypatch.setattr(small.TwoForms, "__call__", both)
    rng = np.random.default_rng(0)
    table = rng.standard_normal((90, 2)) @ rng.standard_normal((2, 9)) + rng.standard_t(2, (90, 9))
    table[rng.random(table.shape) < 0.25], table[5] = np.nan, np.nan
    for settings in {}, {"alpha": 0.02, "tau": 0.5, "tol": 1e-8}, {"alpha": 0.02, "shrink": "none"}:
        ts.RobustMatrixCompletion(**settings).fit(table).transform(table[::-1] * 1.1)
    summarise_columns(awkward_columns(rng, 80), None, True)
    names = [each.name for each in pkgutil.walk_packages(ts.__path__, "tailshrink.")]
    modules = [importlib.import_module(name) for name in names if "__main__" not in name]
    values = [value for module in modules for value in vars(module).values()]
    assert compared == {each.__name__ for each in values if isinstance(each, small.TwoForms)}


@pytest.mark.parametrize("n", [1, 2, 7, 40, 300])
def test_both_forms_describe_awkward_columns_alike(n, monkeypatch):
    rng = np.random.default_rng(n)
    table, counts = awkward_columns(rng, n), rng.integers(1, 4, n).astype(float)
    gappy = np.where(rng.random(table.shape) < np.linspace(0, 1, 9), np.nan, table)

    def summaries():
        yield profile_table(gappy)
        yield from (profile_of(column, counts) for column in table.T)
        for matrix in table, sparse.csc_array(table):
            yield from (summarise_columns(matrix, counts, centred) for centred in (False, True))

    plain = list(summaries())
    monkeypatch.setattr(small, "MOST_ELEMENTS", -1)
    for found, expected in zip(plain, summaries(), strict=True):
        for name, value in vars(expected).items():
            np.testing.assert_allclose(getattr(found, name), value, 1e-10, 1e-14, err_msg=name)


@pytest.mark.parametrize("noise", [1.0, 1e-3])
def test_both_forms_predict_the_cells_of_a_block_alike(noise, monkeypatch):
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((60, 3)) @ rng.standard_normal((3, 10))
    rows += noise * rng.standard_normal(rows.shape)
    precision = np.linalg.inv(rows.T @ rows / 60)
    rows[rng.random(rows.shape) < np.linspace(0, 1, 60)[:, None]] = np.nan  # From none to all.

    def predictions():
        unexplained = np.zeros((10, 10))
        return *cell_predictions(precision, np.asfortranarray(rows), unexplained), unexplained

    plain = predictions()
    monkeypatch.setattr(small, "MOST_ELEMENTS", -1)
    for found, expected in zip(predictions(), plain, strict=True):
        np.testing.assert_allclose(found, expected, 1e-9 / noise**2, 1e-9 / noise**2)
