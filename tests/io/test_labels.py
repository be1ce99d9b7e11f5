"""A label comes out exactly as it went in."""

import pandas as pd
import pytest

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
