import subprocess
import sys
import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from tailshrink._threads import borrowed_threads, split, spread, thread_count


def blas_threads():
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


@pytest.mark.parametrize("limit", [1, 2])
def test_kernels_take_exactly_the_threads_that_blas_gives_up(limit):
    with threadpool_limits(limit):
        meeting = threading.Barrier(limit, timeout=30)
        with borrowed_threads():
            assert blas_threads() == 1
            seen = spread(
                lambda _: (meeting.wait(), threading.get_ident(), thread_count()), range(4)
            )
        assert len({thread for _, thread, _ in seen}) == limit
        assert {inner for *_, inner in seen} == {1}
        assert blas_threads() == limit


def test_an_interrupt_in_a_part_gives_the_threads_back():
    def interrupted(start, stop):
        raise KeyboardInterrupt

    with threadpool_limits(2):
        with pytest.raises(KeyboardInterrupt), borrowed_threads():
            split(interrupted, 10, 1e9)
        assert (blas_threads(), thread_count()) == (2, 1)


def printed_by(script):
    """Run in a new process: which thread controls BLAS is state of the whole process."""
    setup = (
        "import threading, numpy as np, threadpoolctl\n"
        "from concurrent.futures import ThreadPoolExecutor\n"
        "from tailshrink._threads import borrowed_threads, spread\n"
        "def blas(): return max(each['num_threads'] for each in threadpoolctl.threadpool_info())\n"
        "with ThreadPoolExecutor() as own: own.submit(threadpoolctl.threadpool_limits, 2, 'blas')\n"
    )
    done = subprocess.run([sys.executable, "-c", setup + script], capture_output=True, text=True)
    assert done.stderr == ""
    return done.stdout.split()


def test_blas_gets_its_threads_back_when_the_first_of_two_fits_ends_first():
    script = (
        "first, second, other = borrowed_threads(), borrowed_threads(), ThreadPoolExecutor(1)\n"
        "first.__enter__(), other.submit(second.__enter__).result(), print(blas())\n"
        "first.__exit__(None, None, None)\n"
        "other.submit(second.__exit__, None, None, None).result(), print(blas())\n"
        "other.submit(threadpoolctl.threadpool_limits, 1).result(), print(blas())"
    )
    assert printed_by(script) == ["1", "2", "1"]


def test_a_thread_that_outlives_the_main_one_finishes_its_work():
    script = (
        "def late():\n"
        "    threading.main_thread().join()\n"
        "    with borrowed_threads(): print(*spread(abs, [-1, -2, -3]))\n"
        "threading.Thread(target=late).start()"
    )
    assert printed_by(script) == ["1", "2", "3"]


def test_such_a_thread_may_be_the_first_to_use_an_estimator():
    script = (
        "import threading, numpy as np, tailshrink as ts\n"
        "def late():\n"
        "    threading.main_thread().join()\n"
        "    X = np.random.default_rng(0).normal(size=(100, 3))\n"
        "    print(round(ts.RobustLasso().fit(X, 2 * X[:, 0]).coef_[0]))\n"
        "threading.Thread(target=late).start()"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["2"]
