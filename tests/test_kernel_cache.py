"""Numba's cache must serve a kernel only while all that it was compiled from is unchanged."""

import os
import subprocess
import sys
import tracemalloc
from types import FunctionType

import numpy as np
import pytest
from numba.core.caching import NullCache

from tailshrink._jit import clip, kernel
from tailshrink._progress import announce_compiling

SOURCES = {
    "__init__": "",
    "settings": "STEP = 1",
    "unrelated": "",
    "inner": "from tailshrink._jit import kernel\n@kernel\ndef base(): return 10",
    "middle": (
        "from tailshrink._jit import kernel\nfrom . import inner\nfrom .settings import STEP\n"
        "@kernel\ndef stepped(): return inner.base() + STEP"
    ),
    "outer": (
        "from tailshrink._jit import kernel\nfrom .middle import stepped\n"
        "@kernel\ndef doubled(): return 2 * stepped()"
    ),
}


def test_a_kernel_is_compiled_again_exactly_when_it_has_changed_or_is_damaged(tmp_path):
    def write(name, source):
        (tmp_path / "kernels" / f"{name}.py").write_text(source)

    def value_and_hits(release="1"):
        script = (
            f"import tailshrink; tailshrink.__version__ = '{release}'\n"
            "import kernels.unrelated\nfrom kernels.outer import doubled\n"
            "print(doubled(), len(doubled.stats.cache_hits))"
        )
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        printed = subprocess.check_output([sys.executable, "-Bc", script], cwd=tmp_path, env=env)
        return tuple(map(int, printed.split()))

    (tmp_path / "kernels").mkdir()
    for name, source in SOURCES.items():
        write(name, source)
    assert value_and_hits() == (22, 0)
    write("unrelated", "LIMIT = 3")
    assert value_and_hits() == (22, 1)
    write("inner", SOURCES["inner"].replace("10", "20"))
    assert value_and_hits() == (42, 0)
    write("settings", "STEP = 2")
    assert value_and_hits() == (44, 0)
    assert value_and_hits(release="2") == (44, 0)
    for suffix in ("nbc", "nbi"):  # The code, and the index to it.
        for file in (tmp_path / "cache").rglob(f"*.{suffix}"):
            os.truncate(file, 40)
        assert value_and_hits() == (44, 0)
    assert value_and_hits() == (44, 1)


def test_the_key_of_a_kernel_does_not_depend_on_what_was_imported_first():
    script = (
        "import importlib, pkgutil, sys, numba, tailshrink\n"
        "names = [m.name for m in pkgutil.walk_packages(tailshrink.__path__, 'tailshrink.')]\n"
        "modules = [importlib.import_module(n) for n in names[::{}] if '__main__' not in n]\n"
        "values = [value for module in modules for value in vars(module).values()]\n"
        "print(*sorted({{v.__qualname__ for v in values if numba.extending.is_jitted(v)}}))"
    )
    forwards, backwards = (
        subprocess.check_output([sys.executable, "-c", script.format(step)]) for step in (1, -1)
    )
    assert forwards.split() == backwards.split() != []


@kernel
def scratch_total(n):
    total = 0.0
    for size in range(n, n + 3):
        ones, zeros = np.empty((size, 2), np.float32), np.zeros(size)
        for i in range(size):
            ones[i, 0], ones[i, 1] = 1, 2
        for i in range(size):
            total += ones[i, 0] + ones[i, 1] + zeros[i]
        if total > 1e5:
            return total
    return total


def test_scratch_arrays_are_freed_at_every_way_out_and_a_huge_one_is_an_error():
    assert scratch_total(1) == 18
    tracemalloc.start()
    try:
        assert (scratch_total(10_000), scratch_total(100_000)) == (90_009, 300_000)
        left, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert left < 10_000 < 1_000_000 < peak
    with pytest.raises(MemoryError):
        scratch_total(2**55)


@pytest.mark.parametrize("is_terminal", [False, True])
def test_only_someone_at_a_terminal_is_told_of_compiling(is_terminal, monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.setattr("tailshrink._progress.parent_process", lambda: None)
    announce_compiling.cache_clear()
    for _ in range(2):
        fresh = kernel(FunctionType(clip.py_func.__code__, clip.py_func.__globals__))
        fresh._cache = NullCache()
        assert fresh(3.0, 2.0) == 2
    assert capsys.readouterr().err.count("Compiling") == is_terminal


def test_a_later_numba_compiles_the_kernels_in_its_ordinary_way(tmp_path):
    script = (
        "import numba; numba.version_info = numba.version_info._replace(short=(99, 0))\n"
        "import numpy as np; from tailshrink._table.profile import profile_of, _describe\n"
        "print(type(_describe).__name__, profile_of(np.arange(9.0), often=True).centre)"
    )
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=env)
    assert printed.split() == [b"CPUDispatcher", b"4.0"]
