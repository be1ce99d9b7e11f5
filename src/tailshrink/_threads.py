"""Threads for the kernels, borrowed from BLAS so that the two never compete.

Inside `borrowed_threads()`, BLAS runs single-threaded and `spread` and `split` use the threads
it was allowed. Every limit that applies to BLAS (OMP_NUM_THREADS, threadpoolctl, a joblib
worker's share) therefore applies to the kernels too.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# Below this many multiply-adds, waking a thread costs more than it saves.
_WORTH_A_THREAD = 400_000

_local = threading.local()
_lock = threading.Lock()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    # Keyed by process: a forked child inherits the object but not its threads.
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="tailshrink")


def _allowed_threads() -> int:
    limits = [library.num_threads for library in _blas().lib_controllers]
    if limits:
        return int(max(limits))  # Some packages load a BLAS of their own that has no threads.
    stated = os.environ.get("OMP_NUM_THREADS", "")  # Apple's Accelerate reports no limit.
    return max(1, int(stated)) if stated.isdigit() else os.cpu_count() or 1


@contextmanager
def borrowed_threads() -> Iterator[None]:
    """Hand BLAS's threads to `spread` and `split` for the length of the block. May be nested."""
    if hasattr(_local, "count"):
        yield
        return
    # Only the thread that set a limit can lift it, so each borrower gives back what it took.
    # A concurrent fit finds BLAS already at one thread: it takes none, and has none to give back.
    loan = ExitStack()
    try:
        with _lock:
            _local.count = _allowed_threads()
            if _local.count > 1:
                loan.enter_context(_blas().limit(limits=1))
                if _allowed_threads() > 1:  # Another thread controls BLAS, and may yet change it.
                    loan.close()
        yield
    finally:
        vars(_local).pop("count", None)
        with _lock:
            loan.close()


def thread_count() -> int:
    """Return how many threads the caller may use: 1 outside `borrowed_threads`."""
    return int(getattr(_local, "count", 1))


def spread(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply `function` to each item on the borrowed threads; results keep their order."""
    items = list(items)
    if len(items) < 2 or (count := thread_count()) == 1:
        return [function(item) for item in items]
    queue = list(enumerate(items))[::-1]
    results: list[Any] = [None] * len(queue)

    def drain() -> None:
        while True:
            try:
                position, item = queue.pop()
            except IndexError:
                return
            results[position] = function(item)

    others = _start(drain, min(count, len(queue)) - 1)
    _local.count = 1
    try:
        drain()
    finally:
        # After an error or Ctrl-C, the other threads finish only the item they hold.
        queue.clear()
        _local.count = count
        wait(others)
    for other in others:
        other.result()
    return results


def _start(work: Callable[[], None], n_threads: int) -> list[Future[None]]:
    started = []
    try:
        for _ in range(n_threads):
            started.append(_pool(os.getpid()).submit(work))
    except RuntimeError as error:
        # Pools close when the main thread ends. A thread that outlives it does the work itself.
        if "shutdown" not in str(error):
            raise
    return started


def split(function: Callable[[int, int], Result], length: int, work: float) -> list[Result]:
    """Call `function(start, stop)` on one slice of `range(length)` a thread.

    `work` is the rough number of multiply-adds in all; small jobs stay on one thread.
    """
    parts = max(1, min(thread_count(), length, int(work // _WORTH_A_THREAD)))
    if parts == 1:
        return [function(0, length)]
    edges = [length * part // parts for part in range(parts + 1)]
    return spread(lambda bounds: function(*bounds), pairwise(edges))
