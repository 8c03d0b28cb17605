"""These tests need py_entitymatching. scripts/test-oldest builds its environment."""

from importlib.util import find_spec

collect_ignore_glob = [] if find_spec("py_entitymatching") else ["test_*.py"]
