"""Joining a running cluster. Dask is imported only once there is one to join."""

from collections.abc import Iterator
from contextlib import contextmanager

from joblib import parallel_config

from ..._io.problems import InputError, import_extra, warn

CONNECT_SECONDS = 5


@contextmanager
def connected(scheduler: str | None) -> Iterator[None]:
    """Send Dask's and joblib's work to the cluster at `scheduler`, if there is one."""
    if scheduler is None:
        yield
        return
    distributed = import_extra("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client, parallel_config(backend="dask"):
        if not client.nthreads():
            warn(f"The scheduler at {scheduler} has no workers yet; waiting for one to join.")
            client.wait_for_workers(1)
        yield
