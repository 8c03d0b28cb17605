import pytest

from tests.scale_out.clusters import ROWS_PER_PART, Cluster
from zeroer_pg.hosts import in_parts, pipeline
from zeroer_pg.store import writing


@pytest.fixture(scope="module")
def running_cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("dask"))
    yield cluster
    cluster.close()


@pytest.fixture
def cluster(running_cluster):
    running_cluster.add_workers(2 - len(running_cluster.workers()))
    return running_cluster


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(in_parts, "ROWS_PER_PART", ROWS_PER_PART)
    monkeypatch.setattr(writing, "MATCHES_PER_WRITE", 300)
    monkeypatch.setattr(pipeline, "ROWS_WORTH_A_CONNECTION", 0)
