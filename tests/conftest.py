import gc

import dask.base
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
gc.set_threshold(100_000)  # as the command does: imports and compiling are much quicker


@pytest.fixture(autouse=True)
def no_client_is_left_behind():
    yield
    assert dask.base.get_scheduler() is None


@pytest.fixture(scope="session")
def two_workers():
    """The address of a scheduler with two worker processes."""
    from ssadist.engine.cluster_config import configure
    from ssadist.engine.clusters import start

    with start(configure(None, 2, None)) as cluster:
        yield cluster.scheduler_address


@pytest.fixture
def client(two_workers):
    from distributed import Client

    with Client(two_workers) as client:
        yield client
