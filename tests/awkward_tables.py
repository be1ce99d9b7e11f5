"""Seeded tables with the traits of real ones: skew, ties, few values and exact relations."""

import numpy as np


def _total(rng, signal, table):
    return table[:, :2].sum(axis=1) if table.shape[1] > 1 else signal


COLUMNS = {
    "gaussian": lambda rng, signal, _: signal,
    "heavy": lambda rng, signal, _: signal + 0.3 * rng.standard_t(1.5, signal.size),
    "amounts": lambda rng, signal, _: np.exp(1.5 * signal),
    "left_skewed": lambda rng, signal, _: 100 - np.exp(signal),
    "counts": lambda rng, signal, _: rng.poisson(np.exp(signal)).astype(float),
    "mostly_zero": lambda rng, signal, _: (signal > 1) * rng.lognormal(3, 0.5, signal.size),
    "flag": lambda rng, signal, _: (signal > 0.5).astype(float),
    "rare_flag": lambda rng, signal, _: (signal >= np.sort(signal)[-2]).astype(float),
    "rating": lambda rng, signal, _: np.clip(np.round(3 + signal), 1, 5),
    "constant": lambda rng, signal, _: np.full(signal.size, 0.1),
    "coded": lambda rng, signal, _: np.where(np.arange(signal.size) % 40 == 7, -9999, signal),
    "total": _total,
}


def awkward_table(seed, n=None, p=None):
    """Return a full table. Its first column is an ordinary one, to serve as a response."""
    rng = np.random.default_rng(seed)
    n, p = n or rng.choice([12, 40, 150, 300]), p or rng.integers(2, 8)
    factors, table = rng.normal(size=(n, 2)), np.empty((n, 0))
    first = rng.choice(["gaussian", "heavy", "amounts", "counts", "mostly_zero"])
    for kind in [first, *rng.choice(list(COLUMNS), p - 1)]:
        signal = factors @ rng.uniform(0.3, 0.8, 2) + rng.uniform(0.1, 0.6) * rng.normal(size=n)
        table = np.column_stack([table, COLUMNS[kind](rng, signal, table)])
    return table


def hidden(table, seed, share=0.15):
    """Blank cells at random, leaving the first row and a cell of every other."""
    gaps = np.random.default_rng(seed).random(table.shape) < share
    gaps[gaps.all(axis=1), 0] = gaps[0] = False
    return np.where(gaps, np.nan, table)
