from tests.embedded.conftest import cluster_cache  # noqa: F401
