"""A local cluster for the Dask benchmarks, and what a fit costs on it."""

import threading
from contextlib import contextmanager, suppress
from functools import wraps
from unittest.mock import patch

import psutil
from distributed import Client, LocalCluster

from benchmarks.harness import timed
from tailshrink._rows.dask.partitions import Partitions


@contextmanager
def local_client(n_workers, memory_limit):
    """Start worker processes of one thread each. Dask ends any that passes its memory limit."""
    with (
        LocalCluster(
            n_workers=n_workers,
            threads_per_worker=1,
            memory_limit=memory_limit,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def measured(client, call):
    """Return the result of `call`, and its seconds, passes and peak resident memory."""
    pids = [worker.pid for worker in client.cluster.workers.values()]
    processes, done, peaks = [psutil.Process(), *map(psutil.Process, pids)], threading.Event(), []

    def watch():
        with suppress(psutil.NoSuchProcess):
            while not done.wait(0.02):
                peaks.append([process.memory_info().rss / 1e6 for process in processes])

    passes, tasks = [], Partitions.tasks

    @wraps(tasks)
    def counted(*arguments):
        passes.append(None)
        return tasks(*arguments)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        with patch.object(Partitions, "tasks", counted):
            result, seconds = timed(call)
    finally:
        done.set()
        watcher.join()
    survivors = {worker.pid for worker in client.cluster.workers.values()} & set(pids)
    return result, {
        "workers": len(pids),
        "seconds": seconds,
        "passes": len(passes),
        "driver_peak_mb": max(each[0] for each in peaks),
        "worker_peak_mb": max(max(each[1:]) for each in peaks),
        "total_peak_mb": max(map(sum, peaks)),
        "restarts": len(pids) - len(survivors),
    }
