"""A label comes out exactly as it went in."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from tailshrink._io.options import ReadOptions
from tailshrink._io.reader import read_file
from tailshrink._io.writer import write_table


def copy(source, target):
    write_table(read_file(str(source), ReadOptions()), str(target))
    return target


@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize(
    ("heading", "last"), [("area", ["02134"]), ("id", ["", str(2**60 + 1)])], ids=["zero", "long"]
)
def test_a_code_far_down_a_text_file_keeps_its_digits(tmp_path, heading, last, quote):
    codes = [*map(str, range(94_000, 95_000)), *last]
    lines = [f"{quote}{code}{quote},{i}.5\n" for i, code in enumerate(codes)]
    (tmp_path / "in.csv").write_text(f"{heading},a\n" + "".join(lines))
    out = pd.read_parquet(copy(tmp_path / "in.csv", tmp_path / "out.parquet"))
    assert list(out[heading]) == codes


def test_zeros_in_another_column_leave_counts_as_numbers(tmp_path):
    lines = [f"{i:04},{i % 7 * 100},2024-01-05 03:00\n" for i in range(400)]
    (tmp_path / "in.csv").write_text("area,n,when\n" + "".join(lines))
    (counts,) = read_file(str(tmp_path / "in.csv"), ReadOptions()).variables()
    assert (counts.name, counts.cells.dtype.kind) == ("n", "i")


TICKS = pd.Timestamp("2024-03-01 09:30").as_unit("ns") + pd.to_timedelta([1, 2, 1003], "ns")


def test_parquet_labels_keep_their_types(tmp_path):
    labels = {
        "naive": pa.array(TICKS),
        "zoned": pa.array(TICKS.tz_localize("Asia/Kolkata")),
        "lapse": pa.array([1, None, 3], pa.duration("ns")),
        "clock": pa.array([1, 2, None], pa.time64("ns")),
        "day": pa.array([19_000, None, 19_002], pa.date32()),
        "account": pa.array([2**63 + 1, None, 2**63 + 3], pa.uint64()),
        "id": pa.array([Decimal(10**30 + i) for i in range(3)], pa.decimal128(38, 0)),
        "lists": pa.array([[2**60 + 1, None], [], None]),
        "raw": pa.array([b"\xff", b"", None]),
        "flag": pa.array([True, None, False]),
    }
    parquet.write_table(table := pa.table({**labels, "a": [1.5, 2, 3]}), tmp_path / "in.parquet")
    assert parquet.read_table(copy(tmp_path / "in.parquet", tmp_path / "out.parquet")).equals(table)


@pytest.mark.parametrize("names", [["month", "n"], [None, None]])
def test_a_pandas_index_of_two_levels_comes_back(tmp_path, names):
    months = pd.period_range("2020-01", periods=3, freq="M")
    index = pd.MultiIndex.from_arrays([months, [7, 3, 2**60 + 1]], names=names)
    frame = pd.DataFrame({"a": [1.5, 2, 3], "bin": pd.interval_range(0, 3)}, index)
    frame.to_parquet(tmp_path / "in.parquet")
    out = pd.read_parquet(copy(tmp_path / "in.parquet", tmp_path / "out.parquet"))
    pd.testing.assert_frame_equal(out, frame)


@pytest.mark.parametrize("zone", [None, "Asia/Kolkata"])
@pytest.mark.parametrize(("suffix", "read"), [("csv", pd.read_csv), ("xlsx", pd.read_excel)])
def test_nanoseconds_and_zones_are_spelled_out(tmp_path, suffix, read, zone):
    pd.DataFrame({"at": TICKS.tz_localize(zone), "a": [1.5, 2, 3]}).to_parquet(tmp_path / "in.pq")
    out = read(copy(tmp_path / "in.pq", tmp_path / f"out.{suffix}"))
    assert list(map(pd.Timestamp, out["at"])) == list(TICKS.tz_localize(zone))


def test_an_array_of_records_keeps_its_nanoseconds(tmp_path):
    np.save(tmp_path / "in.npy", np.rec.fromarrays([TICKS.to_numpy(), [1.5, 2, 3]], names="at,a"))
    assert list(pd.read_parquet(copy(tmp_path / "in.npy", tmp_path / "o.pq"))["at"]) == list(TICKS)
