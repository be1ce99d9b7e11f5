import datetime as dt
import io
from decimal import Decimal
from fractions import Fraction
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from sklearn import model_selection

from tailshrink._persistence.archive import ArchiveReader, write_archive
from tailshrink._persistence.splitters import SPLITTERS
from tailshrink._persistence.values import decode, encode


def round_trip(value):
    stream, arrays = io.BytesIO(), {}
    write_archive(stream, {"value": encode(value, "value", arrays)}, arrays)
    archive = ArchiveReader(stream, "test")
    return decode(archive.manifest()["value"], archive.array)


VALUES = [
    None,
    True,
    2**80,
    0.1,
    -np.inf,
    np.nan,
    "東京 \x00 \udc80",
    b"\xff\x00",
    (1, ("a", None)),
    frozenset({1}),
    range(2, 9, 3),
    {"array": "not one", 3: [1.5], ("a", 1): {}},
    Decimal("1.10"),
    Fraction(1, 3),
    UUID(int=7),
    np.bool_(False),
    np.uint64(2**64 - 1),
    np.float32(0.1),
    np.float64(np.inf),
    np.str_("é"),
    np.bytes_(b"\xfe"),
    np.datetime64("2020-02-29"),
    np.datetime64("NaT", "ns"),
    np.timedelta64(3, "h"),
    dt.date(1959, 1, 1),
    dt.time(23, 59, 1, 5),
    dt.timedelta(days=-1, microseconds=3),
    dt.datetime(2021, 3, 4, 5, 6, 7, 8),
    dt.datetime(2021, 3, 4, tzinfo=dt.timezone(dt.timedelta(hours=5.5))),
    dt.datetime(2021, 10, 31, 2, 30, fold=1, tzinfo=ZoneInfo("Europe/Paris")),
    pd.Timestamp("2021-03-04 05:06:07.123456789"),
    pd.Timestamp("2021-07-04", tz="America/New_York"),
    pd.Timedelta(5, "ns"),
    pd.Period("1959Q1"),
    pd.Interval(0, 5, closed="left"),
    pd.NA,
    pd.NaT,
]


@pytest.mark.parametrize("value", VALUES, ids=ascii)
def test_values_come_back_with_their_type(value):
    back = round_trip(value)
    assert type(back) is type(value)
    assert repr(back) == repr(value)


@pytest.mark.parametrize(
    "array",
    [
        np.array([np.nan, -np.inf, 1e-320]),
        np.arange(6, dtype=np.float32).reshape(2, 3).T,
        np.arange(10, dtype=np.uint8)[::3],
        np.empty((4, 0)),
        np.array(2.5),
        np.array([], dtype=str),
        np.array(["a", "東京"]),
        np.array(["2020-01-01", "NaT"], dtype="datetime64[s]"),
        np.array([[1, "1"], [None, 1.5]], dtype=object),
        pd.MultiIndex.from_tuples([("a", 1), ("b", 2)]).to_numpy(),
    ],
    ids=lambda array: f"{array.dtype}{array.shape}",
)
def test_arrays_keep_their_shape_and_dtype_and_stay_writable(array):
    back = round_trip(array)
    np.testing.assert_array_equal(back, array, strict=True)
    assert back.flags.writeable


def test_arrays_from_a_machine_of_the_other_byte_order_become_native():
    back = round_trip(np.array([1.5, 2.5], dtype=np.dtype(float).newbyteorder()))
    np.testing.assert_array_equal(back, np.array([1.5, 2.5]), strict=True)


def test_a_random_state_continues_its_stream():
    generator = np.random.RandomState(3)
    generator.normal(size=7)
    np.testing.assert_array_equal(round_trip(generator).normal(size=9), generator.normal(size=9))


SPLITTER_ARGUMENTS = {
    "KFold": {"n_splits": 3, "shuffle": True, "random_state": 4},
    "TimeSeriesSplit": {"n_splits": 2, "gap": 1, "max_train_size": 5},
    "LeavePOut": {"p": 2},
    "LeavePGroupsOut": {"n_groups": 2},
    "PredefinedSplit": {"test_fold": np.arange(20) % 3 - 1},
    "RepeatedKFold": {"n_splits": 3, "n_repeats": 2, "random_state": 1},
    "RepeatedStratifiedKFold": {"n_splits": 2, "random_state": 1},
    "ShuffleSplit": {"test_size": 0.3, "random_state": np.random.RandomState(2)},
    "GroupShuffleSplit": {"random_state": 1},
    "StratifiedShuffleSplit": {"random_state": 1},
}


@pytest.mark.filterwarnings("ignore:The groups parameter is ignored")
@pytest.mark.parametrize("name", SPLITTERS)
def test_splitters_give_the_same_splits(name):
    def splits(splitter):
        rows = np.arange(20)
        return [[part.tolist() for part in s] for s in splitter.split(rows, rows % 2, rows // 4)]

    splitter = getattr(model_selection, name)(**SPLITTER_ARGUMENTS.get(name, {}))
    assert splits(round_trip(splitter)) == splits(splitter)


def test_a_namesake_of_a_known_splitter_is_not_mistaken_for_it():
    class KFold(model_selection.KFold):
        pass

    with pytest.raises(TypeError, match="object of type KFold"):
        round_trip(KFold())
