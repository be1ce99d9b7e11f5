"""The real tables of the completion benchmarks, and how their cells are hidden."""

import numpy as np
from statsmodels.datasets import macrodata

from .. import datasets

HIDDEN_SHARE = 0.2


def real_tables(folder, rng):
    """Return each table by name. `rng` picks the subsets."""

    def columns(table, count):
        return table[:, rng.choice(table.shape[1], count, replace=False)]

    def rows(table, count):
        return table[np.sort(rng.choice(len(table), count, replace=False))]

    fred, metro = datasets.fred_md(folder), datasets.hangzhou(folder)
    stocks, crime = datasets.sp500_returns(folder), datasets.crime(folder)[0]
    binding, expression = datasets.yeast(folder)
    # KNNImputer is quadratic in the rows and IterativeImputer cubic in the columns, so the
    # largest tables are cut to what the peers finish in a minute.
    return {
        "fred_md": fred,
        "hangzhou": metro,
        "air_quality": datasets.air_quality(folder),
        "sp500_100": columns(stocks, 100),
        "industry": rows(datasets.industry_returns(folder), 6000),
        "crime": crime,
        "yeast_binding": binding,
        "yeast_expression": expression,
        "beijing": rows(np.column_stack(datasets.beijing(folder)), 8000),
        "macro": macrodata.load_pandas().data.iloc[:, 2:].to_numpy(),
        "fred_md_15": columns(fred, 15),
        "hangzhou_10": columns(metro, 10),
        "sp500_20": columns(stocks, 20),
        "crime_12": columns(crime, 12),
    }


def heavy_noise(shape, rng):
    """Return noise with a mean and no variance."""
    return 0.2 * rng.standard_t(1.5, shape)


def hide(table, rng, noisy):
    """Return a training table with a fifth of its cells hidden, the truth, and the hidden mask.

    Columns are put in units of their interquartile range, which the peers need and which makes
    errors comparable.
    """
    low, middle, high = np.nanpercentile(table, [25, 50, 75], axis=0)
    truth = (table - middle) / np.where(high > low, high - low, np.nanstd(table, axis=0))
    hidden = (rng.random(table.shape) < HIDDEN_SHARE) & ~np.isnan(table)
    train = np.where(hidden, np.nan, truth)
    if noisy:
        train += heavy_noise(table.shape, rng)
    return train, truth, hidden
