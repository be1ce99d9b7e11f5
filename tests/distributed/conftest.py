import socket

import pytest
from dask_cases import SAMPLE_ROWS
from distributed import Client, LocalCluster

from tailshrink._completion.sharded import shards
from tailshrink._estimators import completion_lazy
from tailshrink._regression import job


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    """Make small data take the paths of large data, and not that of one worker."""
    monkeypatch.setattr(job, "SAMPLE_ROWS", SAMPLE_ROWS)
    monkeypatch.setattr(completion_lazy, "ONE_WORKER_ENTRIES", 1_000)
    monkeypatch.setattr(shards, "SHARD_ENTRIES", 1_500)


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=tmp_path_factory.mktemp("workers"),
    ) as started:
        yield started


@pytest.fixture
def client(cluster):
    with Client(cluster) as connected:
        connected.wait_for_workers(2, timeout=120)
        yield connected


@pytest.fixture
def closed_address():
    """A port that is reserved for the length of the test, and on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
