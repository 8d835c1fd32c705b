"""Worker processes: a pool, and a real Dask cluster on loopback."""

from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context

import pytest


def process_pool(workers):
    """Not forked: AddressSanitizer's allocator can stay locked in a child, if another thread was using it."""
    return ProcessPoolExecutor(workers, get_context("spawn"))


@contextmanager
def local_client(workers=2, processes=True):
    """Yield the Client of a fresh cluster with one thread per worker and no dashboard."""
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=processes,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        # Even without a dashboard the scheduler serves status pages, by default on a fixed port.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client
