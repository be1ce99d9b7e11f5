"""Other imputers of mixed tables. Each takes a frame with gaps, and returns it filled."""

import numpy as np
import pandas as pd
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor

ROUNDS, TREES, MOST_ORDINAL_LEVELS = 4, 50, 20


def text_columns(frame):
    return list(frame.select_dtypes(exclude="number"))


def iterative_forest(gappy, seed):
    """Predict each column in turn from the others, with text as one-hot columns (missForest).

    `IterativeImputer` on one-hot columns is far weaker: it predicts an indicator from the other
    indicators of the same cell, which are missing just when it is.
    """
    texts, gaps = text_columns(gappy), gappy.isna()
    filled = gappy.fillna({c: gappy[c].mode()[0] if c in texts else gappy[c].mean() for c in gappy})
    names = [name for name in gaps.sum().sort_values(kind="stable").index if gaps[name].any()]
    for name in names * ROUNDS:
        X, asked = pd.get_dummies(filled.drop(columns=name)).to_numpy(float), gaps[name].to_numpy()
        kind = ExtraTreesClassifier if name in texts else ExtraTreesRegressor
        forest = kind(TREES, max_features=0.7, min_samples_leaf=2, random_state=seed)
        filled.loc[asked, name] = forest.fit(X[~asked], gappy[name][~asked]).predict(X[asked])
    return filled


def miceforest(gappy, seed):
    """Chained LightGBM with mean matching off, so that it gives its best guess and not a draw."""
    from miceforest import ImputationKernel

    frame = gappy.astype(dict.fromkeys(text_columns(gappy), "category"))
    frame.columns = [f"v{j}" for j in range(frame.shape[1])]  # LightGBM refuses some names.
    kernel = ImputationKernel(frame, mean_match_candidates=0, random_state=seed)
    kernel.mice(ROUNDS, num_threads=1)
    return kernel.complete_data().set_axis(gappy.columns, axis=1)


def gcimpute(gappy, seed):
    """A Gaussian copula. It has no unordered type and fails on one-hot columns, so text is ordinal.

    The levels go in the order of the numeric column that parts them best.
    """
    from gcimpute.gaussian_copula import GaussianCopula

    ranks, table, orders = gappy.select_dtypes("number").rank(pct=True), gappy.copy(), {}
    for name in text_columns(gappy):
        groups = ranks.groupby(gappy[name])
        orders[name] = groups.mean()[groups.transform("mean").var().idxmax()].sort_values().index
        table[name] = gappy[name].map({level: k for k, level in enumerate(orders[name])})
    vars(np).setdefault("round_", np.round)  # It predates NumPy 2.
    # Left to guess the types, it stops with an error on most of these tables.
    few = table.nunique().to_numpy() <= MOST_ORDINAL_LEVELS
    kinds = {"ordinal": np.flatnonzero(few).tolist(), "continuous": np.flatnonzero(~few).tolist()}
    model = GaussianCopula(random_state=seed, n_jobs=1)
    values = model.fit_transform(table.to_numpy(float), **{k: v for k, v in kinds.items() if v})
    filled = pd.DataFrame(values, columns=gappy.columns)
    return filled.assign(**{c: each[np.rint(filled[c]).astype(int)] for c, each in orders.items()})


PEERS = {"iterative forest": iterative_forest, "miceforest": miceforest, "gcimpute": gcimpute}
