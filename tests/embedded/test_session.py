import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import psycopg
import pytest

from tests.sql_helpers import eventually
from zeroer_pg.embedded import cache
from zeroer_pg.embedded.binaries import find_bindir
from zeroer_pg.embedded.session import lean_server, serving
from zeroer_pg.user_error import ZeroerError


def use_server(*_):
    with lean_server() as server, psycopg.connect(server.dsn) as connection:
        connection.execute("CREATE TABLE secrets AS SELECT 'marmalade' AS word")
        return connection.execute("SELECT count(*) FROM zeroer.tasks").fetchone()


def test_the_cache_is_private_shared_by_concurrent_calls_and_free_of_their_data(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with ThreadPoolExecutor() as pool:
        assert list(pool.map(use_server, range(2))) == [(0,), (0,)]
    (entry,) = (tmp_path / "zeroer-pg").iterdir()
    assert [stat.S_IMODE(path.stat().st_mode) for path in (entry.parent, entry)] == [0o700, 0o600]
    content = entry.read_bytes()
    assert use_server() == (0,)
    assert entry.read_bytes() == content and b"marmalade" not in content


def test_a_damaged_stale_or_exposed_cache_is_not_used(cluster_cache, tmp_path, monkeypatch):
    use_server()
    bindir = find_bindir()
    cluster = cache.load(bindir)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    cache.save(cluster)
    (entry,) = (tmp_path / "zeroer-pg").iterdir()

    entry.parent.chmod(0o777)
    assert cache.load(bindir) is None
    entry.parent.chmod(0o700)
    assert cache.load(bindir) == cluster

    entry.write_bytes(cluster.archive.replace(b"zeroer_match", b"zeroer_botch"))
    assert cache.load(bindir) is None

    ingredients = list(cache._ingredients())
    assert {"40_golden_records.sql", "0001_tables.sql"} <= {p.name for p in ingredients}
    upgrade = tmp_path / "upgrade.sql"
    monkeypatch.setattr(cache, "_ingredients", lambda: [*ingredients, upgrade])
    for release in range(cache.MOST_KEPT + 1):
        upgrade.write_text(str(release))
        assert cache.load(bindir) is None
        cache.save(cluster)
    assert len(os.listdir(entry.parent)) == cache.MOST_KEPT


def test_the_server_of_a_killed_process_is_stopped_and_removed():
    program = (
        "from zeroer_pg.embedded.session import lean_server\n"
        "with lean_server() as server: print(server.host, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as owner:
        directory = Path(owner.stdout.readline().strip())
        children = psutil.Process(owner.pid).children(recursive=True)
        owner.kill()
    eventually(lambda: not directory.exists())
    eventually(lambda: all(not c.is_running() or c.status() == "zombie" for c in children))


def test_a_worker_that_cannot_serve_fails_the_caller():
    with lean_server() as server, psycopg.connect(server.dsn, autocommit=True) as connection:
        connection.execute("ALTER SCHEMA zeroer RENAME TO elsewhere")
        with pytest.raises(ZeroerError, match="worker failed"), serving(server):
            connection.execute("SELECT pg_sleep(60)")
