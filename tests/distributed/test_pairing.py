"""However a table is cut, shuffled or merged, each value and each result stays with its row."""

from itertools import pairwise

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask_cases import SAMPLE_ROWS, distance, triplets
from scipy import sparse
from sklearn.model_selection import GroupKFold

import tailshrink as ts
from tailshrink import _memory

FEATURES = ["a", "b", "c"]
FIXED = {"alpha": 0.01, "shrink": "residual", "tau": 0.5, "tau_x": np.inf, "tol": 1e-8}
COMPLETION = {"alpha": 3.0, "shrink": "residual", "tau": 0.5, "tol": 1e-7}
MOVES = ["none", "disk", "tasks", "merge", "broadcast", "set_index"]


def linear(n=400):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(n, 3)) * [1, 2, 3], columns=FEATURES)
    y = table @ [2, -1, 0.5] + rng.standard_t(2, n)
    return table.assign(y=y, z=table["b"] - y, w=rng.integers(1, 4, n), key=np.arange(n))


def scattered(table, rng):
    """Cut at random, with an empty partition, and give each its own order of columns."""
    edges = np.sort(rng.integers(len(table), size=rng.integers(1, 5)))
    edges = np.sort(np.r_[0, edges, rng.choice(edges), len(table)])
    parts = [table.iloc[a:b] for a, b in pairwise(edges)]
    if table.ndim == 2:
        parts = [part[rng.permutation(table.columns).tolist()] for part in parts]
    lazy = [dask.delayed(part) for part in parts]
    return dd.from_delayed(lazy, table.iloc[:0], verify_meta=False)


def moved(table, move, rng):
    """Return the same rows as a Dask frame. The column "key" tells them apart."""
    if move in ("merge", "broadcast"):
        left = scattered(table.drop(columns=table.columns[1]), rng)
        right = scattered(table[["key", table.columns[1]]].sample(frac=1, random_state=rng), rng)
        return left.merge(right, on="key", broadcast=move == "broadcast")
    frame = scattered(table, rng)
    if move == "set_index":
        return frame.assign(tied=frame["key"] % 7).set_index("tied")
    return frame if move == "none" else frame.shuffle("key", shuffle_method=move)


def beside_keys(frame, result):
    """Assign a result to its frame, as a user would, and return it in the order of the keys."""
    return frame.assign(result=result)[["key", "result"]].compute().sort_values("key")["result"]


def slopes(*inputs):
    return ts.RobustLasso(**FIXED).fit(*inputs).coef_


@pytest.mark.parametrize(("seed", "move"), list(enumerate(MOVES)))
def test_any_partitioning_gives_the_answers_of_the_whole_table(seed, move):
    table = linear(SAMPLE_ROWS + 500 if seed % 2 else 400)
    frame = moved(table, move, np.random.default_rng(seed))
    lazy, whole = ((each[FEATURES], each["y"], each["w"]) for each in (frame, table))
    found, expected = ts.RobustLasso(**FIXED).fit(*lazy), ts.RobustLasso(**FIXED).fit(*whole)
    assert distance(found.coef_, expected.coef_) < 1e-5
    assert distance(beside_keys(frame, found.predict(lazy[0])), expected.predict(whole[0])) < 1e-5
    assert found.score(*lazy) == pytest.approx(expected.score(*whole))

    fixed = {"shrink": "l4", "tau": 3.0, "structure": None}
    found, expected = (ts.RobustCovariance(**fixed).fit(each[0]) for each in (lazy, whole))
    assert distance(found.covariance_, expected.covariance_) < 1e-9
    distances = beside_keys(frame, found.mahalanobis(lazy[0]))
    assert distance(distances, expected.mahalanobis(whole[0])) < 1e-9


@pytest.mark.parametrize(("seed", "move"), list(enumerate(MOVES)))
def test_any_partitioning_of_triplets_gives_the_whole_completion(seed, move):
    table = triplets((30, 20), 900)[0].drop(7)
    table["key"] = np.arange(len(table))
    frame = moved(table, move, np.random.default_rng(seed))
    lazy, whole = ((each["user"], each["film"], each["stars"]) for each in (frame, table))
    found, expected = (
        ts.RobustMatrixCompletion(**COMPLETION).fit_entries(*e) for e in (lazy, whole)
    )
    fits = beside_keys(frame, found.predict_entries(*lazy[:2]))
    assert distance(fits, expected.predict_entries(*whole[:2])) < 1e-4


@pytest.mark.parametrize("move", MOVES[1:])
def test_results_of_several_columns_stay_with_their_rows(move):
    table = linear()
    frame = moved(table, move, np.random.default_rng(0))
    model = ts.RobustMultiTaskRegression(**FIXED).fit(frame[FEATURES], frame[["y", "z"]])
    expected = ts.RobustMultiTaskRegression(**FIXED).fit(table[FEATURES], table[["y", "z"]])
    found = beside_keys(frame, model.predict(frame[FEATURES])[1])
    assert distance(found, expected.predict(table[FEATURES])[:, 1]) < 1e-5

    holed = table[FEATURES].mask(table[FEATURES] > 2.5).dropna(how="all")
    model = ts.RobustMatrixCompletion(**COMPLETION).fit(holed)
    frame = moved(holed.assign(key=holed.index), move, np.random.default_rng(1))
    filled = beside_keys(frame, model.transform(frame[FEATURES])[2])
    assert distance(filled, model.transform(holed)[:, 2]) < 1e-6


LABELS = {
    "numbers": lambda n: pd.RangeIndex(n),
    "long numbers": lambda n: pd.Index(2**60 + np.arange(n)),
    "text": lambda n: pd.Index([f"row {i}" for i in range(n)]),
    "nanoseconds": lambda n: pd.date_range("2024-03-01", periods=n, freq="ns", tz="Asia/Tokyo"),
    "fractions": lambda n: pd.Index(np.arange(n) / 2),
}


@pytest.mark.parametrize(("seed", "labels"), list(enumerate(LABELS)))
def test_separate_inputs_are_paired_by_index(seed, labels):
    rng, table = np.random.default_rng(seed), linear().set_axis(LABELS[labels](400))
    expected = slopes(table[FEATURES], table["y"], table["w"])
    X, y, w = (table[name].sample(frac=1, random_state=rng) for name in (FEATURES, "y", "w"))
    frame = dd.from_pandas(table, 3)
    for inputs in [
        (dd.from_pandas(X, 3), y, w),
        (scattered(X, rng), scattered(y, rng), dd.from_pandas(w, 2)),
        (scattered(X, rng).shuffle("a"), y, scattered(w, rng).shuffle(on_index=True)),
        (X, dd.from_pandas(y, 3), w),
        (frame[FEATURES], frame["y"].sample(frac=1), frame["w"]),
    ]:
        assert distance(slopes(*inputs), expected) < 1e-6


@pytest.mark.parametrize(
    ("labels", "kind"),
    [(pd.RangeIndex(400), "Int32"), (pd.RangeIndex(400), float), (None, "datetime64[s]")],
)
def test_labels_match_across_types(labels, kind):
    table = linear().set_axis(pd.date_range("2024", periods=400) if labels is None else labels)
    y = table["y"].set_axis(table.index.astype(kind)).sample(frac=1, random_state=0)
    found = slopes(dd.from_pandas(table[FEATURES], 3), y)
    assert distance(found, slopes(table[FEATURES], table["y"])) < 1e-6


def test_lazy_inputs_follow_a_table_in_memory():
    table = linear().sample(frac=1, random_state=0)
    frame, X = dd.from_pandas(table, 3), table[FEATURES]
    expected = ts.RobustLasso(**FIXED).fit(X, table["y"], table["w"])
    assert distance(slopes(X, table["y"], frame["w"]), expected.coef_) < 1e-9
    assert expected.score(X, frame["y"], frame["w"]) == expected.score(X, table["y"], table["w"])


@pytest.mark.parametrize(
    "estimator", [ts.RobustLasso, ts.RobustCovariance, ts.RobustMatrixCompletion]
)
@pytest.mark.parametrize("lazy", ["X", "groups"])
def test_groups_are_paired_by_index(estimator, lazy):
    class Checking(GroupKFold):
        def split(self, X, y=None, groups=None):
            np.testing.assert_array_equal(groups, in_order["w"])
            checks.append(True)
            return super().split(X, y, groups)

    table, checks = linear(60).sample(frac=1, random_state=0), []
    in_order = table.sort_index() if lazy == "X" else table
    inputs = {"X": table[FEATURES], "y": table["y"], "groups": table["w"]}
    estimator(cv=Checking(2)).fit(**inputs | {lazy: dd.from_pandas(inputs[lazy], 3)})
    assert checks


def test_separate_triplets_are_paired_by_index():
    table = triplets((30, 20), 900)[0].drop(7)
    rows, cols, values = (
        table[name].sample(frac=1, random_state=k) for k, name in enumerate(table)
    )
    expected = ts.RobustMatrixCompletion(**COMPLETION).fit_entries(*map(table.get, table))
    expected = expected.predict_entries(table["user"], table["film"])
    rows = dd.from_pandas(rows, 3)
    model = ts.RobustMatrixCompletion(**COMPLETION).fit_entries(rows, cols, values)
    assert distance(model.predict_entries(rows, cols), expected) < 1e-4
    shuffled = model.predict_entries(rows.shuffle(on_index=True), cols)
    assert distance(shuffled.compute().sort_index(), expected) < 1e-4


def test_rows_that_are_only_counted_are_paired_by_position(tmp_path):
    table = linear().set_axis(pd.date_range("2024", periods=400)[::-1])
    table[:150].to_csv(tmp_path / "0.csv", index=False)
    table[150:][table.columns[::-1]].to_csv(tmp_path / "1.csv", index=False)
    read, y = dd.read_csv(tmp_path / "*.csv"), table["y"]
    unsorted, sorted_ = dd.from_pandas(table, 3, sort=False), dd.from_pandas(table, 3)
    for inputs in [
        (read[FEATURES], y),
        (read[FEATURES], y.reset_index(drop=True)),
        (read[FEATURES], read["y"].compute()),
        (unsorted[FEATURES], y.to_numpy()),
        (unsorted[FEATURES], y.reset_index(drop=True)),
        (sorted_[FEATURES], sorted_["y"].reset_index(drop=True)),
        (sorted_[FEATURES], sorted_["y"].to_dask_array(lengths=True)),
        (unsorted.set_index("key", sort=False)[FEATURES], unsorted["y"]),
    ]:
        assert distance(slopes(*inputs), slopes(table[FEATURES], y)) < 1e-6


def merged(table):
    return moved(table, "merge", np.random.default_rng(0))


def as_arrays(frame):
    return frame[FEATURES].to_dask_array(lengths=True), frame["y"].to_dask_array(lengths=True)


def lazy_features(table, n=3):
    return dd.from_pandas(table[FEATURES], n)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (lambda t: as_arrays(merged(t)), "X comes from a merge.*persist"),
        (lambda t: (merged(t)[FEATURES], t["y"]), "X comes from a merge"),
        (lambda t: (merged(t)[FEATURES], merged(t)["y"].compute()), "X only counts the rows"),
        (lambda t: (t[FEATURES].to_numpy(), merged(t)["y"]), "y comes from a merge"),
        (lambda t: (lazy_features(t[::-1]), t["y"].to_numpy()), "sorted X.*sort=False"),
        (lambda t: (lazy_features(t[::-1]), da.from_array(t["y"].to_numpy())), "sorted X"),
        (lambda t: (lazy_features(t[1:-1]), t["y"][2:]), "different labels"),
        (lambda t: ((f := dd.from_pandas(t, 1))[FEATURES].loc[1:9], f["y"].loc[2:10]), "differ"),
        (lambda t: (lazy_features(t[1:]), t["y"]), "X has 399 and y has 400"),
        (lambda t: (lazy_features(r := t.set_axis(t["key"] % 9)), r["y"]), "labels repeat"),
        (lambda t: (lazy_features(t, 1).reset_index(drop=True), t["y"][::-1]), "only counts"),
        (
            lambda t: ((f := merged(t))[f["a"] > 0][FEATURES], f["y"]),
            "inconsistent.*one Dask frame",
        ),
    ],
)
def test_rows_that_may_not_belong_together_are_refused(inputs, message):
    with pytest.raises(ValueError, match=message):
        slopes(*inputs(linear()))


def test_a_sparse_table_beside_a_lazy_target_is_refused():
    with pytest.raises(TypeError, match="X must be a dense array"):
        slopes(sparse.csr_array(np.eye(9)), da.ones(9))


def test_inputs_too_large_to_pair_by_index_are_refused(monkeypatch):
    X = dd.from_pandas(pd.DataFrame({"a": np.zeros(1_500_000)}), 2)
    monkeypatch.setattr(_memory, "_memory_limit", lambda: 1e8)
    with pytest.raises(MemoryError, match=r"Pairing X and y by index needs.*one Dask frame"):
        slopes(X, pd.Series(0.0, pd.RangeIndex(1_500_000)[::-1]))


def test_a_partition_that_lacks_a_column_is_named():
    table = linear()
    parts = [dask.delayed(part) for part in (table[:200], table[200:].rename(columns={"b": "B"}))]
    with pytest.raises(ValueError, match=r"Partition 1 .*differ: \['b', 'B'\]"):
        ts.RobustCovariance().fit(dd.from_delayed(parts, table[:0], verify_meta=False))


def test_files_that_read_csv_would_mislabel_are_refused(tmp_path):
    table = linear()[FEATURES]
    table[:200].to_csv(tmp_path / "0.csv", index=False)
    table[200:][FEATURES[::-1]].to_csv(tmp_path / "1.csv", index=False)
    with pytest.raises(ValueError, match="blocksize=None"):
        ts.RobustCovariance().fit(dd.read_csv(tmp_path / "*.csv", blocksize=4_000))
    found = ts.RobustCovariance().fit(dd.read_csv(tmp_path / "*.csv", blocksize=None))
    assert distance(found.covariance_, ts.RobustCovariance().fit(table).covariance_) < 1e-9


@pytest.mark.parametrize("place", ["threads", "cluster"])
def test_a_merged_frame_has_a_fixed_order_once_persisted(place, request):
    if place == "cluster":
        request.getfixturevalue("client")
    table = linear(SAMPLE_ROWS + 500)
    expected = ts.RobustLasso(**FIXED).fit(table[FEATURES], table["y"])
    frame = merged(table)
    model = ts.RobustLasso(**FIXED).fit(frame[FEATURES], frame["y"])
    fits = beside_keys(frame, model.predict(frame[FEATURES]))
    assert distance(fits, expected.predict(table[FEATURES])) < 1e-5
    with pytest.raises(ValueError, match="persist"):
        slopes(*as_arrays(frame))
    frame = frame.persist()
    assert distance(slopes(*as_arrays(frame)), expected.coef_) < 1e-5
    assert isinstance(model.predict(frame[FEATURES]), da.Array)
