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
