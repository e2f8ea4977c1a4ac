import pytest
from distributed import Client

from skrank import datasets
from skrank.distributed._cluster import local_cluster


@pytest.fixture(scope="package")
def client():
    """Two worker processes on loopback, with no dashboard."""
    with local_cluster(n_workers=2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="package")
def vaswani(test_data):
    return datasets.load(test_data / "collections" / "vaswani")
