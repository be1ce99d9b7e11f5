"""Small tables with a known truth, for the tests of matrix completion."""

import numpy as np


def low_rank(n, p, rank, rng):
    return rng.standard_normal((n, rank)) @ rng.standard_normal((rank, p)) / np.sqrt(rank)


def with_gaps(table, rng, share=0.2):
    """Hide cells at random, leaving at least one in each row."""
    hidden = rng.random(table.shape) < share
    hidden[hidden.all(axis=1), 0] = False
    return np.where(hidden, np.nan, table)


def gappy_table(n=120, p=12, rank=2, heavy=False, seed=0):
    """Return a noisy low-rank table with gaps, and its truth."""
    rng = np.random.default_rng(seed)
    truth = low_rank(n, p, rank, rng)
    noise = rng.standard_t(1.5, truth.shape) if heavy else rng.standard_normal(truth.shape)
    return with_gaps(truth + 0.1 * noise, rng), truth


def curved_table(n=400, seed=0):
    """Return a narrow table whose columns are curves of one variable, with gaps and without."""
    rng = np.random.default_rng(seed)
    angle = rng.uniform(0, 2 * np.pi, (n, 1))
    full = np.sin(angle * [1, 1, 2, 2, 3, 3] + [0, 1.5, 0, 1.5, 0, 1.5])
    full += 0.05 * rng.standard_normal(full.shape)
    return with_gaps(full, rng), full


def ratings(n_users=60, n_items=30, share=0.5, seed=0):
    """Return users, items and whole ratings from 1 to 5."""
    rng = np.random.default_rng(seed)
    taste = 3 + low_rank(n_users, n_items, 2, rng) + 0.5 * rng.standard_normal((n_users, 1))
    taste += 0.5 * rng.standard_normal(n_items) + 0.3 * rng.standard_normal(taste.shape)
    users, items = np.nonzero(rng.random(taste.shape) < share)
    return users, items, np.clip(np.round(taste[users, items]), 1, 5)


def gap_error(filled, table, truth):
    """Return the mean absolute error in the gaps of `table`."""
    return np.abs(filled - truth)[np.isnan(table)].mean()
