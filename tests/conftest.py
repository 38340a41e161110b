import pytest

from cluster import Cluster


@pytest.fixture
def cluster(tmp_path):
    """Agents that a test adds here are stopped after it, and must then exit cleanly."""
    with Cluster(tmp_path) as made:
        yield made


@pytest.fixture
def agent(cluster):
    return cluster.add("a0").start()
