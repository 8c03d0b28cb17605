import pytest


@pytest.fixture(autouse=True)
def cluster_cache(tmp_path_factory, monkeypatch):
    """One cache for the whole run, and not the developer's."""
    root = tmp_path_factory.getbasetemp() / "cache"
    monkeypatch.setenv("XDG_CACHE_HOME", str(root))
    return root / "zeroer-pg"
