"""The limits that the operating system sets are read first, and a fit frees what it used."""

import gc
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import tailshrink as ts
from tailshrink import _memory
from tailshrink._completion.missingness import weights_of_held_out
from tailshrink._completion.rules import Rules
from tailshrink._memory import TooLargeError, require_memory
from tailshrink._solvers.completion import Entries

V1, V2 = "memory.limit_in_bytes", "memory.max"


@pytest.mark.parametrize(
    ("own", "limits"),
    [
        ("0::/jobs/7/step", {f"jobs/7/step/{V2}": "max", f"jobs/7/{V2}": 2e8, f"jobs/{V2}": 9e8}),
        ("0::/job", {f"job/{V2}": 2e8, f"other/{V2}": 1e8}),
        ("5:cpu:/a\n4:hugetlb,memory:/b/c\n0::/", {f"memory/b/{V1}": 2e8, f"memory/a/{V1}": 1e8}),
        ("4:memory:/docker/as-the-host-sees-it", {f"memory/{V1}": 2e8}),
        ("", {V2: 2e8}),
    ],
)
def test_the_tightest_control_group_above_the_process_counts(own, limits, tmp_path, monkeypatch):
    for name, limit in limits.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("max\n" if limit == "max" else f"{limit:.0f}\n")
    (tmp_path / "own").write_text(own)
    monkeypatch.setattr(_memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(_memory, "_OWN_CGROUPS", tmp_path / "own")
    require_memory(1.9e8, "This", "Ask for less.")
    with pytest.raises(TooLargeError, match=r"210\.0 MB .* 200\.0 MB\. Ask for less"):
        require_memory(2.1e8, "This", "Ask for less.")


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces ulimit -v.")
def test_what_ulimit_leaves_counts():
    script = (
        "import psutil, resource\nfrom tailshrink._memory import require_memory\n"
        "limit = psutil.Process().memory_info().vms + 300_000_000\n"
        "resource.setrlimit(resource.RLIMIT_AS, (limit, limit))\n"
        "require_memory(2.9e8, 'Less', ''), require_memory(3.1e8, 'More', '')"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "TooLargeError: More needs about 310.0 MB" in done.stderr


@pytest.mark.parametrize(
    "name",
    ["RobustCovariance", "RobustLasso", "RobustMultiTaskRegression", "RobustMatrixCompletion"],
)
def test_a_fit_leaves_nothing_to_the_cycle_collector(name):
    """It runs by the count of objects, so a rolling window of fits would pile up gigabytes."""
    X = np.random.default_rng(0).standard_t(3, (100, 6))
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        getattr(ts, name)().fit(X, X[:, 0] + X[::-1, 1])
        gc.collect()
        left = {type(each).__module__ for each in gc.garbage}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not [module for module in left if str(module).startswith("tailshrink")]


def test_a_wide_table_is_searched_without_a_number_for_each_pair_of_columns():
    rng, p = np.random.default_rng(0), 6000
    table = rng.standard_normal((45, 2)) @ rng.standard_normal((2, p)) + rng.normal(size=(45, p))
    table[rng.random(table.shape) < 0.2] = np.nan
    entries = Entries.from_table(table)
    tracemalloc.start()
    try:
        weights_of_held_out(entries, table, entries.rows[::50], entries.cols[::50])
        Rules.find(table, [], None, False)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4 * p**2
