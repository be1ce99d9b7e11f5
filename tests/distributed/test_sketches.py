from dataclasses import astuple
from functools import reduce
from operator import add

import numpy as np
import pytest

from tailshrink._rows.sampling import scrambled
from tailshrink._rows.sketches import Extremes, Quantiles
from tailshrink._shrinkage.columns import summarise_columns
from tailshrink._shrinkage.summaries import median, robust_scale

N = 20_000
RNG = np.random.default_rng(0)
COLUMNS = {
    "gaussian": 1e6 + RNG.normal(size=N),
    "sorted cauchy": np.sort(RNG.standard_cauchy(N)),
    "wild": np.r_[1e200, -1e30, RNG.lognormal(size=N - 2)],
    "mostly zero": RNG.lognormal(size=N) * (RNG.random(N) < 0.02),
    "rare": np.r_[np.zeros(N - 3), np.ones(3)],
    "counts": RNG.poisson(2, N).astype(float),
    "constant": np.full(N, 0.1),
}


def parts(values):
    return np.split(values, [0, 7, 300, 9_000, 9_000, 15_000])


@pytest.mark.parametrize("name", COLUMNS)
@pytest.mark.parametrize("centred", [True, False])
@pytest.mark.parametrize("weighted", [True, False])
def test_extremes_have_the_summary_of_the_whole_column(name, centred, weighted):
    values, weights = COLUMNS[name], 1.0 + np.arange(N) % 3 if weighted else None
    own = parts(weights) if weighted else [None] * 7
    sketch = reduce(add, map(Extremes.of, parts(values), own))
    assert sketch.values.size < 200
    found = summarise_columns(sketch.values[:, None], sketch.weights, centred)
    expected = summarise_columns(values[:, None], weights, centred)
    np.testing.assert_allclose(astuple(found), astuple(expected), rtol=1e-8)


@pytest.mark.parametrize("name", COLUMNS)
@pytest.mark.parametrize(("limit", "error"), [(N, 1e-12), (2_000, 5e-3)])
def test_quantiles_keep_the_median_the_scale_and_the_range(name, limit, error):
    values = COLUMNS[name]
    sketch = reduce(add, (Quantiles.of(part, None, limit) for part in parts(values)))
    centre, scale = median(values), robust_scale(values - median(values))
    assert sketch.values.size <= limit + 2
    assert abs(median(sketch.values, sketch.weights) - centre) <= error * scale
    assert robust_scale(sketch.values - centre, sketch.weights) == pytest.approx(scale, rel=error)
    assert (sketch.values[0], sketch.values[-1]) == (values.min(), values.max())
    assert sketch.weights.sum() == N


def test_folds_ignore_any_period_in_the_rows():
    labels = scrambled(np.arange(60_000), seed=0) % np.uint64(5)
    for period in (1, 2, 5, 12):
        shares = np.bincount(labels[::period].astype(int)) / labels[::period].size
        np.testing.assert_allclose(shares, 0.2, atol=0.02)
